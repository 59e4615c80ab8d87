"""Telling a progress bar how far work on a stream has got."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

Item = TypeVar("Item")
# Is told the frames that are done, and how many there are in all, if that is known.
Watcher = Callable[[int, int | None], None]

_watchers: ContextVar[tuple[Watcher, ...]] = ContextVar("watchers", default=())


@contextmanager
def watching(watcher: Watcher) -> Iterator[None]:
    """Tell `watcher` of all progress that this thread makes in the block."""
    outer = _watchers.set((*_watchers.get(), watcher))
    try:
        yield
    finally:
        _watchers.reset(outer)


def is_watched() -> bool:
    """Whether it is worth finding out how much work there is."""
    return bool(_watchers.get())


def watched(items: Iterable[Item], end: Callable[[Item], int], total: int | None) -> Iterator[Item]:
    """The same items. Once one has been used, the frames up to its `end` are done."""
    for item in items:
        done = end(item)
        yield item
        for watcher in _watchers.get():
            watcher(done, total)
