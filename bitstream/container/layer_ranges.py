"""The writer's choice of a group's layer ranges, and of their resolution classes.

Each packet costs about twenty bytes. In return, a cut reads little that it does not keep.
"""

from typing import NamedTuple

import numpy as np

from mcwv.bitstream.container.directory import MAX_LAYER_RANGES
from mcwv.bitstream.container.resolutions import BANDS, LEVELS


class PacketSizes(NamedTuple):
    """The most bytes of the `first` range, and the least of a `later` one and of a class."""

    first: int
    later: int
    resolution_class: int


# A master is there to be cut. A cut to a lower rate is more likely to be played.
FINE, COARSE = PacketSizes(2 << 10, 3 << 10, 12 << 10), PacketSizes(48 << 10, 16 << 10, 32 << 10)
# The first range, which every cut reads, may also take this share of a group, up to a limit. A
# later one takes at least the other share.
_FIRST_SHARE, _MOST_FIRST, _LATER_SHARE = 1 / 12, 128 << 10, 1 / 64
# A group of this many bytes is large. Its smaller sizes and frame rates are cut by copying.
LARGE_GROUP = 1 << 20
# Fine levels get a class once they hold this share of the bytes of the coarser ones. It is lower
# in a large group, since a copy keeps all that its classes hold.
_CLASS_SHARES = {False: 0.3, True: 0.02}
# Frame rates below a sixteenth are too seldom wanted to have resolution classes.
SPLIT_LEVELS = 4


def choose_layer_ranges(sizes: np.ndarray, packet_sizes: PacketSizes) -> list[tuple[range, int]]:
    """Each range's layers and splits, given [layer, resolution] the bytes up to each layer."""
    totals = sizes.sum(axis=1).tolist()
    share = _CLASS_SHARES[totals[-1] >= LARGE_GROUP * 0.9]  # its side information counts too
    first = max(packet_sizes.first, min(_FIRST_SHARE * totals[-1], _MOST_FIRST))
    ends = [max(int(np.searchsorted(totals, first, "right")), totals.count(0) + 1)]
    least = max(packet_sizes.later, _LATER_SHARE * totals[-1])
    for end in range(ends[0] + 1, len(totals)):
        if min(totals[end - 1] - totals[ends[-1] - 1], 2 * (totals[-1] - totals[end - 1])) >= least:
            ends.append(end)
    if totals[ends[-1] - 1] == totals[-1]:
        ends.pop()
    ends = [*ends[1 - MAX_LAYER_RANGES :], len(totals)]

    layer_ranges, in_time, in_space = [], 0, 0
    for start, end in zip([0, *ends], ends, strict=False):
        held = sizes[end - 1].reshape(BANDS, LEVELS)
        in_time = _split(in_time, held.sum(axis=0).tolist(), share, packet_sizes.resolution_class)
        in_time &= (1 << SPLIT_LEVELS) - 1
        in_space = _split(in_space, held.sum(axis=1).tolist(), share, packet_sizes.resolution_class)
        layer_ranges.append((range(start, end), in_time | in_space << LEVELS - 1))
    return layer_ranges


def _split(splits: int, sizes: list[float], share: float, least: int) -> int:
    """The `splits` between levels of the given sizes, finest first, with any that are now due."""
    finer = 0.0
    for place, size in enumerate(sizes[:-1]):
        finer, coarser = finer + size, sum(sizes[place + 1 :])
        if splits >> place & 1 or (coarser and finer >= max(least, share * coarser)):
            splits, finer = splits | 1 << place, 0
    return splits
