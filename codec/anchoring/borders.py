"""The visibility that every field has: a reference cannot show what lies outside it."""

import numpy as np

from mcwv.codec.runtime.jit import kernel
from mcwv.codec.temporal.field import FIELD_BITS, FULL, LEFT, RIGHT, reweighted, x_of, y_of


@kernel
def mask_borders(field: np.ndarray, size: int) -> None:
    """Where a cell lands inside one reference alone, give that one all the weight."""
    _, rows, columns = field.shape
    side = size << FIELD_BITS
    for row in range(rows):
        for column in range(columns):
            left, right = field[LEFT, row, column], field[RIGHT, row, column]
            y, x = row * side + side // 2, column * side + side // 2
            in_left = 0 <= y + y_of(left) < rows * side and 0 <= x + x_of(left) < columns * side
            in_right = 0 <= y + y_of(right) < rows * side and 0 <= x + x_of(right) < columns * side
            if in_left != in_right:
                field[LEFT, row, column] = reweighted(left, FULL * in_left)
                field[RIGHT, row, column] = reweighted(right, FULL * in_right)
