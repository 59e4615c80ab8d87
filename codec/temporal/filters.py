"""The table of temporal filters."""

from collections.abc import Callable
from typing import Protocol

import numpy as np

from mcwv.bitstream.model import LiftingMode, StreamHeader
from mcwv.codec.motion.group import GroupMotion
from mcwv.codec.temporal.lifting import Lifting, Subbands
from mcwv.codec.workers import Workers


class TemporalFilter(Protocol):
    """An invertible transform of a group along its motion."""

    def analyse(self, subbands: Subbands, workers: Workers) -> None:
        """Turn frames into temporal subbands, in place."""

    def synthesise(self, subbands: Subbands, level: int, workers: Workers) -> None:
        """Undo one level; the coarser ones must have been undone."""

    def responses(self) -> np.ndarray:
        """[frame, subband]: a decoded frame's squared error from a unit error in a subband."""


_FILTERS: dict[LiftingMode, Callable[[GroupMotion], TemporalFilter]] = {
    LiftingMode.FIVE_THREE: lambda motion: Lifting(motion.hierarchy, motion.prediction),
    LiftingMode.TWO_ZERO: lambda motion: Lifting(motion.hierarchy, motion.prediction, update=0),
}


def temporal_filter(header: StreamHeader, motion: GroupMotion) -> TemporalFilter:
    """The filter that a stream uses, along one group's motion."""
    return _FILTERS[header.lifting](motion)
