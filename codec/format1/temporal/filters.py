"""The table of temporal filters."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple, Protocol

import numpy as np

from mcwv.bitstream.model import LiftingMode
from mcwv.codec.format1.temporal.lifting import Lifting, Subbands
from mcwv.codec.format1.temporal.prediction import Predictions
from mcwv.codec.format1.temporal.uniform import UniformLifting
from mcwv.codec.runtime.schedule import Step
from mcwv.codec.runtime.workers import Workers
from mcwv.codec.temporal.hierarchy import Hierarchy


class TemporalFilter(Protocol):
    """An invertible transform of a group along its motion."""

    def analyse(self, subbands: Subbands, workers: Workers) -> None:
        """Turn frames into temporal subbands, in place."""

    def synthesis(self, subbands: Subbands, level: int) -> list[Step]:
        """The steps that undo one level, after those of the coarser ones."""

    def responses(self) -> np.ndarray:
        """[frame, subband]: a decoded frame's squared error from a unit error in a subband."""


class Filter(NamedTuple):
    """How to `make` a filter, and the motion that it needs.

    If it is `one_sided`, no target has a right reference. If it is `chained`, every frame of a
    level has a link to the next, in place of each target having vectors to its references.
    """

    make: Callable[[Hierarchy, Predictions], TemporalFilter]
    one_sided: bool = False
    chained: bool = False


FILTERS = {
    LiftingMode.FIVE_THREE: Filter(Lifting),
    LiftingMode.TWO_ZERO: Filter(partial(Lifting, update=0)),
    LiftingMode.HAAR: Filter(Lifting, one_sided=True),
    LiftingMode.UNIFORM: Filter(UniformLifting, chained=True),
}
