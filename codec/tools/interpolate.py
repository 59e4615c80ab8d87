"""Changing any video's frame rate by motion-compensated interpolation."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from fractions import Fraction

from mcwv.codec.runtime.workers import Workers
from mcwv.codec.tools.interpolation_methods import METHODS, Interval, Method
from mcwv.codec.vision.blending import blend
from mcwv.codec.vision.pairs import Pair, estimate_pair
from mcwv.codec.vision.streaming import Painter, mapped, painted, with_neighbours
from mcwv.codec.vision.timing import frame_step, instants, luma_of, retimed_length
from mcwv.sequences.errors import UsageError
from mcwv.sequences.format import Frame, VideoFormat
from mcwv.sequences.video import Video


@dataclass(frozen=True)
class _Gap:
    """The time from source frame `index` to the next. The last frame's gap has no `right`."""

    index: int
    left: Frame
    right: Frame | None
    pair: Pair | None = None


def interpolate(
    video: Video, fps: Fraction, method: str = "bam", threads: int | None = None
) -> Video:
    """`video` at `fps` frames a second, for the same duration, made as it is read.

    A new frame that falls on a source frame is that frame. Across a scene cut, and after the last
    frame, the frame before is repeated.
    """
    if method not in METHODS:
        raise UsageError(f"the method {method!r} is not one of {', '.join(METHODS)}")
    step = frame_step(video.format.fps, fps)
    frames = _frames(video, step, METHODS[method], threads)
    return Video(replace(video.format, fps=fps), frames, retimed_length(video.length, step))


def _frames(video: Video, step: Fraction, method: Method, threads: int | None) -> Iterator[Frame]:
    format = video.format

    def measure(gap: _Gap) -> _Gap:
        nearby = range(max(gap.index - 1, 0), gap.index + 2)
        if gap.right is None or not any(any(instants(index, step)) for index in nearby):
            return gap
        lumas = (luma_of(frame, format.bit_depth) for frame in (gap.left, gap.right))
        return replace(gap, pair=estimate_pair(*lumas))

    def prepare(gaps: tuple[_Gap | None, _Gap, _Gap | None]) -> Painter:
        before, gap, after = gaps
        wanted = gap if any(instants(gap.index, step)) else replace(gap, pair=None)
        return _painter(before, wanted, after, method, format)

    with Workers(threads) as workers:
        gaps = (_Gap(i, now, after) for i, (_, now, after) in enumerate(with_neighbours(video)))
        painters = mapped(workers, prepare, with_neighbours(mapped(workers, measure, gaps)))
        yield from painted(workers, painters, step)


def _painter(
    before: _Gap | None, gap: _Gap, after: _Gap | None, method: Method, format: VideoFormat
) -> Painter:
    """The picture at any time in a gap: a blend of the method run from each end."""
    left, right = gap.left, gap.right
    if right is None or gap.pair is None:
        return lambda time: left
    interval = Interval(
        luma_of(left, format.bit_depth),
        luma_of(right, format.bit_depth),
        gap.pair.forward,
        gap.pair.backward,
        before.pair.backward if before and before.pair else None,
        after.pair.forward if after and after.pair else None,
    )
    forward, backward = method(interval), method(interval.reversed())

    def paint(time: float) -> Frame:
        if not time:
            return left
        views = [forward(time), backward(1 - time).reversed()]
        return blend((left, right), views, time, format)

    return paint
