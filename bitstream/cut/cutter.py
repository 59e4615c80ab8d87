"""Cutting one group: at a threshold, or to a number of bytes."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from mcwv.bitstream.container.packed import Packed
from mcwv.bitstream.container.packets import CodedRuns
from mcwv.bitstream.container.runs import COARSE, FINE
from mcwv.bitstream.layers import Item, LayeredGroup, step_above
from mcwv.bitstream.model import Gap, StreamHeader
from mcwv.bitstream.pieces import starts_of

# The share of a budget that may stay unused. Less takes more passes, which small streams can
# afford.
_TOLERANCE = 0.008
_SMALL_TOLERANCE = 0.002
_SMALL_BYTES = 1 << 17
_MAX_PASSES = 8
_MAX_SEARCH_STEPS = 30

# A first guess at the side information of a unit that has bytes, without and with thinning.
INDEX_BYTES = {False: 2.1, True: 1.5}


@dataclass(frozen=True)
class Cutter:
    """Cuts the groups of a stream. With `thin`, it merges their layers too."""

    header: StreamHeader
    thin: bool
    _coded_runs: CodedRuns = field(default_factory=CodedRuns)

    def cut(self, item: Item, threshold: float) -> Packed:
        """An item cut as by `LayeredGroup.cut`."""
        return self.packed(item if isinstance(item, Gap) else item.cut(threshold))

    def packed(self, cut: Item) -> Packed:
        """An item that is already cut, as the stream will hold it."""
        if self.thin and not isinstance(cut, Gap):
            return Packed(self.header, cut.thinned(), COARSE, self._coded_runs)
        return Packed(self.header, cut, FINE, self._coded_runs)

    def estimate(self, group: LayeredGroup, threshold: float) -> float:
        """The size of a cut, roughly, but much sooner than by coding its side information."""
        lengths = group.lengths(group.steps_at(threshold))
        return int(lengths.sum()) + INDEX_BYTES[self.thin] * int(np.count_nonzero(lengths))

    def fitted(self, group: LayeredGroup, limit: int) -> LayeredGroup:
        """As much of a group as fits in `limit` bytes once it is `packed`. That may be nothing."""
        if self.cut(group, -math.inf).size <= limit:
            return group
        if (least := self.cut(group, math.inf).size) >= limit:
            return group.cut(math.inf)
        curve = SizeCurve(
            lambda threshold: self.cut(group, threshold).size,
            lambda threshold: self.estimate(group, threshold),
            int(group.thresholds[-1]),
            group.top_threshold,
            least,
        )
        threshold, size = curve.threshold_for(limit)
        short = limit - size > slack(limit)
        fuller = self.topped_up(group, threshold, limit - size, limit) if short else None
        return fuller or group.cut(threshold)

    def less_thinned(self, group: LayeredGroup, limit: int) -> Packed | None:
        """A whole group with as many of its layers as fit in `limit` bytes."""
        whole = group.cut()
        choices = (whole.thinned(highest) for highest in [-math.inf, *whole.thresholds[-2::-2]])
        return next((p for c in choices if (p := Packed(self.header, c)).size <= limit), None)

    def topped_up(
        self, group: LayeredGroup, threshold: float, extra: int, limit: int
    ) -> LayeredGroup | None:
        """The cut at `threshold` and up to `extra` bytes of the next units, within `limit`."""
        threshold = min(threshold, group.top_threshold)
        have = group.lengths(group.steps_at(threshold))
        for doubling in range(-4, 11):
            wanted = group.lengths(group.steps_at(threshold - 2.0**doubling)) - have
            if wanted.sum() >= extra:
                break
        wanted = wanted[order := np.argsort(have == 0, kind="stable")]  # new units cost more
        while extra > 0:
            totals = have.copy()
            totals[order] += np.clip(extra - starts_of(wanted), 0, wanted)
            cut = replace(group, totals=totals).cut(threshold, step_above(totals))
            if (size := self.packed(cut).size) <= limit:
                return cut
            extra -= (size - limit + 1) // 2
        return None


def slack(budget: int) -> float:
    """The bytes of a budget that may stay unused."""
    return budget * (_SMALL_TOLERANCE if budget < _SMALL_BYTES else _TOLERANCE)


@dataclass(frozen=True)
class SizeCurve:
    """The bytes of a cut at each threshold: all at `lowest`, and `least` from `highest` on."""

    size: Callable[[float], int]
    estimate: Callable[[float], float]
    lowest: float
    highest: float
    least: int

    def threshold_for(self, budget: int) -> tuple[float, int]:
        """About the lowest threshold whose cut is within `budget`, and the size of that cut.

        Each pass solves for the estimate, corrected by how far it was off in the pass before.
        The last call of `size` is for the threshold that is returned.
        """
        best = (math.inf, self.least)
        error, spare = float(self.least), slack(budget)
        for attempt in range(_MAX_PASSES):
            aim = budget - error - spare / 3 - attempt // 2
            threshold = _solve(self.estimate, self.lowest, self.highest, aim, spare / 4)
            size = self.size(threshold)
            if size <= budget:
                best = min(best, (threshold, size))
                if threshold <= self.lowest or size >= budget - spare or attempt >= 2:
                    break
            error = size - self.estimate(threshold)
        return best if best[0] == threshold else (best[0], self.size(best[0]))


def _solve(
    size_at: Callable[[float], float], low: float, high: float, aim: float, slack: float
) -> float:
    """A threshold at which a falling size is at most `aim`, and within `slack` if it can be."""
    over, under = size_at(low), 0.0
    if over <= aim:
        return low
    for step in range(_MAX_SEARCH_STEPS):
        if aim - under <= slack or high - low < 1e-3:
            break
        # Log size is nearly linear in the threshold; every third step bisects in case it is not.
        share = 0.5
        if under and step % 3:
            share = math.log(over / (aim - slack / 2)) / math.log(over / under)
        threshold = low + share * (high - low)
        if (size := size_at(threshold)) > aim:
            low, over = threshold, size
        else:
            high, under = threshold, size
    return high
