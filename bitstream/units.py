"""What each unit of a group is. The index, the packets and the cuts all go by this table."""

from enum import IntEnum
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from mcwv.bitstream.layout import Layout
from mcwv.bitstream.model import GroupPlan, StreamHeader


class UnitKind(IntEnum):
    """What a unit's bytes code. No other motion builds on a refinement."""

    BLOCK = 0
    MOTION = 1
    REFINEMENT = 2


class Units(NamedTuple):
    """uint8 arrays with an entry for each unit, in the stream's order: motion, and then blocks.

    `level` is the temporal level, and 0 for the root's blocks. The other fields describe blocks,
    and are 0 for motion: the spatial level of the `band`, its `orientation`, whether the plane is
    `chroma` and the frame `intra`, and the block's rows and columns, each less one.
    """

    kind: np.ndarray
    level: np.ndarray
    band: np.ndarray
    orientation: np.ndarray
    chroma: np.ndarray
    intra: np.ndarray
    last_row: np.ndarray
    last_column: np.ndarray

    @property
    def is_block(self) -> np.ndarray:
        """Whether each is texture."""
        return self.kind == UnitKind.BLOCK.value


def units_of(header: StreamHeader, plan: GroupPlan) -> Units:
    """The units that a group can hold. Groups of one shape share them, so they are read-only."""
    shape = GroupPlan(
        position=0,
        frames=plan.frames,
        shown=range(0),
        depths=plan.depths,
        unpredicted=frozenset(plan.unpredicted),
        block_size=plan.block_size,
        motion_levels=plan.motion_levels,
        refined=plan.refined,
        root=plan.root,
    )
    return _units(header, shape)


@lru_cache(maxsize=16)
def _units(header: StreamHeader, plan: GroupPlan) -> Units:
    layout, motion, frames = Layout(header, plan), len(plan.motion_levels), range(plan.frames)
    table = np.zeros((len(Units._fields), motion + len(layout)), np.uint8)
    of_motion, blocks = Units(*table[:, :motion]), Units(*table[:, motion:])
    of_motion.kind[:], of_motion.level[:] = UnitKind.MOTION, plan.motion_levels
    if plan.refined:
        of_motion.kind[max(motion - plan.levels, 0) :] = UnitKind.REFINEMENT
    blocks.level[:] = np.take([plan.level(frame) for frame in frames], layout.frame)
    blocks.intra[:] = np.take([plan.is_picture(frame) for frame in frames], layout.frame)
    blocks.band[:], blocks.orientation[:] = layout.level, layout.orientation
    blocks.chroma[:] = layout.plane > 0
    blocks.last_row[:], blocks.last_column[:] = layout.rows - 1, layout.columns - 1
    table.flags.writeable = False
    return Units(*table)
