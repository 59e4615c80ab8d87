"""The look-ahead's model of a group, which gives its likely slope and temporal depth.

Optical flow stands in for the motion, and the rate model for the coder.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mcwv.codec.anchoring.base_field import BaseField
from mcwv.codec.encoder.rate_model import RateCurve
from mcwv.codec.encoder.search.scene import Flows
from mcwv.codec.format1.motion.inherit import inherit
from mcwv.codec.format1.temporal.cells import CELL
from mcwv.codec.format1.temporal.prediction import Prediction
from mcwv.codec.runtime.workers import Workers
from mcwv.codec.temporal.gains import synthesis_responses
from mcwv.codec.temporal.hierarchy import Hierarchy, Target

_FLOW_SPACING = 2 * CELL
# About this many targets of each level are measured.
_FEW = 2
# A target goes unpredicted if flow leaves it more than this share of what it costs alone.
_USELESS = 0.92


@dataclass(frozen=True)
class LookaheadModel:
    """`luma` holds a group's planes at 8-bit scale, and `weights` what their errors count for."""

    luma: Sequence[np.ndarray]
    weights: np.ndarray
    flows: Flows
    workers: Workers

    def gains(self, hierarchy: Hierarchy) -> np.ndarray:
        """What the squared error of each temporal subband will count for."""
        return (self.weights[:, None] * synthesis_responses(hierarchy, update=1)).sum(axis=0)

    def curve(self) -> RateCurve:
        """The whole group's luma, from a few frames of each level."""
        hierarchy = Hierarchy(len(self.luma))
        gains = self.gains(hierarchy)
        samples: list[tuple[Target, float]] = []
        for level in range(1, hierarchy.levels + 1):
            targets = hierarchy.at_level(level)
            chosen = targets[len(targets) // (2 * _FEW) :: max(len(targets) // _FEW, 1)]
            samples += [(target, len(targets) / len(chosen)) for target in chosen]

        def measure(sample: tuple[Target, float]) -> RateCurve:
            target, count = sample
            return self._predicted(target).weighted(gains[target.frame]) * count

        return sum(self.workers.map(measure, samples), self._alone(0).weighted(gains[0]))

    def unpredicted(self, slope: float) -> frozenset[int]:
        """The frames that are cheaper to code on their own."""
        hierarchy = Hierarchy(len(self.luma))
        gains = self.gains(hierarchy)

        def useless(target: Target) -> bool:
            own = slope / gains[target.frame]
            alone, predicted = self._alone(target.frame), self._predicted(target)
            return predicted.cost(own) > _USELESS * alone.cost(own)

        # Across a cut, a frame with two references still has one in its own scene.
        targets = [target for target in hierarchy.targets if target.right is None]
        verdicts = self.workers.map(useless, targets)
        return frozenset(t.frame for t, verdict in zip(targets, verdicts, strict=True) if verdict)

    def _alone(self, frame: int) -> RateCurve:
        return RateCurve.of_picture(self.luma[frame].copy())

    def _predicted(self, target: Target) -> RateCurve:
        sides = target.references[0], target.references[-1]
        vectors = [self.flows.between(target.frame, other, _FLOW_SPACING) for other in sides]
        base_field, luma = BaseField(np.stack(vectors), _FLOW_SPACING), self.luma[target.frame]
        prediction = Prediction(
            base_field, inherit(target, None, base_field.view(), luma.shape), overlap=8
        )
        references = [self.luma[frame] for frame in target.references]
        return RateCurve.of_picture(prediction.residual(luma, references))
