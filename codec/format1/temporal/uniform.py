"""The uniform 5/3 filter of Pau and Pesquet-Popescu.

Every frame of a level has a field of its own, so the update needs no transpose: a reference is
predicted from the residuals beside it, just as a target is from its references, and takes half.
"""

from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from mcwv.codec.format1.temporal.prediction import Predictions, plane_kinds
from mcwv.codec.runtime.schedule import Step
from mcwv.codec.temporal.gains import update_strength
from mcwv.codec.temporal.hierarchy import Hierarchy, Target
from mcwv.codec.temporal.subbands import Subbands
from mcwv.codec.temporal.uniform import updated


class _Change(NamedTuple):
    """A frame that gains `weight` times its prediction."""

    target: Target
    weight: float


@dataclass(frozen=True)
class UniformLifting:
    """`predictions` answers for the hierarchy's targets, and for those of `updated`."""

    hierarchy: Hierarchy
    predictions: Predictions

    def synthesis(self, subbands: Subbands, level: int) -> list[Step]:
        """The steps that undo one level, after those of the coarser ones."""
        return [
            Step(each.target.frame, each.target.references, partial(self._lift, subbands, each, -1))
            for each in self._update(level) + self._predict(level)
        ]

    def _predict(self, level: int) -> list[_Change]:
        """Equation (3)."""
        return [_Change(target, -1) for target in self.hierarchy.at_level(level)]

    def _update(self, level: int) -> list[_Change]:
        """Equation (4), whose weight is a half. The ends of a group take the plain filter's."""
        users, steps = self.hierarchy.users(level), []
        for target in updated(self.hierarchy, level):
            coverage = sum(1 / len(user.references) for user in users[target.frame])
            steps.append(_Change(target, update_strength(level) * coverage / (1 + coverage)))
        return steps

    def _lift(self, subbands: Subbands, step: _Change, sign: int) -> None:
        target, prediction = step.target, self.predictions(step.target)
        for kind, plane in zip(
            plane_kinds(subbands, target.frame), subbands.planes[target.frame], strict=True
        ):
            sources = [subbands.planes[frame][kind.index] for frame in target.references]
            change = np.zeros_like(plane)
            prediction.add_to(change, sources, kind, sign * step.weight)
            plane += np.rint(change, out=change) if subbands.reversible else change
