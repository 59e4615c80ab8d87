"""The uniform 5/3 filter of Pau and Pesquet-Popescu.

Every frame of a level has a field of its own, so the update needs no transpose: a reference is
predicted from the residuals beside it, just as a target is from its references, and takes half.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np

from mcwv.codec.runtime.schedule import Step
from mcwv.codec.spatial.box import Box
from mcwv.codec.temporal.gains import Shares, update_strength
from mcwv.codec.temporal.hierarchy import Hierarchy, Target
from mcwv.codec.temporal.prediction import Predictions
from mcwv.codec.temporal.subbands import Subbands


def updated(hierarchy: Hierarchy, level: int) -> list[Target]:
    """The references of one level, each as a target of the residuals that update it."""
    return [
        Target(
            frame, level, users[0].frame, users[1].frame if len(users) > 1 else None, hierarchy.root
        )
        for frame, users in hierarchy.users(level).items()
    ]


@dataclass(frozen=True)
class UniformLifting:
    """`predictions` answers for the hierarchy's targets, and for those of `updated`.

    The update fades out where the RMS of a residual passes `limit` 8-bit levels.
    """

    hierarchy: Hierarchy
    predictions: Predictions
    limit: float

    def analysis(self, subbands: Subbands, level: int) -> list[Step]:
        """The steps that make one level's subbands, after those of the finer ones."""
        return self._predictions(subbands, level, -1) + self._updates(subbands, level, 1)

    def synthesis(self, subbands: Subbands, level: int) -> list[Step]:
        """The steps that undo one level, after those of the coarser ones."""
        predicting = self._predictions(subbands, level, 1)  # first, since needs are followed back
        return self._updates(subbands, level, -1) + predicting

    def responses(self, shares: Shares) -> np.ndarray:
        """[frame, subband]: a decoded frame's squared error from a unit error in a subband."""
        frames = np.eye(self.hierarchy.frames)
        for level in range(self.hierarchy.levels, 0, -1):
            steps = [(target, -_update_scale(level)) for target in updated(self.hierarchy, level)]
            for target, weight in steps + [(t, 1) for t in self.hierarchy.at_level(level)]:
                for source, share in zip(target.references, shares(target), strict=False):
                    frames[target.frame] += weight * share * frames[source]
        return np.square(frames)

    def _predictions(self, subbands: Subbands, level: int, sign: int) -> list[Step]:
        lift, targets = partial(self._predict, subbands, sign), self.hierarchy.at_level(level)
        boxes = {t: subbands.needs.predicted(t, self.predictions) for t in targets}
        return [Step(t.frame, t.references, partial(lift, t, box)) for t, box in boxes.items()]

    def _updates(self, subbands: Subbands, level: int, sign: int) -> list[Step]:
        lift, targets = partial(self._update, subbands, sign), updated(self.hierarchy, level)
        boxes = {t: subbands.needs.fetched(t, self.predictions) for t in targets}
        return [Step(t.frame, t.references, partial(lift, t, box)) for t, box in boxes.items()]

    def _predict(self, subbands: Subbands, sign: int, target: Target, box: Box | None) -> None:
        """Equation (3)."""
        references = [subbands.planes[frame] for frame in target.references]
        with subbands.changing(target.frame) as planes:
            self.predictions(target).add_to(planes, references, subbands.sampling, sign, box)

    def _update(self, subbands: Subbands, sign: int, target: Target, box: Box | None) -> None:
        """Equation (4)."""
        residuals = [subbands.planes[frame] for frame in target.references]
        scale = sign * _update_scale(target.level)
        with subbands.changing(target.frame) as planes:
            prediction = self.predictions(target)
            prediction.fetch(planes, residuals, subbands.sampling, scale, self.limit, box)


def _update_scale(level: int) -> float:
    return update_strength(level) / 2
