"""The uniform 5/3 filter of Pau and Pesquet-Popescu.

Every frame of a level has a field of its own, so the update needs no transpose: a reference is
predicted from the residuals beside it, just as a target is from its references, and takes half.
"""

from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from mcwv.codec.runtime.schedule import Step
from mcwv.codec.runtime.workers import Workers
from mcwv.codec.temporal.gains import update_strength
from mcwv.codec.temporal.hierarchy import Hierarchy, Target
from mcwv.codec.temporal.prediction import Predictions
from mcwv.codec.temporal.subbands import Subbands


def updated(hierarchy: Hierarchy, level: int) -> list[Target]:
    """The references of one level, each as a target of the residuals that update it."""
    return [
        Target(frame, level, users[0].frame, users[1].frame if len(users) > 1 else None)
        for frame, users in hierarchy.users(level).items()
    ]


class _Change(NamedTuple):
    """A frame that gains `weight` times its prediction."""

    target: Target
    weight: float


@dataclass(frozen=True)
class UniformLifting:
    """`predictions` answers for the hierarchy's targets, and for those of `updated`."""

    hierarchy: Hierarchy
    predictions: Predictions
    limit: float

    def analyse(self, subbands: Subbands, workers: Workers) -> None:
        """Turn frames into temporal subbands."""
        for level in range(1, self.hierarchy.levels + 1):
            for steps in self._predict(level), self._update(level):
                workers.map(lambda step: self._lift(subbands, step, 1), steps)

    def synthesis(self, subbands: Subbands, level: int) -> list[Step]:
        """The steps that undo one level, after those of the coarser ones."""
        return [
            Step(each.target.frame, each.target.references, partial(self._lift, subbands, each, -1))
            for each in self._update(level) + self._predict(level)
        ]

    def responses(self) -> np.ndarray:
        """[frame, subband]: a decoded frame's squared error from a unit error in a subband."""
        frames = np.eye(self.hierarchy.frames)
        for level in range(self.hierarchy.levels, 0, -1):
            for target, weight in self._update(level) + self._predict(level):
                shares = self.predictions(target).shares()
                for source, share in zip(target.references, shares, strict=False):
                    frames[target.frame] -= weight * share * frames[source]
        return np.square(frames)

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
        sources = [subbands.planes[frame] for frame in target.references]
        with subbands.changing(target.frame) as planes:
            prediction.add_to(planes, sources, subbands.sampling, sign * step.weight)
