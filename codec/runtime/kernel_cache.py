"""Keeping compiled kernels between runs.

numba's own cache overlooks changes to a kernel's callees, can be poisoned by two first runs at
once, and fails where it has nowhere to write. This one is keyed on every source a kernel can
reach, locked, and falls back on a temporary directory. A process waits for a kernel that another
is compiling.
"""

import atexit
import hashlib
import os
import re
import shutil
import tempfile
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
import platformdirs
from numba.core import caching

from mcwv.codec.runtime import MISS_LISTENERS

# The folder that holds `codec`, in a checkout and in an installation.
_ROOT = Path(__file__).resolve().parents[2]
_IMPORT = re.compile(r"^from mcwv\.([\w.]+) import (\([^)]*\)|.*)", re.MULTILINE)
# A process that takes longer than this over one kernel is not waited for.
_PATIENCE_SECONDS = 120


@cache
def cache_root() -> Path:
    """The first directory that can be written to and belongs to this user."""
    user = os.getuid() if hasattr(os, "getuid") else 0
    places: tuple[Callable[[], str | Path], ...] = (
        lambda: os.environ.get("MCWV_CACHE_DIR") or platformdirs.user_cache_dir("mcwv"),
        lambda: Path(tempfile.gettempdir(), f"mcwv-kernels-{user}"),
    )
    for place in places:
        with suppress(OSError, RuntimeError):  # the latter if the user has no home at all
            root = Path(place())
            root.mkdir(mode=0o700, parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=root).close()
            if root.stat().st_uid == user:  # cached kernels are code: trust no one else's
                return root
    private = tempfile.mkdtemp(prefix="mcwv-kernels-")
    atexit.register(shutil.rmtree, private, ignore_errors=True)
    return Path(private)


@cache
def _imports(source: Path) -> frozenset[Path]:
    """The files of this project that `source` imports."""
    found = set()
    for module, names in _IMPORT.findall(source.read_text(encoding="utf-8")):
        path = _ROOT.joinpath(*module.split("."))
        found.add(path.with_suffix(".py"))
        found.update(path / f"{name}.py" for name in re.findall(r"\w+", names))
    return frozenset(path for path in found if path.is_file())


def sources_of(source: Path) -> set[Path]:
    """`source` and all that it imports, directly or not."""
    reached, pending = {source}, [source]
    while pending:
        new = _imports(pending.pop()) - reached
        reached |= new
        pending += new
    return reached


@cache
def _fingerprint(source: Path) -> str:
    """A digest of a kernel's sources, and of the settings that change compiled code."""
    digest = hashlib.sha256(repr((numba.__version__, numba.config.BOUNDSCHECK)).encode())
    for path in sorted(sources_of(source)):
        digest.update(path.read_bytes())
    return digest.hexdigest()[:20]


class _Locator(caching._CacheLocator):
    def __init__(self, function: Callable[..., Any], source: str) -> None:
        self._py_file = source
        self._line = function.__code__.co_firstlineno
        self._stamp = _fingerprint(Path(source).resolve())

    @classmethod
    def from_function(cls, function: Callable[..., Any], source: str) -> "_Locator":
        return cls(function, source)

    def get_cache_path(self) -> str:
        return str(cache_root() / self._stamp)

    def get_source_stamp(self) -> str:
        return self._stamp

    def get_disambiguator(self) -> str:
        return str(self._line)


class _LocatedResults(caching.CompileResultCacheImpl):
    _locator_classes = (_Locator,)


class LockedCache(caching.FunctionCache):
    """The cache of one kernel."""

    _impl_class = _LocatedResults

    _claim: Any = None

    def load_overload(self, signature: Any, context: Any) -> Any:
        """A miss claims the kernel until it is saved. Nothing that compiling needs is loaded."""
        if (compiled := self._intact(signature, context)) is not None:
            return compiled
        from filelock import FileLock  # slow to import, and only a first run needs it

        for listener in list(MISS_LISTENERS):
            listener(self._impl.filename_base)
        name = f"{self._impl.filename_base}.lock"
        if not (self._claim and self._claim.is_locked):  # as it is after a failure to compile
            self._claim = FileLock(cache_root() / name, _PATIENCE_SECONDS, thread_local=False)
            with suppress(OSError):  # which a time-out is too
                self._claim.acquire()
        if (compiled := self._intact(signature, context)) is not None:
            self._claim.release()
        return compiled

    def save_overload(self, signature: Any, compiled: Any) -> None:
        """Save a kernel that this process has the claim on."""
        if self._claim.is_locked:
            with suppress(OSError):
                super().save_overload(signature, compiled)
            self._claim.release()

    def _intact(self, signature: Any, context: Any) -> Any:
        try:
            return self._load_overload(signature, context)
        except Exception:  # a damaged entry, whatever unpickling makes of it, is a miss
            shutil.rmtree(self.cache_path, ignore_errors=True)
            return None
