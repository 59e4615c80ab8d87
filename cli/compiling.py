"""What the program does when kernels are missing from the cache."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from mcwv.codec.runtime import MISS_LISTENERS


@contextmanager
def watching_kernels(missing: Callable[[str], None]) -> Iterator[None]:
    """Tell `missing` the name of each kernel that turns out to need compiling."""
    MISS_LISTENERS.append(missing)
    try:
        yield
    finally:
        MISS_LISTENERS.remove(missing)


@contextmanager
def compiling_on_all_cores() -> Iterator[None]:
    """If the encode in the block has to compile, other processes do that for it."""
    pending = True

    def tell_others(name: str) -> None:
        for listener in list(MISS_LISTENERS):
            listener(name)

    def missing(_: str) -> None:
        nonlocal pending
        if pending:
            from mcwv.codec.encoder.precompile import precompile

            pending = False
            precompile(tell_others)

    with watching_kernels(missing):
        yield
