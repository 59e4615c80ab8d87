"""The base fields: each target's own smooth motion, which is about that of the camera.

A field is coded as its difference from half of its parent's. Each temporal level is one item.
"""

from collections.abc import Sequence

import numpy as np

from mcwv.codec.anchoring.base_field import BaseFields
from mcwv.codec.anchoring.control_grid import ACCELERATION, VELOCITY, ControlGrid, code_amplitudes
from mcwv.codec.motion import range_coder
from mcwv.codec.temporal.hierarchy import Hierarchy, Target

# A smooth field is inverted by this many steps of fixed-point iteration.
_INVERSION_STEPS = 2


def decode_base_fields(
    parts: Sequence[bytes], hierarchy: Hierarchy, shape: tuple[int, int], projects: bool = False
) -> BaseFields:
    """Rebuild every field. One whose bytes were cut is what it inherits."""
    grid = ControlGrid(shape)
    fields: dict[int, np.ndarray] = {}
    for level, coder in range_coder.level_decoders(parts, hierarchy.levels):
        for target in hierarchy.at_level(level):
            amplitudes = grid.zeros()
            code_amplitudes(coder, amplitudes, len(target.references))
            inherited = inherited_field(grid, target, fields.get(target.parent), projects)
            fields[target.frame] = inherited + grid.synthesise(amplitudes)
    return lambda target: grid.base_field(fields[target.frame])


def inherited_field(
    grid: ControlGrid, target: Target, parent: np.ndarray | None, projects: bool
) -> np.ndarray:
    """Half the parent's vector across the target, as a velocity.

    If it `projects`, each node takes it from where it lies in the parent, which inverts the field.
    """
    field = np.zeros((*grid.scales[-1].nodes, 2, 2), np.float32)
    if parent is not None:
        towards = np.float32(1 if target.parent < target.frame else -1)
        velocity = (parent[:, :, VELOCITY] + parent[:, :, ACCELERATION] * towards) * np.float32(0.5)
        field[:, :, VELOCITY] = velocity
        for _ in range(_INVERSION_STEPS * projects):
            field[:, :, VELOCITY] = _sampled(
                velocity, field[:, :, VELOCITY] * (-towards / np.float32(grid.spacing))
            )
    return field


def _sampled(nodes: np.ndarray, moves: np.ndarray) -> np.ndarray:
    """float32 [row, column, (x, y)] `nodes`, bilinearly, at each node plus its move, in nodes."""
    last = np.array(nodes.shape[1::-1]) - 1
    places = (np.indices(nodes.shape[:2], np.float32)[::-1].transpose(1, 2, 0) + moves).clip(
        0, last.astype(np.float32)
    )
    low = places.astype(np.int64)
    (left, top), (right, bottom) = (
        low.transpose(2, 0, 1),
        np.minimum(low + 1, last).transpose(2, 0, 1),
    )
    across, down = (places - np.floor(places)).transpose(2, 0, 1)[..., None]
    upper, lower = (
        nodes[row, left] + across * (nodes[row, right] - nodes[row, left]) for row in (top, bottom)
    )
    return upper + down * (lower - upper)
