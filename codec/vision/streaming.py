"""Retiming a stream of frames on several threads, while holding only a few of them."""

from collections.abc import Callable, Iterable, Iterator
from fractions import Fraction
from itertools import islice
from typing import TypeVar

from mcwv.codec.runtime.workers import Workers
from mcwv.codec.vision.timing import instants
from mcwv.sequences.format import Frame

Item = TypeVar("Item")
Result = TypeVar("Result")

# Gives the picture at any time in the gap after one source frame, from 0 up to 1.
Painter = Callable[[float], Frame]

# The most items that a stage works on at once, whatever the threads: speed against memory.
_MOST_AT_ONCE = 8


def painted(workers: Workers, painters: Iterable[Painter], step: Fraction) -> Iterator[Frame]:
    """The new frames, `step` source frames apart, given a painter for each source frame."""
    jobs = ((paint, time) for index, paint in enumerate(painters) for time in instants(index, step))
    return mapped(workers, lambda job: job[0](job[1]), jobs)


def with_neighbours(items: Iterable[Item]) -> Iterator[tuple[Item | None, Item, Item | None]]:
    """Each item between the one before and the one after, which are None at the ends."""
    remaining, before = iter(items), None
    current = next(remaining, None)
    while current is not None:
        after = next(remaining, None)
        yield before, current, after
        before, current = current, after


def mapped(
    workers: Workers, task: Callable[[Item], Result], items: Iterable[Item]
) -> Iterator[Result]:
    """`map` on the workers, a few items at a time."""
    remaining = iter(items)
    while batch := list(islice(remaining, min(2 * workers.threads, _MOST_AT_ONCE))):
        yield from workers.map(task, batch)
