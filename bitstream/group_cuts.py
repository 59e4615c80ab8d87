"""Cutting one stored group: by copying its packets where that is good enough, or by coding again.

Coding a group's index again gives a cut of any size with less side information. It takes a hundred
times as long as copying, and saves about 1% of a large group.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mcwv.bitstream.layers import OCTAVE, SPACING, THRESHOLDS, Item
from mcwv.bitstream.model import Gap
from mcwv.bitstream.offer import Offer
from mcwv.bitstream.packed import Copied, Packed, Writable
from mcwv.bitstream.peak import PeakRate
from mcwv.bitstream.runs import LARGE_GROUP, SPLIT_LEVELS

GRID = np.arange(THRESHOLDS.start - SPACING, THRESHOLDS.stop + 4 * OCTAVE, 2.0)
# A smaller cut of a group is coded again, which is quick at that size and saves more.
_LEAST_COPIED = 64 << 10
# A cut that ends in a wider run of layers would keep too much of some sections, and none of others.
_WIDEST_COPIED = 2 * OCTAVE
# A group is read this much beyond what its directory says, which overstates what a cut keeps.
_MARGIN = 1.06


def threshold_for(sizes: np.ndarray, aim: float) -> float:
    """The lowest threshold at which `sizes` on the `GRID` are within `aim`."""
    if (over := int(np.count_nonzero(sizes > aim))) in (0, len(GRID)):
        return float(GRID[-1]) if over else -math.inf
    share = (sizes[over - 1] - aim) / (sizes[over - 1] - sizes[over])
    return float(GRID[over - 1] + share * (GRID[over] - GRID[over - 1]))


def loaded(offers: Sequence[Offer | Gap], floor: float, size: float, peak: PeakRate) -> list[Item]:
    """The groups, as deep as it takes for their cut to fill `size` bytes or to reach `floor`."""
    own = {place: each for place, each in enumerate(offers) if isinstance(each, Offer)}
    limits = {place: peak.limit(each.group) for place, each in own.items()}
    sizes = sum((np.minimum(own[i].bytes_at(GRID), limits[i]) for i in own), np.zeros(len(GRID)))
    aim, depth = _MARGIN * size, math.inf
    while True:
        threshold = min(max(threshold_for(sizes, aim), floor), depth - 1)
        counts = {place: each.reaching(threshold) for place, each in own.items()}
        for place, each in own.items():
            each.expect(counts[place])
        own = {place: each.holding(counts[place]) for place, each in own.items()}
        groups = {place: each.layered(counts[place]) for place, each in own.items()}
        depth = max((each.depth(counts[place]) for place, each in own.items()), default=floor)
        if depth <= floor or (found := _size_at(groups, depth, size, peak)) >= size:
            return [each if isinstance(each, Gap) else groups[i] for i, each in enumerate(offers)]
        aim *= _MARGIN * size / max(found, size / 2)


def _size_at(groups: dict[int, Item], threshold: float, enough: float, peak: PeakRate) -> int:
    """The bytes of a cut. Its side information is coded only if the rest is not `enough`."""
    whole = [group for group in groups.values() if not isinstance(group, Gap)]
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


def cut_group(offer: Offer, order: Order, peak: PeakRate) -> Writable:
    """A group cut to order, and to the peak rate."""
    most = min(order.most, peak.limit(offer.group))
    least = min(order.least, most)
    count = _packets_for(offer, order.threshold, most)
    if _is_worth_copying(offer, count):
        offer = offer.holding(count)
        copy = _copy_within(offer, count, most)
        if copy and (copy.size >= least or count == len(offer.packets)):
            return copy

    def at_threshold(group: Item) -> Packed:
        if order.threshold == -math.inf:
            return peak.whole(peak.cap(group))
        return peak.held(peak.cutter.cut(peak.cap(group), order.threshold))

    offer = offer.holding(_packets_read(offer, order.threshold, most))
    (group,) = loaded([offer], order.threshold, most, peak)
    cut = at_threshold(group)
    if order == Order(order.threshold):  # a decoder then has no need of the cut's size
        return cut
    if cut.size < least:
        (group,) = loaded([offer], -math.inf, least, peak)
    if isinstance(group, Gap) or least <= cut.size <= most:
        return cut
    limit = int(most if cut.size > most or most - least <= least / 50 else least)
    return peak.cutter.cut(peak.cutter.fitted(group, limit), -math.inf)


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
