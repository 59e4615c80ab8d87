"""Cutting one stored group: by copying its packets where that is good enough, or by coding again.

Coding a group's index again gives a cut of any size with less side information. It takes a hundred
times as long as copying, and saves about 1% of a large group.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mcwv.bitstream.container.packed import Copied, Packed, Writable
from mcwv.bitstream.container.runs import LARGE_GROUP, SPLIT_LEVELS
from mcwv.bitstream.cut.offer import Offer
from mcwv.bitstream.cut.peak import PeakRate
from mcwv.bitstream.layers import OCTAVE, SPACING, THRESHOLDS, Item
from mcwv.bitstream.model import Gap

# The thresholds at which the sizes of cuts are estimated from directories.
GRID = np.arange(THRESHOLDS.start - SPACING, THRESHOLDS.stop + 4 * OCTAVE, 2.0)
# A smaller cut of a group is coded again, which is quick at that size and saves more.
_LEAST_COPIED = 64 << 10
# A cut that ends in a wider run of layers would keep too much of some sections, and none of others.
_WIDEST_COPIED = 2 * OCTAVE
# A group is read this much beyond what its directory says, which overstates what a cut keeps.
_MARGIN = 1.06
# A cut that is too small is brought up to its least, or to its most if they differ by under 1/this.
_NARROW = 50


def threshold_for(sizes: np.ndarray, aim: float) -> float:
    """The lowest threshold at which `sizes` on the `GRID` are within `aim`."""
    if (over := int(np.count_nonzero(sizes > aim))) in (0, len(GRID)):
        return float(GRID[-1]) if over else -math.inf
    share = (sizes[over - 1] - aim) / (sizes[over - 1] - sizes[over])
    return float(GRID[over - 1] + share * (GRID[over] - GRID[over - 1]))


def read_enough(
    offers: Sequence[Offer | Gap], floor: float, size: float, peak: PeakRate
) -> list[Item]:
    """The groups, as deep as it takes for their cut to fill `size` bytes or to reach `floor`.

    Their directories say about how deep that is. If it proves too little, more is read.
    """
    own = [each for each in offers if isinstance(each, Offer)]
    curves = (np.minimum(each.bytes_at(GRID), peak.limit(each.group)) for each in own)
    sizes, aim, depth = sum(curves, np.zeros(len(GRID))), _MARGIN * size, math.inf
    while True:
        threshold = min(max(threshold_for(sizes, aim), floor), depth - 1)
        for each in own:
            each.expect(each.reaching(threshold))
        own = [each.holding(each.reaching(threshold)) for each in own]
        groups = [each.layered(each.reaching(threshold)) for each in own]
        depth = max((each.depth(each.reaching(threshold)) for each in own), default=floor)
        if depth <= floor or (found := _size_at(groups, depth, size, peak)) >= size:
            in_turn = iter(groups)
            return [each if isinstance(each, Gap) else next(in_turn) for each in offers]
        aim *= _MARGIN * size / max(found, size / 2)


def _size_at(groups: list[Item], threshold: float, enough: float, peak: PeakRate) -> int:
    """The bytes of a cut. Its side information is coded only if the rest is not `enough`."""
    whole = [group for group in groups if not isinstance(group, Gap)]
    size = sum(min(int(g.lengths(g.steps_at(threshold)).sum()), peak.limit(g)) for g in whole)
    if size >= enough:
        return size
    return sum(min(peak.cutter.cut(group, threshold).size, peak.limit(group)) for group in whole)


@dataclass(frozen=True)
class Order:
    """A cut at `threshold`, unless that has fewer bytes than `least` or more than `most`."""

    threshold: float
    least: float = 0
    most: float = math.inf

    @property
    def bounds_bytes(self) -> bool:
        """Whether it gives `least` or `most`."""
        return self.least != 0 or self.most < math.inf


def cut_group(offer: Offer, order: Order, peak: PeakRate) -> Writable:
    """A group cut to order, and to the peak rate."""
    most = min(order.most, peak.limit(offer.group))
    count = _packets_for(offer, order.threshold, most)
    if _is_worth_copying(offer, count):
        offer = offer.holding(count)
        copy = _copy_within(offer, count, most)
        if copy and (copy.size >= min(order.least, most) or count == len(offer.packets)):
            return copy
    offer = offer.holding(_packets_read(offer, order.threshold, most))
    return _coded_again(offer, order, peak)


def _coded_again(offer: Offer, order: Order, peak: PeakRate) -> Packed:
    """A cut with a new index: at the order's threshold, or else fitted to its bytes."""
    most = min(order.most, peak.limit(offer.group))
    least = min(order.least, most)
    (group,) = read_enough([offer], order.threshold, most, peak)
    if order.threshold == -math.inf:
        cut = peak.whole(peak.cap(group))
    else:
        cut = peak.held(peak.cutter.cut(peak.cap(group), order.threshold))
    # Without limits on its bytes, a cut for the decoder need never have its index coded.
    if not order.bounds_bytes or least <= cut.size <= most:
        return cut
    if cut.size < least:
        (group,) = read_enough([offer], -math.inf, least, peak)
    if not isinstance(group, Gap):
        fills_most = cut.size > most or most - least <= least / _NARROW
        fitted = peak.cutter.fitted(group, int(most if fills_most else least))
        cut = peak.cutter.cut(fitted, -math.inf)
    return cut


def expect_cut(offer: Offer, threshold: float, peak: PeakRate) -> None:
    """Start fetching what a cut at about `threshold` will read."""
    offer.expect(_packets_read(offer, threshold, peak.limit(offer.group)))


def _packets_read(offer: Offer, threshold: float, most: float) -> int:
    """How many packets a cut at `threshold` takes from, if it has at most `most` bytes."""
    return offer.reaching(max(threshold, threshold_within(offer, most)))


def threshold_within(offer: Offer, size: float) -> float:
    """About the lowest at which a cut has at most `size` bytes."""
    return -math.inf if size >= offer.ends[-1] else threshold_for(offer.bytes_at(GRID), size)


def _packets_for(offer: Offer, threshold: float, most: float) -> int:
    """How many packets come nearest to a cut at `threshold`, within `most` bytes."""
    nearest = len(offer.packets)
    if threshold > -math.inf:
        nearest = int(np.abs(offer.ends - offer.bytes_at(np.array([threshold]))).argmin())
    return min(nearest, max(int(offer.ends.searchsorted(most, "right")) - 1, 0))


def _is_worth_copying(offer: Offer, count: int) -> bool:
    whole = count == len(offer.packets)
    group, rate_shift = offer.group, offer.header.rate_shift
    if whole and group.header == offer.header:
        return True
    separable = group.directory.body_size >= LARGE_GROUP and rate_shift <= SPLIT_LEVELS
    if offer.ends[count] < _LEAST_COPIED or not (separable or group.header == offer.header):
        return False
    upper, lower = offer.spans[count - whole].tolist()
    return whole or upper - lower <= _WIDEST_COPIED


def _copy_within(offer: Offer, count: int, most: float) -> Copied | None:
    """A copy of `count` packets, or of one fewer if the record takes it past `most` bytes."""
    copy = offer.copied(count)
    if copy and copy.size > most and count and _is_worth_copying(offer, count - 1):
        copy = offer.copied(count - 1)
    return copy if copy and copy.size <= most else None
