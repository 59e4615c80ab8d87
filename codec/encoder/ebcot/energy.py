"""The error that a code-block leaves if none of it is coded."""

import numpy as np

from mcwv.codec.runtime.jit import kernel


@kernel
def sum_squares(plane: np.ndarray, table: np.ndarray, sums: np.ndarray) -> None:
    """Each block's, by column. They are doubles, since the gains will take nearly all of them."""
    for i in range(len(table)):
        top, left, rows, columns, _ = table[i]
        totals = sums[i]
        for row in range(top, top + rows):
            line = plane[row][left:]
            for column in range(columns):
                value = np.float64(line[column])
                totals[column] += value * value
