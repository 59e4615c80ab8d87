"""What a smaller size or frame rate needs of a group's units, and what they are worth to it."""

from dataclasses import replace

import numpy as np

from mcwv.bitstream.layers import LayeredGroup
from mcwv.bitstream.layout import Orientation
from mcwv.bitstream.model import StreamHeader
from mcwv.bitstream.units import UnitKind, Units, units_of

# What a size cut adds to the log-slopes of the band level just above its size, by orientation.
# That level still counts, because warping mixes it into the bands below.
FINEST_BAND_SHIFT = np.array([0, -32, -32, -56])
# What each halving of the size adds to the log-slopes of motion, which matters less.
MOTION_SHIFT_PER_HALVING = -16
# From this many halvings on, lifting runs below the full size and cannot use refined motion.
_SHIFT_WITHOUT_REFINEMENTS = 2


def needed(units: Units, cut: StreamHeader) -> np.ndarray:
    """Whether the size and the frame rate of `cut` need each unit."""
    in_time = (units.level > cut.rate_shift) | (units.is_block & (units.level == 0))
    in_space = (units.orientation == Orientation.LL) | (units.band >= cut.size_shift)
    if cut.size_shift >= _SHIFT_WITHOUT_REFINEMENTS:
        in_space &= units.kind != UnitKind.REFINEMENT
    return in_time & in_space


def slope_shifts(units: Units, header: StreamHeader, cut: StreamHeader) -> np.ndarray:
    """What the size of `cut` adds to the log-slope of each unit of a stream with `header`."""
    halvings = cut.size_shift - header.size_shift
    finest = (units.band == cut.size_shift) & (halvings > 0)
    of_blocks = finest * FINEST_BAND_SHIFT[units.orientation]
    return np.where(units.is_block, of_blocks, halvings * MOTION_SHIFT_PER_HALVING)


def reduced_group(
    group: LayeredGroup, header: StreamHeader, cut: StreamHeader, *, weighted: bool = True
) -> LayeredGroup:
    """The units that a smaller size or frame rate needs, renumbered for it.

    They are `weighted` for it too, which only a further cut needs.
    """
    if cut.shifts == header.shifts or not len(group.units):
        return group
    units = units_of(header, group.plan)
    kept = needed(units, cut)
    group = group.only(np.flatnonzero(kept[group.units]))
    numbers = np.cumsum(kept | ~units.is_block, dtype=np.int32) - 1  # motion keeps its numbers
    renumbered = replace(group, units=numbers[group.units])
    if not weighted:
        return renumbered
    return renumbered.reweighted(slope_shifts(units, header, cut)[group.units])
