"""What a smaller size or frame rate needs of a group's units, and what they are worth to it."""

from dataclasses import replace

import numpy as np

from mcwv.bitstream.layers import LayeredGroup
from mcwv.bitstream.layout import Layout, Orientation
from mcwv.bitstream.model import GroupPlan, StreamHeader

# What a size cut adds to the log-slopes of the band level just above its size, by orientation.
# That level still counts, because warping mixes it into the bands below.
FINEST_BAND_SHIFT = np.array([0, -32, -32, -56])

# What each halving of the size adds to the log-slopes of motion, which matters less.
_MOTION_SHIFT_PER_HALVING = -16
# From this many halvings on, lifting runs below the full size and cannot use refined motion.
_SHIFT_WITHOUT_REFINEMENTS = 2


def survivors(group: LayeredGroup, layout: Layout, cut: StreamHeader) -> np.ndarray:
    """The places in `group.units` of those that a cut's size and frame rate still need."""
    motion, blocks = np.split(group.units, [group.motion_count])
    motion_levels = np.array(group.plan.motion_levels, np.int32)
    if group.plan.refined and cut.size_shift >= _SHIFT_WITHOUT_REFINEMENTS:
        motion_levels[max(len(motion_levels) - group.plan.levels, 0) :] = 0
    needed = _needed(layout, group.plan, cut, blocks - len(motion_levels))
    return np.flatnonzero(np.concatenate([motion_levels[motion] > cut.rate_shift, needed]))


def _needed(
    layout: Layout, plan: GroupPlan, cut: StreamHeader, blocks: np.ndarray | slice
) -> np.ndarray:
    on_grid = (layout.frame[blocks] - plan.root) & ((1 << cut.rate_shift) - 1) == 0
    low_band = layout.orientation[blocks] == Orientation.LL
    return on_grid & (low_band | (layout.level[blocks] >= cut.size_shift))


def reduced_group(
    group: LayeredGroup, header: StreamHeader, cut: StreamHeader, *, weighted: bool = True
) -> LayeredGroup:
    """The units that a smaller size or frame rate needs, renumbered for it.

    They are `weighted` for it too, which only a further cut needs.
    """
    if cut == header or not len(group.units):
        return group
    layout, motion_units = Layout(header, group.plan), len(group.plan.motion_levels)
    group = group.only(survivors(group, layout, cut))

    shifts = np.zeros(len(group.units), np.int32)
    if weighted and (halvings := cut.size_shift - header.size_shift):
        kept = group.units[group.motion_count :] - motion_units
        finest = layout.level[kept] == cut.size_shift
        shifts[: group.motion_count] = halvings * _MOTION_SHIFT_PER_HALVING
        shifts[group.motion_count :] = finest * FINEST_BAND_SHIFT[layout.orientation[kept]]

    needed = _needed(layout, group.plan, cut, slice(None))
    numbered = np.concatenate([np.ones(motion_units, bool), needed])
    numbers = np.cumsum(numbered, dtype=np.int32) - 1
    return replace(group, units=numbers[group.units]).reweighted(shifts)
