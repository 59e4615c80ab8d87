"""The table of temporal filters."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple, Protocol

import numpy as np

from mcwv.bitstream.model import Group, LiftingMode, StreamHeader
from mcwv.bitstream.summary import Connections
from mcwv.codec.decoder.motion import GroupMotion, decode_motion
from mcwv.codec.runtime.schedule import Step
from mcwv.codec.runtime.workers import Workers
from mcwv.codec.temporal.hierarchy import Hierarchy
from mcwv.codec.temporal.lifting import Lifting, Subbands
from mcwv.codec.temporal.prediction import Predictions
from mcwv.codec.temporal.uniform import UniformLifting
from mcwv.codec.tools.connections import fetches, landings, tallied


class TemporalFilter(Protocol):
    """An invertible transform of a group along its motion."""

    def analyse(self, subbands: Subbands, workers: Workers) -> None:
        """Turn frames into temporal subbands, in place."""

    def synthesis(self, subbands: Subbands, level: int) -> list[Step]:
        """The steps that undo one level, after those of the coarser ones."""

    def responses(self) -> np.ndarray:
        """[frame, subband]: a decoded frame's squared error from a unit error in a subband."""


class _Row(NamedTuple):
    make: Callable[[Hierarchy, Predictions], TemporalFilter]
    connections: Callable[[GroupMotion, int], Iterator[np.ndarray]]


# Haar is the plain filter on a hierarchy that has no right references.
_FILTERS = {
    LiftingMode.FIVE_THREE: _Row(Lifting, landings),
    LiftingMode.TWO_ZERO: _Row(partial(Lifting, update=0), landings),
    LiftingMode.HAAR: _Row(Lifting, landings),
    LiftingMode.UNIFORM: _Row(UniformLifting, fetches),
}


def temporal_filter(header: StreamHeader, motion: GroupMotion) -> TemporalFilter:
    """The filter that a stream uses, along one group's motion."""
    return _FILTERS[header.lifting].make(motion.hierarchy, motion.prediction)


def count_connections(header: StreamHeader, group: Group) -> dict[int, Connections]:
    """How the references' pixels are connected, at each level of a group that has any."""
    motion = decode_motion(header, group.plan, group.motion)
    return {
        level: tallied(_FILTERS[header.lifting].connections(motion, level))
        for level in range(header.rate_shift + 1, motion.hierarchy.levels + 1)
        if motion.hierarchy.at_level(level)
    }
