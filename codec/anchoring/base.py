"""The base fields: each target's own smooth motion, which is about that of the camera.

A field is coded as its difference from half of its parent's. Each temporal level is one item.
"""

from collections.abc import Sequence

import numpy as np

from mcwv.codec.anchoring.base_field import BaseFields
from mcwv.codec.anchoring.control_grid import ACCELERATION, VELOCITY, ControlGrid, code_amplitudes
from mcwv.codec.motion import range_coder
from mcwv.codec.temporal.hierarchy import Hierarchy, Target


def decode_base_fields(
    parts: Sequence[bytes], hierarchy: Hierarchy, shape: tuple[int, int]
) -> BaseFields:
    """Rebuild every field. One whose bytes were cut is what it inherits."""
    grid = ControlGrid(shape)
    fields: dict[int, np.ndarray] = {}
    for level, coder in range_coder.level_decoders(parts, hierarchy.levels):
        for target in hierarchy.at_level(level):
            amplitudes = grid.zeros()
            code_amplitudes(coder, amplitudes, len(target.references))
            inherited = inherited_field(grid, target, fields.get(target.parent))
            fields[target.frame] = inherited + grid.synthesise(amplitudes)
    return lambda target: grid.base_field(fields[target.frame])


def inherited_field(grid: ControlGrid, target: Target, parent: np.ndarray | None) -> np.ndarray:
    """Half the parent's vector across the target, as a velocity."""
    field = np.zeros((*grid.scales[-1].nodes, 2, 2), np.float32)
    if parent is not None:
        bend = parent[:, :, ACCELERATION] * np.float32(1 if target.parent == target.left else -1)
        field[:, :, VELOCITY] = (parent[:, :, VELOCITY] + bend) * np.float32(0.5)
    return field
