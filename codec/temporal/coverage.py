"""How much a prediction takes of each part of a reference, by which the update is divided."""

import numpy as np

from mcwv.codec.runtime.jit import kernel
from mcwv.codec.runtime.simd import f32
from mcwv.codec.spatial.box import Box
from mcwv.codec.temporal.field import FIELD_BITS, FULL, weight_of, x_of, y_of
from mcwv.codec.temporal.tile import TILE

COVERAGE_MARGIN = 2
# Turns a weight times an area, in steps of a vector, into a share of a square.
_WHOLE = np.float32(1 / (FULL * (TILE << FIELD_BITS) ** 2))


@kernel
def cover(entries: np.ndarray, size: int, box: Box, coverage: np.ndarray) -> None:
    """Share the weight of each cell in `box`, by area, among the squares on which it lands.

    `coverage` has a COVERAGE_MARGIN of squares, which takes all that lands outside the picture.
    """
    rows, columns = coverage.shape
    side, square = size << FIELD_BITS, TILE << FIELD_BITS
    for row in range(box.top, box.bottom):
        line = entries[np.uint64(row)]
        for column in range(box.left, box.right):
            own = line[np.uint64(column)]
            y, x = row * side + y_of(own), column * side + x_of(own)
            upper = min(square - (y & square - 1), side)
            nearer = min(square - (x & square - 1), side)
            top = min(max((y >> FIELD_BITS + 3) + COVERAGE_MARGIN, 0), rows - 2)
            left = min(max((x >> FIELD_BITS + 3) + COVERAGE_MARGIN, 0), columns - 2)
            for i, height in (top, upper), (top + 1, side - upper):
                for j, width in (left, nearer), (left + 1, side - nearer):
                    share = f32(weight_of(own) * height * width) * _WHOLE
                    coverage[np.uint64(i), np.uint64(j)] += share
