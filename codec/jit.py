"""Compiling kernels with numba, and keeping them between runs.

numba's own cache overlooks changes to a kernel's callees, can be poisoned by two first runs at
once, and fails where it has nowhere to write. This one is keyed on every source a kernel can
reach, locked, and falls back on a temporary directory.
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
from typing import Any, TypeVar, cast

import numba
import platformdirs
from numba.core import caching, event

Function = TypeVar("Function", bound=Callable[..., Any])

_CODEC = Path(__file__).resolve().parent
_IMPORT = re.compile(r"^from mcwv\.([\w.]+) import (\([^)]*\)|.*)", re.MULTILINE)

# No fastmath, so that results are the same bits on every CPU. No reference counting, which costs
# an atomic operation for each array passed; the price is that a kernel cannot allocate.
_OPTIONS = {"nogil": True, "fastmath": False, "error_model": "numpy", "_nrt": False}
_INTERNAL = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}


def kernel(function: Function) -> Function:
    """Compile a function that Python calls. It releases the GIL and cannot allocate arrays."""
    dispatcher = numba.njit(**_OPTIONS, no_cfunc_wrapper=True)(function)
    dispatcher._cache = _LockedCache(function)
    return cast(Function, dispatcher)


def helper(function: Function) -> Function:
    """Compile a function that only kernels call."""
    dispatcher = numba.njit(**_OPTIONS, **_INTERNAL)(function)
    return cast(Function, _without_literals(dispatcher))


def inline(function: Function) -> Function:
    """Compile a small function that only kernels call, and inline it into them."""
    dispatcher = numba.njit(**_OPTIONS, **_INTERNAL, forceinline=True)(function)
    return cast(Function, _without_literals(dispatcher))


def _without_literals(dispatcher: Any) -> Any:
    """Stop numba from compiling a function again for each constant that it is called with."""
    template = dispatcher.get_call_template
    dispatcher.get_call_template = lambda arguments, keywords: template(
        tuple(numba.types.unliteral(argument) for argument in arguments), keywords
    )
    return dispatcher


def on_first_compile(notify: Callable[[], None]) -> None:
    """Call `notify` once, if and when a kernel is missing from the cache."""
    event.register("numba:compile", _FirstCompile(notify))


class _FirstCompile(event.Listener):
    def __init__(self, notify: Callable[[], None]) -> None:
        self._pending = [notify]

    def on_start(self, _: event.Event) -> None:
        while self._pending:
            self._pending.pop()()

    def on_end(self, _: event.Event) -> None:
        pass


@cache
def _cache_root() -> Path:
    """The first directory that can be written to and belongs to this user."""
    user = os.getuid() if hasattr(os, "getuid") else 0
    preferred = os.environ.get("MCWV_CACHE_DIR") or platformdirs.user_cache_dir("mcwv")
    for root in Path(preferred), Path(tempfile.gettempdir()) / f"mcwv-kernels-{user}":
        with suppress(OSError):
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
        path = _CODEC.parent.joinpath(*module.split("."))
        found.add(path.with_suffix(".py"))
        found.update(path / f"{name}.py" for name in re.findall(r"\w+", names))
    return frozenset(path for path in found if path.is_file())


@cache
def _fingerprint(source: Path) -> str:
    """A digest of `source`, all that it imports, and the settings that change compiled code."""
    reached, pending = {source}, [source]
    while pending:
        new = _imports(pending.pop()) - reached
        reached |= new
        pending += new
    digest = hashlib.sha256(repr((numba.__version__, numba.config.BOUNDSCHECK)).encode())
    for path in sorted(reached):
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
        return str(_cache_root() / self._stamp)

    def get_source_stamp(self) -> str:
        return self._stamp

    def get_disambiguator(self) -> str:
        return str(self._line)


class _LocatedResults(caching.CompileResultCacheImpl):
    _locator_classes = (_Locator,)


class _LockedCache(caching.FunctionCache):
    _impl_class = _LocatedResults

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            return super().load_overload(signature, context)
        except Exception:  # a damaged entry, whatever unpickling makes of it, is a miss
            shutil.rmtree(self.cache_path, ignore_errors=True)
            return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        from filelock import FileLock  # slow to import, and only a first run needs it

        with suppress(OSError), FileLock(_cache_root() / "lock"):
            super().save_overload(signature, compiled)
