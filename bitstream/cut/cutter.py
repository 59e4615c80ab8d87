"""The second step of a cut: copying a group's packets where that is good enough, or recoding it.

Coding a group's index again gives a cut of any size with less side information. It takes a hundred
times as long as copying, and saves about 1% of a large group.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from mcwv.bitstream.container.layer_ranges import LARGE_GROUP, SPLIT_LEVELS
from mcwv.bitstream.container.packed import Coded, Copied, Packed, Writable
from mcwv.bitstream.cut.loading import read_enough
from mcwv.bitstream.cut.peak import PeakRate
from mcwv.bitstream.cut.size_curve import SizeCurve
from mcwv.bitstream.layers import OCTAVE, Item
from mcwv.bitstream.model import Gap

# A smaller cut of a group is coded again, which is quick at that size and saves more.
LEAST_COPIED = 64 << 10
# A copy that ends in a wider layer range keeps too much of some classes, and none of others.
_WIDEST_COPIED = 2 * OCTAVE
# A cut that is too small is brought up to its least, or to its most if they differ by under 1/this.
_NARROW = 50


@dataclass(frozen=True)
class Target:
    """A cut at `threshold`, unless that has fewer bytes than `least` or more than `most`.

    `trial` is that cut's side information, if it has been coded already. The cut may then take so
    many more bytes `for_layers` that it would have merged, or `for_units` below the threshold.
    """

    threshold: float = -math.inf
    least: float = 0
    most: float = math.inf
    trial: Coded | None = None
    for_layers: int = 0
    for_units: int = 0


def cut_group(group: SizeCurve | Item, target: Target, peak: PeakRate) -> Writable:
    """An item cut to its target and to the peak rate. One that is in memory is capped already."""
    if not isinstance(group, SizeCurve):
        return _recoded(group, target, peak)
    most = min(target.most, peak.limit(group.group))
    if copy := _copied(group, target, most):
        return copy
    if group.defers_bytes and (cut := group.with_bytes(_fitted(group, target, most, peak))):
        return cut
    return _fitted(group, target, most, peak)


def expect_cut(curve: SizeCurve, target: Target, peak: PeakRate) -> None:
    """Start fetching what a cut will read, if it comes over a network."""
    if not curve.is_remote or curve.defers_bytes or curve.loaded:
        return
    most = peak.limit(curve.group)
    if _is_worth_copying(curve, count := _packets_to_copy(curve, target.threshold, most)):
        curve.group.expect(curve.packets[:count])
        return
    if curve.group.is_copyable and (capped := curve.threshold_within(most)) > target.threshold:
        curve.defer_bytes(capped)  # its last packets may hold far more than it will keep
    curve.expect(max(target.threshold, curve.threshold_within(most)))


def _copied(curve: SizeCurve, target: Target, most: float) -> Copied | None:
    """A copy of the steepest packets, if one is near enough to the target and intact."""
    count = _packets_to_copy(curve, target.threshold, most)
    if not _is_worth_copying(curve, count):
        return None
    is_whole, copy = count == len(curve.packets), curve.copied(count)
    if copy and copy.size > most and count and _is_worth_copying(curve, count - 1):
        copy = curve.copied(count - 1)  # its record took it over
    if copy and copy.size <= most and (is_whole or copy.size >= min(target.least, most)):
        return copy
    return None


def _packets_to_copy(curve: SizeCurve, threshold: float, most: float) -> int:
    """How many packets come nearest to a cut at `threshold`, within `most` bytes."""
    nearest = len(curve.packets)
    if threshold > -math.inf:
        nearest = int(np.abs(curve.ends - curve.bytes_at(np.array([threshold]))).argmin())
    return min(nearest, max(int(curve.ends.searchsorted(most, "right")) - 1, 0))


def _is_worth_copying(curve: SizeCurve, count: int) -> bool:
    group, is_whole = curve.group, count == len(curve.packets)
    is_reduced = group.header.shifts != curve.header.shifts
    if not group.is_copyable or (is_whole and not is_reduced):
        return group.is_copyable
    is_separable = group.body_size >= LARGE_GROUP and curve.header.rate_shift <= SPLIT_LEVELS
    if curve.ends[count] < LEAST_COPIED or (is_reduced and not is_separable):
        return False
    upper, lower = curve.spans[count - is_whole].tolist()
    return is_whole or upper - lower <= _WIDEST_COPIED


def _fitted(curve: SizeCurve, target: Target, most: float, peak: PeakRate) -> Packed:
    """A stored group recoded at the target's threshold, or else to its least or `most` bytes."""
    (group,) = read_enough([curve], target.threshold, most, peak)
    cut, least = _recoded(peak.cap(group), target, peak), min(target.least, most)
    if (target.least == 0 and target.most == math.inf) or least <= cut.size <= most:
        return cut
    if cut.size < least:
        (group,) = read_enough([curve], -math.inf, least, peak)
    if isinstance(group, Gap):
        return peak.recoder.packed(group)
    fills_most = cut.size > most or most - least <= least / _NARROW
    fitted = peak.recoder.fitted(group, int(most if fills_most else least))
    return peak.recoder.cut(fitted, -math.inf)


def _recoded(group: Item, target: Target, peak: PeakRate) -> Packed:
    """A capped item at the target's threshold, with what its spare bytes buy."""
    recoder, threshold = peak.recoder, target.threshold
    if isinstance(group, Gap):
        return recoder.packed(group)
    if threshold == -math.inf:
        return peak.whole(group)
    cut = replace(recoder.cut(group, threshold), known=target.trial)
    if len(group.thresholds) and (spare := target.for_layers or target.for_units):
        limit = min(cut.size + spare, peak.limit(group))
        if target.for_layers:
            cut = recoder.less_thinned(group, limit) or cut
        elif threshold > group.thresholds[-1]:
            fuller = recoder.topped_up(group, threshold, limit - cut.size, limit)
            cut = recoder.packed(fuller) if fuller else cut
    return peak.held(cut)
