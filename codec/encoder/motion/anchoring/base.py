"""Fitting each target's own smooth field."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from mcwv.codec.anchoring.base import inherited_field
from mcwv.codec.anchoring.control_grid import ControlGrid, code_amplitudes
from mcwv.codec.anchoring.predictors import Predictors
from mcwv.codec.anchoring.projection import Anchor
from mcwv.codec.encoder.motion.anchoring.grid_fit import FieldProblem, GridFit
from mcwv.codec.encoder.search.coded import CodedMotion, MotionWriter
from mcwv.codec.encoder.search.cost import THETA
from mcwv.codec.encoder.search.scene import SearchGroup
from mcwv.codec.motion.cells import ANCHORED, BASE
from mcwv.codec.temporal.field import LEFT, RIGHT, cell_size
from mcwv.codec.temporal.hierarchy import Target
from mcwv.codec.temporal.prediction import Prediction
from mcwv.codec.vision.camera import camera_of
from mcwv.codec.vision.vectors import BlockMotion, as_complex, as_pairs

# A field's λ is above the slope, because regions can later repair the same errors.
_LAMBDA_SCALE = 36.0
_BYTES_PER_AMPLITUDE = 32


class _Fitted(NamedTuple):
    """A target's base field, and what it loses without that."""

    amplitudes: list[np.ndarray]
    field: np.ndarray
    loss: float


@dataclass(frozen=True)
class FittingPredictors(Predictors):
    """Predictors whose base fields are fitted as the search of `scene` comes to each target.

    The objects that the anchored field already follows then no longer pull the base field to them.
    """

    scene: SearchGroup
    fits: dict[int, _Fitted] = field(default_factory=dict)

    def of(self, target: Target, anchor_at: Callable[[Target], Anchor]) -> np.ndarray:
        """Fit a target's base field, and give its predictors over that."""
        grid = ControlGrid(self.shape)
        parent = self.fits[target.parent].field if target.parent in self.fits else None
        inherited = inherited_field(grid, target, parent)
        guess = self.over(grid.base_field(inherited), target, anchor_at)
        if target.level < self.scene.preset.first_fitted:
            self.fits[target.frame] = _Fitted(grid.zeros(), inherited, 0)
            return guess
        best, loss, fitted = _fit(self.scene, grid, target, inherited, guess), 0.0, guess
        if any(map(np.any, best.amplitudes)):
            fitted = self.over(grid.base_field(best.field), target, anchor_at)
            size = cell_size(self.shape)
            loss = self.scene.loss(
                target, *(Prediction(f[ANCHORED], size, 0) for f in (guess, fitted))
            )
        self.fits[target.frame] = _Fitted(best.amplitudes, best.field, loss)
        return fitted

    def items(self) -> list[CodedMotion]:
        """The coded base fields, once every target has been searched."""
        items, size = [], sum(amplitudes.size for amplitudes in ControlGrid(self.shape).zeros())
        for level in range(self.hierarchy.levels, 0, -1):
            targets = self.hierarchy.at_level(level)
            writer = MotionWriter(level, _BYTES_PER_AMPLITUDE * len(targets) * size)
            for target in targets:
                amplitudes, _, loss = self.fits[target.frame]
                code_amplitudes(writer.coder, amplitudes, len(target.references))
                if any(map(np.any, amplitudes)):
                    writer.note(target.frame, loss)
            items.append(writer.finish())
        return items


def _fit(
    scene: SearchGroup, grid: ControlGrid, target: Target, inherited: np.ndarray, guess: np.ndarray
) -> GridFit:
    """The best field found from the inherited one, which gave the predictors `guess`."""
    slope, pitch = (
        scene.slope / scene.gains[target.frame],
        grid.spacing // scene.preset.tiles_per_node,
    )
    anchored, base = (
        np.stack(
            [
                Prediction(guess[each], cell_size(grid.shape), 0).vectors(side, grid.shape, pitch)
                for side in (LEFT, RIGHT)
            ]
        )
        for each in (ANCHORED, BASE)
    )
    problem = FieldProblem(
        grid,
        *scene.pictures(target),
        inherited,
        theta=THETA * slope,
        lambda_=(_LAMBDA_SCALE if scene.repaired else 1.0) * slope,
        offsets=anchored - base,
        pitch=pitch,
    )
    sides = target.references[0], target.references[-1]
    flows = np.stack([scene.flows.between(target.frame, other, problem.pitch) for other in sides])
    cameras = np.stack([_camera_flow(flow, problem.pitch) for flow in flows])
    return problem.fit([cameras, flows], scene.preset.guess_rounds, scene.preset.field_rounds)


def _camera_flow(flow: np.ndarray, pitch: int) -> np.ndarray:
    """The camera's part of a flow. Fitted first, it keeps objects out of the coarsest grids."""
    motion = BlockMotion(as_complex(flow), np.ones(flow.shape[:2], bool), pitch)
    return as_pairs(camera_of(motion).camera.vectors(motion.centres))
