"""Tidying up that happens even when a signal ends the process.

An exception raised from a signal handler would wait for running kernels and compilations as it
unwinds, and is lost if it lands in a callback from C. So the handler tidies up and ends at once.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

_pending: dict[object, Callable[[], object]] = {}


@contextmanager
def afterwards(action: Callable[[], object]) -> Iterator[None]:
    """Run `action` when the block ends, or in `run_pending`. It must be safe to run twice."""
    token = object()
    _pending[token] = action
    try:
        yield
    finally:
        with suppress(OSError):
            action()
        del _pending[token]


def run_pending() -> None:
    """Run the action of every open block, latest first. For a process that is about to end."""
    for action in reversed(list(_pending.values())):
        with suppress(Exception):  # one failure must not keep the rest from running
            action()
