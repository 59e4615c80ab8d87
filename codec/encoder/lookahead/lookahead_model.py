"""The look-ahead's model of a group, which gives its likely slope and temporal depth.

Block matching stands in for the motion, and the rate model for the coder.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import cv2
import numpy as np

from mcwv.codec.encoder.lookahead.source import SourceGroup
from mcwv.codec.encoder.search.presets import Preset, preset_for
from mcwv.codec.encoder.search.pyramid import BlockFlows
from mcwv.codec.encoder.search.rate_model import RateCurve
from mcwv.codec.encoder.search.scene import Flows
from mcwv.codec.encoder.settings import Settings
from mcwv.codec.runtime.workers import Workers
from mcwv.codec.temporal.field import FULL, LEFT, RIGHT, field_of, numbers
from mcwv.codec.temporal.gains import synthesis_responses
from mcwv.codec.temporal.hierarchy import Hierarchy, Target
from mcwv.codec.temporal.prediction import OVERLAP, Prediction
from mcwv.codec.temporal.tile import TILE

# A block takes one reference alone if that leaves this many times less than both together.
_ONE_SIDED = 1.25
# About this many targets of each level are measured.
_FEW = 2
# A target goes unpredicted if flow leaves it more than this share of what it costs alone.
_USELESS = 0.92
# The allocation holds up the end of a tail by about this much, and its motion must follow.
_END_WEIGHT = 1.4


def group_model(
    source: SourceGroup,
    preset: Preset,
    luma: Sequence[np.ndarray],
    flows: Flows,
    workers: Workers,
) -> "LookaheadModel":
    """The model of a group that has no unpredicted frames yet."""
    weights = source.continuity.weights(len(luma))
    weights[source.hierarchy.ends] *= _END_WEIGHT
    hierarchy = replace(source.hierarchy, first_update=preset.first_update)
    return LookaheadModel(luma, hierarchy, weights, flows, workers)


def rough_curve(source: SourceGroup, settings: Settings, workers: Workers) -> RateCurve:
    """A whole group's luma, from a few frames of each level and only the flows between those."""
    luma, _ = source.pictures(workers.threads)
    preset = preset_for(settings.preset, source.video.plane_shapes[0])
    return group_model(source, preset, luma, BlockFlows(luma, preset.flow_pixels), workers).curve()


@dataclass(frozen=True)
class LookaheadModel:
    """`luma` holds a group's planes at 8-bit scale, and `weights` what their errors count for."""

    luma: Sequence[np.ndarray]
    hierarchy: Hierarchy
    weights: np.ndarray
    flows: Flows
    workers: Workers

    @cached_property
    def gains(self) -> np.ndarray:
        """What the squared error of each temporal subband will count for."""
        return (self.weights[:, None] * synthesis_responses(self.hierarchy, update=1)).sum(axis=0)

    def curve(self) -> RateCurve:
        """The whole group's luma, from a few frames of each level."""
        samples: list[tuple[Target, float]] = []
        for level in range(1, self.hierarchy.levels + 1):
            targets = self.hierarchy.at_level(level)
            chosen = targets[len(targets) // (2 * _FEW) :: max(len(targets) // _FEW, 1)]
            samples += [(target, len(targets) / len(chosen)) for target in chosen]

        def measure(sample: tuple[Target, float]) -> RateCurve:
            target, count = sample
            return self._predicted(target).weighted(self.gains[target.frame]) * count

        root = self._alone(self.hierarchy.root).weighted(self.gains[self.hierarchy.root])
        return sum(self.workers.map(measure, samples), root)

    def unpredicted(self, slope: float) -> frozenset[int]:
        """The frames with one reference that are cheaper to code on their own."""

        def useless(target: Target) -> bool:
            own = slope / self.gains[target.frame]
            alone, predicted = self._alone(target.frame), self._predicted(target)
            return predicted.cost(own) > _USELESS * alone.cost(own)

        targets = [t for t in self.hierarchy.targets if t.right is None]
        verdicts = self.workers.map(useless, targets)
        return frozenset(t.frame for t, verdict in zip(targets, verdicts, strict=True) if verdict)

    def _alone(self, frame: int) -> RateCurve:
        return RateCurve.of_picture(self.luma[frame].copy())

    def _predicted(self, target: Target) -> RateCurve:
        """Each block takes both references, or the one that shows it."""
        luma, references = self.luma[target.frame], [self.luma[f] for f in target.references]
        sides = target.references[0], target.references[-1]
        field = field_of(np.stack([self.flows.between(target.frame, f, TILE) for f in sides]), 0)

        def residual(left_weights: np.ndarray | int, overlap: int) -> np.ndarray:
            numbers(field)[LEFT, ..., 2], numbers(field)[RIGHT, ..., 2] = (
                left_weights,
                FULL - left_weights,
            )
            return Prediction(field, TILE, overlap).residual(luma, references)

        if target.right is None:
            return RateCurve.of_picture(residual(FULL, OVERLAP))
        left, right = residual(FULL, 0), residual(0, 0)
        choices = (left + right) * np.float32(0.5 / _ONE_SIDED), left, right
        errors = [
            cv2.resize(abs(each), field.shape[:0:-1], interpolation=cv2.INTER_AREA)
            for each in choices
        ]
        weights = np.array([FULL // 2, FULL, 0])[np.argmin(errors, axis=0)]
        return RateCurve.of_picture(residual(weights, OVERLAP))
