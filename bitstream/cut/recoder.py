"""Cutting a group that is in memory, at a threshold or to a size. Its index is coded again."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from mcwv.bitstream.container.batches import batches
from mcwv.bitstream.container.layer_ranges import COARSE, FINE
from mcwv.bitstream.container.packed import Packed, code_together
from mcwv.bitstream.container.packets import CodedRanges
from mcwv.bitstream.cut.search import ThresholdSearch, slack
from mcwv.bitstream.layers import Item, LayeredGroup, step_above
from mcwv.bitstream.model import Gap, StreamHeader
from mcwv.bitstream.pieces import starts_of

# A first guess at the side information of a unit that has bytes, without and with thinning.
INDEX_BYTES = {False: 2.1, True: 1.5}


@dataclass(frozen=True)
class Recoder:
    """Cuts the groups of a stream. With `thin`, it merges their layers too."""

    header: StreamHeader
    thin: bool
    _coded_ranges: CodedRanges = field(default_factory=CodedRanges)

    def cut(self, item: Item, threshold: float) -> Packed:
        """An item cut as by `LayeredGroup.cut`."""
        return self.packed(item if isinstance(item, Gap) else item.cut(threshold))

    def cut_all(self, items: Iterable[Item], threshold: float) -> Iterator[Packed]:
        """Each item's `cut`, with its side information coded already."""
        for batch in batches(self.header, items):
            code_together(cuts := [self.cut(item, threshold) for item in batch])
            yield from cuts

    def packed(self, cut: Item) -> Packed:
        """An item that is already cut, as the stream will hold it."""
        if self.thin and not isinstance(cut, Gap):
            return Packed(self.header, cut.thinned(), COARSE, self._coded_ranges)
        return Packed(self.header, cut, FINE, self._coded_ranges)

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
        search = ThresholdSearch(
            lambda threshold: self.cut(group, threshold).size,
            lambda threshold: self.estimate(group, threshold),
            int(group.thresholds[-1]),
            group.top_threshold,
            least,
        )
        threshold, size = search.threshold_for(limit)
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
