"""Motion-compensated lifting, in place.

At each level the targets became their prediction residuals, and their references took on part of
those residuals, carried back by the transpose of the prediction. That is divided by 1 + the weight
that lands on a sample, which is the least-squares update where motion is locally uniform. Synthesis
runs the same steps in reverse with the opposite sign.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from mcwv.codec.format1.temporal.adjoint import MARGIN
from mcwv.codec.format1.temporal.prediction import PlaneKind, Prediction, Predictions, plane_kinds
from mcwv.codec.runtime.jit import kernel
from mcwv.codec.runtime.schedule import Step
from mcwv.codec.temporal.field import LEFT, RIGHT
from mcwv.codec.temporal.gains import update_strength
from mcwv.codec.temporal.hierarchy import Hierarchy, Target
from mcwv.codec.temporal.subbands import Subbands
from mcwv.sequences.base.format import reduced


class _User(NamedTuple):
    """A target, and the side on which it has the reference that is being updated."""

    target: Target
    prediction: Prediction
    side: int


@dataclass(frozen=True)
class Lifting:
    """Lifting of a group along its motion. `update` scales the update step; 0 leaves it out."""

    hierarchy: Hierarchy
    predictions: Predictions
    update: float = 1.0

    def synthesis(self, subbands: Subbands, level: int) -> list[Step]:
        """The steps that undo one level, after those of the coarser ones."""
        return self._update(subbands, level, -1) + self._predict(subbands, level, 1)

    def _predict(self, subbands: Subbands, level: int, sign: int) -> list[Step]:
        def predict(target: Target) -> None:
            prediction = self.predictions(target)
            for kind, plane in zip(
                plane_kinds(subbands, target.frame), subbands.planes[target.frame], strict=True
            ):
                references = [subbands.planes[frame][kind.index] for frame in target.references]
                if subbands.reversible:
                    predicted = np.zeros_like(plane)
                    prediction.add_to(predicted, references, kind, sign)
                    plane += np.rint(predicted, out=predicted)
                else:
                    prediction.add_to(plane, references, kind, sign)

        targets = self.hierarchy.at_level(level)
        return [Step(t.frame, t.references, partial(predict, t)) for t in targets]

    def _update(self, subbands: Subbands, level: int, sign: int) -> list[Step]:
        def update(frame: int, targets: list[Target]) -> None:
            users = [
                _User(t, self.predictions(t), LEFT if frame == t.left else RIGHT) for t in targets
            ]
            _update_frame(subbands, frame, users, sign * self.update * update_strength(level))

        users = self.hierarchy.users(level) if self.update else {}
        return [
            Step(frame, tuple(t.frame for t in targets), partial(update, frame, targets))
            for frame, targets in users.items()
        ]


def _update_frame(subbands: Subbands, frame: int, users: list[_User], strength: float) -> None:
    """All planes share one coverage. It has half the luma's size, unless a base field has a vector
    for every pixel: such a field can fold a wide area onto one line.
    """
    halving = int(all(user.prediction.base_field.spacing > 1 for user in users))
    luma, shift = subbands.planes[frame][0], subbands.sampling.shift
    coverage = _with_margin([reduced(length, halving) for length in luma.shape])
    for _, prediction, side in users:
        prediction.cover(side, PlaneKind(shifts=(shift + halving, shift + halving)), coverage)
    factors = np.float32(strength) / (1 + coverage[MARGIN:, MARGIN:])
    for kind, plane in zip(plane_kinds(subbands, frame), subbands.planes[frame], strict=True):
        sums, line = _with_margin(plane.shape), np.empty(plane.shape[1], np.float32)
        for target, prediction, side in users:
            prediction.adjoint(subbands.planes[target.frame][kind.index], side, kind, sums)
        down, across = (own - shift + 1 - halving for own in kind.shifts)
        _add_update(plane, sums, factors, (down, across), subbands.reversible, line)


def _with_margin(shape: Sequence[int]) -> np.ndarray:
    return np.zeros([length + 2 * MARGIN for length in shape], np.float32)


@kernel
def _add_update(
    plane: np.ndarray,
    sums: np.ndarray,
    factors: np.ndarray,
    shifts: tuple[int, int],
    rounded: bool,
    scale: np.ndarray,
) -> None:
    """Add `sums` times the `factors` on them, which lie 2^(1 - `shifts`) samples apart."""
    down, across = shifts
    for row in range(plane.shape[0]):
        if down or row & 1 == 0:
            row_factors = factors[row << down >> 1]
            for column in range(len(scale)):
                scale[column] = row_factors[np.uint64(column << across >> 1)]
        line, summed = plane[row], sums[row + MARGIN][MARGIN:]
        for column in range(len(line)):
            change = scale[column] * summed[column]
            line[column] += np.rint(change) if rounded else change
