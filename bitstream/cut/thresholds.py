"""The first step of a cut: choosing each group's threshold.

With no limit on the whole stream, each group is on its own. Otherwise all share one threshold.
For groups in memory, trial cuts find it exactly. For a long stream, the directories estimate it,
and again before each group, so that later groups make up for what earlier ones miss.
"""

import math
from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import islice, takewhile

import numpy as np

from mcwv.bitstream.container.packed import Coded, Copied, Packed, Writable
from mcwv.bitstream.container.stored import Stored, StoredGroup
from mcwv.bitstream.container.table import framing_size
from mcwv.bitstream.cut.cutter import LEAST_COPIED, Target, expect_cut
from mcwv.bitstream.cut.loading import read_ahead, read_enough
from mcwv.bitstream.cut.peak import PeakRate
from mcwv.bitstream.cut.psnr import showable_threshold, threshold_for_psnr
from mcwv.bitstream.cut.search import ThresholdSearch, slack
from mcwv.bitstream.cut.size_curve import GRID, SizeCurve, threshold_for
from mcwv.bitstream.io.spool import SpillFile, Spool, spill_file, spooled
from mcwv.bitstream.layers import THRESHOLDS, Item, LayeredGroup, clamped
from mcwv.bitstream.model import Gap
from mcwv.sequences.base.errors import UsageError

Targets = Iterator[tuple[SizeCurve | Item, Target]]

# Up to so many bytes of packets are cut together in memory, at exactly one threshold.
_SHORT_BYTES = 8 << 20
# A group of a longer stream may miss its share by this part of what the later groups take.
_ABSORBED = 0.03
# Groups that are fetched ahead over a network.
_AHEAD = 4
# A group's record grows by less than this, if a cut gives it another position and header.
_RECORD_GROWTH = 16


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
        return any(limit is not None for limit in (self.bitrate, self.bytes, self.psnr))

    def budget(self, seconds: Fraction) -> float:
        """The lower of the limits on the whole, in bytes. With none, it is infinite."""
        by_rate = math.inf if self.bitrate is None else math.floor(self.bitrate * seconds / 8)
        return min(by_rate, math.inf if self.bytes is None else self.bytes)


