"""Motion-compensated lifting, in place.

At each level the targets become their prediction residuals, and their references take on part of
those residuals, carried back along the prediction. That is divided by 1 + the weight that lands on
a place, which is the least-squares update where motion is locally uniform. Synthesis runs the same
steps in reverse with the opposite sign.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np

from mcwv.codec.runtime.schedule import Step
from mcwv.codec.spatial.box import Box
from mcwv.codec.temporal.field import LEFT, RIGHT
from mcwv.codec.temporal.gains import Shares, synthesis_responses, update_strength
from mcwv.codec.temporal.hierarchy import Hierarchy, Target
from mcwv.codec.temporal.prediction import Predictions, Residual, coverage_of
from mcwv.codec.temporal.subbands import Subbands


@dataclass(frozen=True)
class Lifting:
    """Lifting of a group along its motion.

    The update fades out where the RMS of a residual passes `limit` 8-bit levels. `update` scales
    it, and 0 leaves it out.
    """

    hierarchy: Hierarchy
    predictions: Predictions
    limit: float
    update: float = 1.0

    def analysis(self, subbands: Subbands, level: int) -> list[Step]:
        """The steps that make one level's subbands, after those of the finer ones."""
        return self._predict(subbands, level, -1) + self._update(subbands, level, 1)

    def synthesis(self, subbands: Subbands, level: int) -> list[Step]:
        """The steps that undo one level, after those of the coarser ones."""
        predicting = self._predict(subbands, level, 1)  # first, since needs are followed back
        return self._update(subbands, level, -1) + predicting

    def responses(self, shares: Shares) -> np.ndarray:
        """[frame, subband]: a decoded frame's squared error from a unit error in a subband."""
        return synthesis_responses(self.hierarchy, self.update, shares)

    def _predict(self, subbands: Subbands, level: int, sign: int) -> list[Step]:
        def predict(target: Target, box: Box | None) -> None:
            references = [subbands.planes[frame] for frame in target.references]
            with subbands.changing(target.frame) as planes:
                self.predictions(target).add_to(planes, references, subbands.sampling, sign, box)

        boxes = {
            t: subbands.needs.predicted(t, self.predictions) for t in self.hierarchy.at_level(level)
        }
        return [Step(t.frame, t.references, partial(predict, t, box)) for t, box in boxes.items()]

    def _update(self, subbands: Subbands, level: int, sign: int) -> list[Step]:
        users = self.hierarchy.updates(level) if self.update else {}
        sampling, needs = subbands.sampling, subbands.needs
        cells = {(f, t): needs.covering(f, t, self.predictions) for f in users for t in users[f]}
        active: dict[Target, list[np.ndarray]] = {}

        def find_active(target: Target) -> None:
            residual, box = subbands.planes[target.frame], needs.carried(target)
            active[target] = self.predictions(target).active_tiles(residual, sampling, box)

        def update(frame: int, targets: list[Target]) -> None:
            sides = [(t, self.predictions(t), LEFT if frame == t.left else RIGHT) for t in targets]
            coverage = coverage_of([(each, side, cells[frame, t]) for t, each, side in sides])
            factors = np.float32(sign * self.update * update_strength(level)) / (1 + coverage)
            with subbands.changing(frame) as planes:
                for target, prediction, side in sides:
                    residual = Residual(subbands.planes[target.frame], active[target])
                    prediction.carry_back(residual, side, planes, sampling, factors, self.limit)

        carried = dict.fromkeys(target for _, target in cells)
        return [Step(target.frame, (), partial(find_active, target)) for target in carried] + [
            Step(frame, tuple(t.frame for t in targets), partial(update, frame, targets))
            for frame, targets in users.items()
        ]
