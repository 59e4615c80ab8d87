"""Cutting a stream to its limits, at one slope across all its groups."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from fractions import Fraction

from mcwv.bitstream.container.packed import Coded, Packed
from mcwv.bitstream.container.table import framing_size
from mcwv.bitstream.cut.cutter import Cutter, SizeCurve, slack
from mcwv.bitstream.cut.peak import PeakRate
from mcwv.bitstream.cut.target import require_tables
from mcwv.bitstream.io.spool import SpillFile, Spool, spill_file, spooled
from mcwv.bitstream.layers import THRESHOLDS, Item, LayeredGroup
from mcwv.bitstream.model import Gap, StreamHeader
from mcwv.sequences.base.errors import UsageError


@dataclass(frozen=True)
class Limits:
    """The most that a stream may take, as in `Selection`. It meets all that are given."""

    bitrate: int | None = None
    bytes: int | None = None
    max_bitrate: int | None = None
    psnr: float | None = None

    @property
    def are_on_the_whole(self) -> bool:
        """Whether a cut must know of every group before it can start."""
        return any(bound is not None for bound in (self.bitrate, self.bytes, self.psnr))

    def budget(self, seconds: Fraction) -> float:
        """The lower of the limits on the whole, in bytes. With none, it is infinite."""
        by_rate = math.inf if self.bitrate is None else math.floor(self.bitrate * seconds / 8)
        return min(by_rate, math.inf if self.bytes is None else self.bytes)


def within(
    header: StreamHeader,
    items: Iterable[Item],
    limits: Limits,
    *,
    thin: bool,
    floor: float = -math.inf,
) -> Iterator[Packed]:
    """The items cut so that their stream is within its limits, and close to the tightest.

    Each group is held to the peak rate first, so what it gives up is there for the others. With
    `thin`, layers are merged before any unit loses a byte. `floor` is the threshold that gives
    `limits.psnr`.
    """
    if limits.psnr is not None:
        require_tables(header)
    return _within(PeakRate(Cutter(header, thin), limits.max_bitrate), items, limits, floor)


def _within(
    peak: PeakRate, items: Iterable[Item], limits: Limits, floor: float
) -> Iterator[Packed]:
    cutter, header, items = peak.cutter, peak.cutter.header, map(peak.cap, items)
    if limits.bitrate is None and limits.bytes is None:
        cuts = (peak.held(cutter.cut(item, floor)) for item in items)
        yield from map(peak.whole, items) if limits.psnr is None else cuts
        peak.report()
        return
    with spooled(items) as spool, spill_file() as records:
        peak.report()
        curve = _size_curve(cutter, spool, records)
        budget = _budget(limits, spool.frames / header.format.fps, curve.least)
        if floor == -math.inf or curve.size(floor) > budget:
            yield from _filled(peak, spool, records, curve, budget)
        else:
            yield from (peak.held(cutter.cut(item, floor)) for item in spool)


def _filled(
    peak: PeakRate, spool: Spool, records: SpillFile[Coded], curve: SizeCurve, budget: int
) -> Iterator[Packed]:
    """The cut at the threshold that fills `budget`. The first groups take any bytes left over."""
    cutter = peak.cutter
    threshold, size = curve.threshold_for(budget)
    spare, whole = budget - size, threshold <= curve.lowest
    for item, record in zip(spool, records, strict=True):
        cut = replace(cutter.cut(item, threshold), known=record)
        share = cut.size + spare
        if not isinstance(item, Gap) and len(item.thresholds):
            limit = min(share, peak.limit(item))
            if whole and cutter.thin and spare:
                cut = cutter.less_thinned(item, limit) or cut
            elif spare > slack(budget) and threshold > item.thresholds[-1]:
                fuller = cutter.topped_up(item, threshold, limit - cut.size, limit)
                cut = cutter.packed(fuller) if fuller else cut
        cut = peak.held(cut)
        spare = share - cut.size
        yield cut


def _budget(limits: Limits, seconds: Fraction, least: int) -> int:
    """That of `limits`. One that no cut can meet is refused."""
    if (budget := int(limits.budget(seconds))) < least:
        rate = math.ceil(8 * least / (seconds or 1))
        raise UsageError(f"the smallest possible cut is {least} bytes, or {rate} b/s")
    return budget


def _size_curve(cutter: Cutter, spool: Spool, records: SpillFile[Coded]) -> SizeCurve:
    """That of the whole stream. Each size that it gives leaves that cut's records in `records`."""

    def size(threshold: float) -> int:
        total = framing_size(cutter.header, spool.frames)
        records.clear()
        for item in spool.indexes:
            cut = cutter.cut(item, threshold)
            records.append(cut.coded)
            total += cut.size
        return total

    def estimate(threshold: float) -> float:
        return sum(cutter.estimate(group, threshold) for group in _groups(spool))

    lowest, highest = THRESHOLDS.stop, THRESHOLDS.start
    for group in _groups(spool):
        lowest, highest = min(lowest, int(group.thresholds[-1])), max(highest, group.top_threshold)
    return SizeCurve(size, estimate, lowest, highest, size(math.inf))


def _groups(spool: Spool) -> Iterator[LayeredGroup]:
    """The groups that have bytes, without those."""
    return (item for item in spool.indexes if not isinstance(item, Gap) and len(item.thresholds))
