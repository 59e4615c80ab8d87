"""The writer's choice of a group's runs of layers, and of their sections.

Each packet costs about twenty bytes. In return, a cut reads little that it does not keep.
"""

from typing import NamedTuple

import numpy as np

from mcwv.bitstream.container.directory import MAX_RUNS
from mcwv.bitstream.container.sections import BANDS, LEVELS


class PacketSizes(NamedTuple):
    """A group's `first` run may have so many bytes, a `later` one must, and a `section` too."""

    first: int
    later: int
    section: int


# A master is there to be cut. A cut to a lower rate is more likely to be played.
FINE, COARSE = PacketSizes(2 << 10, 3 << 10, 12 << 10), PacketSizes(48 << 10, 16 << 10, 32 << 10)
# The first run, which every cut reads, may also take this share of a group, up to a limit. A later
# one takes at least the other share.
_FIRST_SHARE, _MOST_FIRST, _LATER_SHARE = 1 / 12, 128 << 10, 1 / 64
# A group of this many bytes is large. Its smaller sizes and frame rates are cut by copying.
LARGE_GROUP = 1 << 20
# Fine levels get a section once they hold this share of the bytes of the coarser ones. It is lower
# in a large group, since a copy keeps all that its sections hold.
_SECTION_SHARES = {False: 0.3, True: 0.02}
# Frame rates below a sixteenth are too seldom wanted to have sections.
SPLIT_LEVELS = 4


def choose_runs(sizes: np.ndarray, packet_sizes: PacketSizes) -> list[tuple[range, int]]:
    """Each run's layers and splits, given [layer, class] the bytes up to each layer."""
    totals = sizes.sum(axis=1).tolist()
    share = _SECTION_SHARES[totals[-1] >= LARGE_GROUP * 0.9]  # its side information counts too
    first = max(packet_sizes.first, min(_FIRST_SHARE * totals[-1], _MOST_FIRST))
    ends = [max(int(np.searchsorted(totals, first, "right")), totals.count(0) + 1)]
    least = max(packet_sizes.later, _LATER_SHARE * totals[-1])
    for end in range(ends[0] + 1, len(totals)):
        if min(totals[end - 1] - totals[ends[-1] - 1], 2 * (totals[-1] - totals[end - 1])) >= least:
            ends.append(end)
    if totals[ends[-1] - 1] == totals[-1]:
        ends.pop()
    ends = [*ends[1 - MAX_RUNS :], len(totals)]

    runs, in_time, in_space = [], 0, 0
    for start, end in zip([0, *ends], ends, strict=False):
        held = sizes[end - 1].reshape(BANDS, LEVELS)
        in_time = _split(in_time, held.sum(axis=0).tolist(), share, packet_sizes.section)
        in_time &= (1 << SPLIT_LEVELS) - 1
        in_space = _split(in_space, held.sum(axis=1).tolist(), share, packet_sizes.section)
        runs.append((range(start, end), in_time | in_space << LEVELS - 1))
    return runs


def _split(splits: int, sizes: list[float], share: float, least: int) -> int:
    """The `splits` between levels of the given sizes, finest first, with any that are now due."""
    finer = 0.0
    for place, size in enumerate(sizes[:-1]):
        finer, coarser = finer + size, sum(sizes[place + 1 :])
        if splits >> place & 1 or (coarser and finer >= max(least, share * coarser)):
            splits, finer = splits | 1 << place, 0
    return splits
