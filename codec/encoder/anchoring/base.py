"""Fitting each target's own smooth field."""

import numpy as np

from mcwv.codec.anchoring.base import inherited_field
from mcwv.codec.anchoring.control_grid import ControlGrid, code_amplitudes
from mcwv.codec.encoder.anchoring.grid_fit import FieldProblem, GridFit
from mcwv.codec.encoder.search.cost import THETA
from mcwv.codec.encoder.search.embedded import EmbeddedMotion, MotionWriter
from mcwv.codec.encoder.search.scene import SearchGroup
from mcwv.codec.temporal.hierarchy import Target
from mcwv.codec.vision.camera import camera_of
from mcwv.codec.vision.vectors import BlockMotion, as_complex, as_pairs

# A field's λ is above the slope, because regions can later repair the same errors.
_LAMBDA_SCALE = 36.0
# Regions are offsets from the field, so losing it costs more than it saved on its own.
_RELIANCE = 4.0


def encode_base_fields(scene: SearchGroup) -> list[EmbeddedMotion]:
    """Fit each target's field to its residual, coarse levels first."""
    grid, hierarchy = ControlGrid(scene.luma[0].shape), scene.hierarchy

    def fit(target: Target, parent: tuple[GridFit, GridFit] | None) -> tuple[GridFit, GridFit]:
        return _fit(scene, grid, target, parent[1].field if parent else None)

    fits = scene.descend(fit)
    items = []
    for level in range(hierarchy.levels, 0, -1):
        targets = hierarchy.at_level(level)
        writer = MotionWriter(level, 32 * len(targets) * sum(a.size for a in grid.zeros()))
        for target in targets:
            start, best = fits[target.frame]
            code_amplitudes(writer.coder, best.amplitudes, len(target.references))
            saved = start.distortion - best.distortion
            writer.end_segment(scene.worth(target, _RELIANCE * saved))
        items.append(writer.finish())
    return items


def _fit(
    scene: SearchGroup, grid: ControlGrid, target: Target, parent: np.ndarray | None
) -> tuple[GridFit, GridFit]:
    slope = scene.slope / scene.gains[target.frame]
    problem = FieldProblem(
        grid,
        *scene.pictures(target),
        inherited_field(grid, target, parent),
        theta=THETA * slope,
        lambda_=(_LAMBDA_SCALE if scene.repaired else 1.0) * slope,
    )
    sides = target.references[0], target.references[-1]
    flows = np.stack([scene.flows.between(target.frame, other, problem.pitch) for other in sides])
    cameras = np.stack([_camera_flow(flow, problem.pitch) for flow in flows])
    return problem.fit([cameras, flows], scene.preset.guess_rounds, scene.preset.field_rounds)


def _camera_flow(flow: np.ndarray, pitch: int) -> np.ndarray:
    """The camera's part of a flow. Fitted first, it keeps objects out of the coarsest grids."""
    motion = BlockMotion(as_complex(flow), np.ones(flow.shape[:2], bool), pitch)
    return as_pairs(camera_of(motion).camera.vectors(motion.centres))
