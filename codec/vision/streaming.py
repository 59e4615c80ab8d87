"""Retiming a stream of frames on several threads, while holding only a few of them."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from fractions import Fraction
from typing import Generic, TypeVar

from mcwv.codec.dense.mesh.view import View
from mcwv.codec.runtime.workers import Workers, available_cores
from mcwv.codec.vision.blending import blend
from mcwv.codec.vision.evidence import Reference
from mcwv.codec.vision.interval import Interval, Method, Pair
from mcwv.codec.vision.timing import instants, luma_of
from mcwv.sequences.base.format import Frame, VideoFormat

Item = TypeVar("Item")

# The most threads that retime, whatever is asked for: speed against memory.
_MOST_THREADS = 8


@dataclass(frozen=True)
class Gap:
    """The time from source frame `index` to the next. It has no `pair` if nothing moves across."""

    index: int
    left: Frame
    right: Frame | None
    pair: Pair | None


@dataclass(frozen=True)
class Prepared:
    """The frames around a gap, and the method run from each of its ends."""

    references: tuple[Reference, Reference]
    forward: Callable[[float], View]
    backward: Callable[[float], View]

    def views(self, time: float) -> list[View]:
        """The two opinions of the motion at a time from 0 to 1."""
        return [self.forward(time), self.backward(1 - time).reversed()]


@dataclass(frozen=True)
class Retiming(Generic[Item]):
    """How to make frames `step` source frames apart, from items that each hold a `frame`.

    `motion` gives the flows between two items, or None across a cut. `thorough` is `blend`'s.
    """

    format: VideoFormat
    step: Fraction
    frame: Callable[[Item], Frame]
    motion: Callable[[Item, Item], Pair | None]
    method: Method
    thorough: bool = True

    def frames(self, items: Iterable[Item], threads: int | None) -> Iterator[Frame]:
        """The new frames. Across a cut, and after the last frame, the one before is repeated."""
        with Workers(retiming_threads(threads)) as workers:
            jobs = (
                (gap.left, prepared, time)
                for gap, prepared in self.gaps(items, workers)
                for time in instants(gap.index, self.step)
            )
            yield from workers.stream(lambda job: self._paint(*job), jobs)

    def gaps(
        self, items: Iterable[Item], workers: Workers
    ) -> Iterator[tuple[Gap, Prepared | None]]:
        """Every gap, prepared if there is something to interpolate in it."""
        pairs = ((i, now, after) for i, (_, now, after) in enumerate(with_neighbours(items)))
        gaps = workers.stream(lambda pair: self._measure(*pair), pairs)
        return workers.stream(lambda run: (run[1], self._prepare(*run)), with_neighbours(gaps))

    def _measure(self, index: int, left: Item, right: Item | None) -> Gap:
        nearby = range(max(index - 1, 0), index + 2)
        if right is None or not any(any(instants(each, self.step)) for each in nearby):
            return Gap(index, self.frame(left), None, None)
        return Gap(index, self.frame(left), self.frame(right), self.motion(left, right))

    def _prepare(self, before: Gap | None, gap: Gap, after: Gap | None) -> Prepared | None:
        if not gap.right or not gap.pair or not any(instants(gap.index, self.step)):
            return None
        left, right = Reference(gap.left, gap.pair.forward), Reference(gap.right, gap.pair.backward)
        if before and before.pair:
            left = left._replace(outer=before.left, outward=before.pair.backward)
        if after and after.pair:
            right = right._replace(outer=after.right, outward=after.pair.forward)
        anchor, other = (luma_of(side.frame, self.format.bit_depth) for side in (left, right))
        interval = Interval(anchor, other, left.across, right.across, left.outward, right.outward)
        return Prepared((left, right), self.method(interval), self.method(interval.reversed()))

    def _paint(self, left: Frame, prepared: Prepared | None, time: float) -> Frame:
        if not time or not prepared:
            return left
        return blend(prepared.references, prepared.views(time), time, self.format, self.thorough)


def retiming_threads(threads: int | None) -> int:
    """How many of the threads that were asked for retiming uses."""
    return min(threads or available_cores(), _MOST_THREADS)


def with_neighbours(items: Iterable[Item]) -> Iterator[tuple[Item | None, Item, Item | None]]:
    """Each item between the one before and the one after, which are None at the ends."""
    remaining, before = iter(items), None
    current = next(remaining, None)
    while current is not None:
        after = next(remaining, None)
        yield before, current, after
        before, current = current, after
