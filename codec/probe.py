"""A quick look at a group before its motion is searched: its likely slope and temporal depth.

Optical flow stands in for the motion, and the rate model for the coder.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mcwv.codec.anchoring.protocol import Flows
from mcwv.codec.motion.cells import CELL
from mcwv.codec.motion.guide import Guide
from mcwv.codec.motion.inherit import inherit
from mcwv.codec.rate_model import Census
from mcwv.codec.spatial import dwt
from mcwv.codec.temporal.gains import synthesis_gains
from mcwv.codec.temporal.hierarchy import Hierarchy, Target
from mcwv.codec.temporal.prediction import PlaneKind, Prediction
from mcwv.codec.workers import Workers

_DEPTH = 5
_FLOW_SPACING = 2 * CELL
# Levels with at most this many targets are probed in full, and may leave targets unpredicted.
_FEW = 2
# A target goes unpredicted if flow leaves it more than this share of what it costs alone.
_USELESS = 0.95


@dataclass(frozen=True)
class Probe:
    """`luma` holds a group's planes at 8-bit scale."""

    luma: Sequence[np.ndarray]
    flows: Flows
    workers: Workers

    def census(self) -> Census:
        """The whole group's luma coefficients, from a few frames of each level."""
        hierarchy = Hierarchy(len(self.luma))
        gains = synthesis_gains(hierarchy, update=1)
        samples: list[tuple[Target, float]] = []
        for level in range(1, hierarchy.levels + 1):
            targets = hierarchy.at_level(level)
            chosen = targets[len(targets) // (2 * _FEW) :: max(len(targets) // _FEW, 1)]
            samples += [(target, len(targets) / len(chosen)) for target in chosen]

        def measure(sample: tuple[Target, float]) -> Census:
            target, count = sample
            return _census(self._residual(target), gains[target.frame]) * count

        return sum(self.workers.map(measure, samples), _census(self.luma[0].copy(), gains[0]))

    def unpredicted(self, slope: float) -> frozenset[int]:
        """The frames that are cheaper to code on their own."""
        hierarchy = Hierarchy(len(self.luma))
        gains = synthesis_gains(hierarchy, update=1)

        def useless(target: Target) -> bool:
            alone = _census(self.luma[target.frame].copy(), gains[target.frame]).cost(slope)
            predicted = _census(self._residual(target), gains[target.frame]).cost(slope)
            return predicted > _USELESS * alone

        # Across a cut, a frame with two references still has one in its own scene.
        targets = [target for target in hierarchy.targets if target.right is None]
        verdicts = self.workers.map(useless, targets)
        return frozenset(t.frame for t, verdict in zip(targets, verdicts, strict=True) if verdict)

    def _residual(self, target: Target) -> np.ndarray:
        sides = target.references[0], target.references[-1]
        vectors = [self.flows.between(target.frame, other, _FLOW_SPACING) for other in sides]
        guide, residual = Guide(np.stack(vectors), _FLOW_SPACING), self.luma[target.frame].copy()
        cells = inherit(target, None, guide.view(), residual.shape)
        references = [self.luma[frame] for frame in target.references]
        Prediction(guide, cells, overlap=8).add_to(residual, references, PlaneKind(), -1)
        return residual


def _census(plane: np.ndarray, gain: float) -> Census:
    dwt.analyse(plane, _DEPTH, False)
    return Census.of(plane, _DEPTH, gain)