class Thresholds:
    """Gives each item of one cut its target. It must be told what each cut `spend`s, in turn."""

    def __init__(self, peak: PeakRate, limits: Limits) -> None:
        self.peak, self._limits, self._header = peak, limits, peak.recoder.header
        self._floor = -math.inf  # the threshold that gives `limits.psnr`
        self._left = math.inf  # the bytes for the items that are still to be cut

    def spend(self, cut: Writable) -> None:
        """Count a cut against the budget. With none, its index need never be coded."""
        if self._left < math.inf:
            self._left -= cut.size

    def of_stored(self, items: Iterable[Stored]) -> Targets:
        """The targets of a stream's items, for which as little as possible is read."""
        if not self._limits.are_on_the_whole:
            return self._each_on_its_own(items)
        items, header = list(items), self._header
        groups = [item for item in items if not isinstance(item, Gap)]
        if self._limits.psnr is not None:
            self._floor = threshold_for_psnr(header, map(self._capped, groups), self._limits.psnr)
        frames = items[-1].end
        budget = self._limits.budget(frames / header.format.fps) - framing_size(header, frames)
        # What each item takes as it is, and at most when it is cut to nothing.
        uncut = [Packed(header, i) if isinstance(i, Gap) else Copied(header, i) for i in items]
        sizes = np.array([each.size for each in uncut])
        packets = np.array([each.coded.body_size for each in uncut])
        blanks = sizes - packets + _RECORD_GROWTH
        as_they_are = all(g.is_copyable and g.header.shifts == header.shifts for g in groups)
        if as_they_are and self._floor == -math.inf and sizes.sum() <= budget:
            return self._each_on_its_own(items)
        curves = list(map(self._curve, items))
        if packets.sum() <= _SHORT_BYTES or budget < 2 * blanks.sum():
            return self.of_layered(read_enough(curves, self._floor, budget, self.peak))
        return self._by_directories(deque(curves), blanks, budget)

    def of_layered(self, items: Iterable[Item]) -> Targets:
        """The targets of items that come with their bytes.

        Each is held to the peak rate first, so what it gives up is there for the others.
        """
        capped, limits = map(self.peak.cap, items), self._limits
        at_floor = Target(-math.inf if limits.psnr is None else max(self._floor, THRESHOLDS.start))
        if limits.bitrate is None and limits.bytes is None:
            yield from ((item, at_floor) for item in capped)
            return
        with spooled(capped) as spool, spill_file() as trials:
            self.peak.report()
            search, seconds = self._search(spool, trials), spool.frames / self._header.format.fps
            if (budget := int(limits.budget(seconds))) < search.least:
                rate = math.ceil(8 * search.least / (seconds or 1))
                raise UsageError(
                    f"the smallest possible cut is {search.least} bytes, or {rate} b/s"
                )
            if self._floor > -math.inf and search.size(self._floor) <= budget:
                yield from ((item, at_floor) for item in spool)
            else:
                yield from self._by_trials(spool, trials, search, budget)

    def _each_on_its_own(self, items: Iterable[Stored]) -> Targets:
        """Every group stays whole, unless its size is reduced or it is over the peak rate."""
        waiting: deque[tuple[SizeCurve | Gap, Target]] = deque()
        ahead = 0
        for item in items:
            curve, target = self._curve(item), Target()
            if isinstance(curve, SizeCurve):
                target = Target(showable_threshold(curve.group, self._header))
                ahead = _AHEAD * curve.is_remote
                expect_cut(curve, target, self.peak)
            waiting.append((curve, target))
            while len(waiting) > ahead:
                yield waiting.popleft()
        while waiting:
            yield waiting.popleft()

    def _by_trials(
        self, spool: Spool, trials: SpillFile[Coded], search: ThresholdSearch, budget: int
    ) -> Targets:
        """The threshold that fills `budget`. The first groups take any bytes that are left over."""
        threshold, size = search.threshold_for(budget)
        framing = framing_size(self._header, spool.frames)
        self._left, planned = budget - framing, size - framing
        for item, trial in zip(spool, trials, strict=True):
            spare, target = int(self._left - planned), Target(threshold, trial=trial)
            if threshold <= search.lowest and self.peak.recoder.thin:
                target = replace(target, for_layers=spare)
            elif spare > slack(budget):
                target = replace(target, for_units=spare)
            planned -= Packed(self._header, item, known=trial).size
            yield item, target

    def _by_directories(
        self, curves: deque[SizeCurve | Gap], blanks: np.ndarray, budget: float
    ) -> Targets:
        """For each group, the threshold at which it and the later ones would fill what is left.

        `blanks` has the most bytes that each takes when it is cut to nothing.
        """
        sizes = list(map(self._sizes, curves, blanks))
        later, reserved, self._left = sum(sizes, np.zeros(len(GRID))), blanks.sum(), budget
        for own, blank in zip(sizes, blanks, strict=True):
            filling = threshold_for(later, self._left)
            later, reserved = later - own, reserved - blank
            target = Target(max(filling, self._floor), most=self._left - reserved)
            if filling > self._floor:  # the budget decides, so the group must take about its share
                absorbed = np.interp(filling, GRID, _ABSORBED * later)
                most = min(np.interp(filling, GRID, own) + absorbed, target.most)
                target = Target(filling, most - 2 * absorbed - slack(int(budget)), most)
            self._look_ahead(curves, target.threshold)
            yield curves.popleft(), target

    def _look_ahead(self, items: deque[SizeCurve | Gap], threshold: float) -> None:
        """Start on the next groups, whose thresholds will be about the same as the first one's."""
        for item in islice(items, _AHEAD):
            if isinstance(item, SizeCurve):
                expect_cut(item, Target(threshold - 1), self.peak)
        curves = (item for item in items if isinstance(item, SizeCurve))
        small = takewhile(lambda c: c.group.body_size < LEAST_COPIED and not c.loaded, curves)
        if threshold > -math.inf:  # otherwise they are copied whole
            read_ahead(small, threshold, self.peak)

    def _search(self, spool: Spool, trials: SpillFile[Coded]) -> ThresholdSearch:
        """That of the whole stream. Each size that it gives leaves that cut's items in `trials`."""
        recoder = self.peak.recoder

        def groups() -> Iterator[LayeredGroup]:
            return (g for g in spool.indexes if not isinstance(g, Gap) and len(g.thresholds))

        def size(threshold: float) -> int:
            total = framing_size(self._header, spool.frames)
            trials.clear()
            for cut in recoder.cut_all(spool.indexes, threshold):
                trials.append(cut.coded, cut.size)
                total += cut.size
            return total

        def estimate(threshold: float) -> float:
            return sum(recoder.estimate(group, threshold) for group in groups())

        lowest = min((int(group.thresholds[-1]) for group in groups()), default=THRESHOLDS.stop)
        highest = max((group.top_threshold for group in groups()), default=THRESHOLDS.start)
        return ThresholdSearch(size, estimate, lowest, highest, size(math.inf))

    def _curve(self, item: Stored) -> SizeCurve | Gap:
        return item if isinstance(item, Gap) else SizeCurve(item, self._header)

    def _sizes(self, curve: SizeCurve | Gap, blank: int) -> np.ndarray:
        """About the bytes of an item's cut at each threshold of the `GRID`."""
        if isinstance(curve, Gap):
            return np.full(len(GRID), blank)
        return np.minimum(curve.sizes + blank, self.peak.limit(curve.group))

    def _capped(self, group: StoredGroup) -> StoredGroup:
        """A group that says it was cut where the peak rate will cut it."""
        if self.peak.bitrate is None:
            return group
        threshold = SizeCurve(group, self._header).threshold_within(self.peak.limit(group))
        if threshold <= (-math.inf if group.cut_threshold is None else group.cut_threshold):
            return group
        layers = group.directory.layers._replace(cut_threshold=clamped(threshold))
        return replace(group, directory=replace(group.directory, layers=layers))
