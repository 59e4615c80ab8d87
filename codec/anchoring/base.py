"""The base fields: each target's own smooth motion, which is about that of the camera.

A field is coded as its difference from half of its parent's. Each temporal level is one item.
"""

from collections.abc import Sequence
from threading import Lock

import numpy as np

from mcwv.codec.anchoring.base_field import BaseField, BaseFields
from mcwv.codec.anchoring.control_grid import ACCELERATION, VELOCITY, ControlGrid, code_amplitudes
from mcwv.codec.motion import range_coder
from mcwv.codec.temporal.hierarchy import Hierarchy, Target


def decode_base_fields(
    parts: Sequence[bytes], hierarchy: Hierarchy, shape: tuple[int, int]
) -> BaseFields:
    """Each field is rebuilt when it is asked for. One whose bytes were cut is what it inherits."""
    grid, coders = ControlGrid(shape), dict(range_coder.level_decoders(parts, hierarchy.levels))
    unread = {level: iter(hierarchy.at_level(level)) for level in coders}
    targets, lock = {target.frame: target for target in hierarchy.targets}, Lock()
    amplitudes: dict[Target, list[np.ndarray]] = {}
    fields: dict[int, np.ndarray] = {}

    def amplitudes_of(target: Target) -> list[np.ndarray]:
        while target not in amplitudes:
            each = next(unread[target.level])
            amplitudes[each] = grid.zeros()
            code_amplitudes(coders[target.level], amplitudes[each], len(each.references))
        return amplitudes.pop(target)

    def base_field(target: Target) -> BaseField:
        line = [target]
        while line[-1].parent in targets:
            line.append(targets[line[-1].parent])
        with lock:
            for each in reversed(line):
                if each.frame not in fields:
                    inherited = inherited_field(grid, each, fields.get(each.parent))
                    fields[each.frame] = inherited + grid.synthesise(amplitudes_of(each))
        return grid.base_field(fields[target.frame])

    return base_field


def inherited_field(grid: ControlGrid, target: Target, parent: np.ndarray | None) -> np.ndarray:
    """Half the parent's vector across the target, as a velocity."""
    field = np.zeros((*grid.scales[-1].nodes, 2, 2), np.float32)
    if parent is not None:
        bend = parent[:, :, ACCELERATION] * np.float32(1 if target.parent == target.left else -1)
        field[:, :, VELOCITY] = (parent[:, :, VELOCITY] + bend) * np.float32(0.5)
    return field
