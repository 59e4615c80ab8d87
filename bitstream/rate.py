"""Cutting a stream to a size, at one slope across all its groups."""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from mcwv.bitstream.layers import THRESHOLDS, LayeredGroup, step_above
from mcwv.bitstream.model import Gap, StreamHeader
from mcwv.bitstream.pieces import starts_of
from mcwv.bitstream.records import Item, Packed, framing_size
from mcwv.bitstream.spool import SpillFile, Spool, spill_file, spooled
from mcwv.sequences.errors import UsageError

# The share of the budget that may stay unused. Less takes more passes, which small streams can
# afford.
_TOLERANCE = 0.008
_SMALL_TOLERANCE = 0.002
_SMALL_BYTES = 1 << 17
_MAX_PASSES = 8
_MAX_SEARCH_STEPS = 30

# A first guess at the side information of a unit that has bytes, without and with thinning.
_INDEX_BYTES = {False: 2.1, True: 1.5}


def within(
    header: StreamHeader,
    items: Iterable[Item],
    bitrate: int | None,
    max_bytes: int | None,
    *,
    thin: bool,
) -> Iterator[Packed]:
    """The items cut so that their whole stream is within both bounds, and close to the lower.

    With `thin`, layers are merged before any unit loses a byte.
    """
    cutter = _Cutter(header, thin)
    if bitrate is None and max_bytes is None:
        yield from (Packed(header, i if isinstance(i, Gap) else i.cut()) for i in items)
        return
    with spooled(items) as spool, spill_file() as records:
        search = _ThresholdSearch(cutter, spool, records)
        budget = search.budget(bitrate, max_bytes)
        threshold, size = search.threshold_for(budget)
        spare, whole = budget - size, threshold <= search.lowest
        for item, record in zip(spool, records, strict=True):
            cut = Packed(header, cutter.cut(item, threshold), record)
            limit = cut.size + spare
            if not isinstance(item, Gap) and len(item.thresholds):
                if whole and thin and spare:
                    cut = cutter.less_thinned(item, limit) or cut
                elif spare > _slack(budget) and threshold > item.thresholds[-1]:
                    cut = cutter.topped_up(item, threshold, spare, limit) or cut
            spare = limit - cut.size
            yield cut


def _slack(budget: int) -> float:
    return budget * (_SMALL_TOLERANCE if budget < _SMALL_BYTES else _TOLERANCE)


@dataclass(frozen=True)
class _Cutter:
    """Cuts single groups."""

    header: StreamHeader
    thin: bool

    def cut(self, item: Item, threshold: float, final: np.ndarray | None = None) -> Item:
        """An item cut as by `LayeredGroup.cut`."""
        if isinstance(item, Gap):
            return item
        cut = item.cut(threshold, final)
        return cut.thinned() if self.thin else cut

    def less_thinned(self, group: LayeredGroup, limit: int) -> Packed | None:
        """A whole group with as many of its layers as fit in `limit` bytes."""
        whole = group.cut()
        choices = (whole.thinned(highest) for highest in [-math.inf, *whole.thresholds[-2::-2]])
        return next((p for c in choices if (p := Packed(self.header, c)).size <= limit), None)

    def topped_up(
        self, group: LayeredGroup, threshold: float, extra: int, limit: int
    ) -> Packed | None:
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
            cut = self.cut(replace(group, totals=totals), threshold, step_above(totals))
            if (result := Packed(self.header, cut)).size <= limit:
                return result
            extra -= (result.size - limit + 1) // 2
        return None


class _ThresholdSearch:
    """Finds the threshold at which spooled groups fill a budget, and spills that cut's records."""

    def __init__(self, cutter: _Cutter, spool: Spool, records: SpillFile[bytes]) -> None:
        self._cutter, self._spool, self._records = cutter, spool, records
        self.lowest, self._highest = float(THRESHOLDS.stop), float(THRESHOLDS.start)
        for group in self._groups():
            self.lowest = min(self.lowest, int(group.thresholds[-1]))
            self._highest = max(self._highest, group.top_threshold)
        self._least = self._size(math.inf)

    def budget(self, bitrate: int | None, max_bytes: int | None) -> int:
        """The lower of the two bounds, in bytes. One that no cut can meet is refused."""
        seconds = self._spool.frames / self._cutter.header.format.fps
        bounds = (max_bytes, None if bitrate is None else math.floor(bitrate * seconds / 8))
        budget = min(bound for bound in bounds if bound is not None)
        if budget < self._least:
            rate = math.ceil(8 * self._least / (seconds or 1))
            raise UsageError(f"the smallest possible cut is {self._least} bytes, or {rate} b/s")
        return budget

    def threshold_for(self, budget: int) -> tuple[float, int]:
        """About the lowest threshold whose cut is within `budget`, and the size of that cut.

        Each pass solves for the estimate, corrected by how far it was off in the pass before.
        """
        best = (math.inf, self._least)
        error, slack = float(self._least), _slack(budget)
        for attempt in range(_MAX_PASSES):
            aim = budget - error - slack / 3 - attempt // 2
            threshold = _solve(self._estimate, self.lowest, self._highest, aim, slack / 4)
            size = self._size(threshold)
            if size <= budget:
                best = min(best, (threshold, size))
                if threshold <= self.lowest or size >= budget - slack or attempt >= 2:
                    break
            error = size - self._estimate(threshold)
        return best if best[0] == threshold else (best[0], self._size(best[0]))

    def _size(self, threshold: float) -> int:
        header = self._cutter.header
        size = framing_size(header, self._spool.frames)
        self._records.clear()
        for item in self._spool.indexes:
            cut = Packed(header, self._cutter.cut(item, threshold))
            self._records.append(cut.record)
            size += cut.size
        return size

    def _estimate(self, threshold: float) -> float:
        """The size of a cut, roughly, but much sooner than by coding its side information."""
        lengths = (group.lengths(group.steps_at(threshold)) for group in self._groups())
        index_bytes = _INDEX_BYTES[self._cutter.thin]
        return sum(int(each.sum()) + index_bytes * int(np.count_nonzero(each)) for each in lengths)

    def _groups(self) -> Iterator[LayeredGroup]:
        items = self._spool.indexes
        return (item for item in items if not isinstance(item, Gap) and len(item.thresholds))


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
