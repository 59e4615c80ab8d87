"""Reading stored groups into memory, only as deep as their cut goes."""

import math
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice, tee

import numpy as np

from mcwv.bitstream.container.batches import batches
from mcwv.bitstream.cut.peak import PeakRate
from mcwv.bitstream.cut.size_curve import GRID, SizeCurve, load, threshold_for
from mcwv.bitstream.layers import Item
from mcwv.bitstream.model import Gap

# A group is read this much beyond what its directory says, which overstates what a cut keeps.
_MARGIN = 1.06


def read_enough(
    items: Sequence[SizeCurve | Gap], floor: float, size: float, peak: PeakRate
) -> Iterable[Item]:
    """The items, as deep as it takes for their cut to fill `size` bytes or to reach `floor`.

    Their directories say about how deep that is. If it proves too little, more is read.
    """
    curves = [each for each in items if isinstance(each, SizeCurve)]
    sizes = sum((np.minimum(c.sizes, peak.limit(c.group)) for c in curves), np.zeros(len(GRID)))
    if len(curves) == 1:  # `size` is then within its limit, which would hide how deep that is
        sizes = curves[0].sizes
    aim, depth = _MARGIN * size, math.inf
    while True:
        threshold = min(max(threshold_for(sizes, aim), floor), depth - 1)
        for curve in curves:
            curve.expect(threshold)
        groups = _down_to(threshold, curves, peak)
        depth = max((curve.depth(curve.reaching(threshold)) for curve in curves), default=floor)
        if depth <= floor:
            break
        groups = iter(at_hand := list(groups))
        if (found := _size_at(at_hand, depth, size, peak)) >= size:
            break
        aim *= _MARGIN * size / max(found, size / 2)
    return (each if isinstance(each, Gap) else next(groups) for each in items)


def read_ahead(curves: Iterable[SizeCurve], threshold: float, peak: PeakRate) -> None:
    """Read the first batch of some groups, so that `read_enough` finds each of them loaded."""
    own, groups = tee(curves)
    batch = next(batches(peak.recoder.header, (curve.group for curve in groups)), [])
    for curve in (loading := list(islice(own, len(batch)))):
        curve.expect(threshold)
    if loading:
        load(loading, threshold)


def _down_to(threshold: float, curves: list[SizeCurve], peak: PeakRate) -> Iterator[Item]:
    in_turn = iter(curves)
    for batch in batches(peak.recoder.header, [curve.group for curve in curves]):
        load(own := [next(in_turn) for _ in batch], threshold)
        yield from (curve.take() for curve in own)


def _size_at(items: list[Item], threshold: float, enough: float, peak: PeakRate) -> int:
    """The bytes of a cut. Its side information is coded only if the rest is not `enough`."""
    groups = [group for group in items if not isinstance(group, Gap)]
    size = sum(min(int(g.lengths(g.steps_at(threshold)).sum()), peak.limit(g)) for g in groups)
    if size >= enough:
        return size
    cuts = peak.recoder.cut_all(groups, threshold)
    return sum(min(cut.size, peak.limit(cut.item)) for cut in cuts)
