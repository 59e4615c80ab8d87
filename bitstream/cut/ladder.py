"""The sizes and frame rates that a stream can be cut to, with their rates and qualities."""

import math
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from mcwv.bitstream.container.packed import Packed
from mcwv.bitstream.container.table import framing_size
from mcwv.bitstream.cut.psnr import QualityCurve
from mcwv.bitstream.cut.recoder import INDEX_BYTES
from mcwv.bitstream.cut.selection import Selection, select
from mcwv.bitstream.layers import SPACING, THRESHOLDS, Item, LayeredGroup
from mcwv.bitstream.layout import Orientation
from mcwv.bitstream.model import MAX_MOTION_LEVEL, MAX_SIZE_SHIFT, Gap, StreamHeader
from mcwv.bitstream.reduction import needed, slope_shifts
from mcwv.bitstream.units import UnitKind, Units, units_of
from mcwv.sequences.base.format import reduced

# The ladder lists this many halvings of the frame rate at most, though a cut may ask for more.
_LISTED_HALVINGS = 4
# It lists the highest few of these PSNRs that the stream reaches. 3 dB about halves the rate.
_QUALITIES, _LISTED_QUALITIES = range(15, 46, 3), 4
# The thresholds at which the bytes of cuts are summed.
_GRID = np.array(THRESHOLDS[::SPACING])
# The usual side information of a group that has bytes, apart from that of its units.
_GROUP_BYTES = 30
_INDEX = INDEX_BYTES[True]
# Every class of unit, by its kind, its temporal level, its band level and its orientation.
_SHAPE = len(UnitKind), MAX_MOTION_LEVEL + 1, MAX_SIZE_SHIFT + 2, len(Orientation)
_CLASSES = Units(*np.indices((*_SHAPE, 1, 1, 1, 1)).reshape(len(Units._fields), -1))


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


class Ladder:
    """Sums over a stream's groups, for the header of each rung.

    Units that every cut treats alike are one *class*. Bytes are summed as [halvings, class]: over
    the groups that are still shown when the frame rate is halved so often.
    """

    def __init__(self, header: StreamHeader) -> None:
        self._header, self._blanks = header, list[Item]()
        slowest = min(header.rate_shift + _LISTED_HALVINGS, header.gop.bit_length() - 1)
        rates = range(header.rate_shift, max(slowest, header.rate_shift) + 1)
        self._qualities = {
            (cut := replace(header, size_shift=size, rate_shift=rate)): QualityCurve(cut)
            for size in range(header.size_shift, MAX_SIZE_SHIFT + 1)
            for rate in rates
        }
        # The bytes by which cuts exceed the smallest: when whole, and at each threshold.
        self._whole = np.zeros((len(rates), len(_CLASSES.kind)))
        self._by_threshold = np.zeros((*self._whole.shape, len(_GRID)))
        self._of_groups = np.zeros((len(rates), len(_GRID)))

    def add(self, item: Item, size: int) -> None:
        """Count an item that took `size` bytes."""
        if isinstance(item, Gap):
            self._blanks.append(item)
            for quality in self._qualities.values():
                quality.exact = False
            return
        self._blanks.append(replace(item.cut(math.inf), data=b"", quality=None))
        shown = [reduced(item.end, n) - reduced(item.position, n) for n in range(len(self._whole))]
        for cut, quality in self._qualities.items():
            if frames := shown[cut.rate_shift - self._header.rate_shift]:
                quality.add(item, frames)
        if len(item.units):
            above_least = size - Packed(self._header, self._blanks[-1]).size
            self._add_bytes(item, above_least, sum(map(bool, shown)))

    def rungs(self) -> tuple[Rung, ...]:
        """From the stream's own size and rate down."""
        own = self._qualities[self._header]
        reached = [psnr for psnr in _QUALITIES if own.known and psnr <= own.psnr[0]]
        smallest = {fps: self._smallest(fps) for fps in {c.format.fps for c in self._qualities}}
        return tuple(
            self._rung(cut, *smallest[cut.format.fps], reached[-_LISTED_QUALITIES:])
            for cut in self._qualities
        )

    def _add_bytes(self, group: LayeredGroup, size: int, rates: int) -> None:
        """Count a group that is shown at so many frame rates. A low one can pass over it."""
        units = units_of(self._header, group.plan)
        facts = units.kind, units.level, units.band.clip(max=_SHAPE[2] - 1), units.orientation
        numbers = np.ravel_multi_index([each[group.units] for each in facts], _SHAPE)
        classes, places = np.unique(numbers, return_inverse=True)
        # A unit's side information grows with the layers that it is in.
        entries = np.count_nonzero(group.steps, axis=0)
        costs = group.totals + (size - group.totals.sum()) * entries / entries.sum()
        self._whole[:rates, classes] += np.bincount(places, costs)
        if group.quality:
            lengths, layers = group.lengths(group.steps), np.arange(len(group.steps))
            cells, costs = places * len(layers) + layers[:, None], lengths + _INDEX * (lengths > 0)
            by_layer = np.bincount(cells.ravel(), costs.ravel()).reshape(len(classes), -1)
            # [layer, threshold]: how much of each layer a cut keeps
            lower, upper = group.thresholds, np.append(group.top_threshold, group.thresholds[:-1])
            kept = ((upper[:, None] - _GRID) / (upper - lower)[:, None]).clip(0, 1)
            self._by_threshold[:rates, classes] += np.diff(by_layer, prepend=0) @ kept
            self._of_groups[:rates] += _GROUP_BYTES * kept[0]

    def _smallest(self, fps: Fraction) -> tuple[int, int]:
        """The bytes and the frames of the smallest cut at a frame rate, whatever its size."""
        cut = (selection := Selection(fps=fps)).header(self._header)
        items = list(select(self._header, self._blanks, selection))
        frames = items[-1].end
        return framing_size(cut, frames) + sum(Packed(cut, item).size for item in items), frames

    def _rung(self, cut: StreamHeader, least: int, frames: int, qualities: list[int]) -> Rung:
        video, quality, kept = cut.format, self._qualities[cut], needed(_CLASSES, cut)
        halvings = cut.rate_shift - self._header.rate_shift
        whole, shifts = self._whole[halvings, kept].sum(), slope_shifts(_CLASSES, self._header, cut)

        def rate(above_least: float) -> int:
            return math.ceil(8 * (least + round(min(above_least, whole))) * video.fps / frames)

        def size_at(threshold: int) -> float:
            size = np.interp(threshold, _GRID, self._of_groups[halvings])
            for shift in np.unique(shifts):
                sizes = self._by_threshold[halvings, kept & (shifts == shift)].sum(axis=0)
                size += np.interp(threshold - shift, _GRID, sizes)
            return float(size)

        thresholds = {psnr: quality.threshold_for(psnr) for psnr in qualities}
        cuts = tuple(Cut(db, rate(size_at(at))) for db, at in thresholds.items() if at is not None)
        psnr = round(float(quality.psnr[0]), 1) if quality.known and not quality.exact else None
        size = video.width, video.height
        return Rung(self._scale(cut), *size, video.fps, rate(0), rate(whole), psnr, cuts)

    def _scale(self, cut: StreamHeader) -> Fraction:
        return Fraction(1, 1 << (cut.size_shift - self._header.size_shift))
