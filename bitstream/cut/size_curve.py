"""What a stored group holds at each slope for one size and frame rate, going by its directory."""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import compress

import numpy as np

from mcwv.bitstream.container.packed import Copied, Packed
from mcwv.bitstream.container.stored import StoredGroup, side_by_side
from mcwv.bitstream.container.unpacking import Indexed
from mcwv.bitstream.layers import FADE, OCTAVE, SPACING, THRESHOLDS, Item, LayeredGroup, clamped
from mcwv.bitstream.layout import Orientation
from mcwv.bitstream.model import Gap, StreamHeader
from mcwv.bitstream.reduction import FINEST_BAND_SHIFT

# The thresholds at which the sizes of cuts are estimated from directories.
GRID = np.arange(THRESHOLDS.start - SPACING, THRESHOLDS.stop + 4 * OCTAVE, 2.0)
# Within a wide layer range, bytes are taken to halve with so much of a rise in the threshold.
_HALVING = 2 * OCTAVE
# An estimated threshold is seldom too low by more than this.
_SURELY_KEPT = OCTAVE // 4


def threshold_for(sizes: np.ndarray, aim: float) -> float:
    """The lowest threshold at which `sizes` on the `GRID` are within `aim`."""
    if (over := int(np.count_nonzero(sizes > aim))) in (0, len(GRID)):
        return float(GRID[-1]) if over else -math.inf
    share = (sizes[over - 1] - aim) / (sizes[over - 1] - sizes[over])
    return float(GRID[over - 1] + share * (GRID[over] - GRID[over - 1]))


class SizeCurve:
    """A `group`, as a cut with `header` sees it. The group keeps the packets that have been read.

    `packets` are those that the cut can use, steepest first, so each comes after all that it builds
    on. `spans` has the thresholds at which a cut starts to take from each, and has all of it.
    `ends` has the bytes of none of them, of the first, of the first two, and so on.

    After `defer_bytes`, the group is read without its bytes, and `with_bytes` gives a cut of it
    those that it keeps.
    """

    def __init__(self, group: StoredGroup, header: StreamHeader) -> None:
        self.group, self.header, self.is_remote = group, header, group.body.source.is_remote
        needed, directory = group.needed(header), group.directory
        edges = np.append(group.thresholds[:1] + FADE, group.thresholds)
        layer_ranges = np.array(
            [
                (layer_range.layers.start, layer_range.layers.stop)
                for layer_range in directory.layer_ranges
            ],
            int,
        )
        spans = edges[layer_ranges.reshape(-1, 2)[[packet.layer_range for packet in needed]]]
        if header.size_shift > directory.size_shift:
            finest = [packet.resolution_class.band == header.size_shift for packet in needed]
            spans[np.array(finest, bool)] += FINEST_BAND_SHIFT[Orientation.HL]
        order = np.argsort(-spans[:, 0], kind="stable")
        self.packets, self.spans = [needed[place] for place in order.tolist()], spans[order]
        self.ends = np.cumsum([0] + [packet.end - packet.start for packet in self.packets])
        self.defers_bytes = False
        self.loaded: tuple[int, Item] | None = None  # what so many packets were found to hold
        self._deferred: Indexed | None = None

    @property
    def sizes(self) -> np.ndarray:
        """`bytes_at` the `GRID`."""
        return self.bytes_at(GRID)

    def bytes_at(self, thresholds: np.ndarray) -> np.ndarray:
        """About the bytes of packets that a cut at each threshold keeps."""
        firsts = np.flatnonzero(np.diff(self.spans, axis=0, prepend=1 << 20).any(axis=1))
        (upper, lower), sizes = self.spans[firsts].T, np.diff(self.ends[np.append(firsts, -1)])
        width, left = upper - lower, (upper - thresholds[:, None]).clip(0, upper - lower)
        return (np.exp2(left / _HALVING) - 1) / (np.exp2(width / _HALVING) - 1) @ sizes

    def threshold_within(self, size: float) -> float:
        """About the lowest at which a cut has at most `size` bytes."""
        return -math.inf if size >= self.ends[-1] else threshold_for(self.sizes, size)

    def reaching(self, threshold: float) -> int:
        """How many of `packets` a cut at `threshold` takes from."""
        return int(np.count_nonzero(self.spans[:, 0] > threshold))

    def depth(self, count: int) -> float:
        """The threshold down to which the first `count` packets hold everything."""
        return int(self.spans[count, 0]) if count < len(self.packets) else -math.inf

    def expect(self, threshold: float) -> None:
        """Start fetching what `load` reads, if it comes over a network."""
        if self.is_remote:
            packets = self.packets[: self.reaching(threshold)]
            (self.group.expect_heads if self.defers_bytes else self.group.expect)(packets)

    def defer_bytes(self, threshold: float) -> None:
        """Fetch only the packets that a cut at about `threshold` will surely keep whole."""
        self.defers_bytes, above = True, self.spans[:, 1] >= threshold + _SURELY_KEPT
        self.group.expect(compress(self.packets, above))

    def take(self) -> Item:
        """The group that was `loaded`, which it then lets go of."""
        assert self.loaded
        (count, group), self.loaded = self.loaded, None
        if isinstance(group, Gap) or count == len(self.packets):
            return group
        return group.noting_cut(clamped(self.depth(count)))

    def copied(self, count: int) -> Copied | None:
        """The first `count` packets as a group, or None if one is damaged."""
        self.group = self.group.holding(kept := self.packets[:count])
        if not self.group.is_intact(kept):
            return None
        cut = self.group.cut_threshold
        if count < len(self.packets):
            upper, lower = self.spans[count]
            begun = count and self.spans[count - 1, 0] == upper
            here = clamped((upper + lower) / 2 if begun else upper)
            cut = here if cut is None else max(cut, here)
        return Copied(self.header, self.group.only(kept, cut))

    def outline(self, count: int) -> LayeredGroup | None:
        """The first `count` packets as a group without bytes, unless an index is damaged."""
        (indexed,) = side_by_side(self.header, [self.group.with_heads(self.packets[:count])])
        self._deferred = indexed if indexed.is_consistent else None
        return self.group.reduced(indexed.group, self.header) if self._deferred else None

    def with_bytes(self, cut: Packed) -> Packed | None:
        """A cut of the latest `outline` with its bytes, or None if they are damaged."""
        indexed, self._deferred, self.defers_bytes = self._deferred, None, False
        if indexed is None or isinstance(cut.item, Gap):
            return cut
        needed = indexed.needed_by(cut.item)
        held = self.group.read({p: p.stored_size(n, whole=True) for p, n in needed.items()})
        if any(len(held[packet].content) < count for packet, count in needed.items()):
            return None
        return replace(cut, item=replace(cut.item, data=indexed.data_from(held)))


def load(curves: Sequence[SizeCurve], threshold: float) -> None:
    """Read some groups side by side, from the packets that a cut at `threshold` takes from."""
    counts = {curve: curve.reaching(threshold) for curve in curves}
    unread = []
    for curve, count in counts.items():
        if curve.loaded and curve.loaded[0] == count:
            continue
        if curve.defers_bytes and (outline := curve.outline(count)):
            curve.loaded = count, outline
        else:
            curve.group = curve.group.holding(curve.packets[:count])
            unread.append(curve)
    wanted = [(curve.group, curve.packets[: counts[curve]]) for curve in unread]
    read = curves[0].group.read_layered(curves[0].header, wanted)
    for curve, group in zip(unread, read, strict=True):
        curve.loaded = counts[curve], group
