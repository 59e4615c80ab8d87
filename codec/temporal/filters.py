"""The table of temporal filters."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple, Protocol

import numpy as np

from mcwv.bitstream.model import LiftingMode
from mcwv.codec.runtime.schedule import Schedule, Step
from mcwv.codec.runtime.workers import Workers
from mcwv.codec.temporal.gains import Shares
from mcwv.codec.temporal.hierarchy import Hierarchy
from mcwv.codec.temporal.lifting import Lifting
from mcwv.codec.temporal.prediction import Predictions
from mcwv.codec.temporal.subbands import Subbands
from mcwv.codec.temporal.uniform import UniformLifting


class InverseFilter(Protocol):
    """What a decoder needs of a temporal filter."""

    def synthesis(self, subbands: Subbands, level: int) -> list[Step]:
        """The steps that undo one level, after those of the coarser ones."""


class TemporalFilter(InverseFilter, Protocol):
    """An invertible transform of a group along its motion."""

    @property
    def hierarchy(self) -> Hierarchy:
        """Which frames it predicts from which."""

    def analysis(self, subbands: Subbands, level: int) -> list[Step]:
        """The steps that make one level's subbands, after those of the finer ones."""

    def responses(self, shares: Shares) -> np.ndarray:
        """[frame, subband]: a decoded frame's squared error from a unit error in a subband."""


def analyse(lifting: TemporalFilter, subbands: Subbands, workers: Workers) -> None:
    """Turn frames that are all in memory into temporal subbands, in place."""
    for level in range(1, lifting.hierarchy.levels + 1):
        Schedule(lifting.analysis(subbands, level), workers).run_all()


class Filter(NamedTuple):
    """How to `make` a filter with a limit on its update, and the motion that it needs.

    If it is `one_sided`, no target has a right reference. If it is `chained`, every frame of a
    level has a link to the next, in place of each target having vectors to its references.
    Unless it `has_limit`, there is none for the encoder to measure.
    """

    make: Callable[[Hierarchy, Predictions, float], TemporalFilter]
    one_sided: bool = False
    chained: bool = False
    has_limit: bool = True


FILTERS = {
    LiftingMode.FIVE_THREE: Filter(Lifting),
    LiftingMode.TWO_ZERO: Filter(partial(Lifting, update=0), has_limit=False),
    LiftingMode.HAAR: Filter(Lifting, one_sided=True),
    LiftingMode.UNIFORM: Filter(UniformLifting, chained=True),
}
