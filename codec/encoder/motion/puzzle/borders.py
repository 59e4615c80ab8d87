"""The border test of §3.3: finding blocks that leave the picture, though their vectors do not.

It compares source frames, so only the encoder can run it. Its verdict travels in the vector: a
block that fails takes the one that points outside, from which both ends derive the occlusion.
"""

import numpy as np

from mcwv.codec.dense.warp import warp
from mcwv.codec.motion.cells import (
    LEFT_ONLY,
    RIGHT_ONLY,
    VISIBLE,
    blend_of,
    is_two_sided,
    nudged,
    resolve,
)
from mcwv.codec.runtime.jit import kernel
from mcwv.codec.temporal.field import LEFT, RIGHT, cell_size
from mcwv.codec.temporal.landing import landing
from mcwv.codec.temporal.prediction import Prediction

_BLOCK = 16


def border_tested(
    cells: np.ndarray, predictors: np.ndarray, source: np.ndarray, references: list[np.ndarray]
) -> np.ndarray:
    """`cells`, with the inverse of its other vector wherever a border block matches better so.

    Only blocks that the inverse takes partly outside are tested, on the part that stays inside.
    """
    size = cell_size(source.shape)
    for side in LEFT, RIGHT:
        inverse = cells.copy()
        _mirror(inverse, RIGHT_ONLY if side == LEFT else LEFT_ONLY)
        estimated, inverted = (
            Prediction(resolve(each, predictors), size, 0) for each in (cells, inverse)
        )
        inside = landing(inverted, side, source.shape).inside
        fields = (each.vectors(side, source.shape) for each in (estimated, inverted))
        errors = (np.square(source - warp(references[side], field)) for field in fields)
        before, after = (by_block(inside * error, _BLOCK) for error in errors)
        occluded = (by_block(~inside, _BLOCK) > 0) & (after < before)
        rows, columns = (np.arange(length) * size // _BLOCK for length in cells.shape)
        cells = np.where(occluded[rows][:, columns], inverse, cells)
    return cells


def by_block(values: np.ndarray, side: int) -> np.ndarray:
    """The sums over squares of `side` pixels."""
    rows, columns = (np.arange(0, length, side) for length in values.shape)
    return np.add.reduceat(np.add.reduceat(values, rows, dtype=np.float64), columns, axis=1)


@kernel
def _mirror(cells: np.ndarray, kept: int) -> None:
    """Make each two-sided cell's other vector the mirror image of the one that `kept` uses."""
    for row in range(cells.shape[0]):
        for column in range(cells.shape[1]):
            if is_two_sided(blend_of(cells[row, column])):
                one_sided = nudged(cells[row, column], kept, 0, 0, 0, 0)
                cells[row, column] = nudged(one_sided, VISIBLE, 0, 0, 0, 0)
