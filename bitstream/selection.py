"""Choosing a frame range, a frame rate and a picture size. The writer meets the bit rate."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import chain

import numpy as np

from mcwv.bitstream.layers import LayeredGroup
from mcwv.bitstream.layout import Layout, Orientation
from mcwv.bitstream.model import MAX_RATE_SHIFT, MAX_SIZE_SHIFT, Gap, GroupPlan, StreamHeader
from mcwv.bitstream.records import Item
from mcwv.sequences.errors import UsageError
from mcwv.sequences.format import reduced
from mcwv.sequences.units import counted

# What a size cut adds to the log-slopes of the band level just above its size, by orientation.
# That level still counts, because warping mixes it into the bands below.
_FINEST_BAND_SHIFT = np.array([0, -32, -32, -56])

# What each halving of the size adds to the log-slopes of motion, which matters less.
_MOTION_SHIFT_PER_HALVING = -16
# From this many halvings on, lifting runs below the full size and cannot use refined motion.
_SHIFT_WITHOUT_REFINEMENTS = 2


@dataclass(frozen=True)
class Selection:
    """A cut of a stream, relative to the stream as it is.

    `bitrate` (bits a second) and `bytes` bound the size of the whole result. `scale` is 1, 1/2,
    1/4 or 1/8. The frame rate is halved until it is not above `fps`. `seek` and `frames` count
    the stream's frames before that. No group exceeds `max_bitrate` over its own duration.
    `target_psnr` asks for the smallest cut of about that many dB.
    """

    bitrate: int | None = None
    bytes: int | None = None
    scale: Fraction = Fraction(1)
    fps: Fraction | None = None
    seek: int = 0
    frames: int | None = None
    max_bitrate: int | None = None
    target_psnr: float | None = None

    def __post_init__(self) -> None:
        if self.seek < 0 or (self.frames is not None and self.frames < 1):
            raise UsageError("a range starts at frame 0 or later and has at least one frame")
        if not all(0 < x < np.inf for x in (self.max_bitrate, self.target_psnr) if x is not None):
            raise UsageError("max_bitrate and target_psnr must be above zero")

    def header(self, header: StreamHeader) -> StreamHeader:
        """The header of the cut."""
        sizes = range(header.size_shift, MAX_SIZE_SHIFT + 1)
        scales = {Fraction(1, 1 << halvings): shift for halvings, shift in enumerate(sizes)}
        if self.scale not in scales:
            choices = ", ".join(map(str, scales))
            raise UsageError(f"this stream can be scaled by {choices}, not by {self.scale}")
        for rate_shift in range(header.rate_shift, MAX_RATE_SHIFT + 1):
            cut = replace(header, size_shift=scales[self.scale], rate_shift=rate_shift)
            if self.fps is None or cut.format.fps <= self.fps:
                return cut
        raise UsageError(f"this stream's lowest frame rate is {float(cut.format.fps):g} fps")


def select(header: StreamHeader, items: Iterable[Item], selection: Selection) -> Iterator[Item]:
    """The items of a stream with `header`, as items of one with `selection.header(header)`."""
    cut = selection.header(header)
    halvings = cut.rate_shift - header.rate_shift
    in_range = _in_range(items, selection.seek, selection.frames)
    for item in _from_kept_frame(in_range, 1 << cut.rate_shift) if halvings else in_range:
        position, end = reduced(item.position, halvings), reduced(item.end, halvings)
        if end == position:
            continue
        if isinstance(item, Gap):
            yield Gap(position, end - position)
            continue
        # Where a joined group starts off the grid, the kept frame before stands in.
        step = 1 << cut.rate_shift
        first = item.plan.shown[(position << halvings) - item.position]
        first -= (first - item.plan.root) % step
        shown = range(first, first + (end - position) * step, step)
        group = replace(item, plan=replace(item.plan, position=position, shown=shown))
        yield _reduced(group, header, cut) if cut != header and len(group.units) else group


def moved(item: Item, position: int, shown: slice = slice(None)) -> Item:
    """An item at another position, showing only some of its frames."""
    if isinstance(item, Gap):
        return Gap(position, len(range(item.frames)[shown]))
    return replace(item, plan=replace(item.plan, position=position, shown=item.plan.shown[shown]))


def _in_range(items: Iterable[Item], seek: int, frames: int | None) -> Iterator[Item]:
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
    if end <= seek:
        raise UsageError(f"cannot skip {counted(seek, 'frame')}: the stream has {end}")


def _from_kept_frame(items: Iterator[Item], step: int) -> Iterator[Item]:
    """Skip to the first frame that a frame-rate cut keeps, unless there is none."""
    first = next(items)
    shown, root = (range(1), 0) if isinstance(first, Gap) else (first.plan.shown, first.plan.root)
    skipped = sum(frame < shown[0] + (root - shown[0]) % step for frame in shown)
    following = [next(items, None)] if skipped == len(shown) else []
    if following == [None]:
        return iter([first])
    return _in_range(chain([first], filter(None, following), items), skipped, None)


def survivors(group: LayeredGroup, layout: Layout, cut: StreamHeader) -> np.ndarray:
    """The places in `group.units` of those that a cut's size and frame rate still need."""
    motion, blocks = np.split(group.units, [group.motion_count])
    motion_levels = np.array(group.plan.motion_levels, np.int32)
    if group.plan.refined and cut.size_shift >= _SHIFT_WITHOUT_REFINEMENTS:
        motion_levels[len(motion_levels) - group.plan.levels :] = 0
    needed = _needed(layout, group.plan, cut, blocks - len(motion_levels))
    return np.flatnonzero(np.concatenate([motion_levels[motion] > cut.rate_shift, needed]))


def _needed(
    layout: Layout, plan: GroupPlan, cut: StreamHeader, blocks: np.ndarray | slice
) -> np.ndarray:
    on_grid = (layout.frame[blocks] - plan.root) & ((1 << cut.rate_shift) - 1) == 0
    low_band = layout.orientation[blocks] == Orientation.LL
    return on_grid & (low_band | (layout.level[blocks] >= cut.size_shift))


def _reduced(group: LayeredGroup, header: StreamHeader, cut: StreamHeader) -> LayeredGroup:
    """The units that a smaller size or frame rate needs, renumbered and weighted for it."""
    layout, motion_units = Layout(header, group.plan), len(group.plan.motion_levels)
    group = group.only(survivors(group, layout, cut))

    shifts = np.zeros(len(group.units), np.int32)
    if halvings := cut.size_shift - header.size_shift:
        kept = group.units[group.motion_count :] - motion_units
        finest = layout.level[kept] == cut.size_shift
        shifts[: group.motion_count] = halvings * _MOTION_SHIFT_PER_HALVING
        shifts[group.motion_count :] = finest * _FINEST_BAND_SHIFT[layout.orientation[kept]]

    needed = _needed(layout, group.plan, cut, slice(None))
    numbered = np.concatenate([np.ones(motion_units, bool), needed])
    numbers = np.cumsum(numbered, dtype=np.int32) - 1
    return replace(group, units=numbers[group.units]).reweighted(shifts)
