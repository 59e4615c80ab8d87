"""What a stored group holds at each slope for one size and frame rate, going by its directory."""

import math
from copy import copy

import numpy as np

from mcwv.bitstream.container.packed import Copied
from mcwv.bitstream.container.stored import StoredGroup
from mcwv.bitstream.layers import FADE, OCTAVE, Item, LayeredGroup, clamped
from mcwv.bitstream.layout import Orientation
from mcwv.bitstream.model import StreamHeader
from mcwv.bitstream.reduction import FINEST_BAND_SHIFT

# Within a run of many layers, bytes are taken to halve with so much of a rise in the threshold.
_HALVING = 2 * OCTAVE


class Offer:
    """A `group`, as a cut with `header` sees it.

    `packets` are those that the cut can use, steepest first, so each comes after all that it builds
    on. `spans` has the thresholds at which a cut starts to take from each, and has all of it.
    `ends` has the bytes of none of them, of the first, of the first two, and so on.
    """

    def __init__(self, group: StoredGroup, header: StreamHeader) -> None:
        self.group, self.header = group, header
        needed, directory = group.needed(header), group.directory
        edges = np.append(group.thresholds[:1] + FADE, group.thresholds)
        runs = np.array([(run.layers.start, run.layers.stop) for run in directory.runs], int)
        spans = edges[runs.reshape(-1, 2)[[packet.run for packet in needed]]]
        if header.size_shift > directory.size_shift:
            finest = [packet.section.band == header.size_shift for packet in needed]
            spans[np.array(finest, bool)] += FINEST_BAND_SHIFT[Orientation.HL]
        order = np.argsort(-spans[:, 0], kind="stable")
        self.packets, self.spans = [needed[place] for place in order.tolist()], spans[order]
        self.ends = np.cumsum([0] + [packet.end - packet.start for packet in self.packets])

    def bytes_at(self, thresholds: np.ndarray) -> np.ndarray:
        """About the bytes of packets that a cut at each threshold keeps."""
        firsts = np.flatnonzero(np.diff(self.spans, axis=0, prepend=1 << 20).any(axis=1))
        (upper, lower), sizes = self.spans[firsts].T, np.diff(self.ends[np.append(firsts, -1)])
        width, left = upper - lower, (upper - thresholds[:, None]).clip(0, upper - lower)
        return (np.exp2(left / _HALVING) - 1) / (np.exp2(width / _HALVING) - 1) @ sizes

    def reaching(self, threshold: float) -> int:
        """How many of `packets` a cut at `threshold` takes from."""
        return int(np.count_nonzero(self.spans[:, 0] > threshold))

    def depth(self, count: int) -> float:
        """The threshold down to which the first `count` packets hold everything."""
        return int(self.spans[count, 0]) if count < len(self.packets) else -math.inf

    def expect(self, count: int) -> None:
        """Start fetching the first `count` packets, if they come over a network."""
        self.group.expect(self.packets[:count])

    def holding(self, count: int) -> "Offer":
        """The same, with the first `count` packets in memory."""
        other = copy(self)
        other.group = self.group.holding(self.packets[:count])
        return other

    def layered(self, count: int) -> Item:
        """The group that the first `count` packets make."""
        group = self.group.layered(self.header, self.packets[:count])
        if isinstance(group, LayeredGroup) and count < len(self.packets):
            return group.noting_cut(clamped(self.depth(count)))
        return group

    def copied(self, count: int) -> Copied | None:
        """The first `count` packets, which are held, as a group. None if one is damaged."""
        if not self.group.is_intact(kept := self.packets[:count]):
            return None
        cut = self.group.cut_threshold
        if count < len(self.packets):
            upper, lower = self.spans[count]
            begun = count and self.spans[count - 1, 0] == upper
            here = clamped((upper + lower) / 2 if begun else upper)
            cut = here if cut is None else max(cut, here)
        return Copied(self.header, self.group.only(kept, cut))
