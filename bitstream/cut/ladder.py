"""The sizes and frame rates that a stream can be cut to, with their rates and qualities."""

import math
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from mcwv.bitstream.container.packed import Packed
from mcwv.bitstream.container.table import framing_size
from mcwv.bitstream.cut.cutter import INDEX_BYTES
from mcwv.bitstream.cut.selection import Selection, select
from mcwv.bitstream.cut.target import QualityCurve
from mcwv.bitstream.layers import SPACING, THRESHOLDS, Item, LayeredGroup
from mcwv.bitstream.layout import Layout
from mcwv.bitstream.model import MAX_SIZE_SHIFT, Gap, StreamHeader
from mcwv.bitstream.reduction import survivors
from mcwv.sequences.base.format import reduced

# The ladder lists this many halvings of the frame rate at most, though a cut may ask for more.
_LISTED_HALVINGS = 4
# It lists the highest few of these PSNRs that the stream reaches. 3 dB about halves the rate.
_QUALITIES, _LISTED_QUALITIES = range(15, 46, 3), 4
# The thresholds at which the bytes of cuts are summed.
_GRID = np.array(THRESHOLDS[::SPACING])
# The usual side information of a group that has bytes, apart from that of its units.
_GROUP_BYTES = 30


@dataclass(frozen=True)
class Cut:
    """About the bits a second that a target of `psnr` dB takes."""

    psnr: int
    bitrate: int


@dataclass(frozen=True)
class Rung:
    """A size and frame rate, and the bits a second between which it can be cut.

    `least_bitrate` is exact. So is `greatest_bitrate` for the stream's own size and rate; for the
    others, its share of side information is an estimate. `psnr` is the estimated quality at the
    greatest, or None if that is exact or unknown. `cuts` are some lower qualities, in rising order.
    """

    scale: Fraction
    width: int
    height: int
    fps: Fraction
    least_bitrate: int
    greatest_bitrate: int
    psnr: float | None
    cuts: tuple[Cut, ...]


class _Sums:
    """For one rung, its quality, and the bytes by which its cuts exceed the smallest."""

    def __init__(self, cut: StreamHeader) -> None:
        self.quality, self.whole, self.by_threshold = QualityCurve(cut), 0.0, np.zeros(len(_GRID))


class Ladder:
    """Sums over a stream's groups, for the header of each rung."""

    def __init__(self, header: StreamHeader) -> None:
        self._header = header
        self._empty: list[Item] = []
        slowest = min(header.rate_shift + _LISTED_HALVINGS, header.gop.bit_length() - 1)
        self._sums = {
            (cut := replace(header, size_shift=size_shift, rate_shift=rate_shift)): _Sums(cut)
            for size_shift in range(header.size_shift, MAX_SIZE_SHIFT + 1)
            for rate_shift in range(header.rate_shift, max(slowest, header.rate_shift) + 1)
        }

    def add(self, item: Item, size: int) -> None:
        """Count an item that took `size` bytes."""
        if isinstance(item, Gap):
            self._empty.append(item)
            for sums in self._sums.values():
                sums.quality.exact = False
            return
        self._empty.append(replace(item.cut(math.inf), data=b"", quality=None))
        for cut, sums in self._showing(item):
            sums.quality.add(item, self._frames(item, cut))
        if len(item.units):
            self._add_whole(item, size - Packed(self._header, self._empty[-1]).size)
        if item.quality:
            for size_shift in range(self._header.size_shift, MAX_SIZE_SHIFT + 1):
                self._add_cuts(item, replace(self._header, size_shift=size_shift))

    def rungs(self) -> tuple[Rung, ...]:
        """From the stream's own size and rate down."""
        own = self._sums[self._header].quality
        reached = [psnr for psnr in _QUALITIES if own.known and psnr <= own.psnr[0]]
        return tuple(self._rung(cut, reached[-_LISTED_QUALITIES:]) for cut in self._sums)

    def _add_whole(self, group: LayeredGroup, size: int) -> None:
        # A unit's side information grows with the layers that it is in.
        layout, entries = Layout(self._header, group.plan), np.count_nonzero(group.steps, axis=0)
        costs = group.totals + (size - group.totals.sum()) * entries / entries.sum()
        for cut, sums in self._showing(group):
            sums.whole += float(costs[survivors(group, layout, cut)].sum())

    def _add_cuts(self, group: LayeredGroup, sized: StreamHeader) -> None:
        """Count a group in the rungs of one size."""
        (cut,) = select(self._header, [group], Selection(scale=self._scale(sized)))
        if isinstance(cut, Gap) or not len(cut.units):
            return
        layout, lengths = Layout(sized, cut.plan), cut.lengths(cut.steps)
        costs = lengths + INDEX_BYTES[True] * (lengths > 0)
        rising = np.append(cut.thresholds[::-1], cut.top_threshold)
        for header, sums in self._showing(group):
            if header.size_shift == sized.size_shift:
                sizes = costs[:, survivors(cut, layout, header)].sum(axis=1) + _GROUP_BYTES
                sums.by_threshold += np.interp(_GRID, rising, np.append(sizes[::-1], 0))

    def _rung(self, cut: StreamHeader, qualities: list[int]) -> Rung:
        video, scale, sums = cut.format, self._scale(cut), self._sums[cut]
        items = list(select(self._header, self._empty, Selection(scale=scale, fps=video.fps)))
        frames = items[-1].end
        least = framing_size(cut, frames) + sum(Packed(cut, item).size for item in items)

        def rate(above_least: float) -> int:
            return math.ceil(8 * (least + round(min(above_least, sums.whole))) * video.fps / frames)

        thresholds = {psnr: sums.quality.threshold_for(psnr) for psnr in qualities}
        cuts = tuple(
            Cut(psnr, rate(np.interp(threshold, _GRID, sums.by_threshold)))
            for psnr, threshold in thresholds.items()
            if threshold is not None
        )
        estimated = sums.quality.known and not sums.quality.exact
        psnr = round(float(sums.quality.psnr[0]), 1) if estimated else None
        return Rung(
            scale, video.width, video.height, video.fps, rate(0), rate(sums.whole), psnr, cuts
        )

    def _showing(self, group: LayeredGroup) -> list[tuple[StreamHeader, _Sums]]:
        """The rungs that keep a group. A low frame rate can pass over a short one."""
        return [(cut, sums) for cut, sums in self._sums.items() if self._frames(group, cut)]

    def _frames(self, group: LayeredGroup, cut: StreamHeader) -> int:
        halvings = cut.rate_shift - self._header.rate_shift
        return reduced(group.end, halvings) - reduced(group.position, halvings)

    def _scale(self, cut: StreamHeader) -> Fraction:
        return Fraction(1, 1 << (cut.size_shift - self._header.size_shift))
