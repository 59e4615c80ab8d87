"""How an error in each temporal subband spreads through the decoded frames, along real motion."""

from dataclasses import dataclass, replace

import numpy as np

from mcwv.codec.runtime.workers import Workers
from mcwv.codec.temporal.field import FIELD_BITS, FIXED, FULL, numbers
from mcwv.codec.temporal.filters import TemporalFilter
from mcwv.codec.temporal.gains import synthesis_responses
from mcwv.codec.temporal.hierarchy import Target
from mcwv.codec.temporal.prediction import Predictions

# The part of the finest band's amplitude that the SHARP, SOFT and MILD filters pass.
_PASSED = (0.96, 0.6, 0.85)


@dataclass(frozen=True)
class Responses:
    """`matrix[frame, subband]` is a decoded frame's squared error from a unit error in a subband.

    Every warp that is not a plain copy dulls detail a little, and a soft filter a lot. So an error
    in a subband's finest spatial level reaches only `details[subband]` times as far.
    `without_update` is the matrix of a lifting that only predicts.
    """

    matrix: np.ndarray
    details: np.ndarray
    without_update: np.ndarray

    @property
    def gains(self) -> np.ndarray:
        """The squared error of the whole group from a unit error in each subband."""
        return self.matrix.sum(axis=0)

    def limited(self, updated: float) -> "Responses":
        """The same, if the update's limit lets only this share of the errors through."""
        return replace(self, matrix=updated * self.matrix + (1 - updated) * self.without_update)


def measure_responses(
    lifting: TemporalFilter, predictions: Predictions, weights: np.ndarray, workers: Workers
) -> Responses:
    """The responses of a group in which each frame's squared error counts `weights[frame]`."""

    def measure(target: Target) -> np.ndarray:
        """[coarse or fine, side]: the mean part of each reference that reaches the target."""
        field = numbers(predictions(target).field)[: len(target.references), ::2, ::2]
        x, y, parts, flags = np.moveaxis(field, -1, 0)
        banks = flags & ~FIXED
        copied = (x | y) & ((1 << FIELD_BITS) - 1) | banks == 0
        fine = parts * np.where(copied, 1, np.take(_PASSED, banks))
        return np.array([each.mean(axis=(1, 2)) / FULL for each in (parts, fine)])

    hierarchy = lifting.hierarchy
    targets = hierarchy.depth_first
    known = dict(zip(targets, workers.map(measure, targets), strict=True))

    def coarse(target: Target) -> tuple[float, ...]:
        return tuple((known[target] if target in known else measure(target))[0])

    gains = [
        synthesis_responses(hierarchy, 1, shares).sum(axis=0)
        for shares in (lambda target: tuple(known[target][1]), coarse)
    ]
    return Responses(
        weights[:, None] * lifting.responses(coarse),
        gains[0] / gains[1],
        weights[:, None] * synthesis_responses(hierarchy, 0, coarse),
    )
