"""What a scheme of regions is: a way to correct a target's predictor fields where they fail."""

from collections.abc import Callable, Sequence
from threading import Lock
from typing import NamedTuple, TypeVar

import numpy as np

from mcwv.codec.motion import range_coder
from mcwv.codec.motion.cells import plain_cell, resolve
from mcwv.codec.motion.priors import PRIORS
from mcwv.codec.motion.range_coder import Coder
from mcwv.codec.temporal.field import cell_size
from mcwv.codec.temporal.hierarchy import Hierarchy, Target
from mcwv.codec.temporal.prediction import OVERLAP, Prediction

Result = TypeVar("Result")


class TargetMotion(NamedTuple):
    """What lifting uses at a target, and the `field` of its cells that finer levels build on."""

    prediction: Prediction
    field: np.ndarray


# Gives a target's motion from its predictors, in any order and from any thread.
RegionReader = Callable[[Target, np.ndarray], TargetMotion]
# Makes one from a prefix, possibly empty, of each of the scheme's items, and the luma's shape. Any
# bytes at all must give a prediction, the same on every machine.
Regions = Callable[[Sequence[bytes], Hierarchy, tuple[int, int]], RegionReader]


def no_regions(
    parts: Sequence[bytes], hierarchy: Hierarchy, shape: tuple[int, int]
) -> RegionReader:
    """Every cell follows the anchored field."""

    def read(target: Target, predictors: np.ndarray) -> TargetMotion:
        field = resolve(np.full(predictors.shape[2:], plain_cell(target)), predictors)
        return TargetMotion(Prediction(field, cell_size(shape), OVERLAP), field)

    return read


class ItemReader:
    """Reads the targets of one item in any order, by remembering where each one starts.

    `skip` takes a coder past a target, which needs none of the motion that the target builds on.
    """

    def __init__(
        self, data: bytes, targets: Sequence[Target], skip: Callable[[Coder, Target], object]
    ) -> None:
        self._targets, self._skip = targets, skip
        self._starts = [range_coder.decoder(data, PRIORS)]
        self._lock = Lock()

    def read(self, target: Target, code: Callable[[Coder], Result]) -> Result:
        """What `code` makes of a coder at the start of `target`, which it must take to the end."""
        place = self._targets.index(target)
        with self._lock:
            while len(self._starts) <= place:
                self._skip(
                    coder := range_coder.forked(self._starts[-1]),
                    self._targets[len(self._starts) - 1],
                )
                self._starts.append(coder)
            result = code(coder := range_coder.forked(self._starts[place]))
            if len(self._starts) == place + 1:
                self._starts.append(coder)
        return result
