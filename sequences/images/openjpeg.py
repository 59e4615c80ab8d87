"""glymur, bound to the OpenJPEG library that comes in Pillow's wheel."""

import importlib
import importlib.util
import sys
from functools import cache
from pathlib import Path
from types import ModuleType

from mcwv.sequences.base.errors import McwvError


@cache
def load_glymur() -> ModuleType:
    """Import glymur. Nothing else in the project does.

    glymur looks for its libraries once, while it is imported, and would load any that a
    `glymurrc` in the current directory names. So its configuration module is loaded ahead of the
    package, and given our answer in place of that file's.
    """
    if "glymur" not in sys.modules:
        sys.modules["glymur.config"] = _configuration()
    glymur = importlib.import_module("glymur")
    vars(glymur).setdefault("config", sys.modules["glymur.config"])
    return glymur


def has_openjpeg() -> bool:
    """Whether glymur can code samples. Without the library it still reads headers.

    Pillow's wheel for Windows has no separate library.
    """
    return bool(load_glymur().version.openjpeg_version != "0.0.0")


def _configuration() -> ModuleType:
    source = _package_folder("glymur") / "config.py"
    spec = importlib.util.spec_from_file_location("glymur.config", source)
    assert spec and spec.loader
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    vars(module)["read_config_file"] = _library
    return module


def _library(name: str) -> Path | None:
    """Pillow's OpenJPEG. None leaves glymur to search the system."""
    if name != "openjp2":
        return None
    pillow = _package_folder("PIL")
    bundled = [
        *pillow.parent.glob("[Pp]illow.libs/libopenjp2*"),
        *pillow.glob(".dylibs/libopenjp2*"),
    ]
    return min(bundled, default=None)


def _package_folder(name: str) -> Path:
    spec = importlib.util.find_spec(name)
    if not spec or not spec.origin:
        raise McwvError(f"JPEG 2000 needs the Python package {name}, which is not installed")
    return Path(spec.origin).parent
