"""Choosing a frame range, a frame rate and a picture size."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import chain
from typing import TypeVar

import numpy as np

from mcwv.bitstream.container.reader import NO_FRAME
from mcwv.bitstream.container.stored import StoredGroup
from mcwv.bitstream.layers import Item, LayeredGroup
from mcwv.bitstream.model import (
    MAX_RATE_SHIFT,
    MAX_SIZE_SHIFT,
    ROOT_GRID,
    Gap,
    GroupPlan,
    StreamHeader,
)
from mcwv.bitstream.reduction import reduced_group
from mcwv.bitstream.versions import Tool
from mcwv.sequences.base.crop import parse_crop
from mcwv.sequences.base.errors import McwvError, UsageError
from mcwv.sequences.base.format import reduced
from mcwv.sequences.base.span import Span
from mcwv.sequences.base.units import (
    counted,
    parse_bitrate,
    parse_bytes,
    parse_fields,
    parse_scale,
    parse_time,
)

AnyGroup = TypeVar("AnyGroup", LayeredGroup, StoredGroup)


@dataclass(frozen=True)
class Selection:
    """A cut of a stream, relative to the stream as it is.

    `bitrate` (bits a second) and `bytes` bound the size of the whole result. `scale` is 1, 1/2,
    1/4 or 1/8. The frame rate is halved until it is not above `fps`. `seek` and `frames` count
    the stream's frames before that. No group exceeds `max_bitrate` over its own duration.
    `target_psnr` asks for the smallest cut of about that many dB. A smaller size with none of
    `bitrate`, `bytes` and `target_psnr` keeps what it takes to match the stream's own quality.

    `scale` may also be a (width, height), or text such as "720p", for the largest size that is no
    larger. `start` and `duration` are seconds, or text such as "1:30", for `seek` and `frames`.
    `crop` is a window "WxH+X+Y" in the source's pixels, which only decoding can take.
    """

    bitrate: int | None = None
    bytes: int | None = None
    scale: Fraction | tuple[int, int] = Fraction(1)
    fps: Fraction | None = None
    seek: int = 0
    frames: int | None = None
    max_bitrate: int | None = None
    target_psnr: float | None = None
    start: float | None = None
    duration: float | None = None
    crop: str | tuple[int, int, int, int] | None = None

    def __post_init__(self) -> None:
        parse_fields(self, bitrate=parse_bitrate, max_bitrate=parse_bitrate, bytes=parse_bytes)
        parse_fields(self, scale=parse_scale, start=parse_time, duration=parse_time)
        Span.of(self.seek, self.frames, self.start, self.duration)
        if self.crop is not None:
            object.__setattr__(self, "crop", parse_crop(self.crop))
        if not all(0 < x < np.inf for x in (self.max_bitrate, self.target_psnr) if x is not None):
            raise UsageError("max_bitrate and target_psnr must be above zero")

    def in_frames(self, header: StreamHeader) -> "Selection":
        """The same cut of a stream, with its times as numbers of frames."""
        span = Span.of(self.seek, self.frames, self.start, self.duration)
        limits = span.at(header.format.fps)
        return replace(self, seek=limits.first, frames=limits.count, start=None, duration=None)

    def header(self, header: StreamHeader) -> StreamHeader:
        """The header of the cut, which has no side records."""
        if self.crop is not None:
            raise UsageError("a stream cannot be cut to a window: crop is only for decoding")
        header = header.without(Tool.SIDE_RECORDS)
        sizes = range(header.size_shift, MAX_SIZE_SHIFT + 1)
        scales = {Fraction(1, 1 << halvings): shift for halvings, shift in enumerate(sizes)}
        scale = _fitting(header, self.scale) if isinstance(self.scale, tuple) else self.scale
        if scale not in scales:
            choices = ", ".join(map(str, scales))
            raise UsageError(f"this stream can be scaled by {choices}, not by {self.scale}")
        for rate_shift in range(header.rate_shift, MAX_RATE_SHIFT + 1):
            cut = replace(header, size_shift=scales[scale], rate_shift=rate_shift)
            if self.fps is None or cut.format.fps <= self.fps:
                return cut
        raise UsageError(f"this stream's lowest frame rate is {float(cut.format.fps):g} fps")


def _fitting(header: StreamHeader, size: tuple[int, int]) -> Fraction:
    """The largest scale of a stream that is no wider or taller than `size`."""
    for shift in range(header.size_shift, MAX_SIZE_SHIFT + 1):
        video = replace(header, size_shift=shift).format
        if video.width <= size[0] and video.height <= size[1]:
            return Fraction(1, 1 << shift - header.size_shift)
    raise UsageError(f"this stream's smallest size is {video.width}x{video.height}")


def select(header: StreamHeader, items: Iterable[Item], selection: Selection) -> Iterator[Item]:
    """The items of a stream with `header`, as items of one with `selection.header(header)`."""
    cut = selection.header(header)
    for item in select_frames(header, items, selection):
        yield item if isinstance(item, Gap) else reduced_group(item, header, cut)


def select_frames(
    header: StreamHeader, items: Iterable[AnyGroup | Gap], selection: Selection
) -> Iterator[AnyGroup | Gap]:
    """As `select`, but the items keep all their units."""
    cut, selection = selection.header(header), selection.in_frames(header)
    halvings = cut.rate_shift - header.rate_shift
    in_range = _in_range(items, selection.seek, selection.frames)
    if halvings:
        start = selection.seek << header.rate_shift
        in_range = _from_kept_frame(in_range, start, 1 << cut.rate_shift)
    for item in in_range:
        position, end = reduced(item.position, halvings), reduced(item.end, halvings)
        if end == position:
            continue
        if isinstance(item, Gap):
            yield Gap(position, end - position)
            continue
        # Where a group's root is off the grid, the kept frame before stands in.
        step = 1 << cut.rate_shift
        first = item.plan.shown[(position << halvings) - item.position]
        first -= (first - item.plan.root) % step
        shown = range(first, first + (end - position) * step, step)
        yield replace(item, plan=replace(item.plan, position=position, shown=shown))


def moved(item: AnyGroup | Gap, position: int, shown: slice = slice(None)) -> AnyGroup | Gap:
    """An item at another position, showing only some of its frames."""
    if isinstance(item, Gap):
        return Gap(position, len(range(item.frames)[shown]))
    return replace(item, plan=replace(item.plan, position=position, shown=item.plan.shown[shown]))


def _in_range(
    items: Iterable[AnyGroup | Gap], seek: int, frames: int | None
) -> Iterator[AnyGroup | Gap]:
    """The items that show the range, numbered from 0. None is read past the range's end."""
    end = 0
    for item in items:
        end = item.end
        if end > seek:
            stop = None if frames is None else seek + frames - item.position
            yield moved(
                item, max(item.position - seek, 0), slice(max(seek - item.position, 0), stop)
            )
            if frames is not None and end >= seek + frames:
                return
    if not end:
        raise McwvError(NO_FRAME)
    if end <= seek:
        raise UsageError(f"cannot skip {counted(seek, 'frame')}: the stream has {end}")


def _from_kept_frame(
    items: Iterator[AnyGroup | Gap], start: int, step: int
) -> Iterator[AnyGroup | Gap]:
    """Skip to the first frame that a frame-rate cut keeps, unless there is none.

    `start` and `step` count the source's frames, and the items begin at `start`.
    """
    first = next(items)
    shown = range(1) if isinstance(first, Gap) else first.plan.shown
    kept = 0 if isinstance(first, Gap) else _on_grid(first.plan, start, step)
    skipped = sum(frame < shown[0] + (kept - shown[0]) % step for frame in shown)
    following = [next(items, None)] if skipped == len(shown) else []
    if following == [None]:
        return iter([first])
    return _in_range(chain([first], filter(None, following), items), skipped, None)


def _on_grid(plan: GroupPlan, start: int, step: int) -> int:
    """A frame of the first group through which the grid of kept frames runs.

    That is its root, unless the root is all that it keeps, and stands in for a frame on the
    stream's own grid. The later groups are on that grid too.
    """
    own = (plan.shown[0] - start) % step
    alone = plan.root < step and plan.frames <= plan.root + step
    stands_in = alone and own < plan.frames and (own - plan.root) % ROOT_GRID == 0
    return own if stands_in else plan.root
