"""The border test of §3.3: finding blocks that leave the picture, though their vectors do not.

It compares source frames, so only the encoder can run it. Its verdict travels in the vector: a
block that fails takes the one that points outside, from which both ends derive the occlusion.
"""

import numpy as np

from mcwv.codec.anchoring.base_field import BaseField
from mcwv.codec.format1.temporal.cells import BOTH, CELL, LEFT_ONLY, RIGHT_ONLY, nudged, sides_of
from mcwv.codec.format1.temporal.prediction import Prediction
from mcwv.codec.runtime.jit import kernel
from mcwv.codec.temporal.field import LEFT, RIGHT
from mcwv.codec.temporal.landing import landing
from mcwv.codec.temporal.warp import warp

_BLOCK = 16


def border_tested(
    cells: np.ndarray, base_field: BaseField, source: np.ndarray, references: list[np.ndarray]
) -> np.ndarray:
    """`cells`, with the inverse of its other vector wherever a border block matches better so.

    Only blocks that the inverse takes partly outside are tested, on the part that stays inside.
    """
    for side in LEFT, RIGHT:
        inverse = cells.copy()
        _mirror(inverse, RIGHT_ONLY if side == LEFT else LEFT_ONLY)
        estimated, inverted = (Prediction(base_field, each, overlap=0) for each in (cells, inverse))
        inside = landing(inverted, side, source.shape).inside
        fields = (each.field(side, source.shape) for each in (estimated, inverted))
        errors = (np.square(source - warp(references[side], field)) for field in fields)
        before, after = (_by_block(inside * error) for error in errors)
        occluded = (_by_block(~inside) > 0) & (after < before)
        rows, columns = (np.arange(length) * CELL // _BLOCK for length in cells.shape)
        cells = np.where(occluded[rows][:, columns], inverse, cells)
    return cells


def _by_block(values: np.ndarray) -> np.ndarray:
    rows, columns = (np.arange(0, length, _BLOCK) for length in values.shape)
    return np.add.reduceat(np.add.reduceat(values, rows, dtype=np.float64), columns, axis=1)


@kernel
def _mirror(cells: np.ndarray, skipped: int) -> None:
    """Make the other vector of each two-sided cell the inverse of that on the `skipped` side."""
    for row in range(cells.shape[0]):
        for column in range(cells.shape[1]):
            if sides_of(cells[row, column]) == BOTH:
                one_sided = nudged(cells[row, column], skipped, 0, 0, 0, 0)
                cells[row, column] = nudged(one_sided, BOTH, 0, 0, 0, 0)
