"""What a stored group holds at each slope for one size and frame rate, going by its directory."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mcwv.bitstream.directory import Packet
from mcwv.bitstream.layers import FADE, OCTAVE, Item, LayeredGroup, clamped
from mcwv.bitstream.layout import Orientation
from mcwv.bitstream.model import StreamHeader
from mcwv.bitstream.packed import Copied
from mcwv.bitstream.reduction import FINEST_BAND_SHIFT
from mcwv.bitstream.stored import StoredGroup

# Within a run of many layers, bytes are taken to halve with so much of a rise in the threshold.
_HALVING = 2 * OCTAVE


@dataclass(frozen=True)
class Offer:
    """A `group`, as a cut with `header` sees it."""

    group: StoredGroup
    header: StreamHeader

    @cached_property
    def packets(self) -> list[Packet]:
        """Those that the cut can use, steepest first. Each comes after all that it builds on."""
        return sorted(self.group.needed(self.header), key=lambda packet: -self.span(packet)[0])

    @cached_property
    def ends(self) -> np.ndarray:
        """The bytes of none of `packets`, of the first, of the first two, and so on."""
        return np.cumsum([0, *(packet.end - packet.start for packet in self.packets)])

    def span(self, packet: Packet) -> tuple[int, int]:
        """The thresholds at which a cut starts to take from a packet, and has all of it."""
        upper, lower = self._run_spans[packet.run]
        finest = packet.section.band == self.header.size_shift > self.group.directory.size_shift
        shift = int(FINEST_BAND_SHIFT[Orientation.HL]) if finest else 0
        return upper + shift, lower + shift

    def bytes_at(self, thresholds: np.ndarray) -> np.ndarray:
        """About the bytes of packets that a cut at each threshold keeps."""
        upper, lower, sizes = self._by_span
        width, left = upper - lower, (upper - thresholds[:, None]).clip(0, upper - lower)
        return (np.exp2(left / _HALVING) - 1) / (np.exp2(width / _HALVING) - 1) @ sizes

    def reaching(self, threshold: float) -> int:
        """How many of `packets` a cut at `threshold` takes from."""
        return sum(self.span(packet)[0] > threshold for packet in self.packets)

    def depth(self, count: int) -> float:
        """The threshold down to which the first `count` packets hold everything."""
        return self.span(self.packets[count])[0] if count < len(self.packets) else -math.inf

    def expect(self, count: int) -> None:
        """Start fetching the first `count` packets, if they come over a network."""
        self.group.expect(self.packets[:count])

    def holding(self, count: int) -> "Offer":
        """The same, with the first `count` packets in memory."""
        return Offer(self.group.holding(self.packets[:count]), self.header)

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
            upper, lower = self.span(self.packets[count])
            begun = count and self.span(self.packets[count - 1])[0] == upper
            here = clamped((upper + lower) / 2 if begun else upper)
            cut = here if cut is None else max(cut, here)
        return Copied(self.header, self.group.only(kept, cut))

    @cached_property
    def _run_spans(self) -> list[tuple[int, int]]:
        thresholds = self.group.thresholds.tolist()
        edges = [*(each + FADE for each in thresholds[:1]), *thresholds]
        return [
            (edges[run.layers.start], edges[run.layers.stop]) for run in self.group.directory.runs
        ]

    @cached_property
    def _by_span(self) -> np.ndarray:
        sizes: dict[tuple[int, int], int] = {}
        for packet in self.packets:
            span = self.span(packet)
            sizes[span] = sizes.get(span, 0) + packet.end - packet.start
        return np.array([(*span, size) for span, size in sizes.items()], float).reshape(-1, 3).T
