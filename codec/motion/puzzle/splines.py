"""A spline that cuts a square block in two.

Its four control points lie evenly along the block, from edge to edge, each at a whole `height`
across it. The curve is the cubic through them.
"""

from typing import NamedTuple

import numpy as np

from mcwv.codec.runtime.jit import helper, inline, kernel

Heights = tuple[int, int, int, int]

# A block's kind: all background, all object, or SPLIT plus two flags. Heights count rows, or
# columns if UPRIGHT. The object lies before the curve, or after it if FLIPPED.
BACKGROUND, OBJECT, SPLIT = 0, 1, 4
UPRIGHT, FLIPPED = 1, 2


class Shape(NamedTuple):
    """What a block of a mask holds. `heights` count only if its `kind` is split."""

    kind: int
    heights: Heights = (0, 0, 0, 0)

    def mask(self, side: int) -> np.ndarray:
        """bool [row, column]: the object's pixels in a block of `side` pixels."""
        out = np.empty((side, side), np.bool_)
        _draw(out, self.kind, self.heights)
        return out


@inline
def chord(first: int, last: int, point: int) -> int:
    """The height of inner control point 1 or 2 on the straight line between the ends."""
    return (first * (3 - point) + last * point + 1) // 3


@inline
def crossing_at(heights: Heights, side: int, along: int) -> int:
    """How many pixels of one line lie before the curve, by Lagrange's formula in whole numbers."""
    unit = 2 * side
    a = 3 * (2 * along + 1)
    b, c, d = a - unit, a - 2 * unit, a - 3 * unit
    scaled = (3 * heights[1] * a - heights[0] * b) * c * d
    scaled += (heights[3] * c - 3 * heights[2] * d) * a * b
    return min(max((scaled + 3 * unit**3) // (6 * unit**3), 0), side)


@helper
def draw(out: np.ndarray, top: int, left: int, side: int, kind: int, heights: Heights) -> None:
    """Draw a block into the part of a mask that it covers."""
    for along in range(side):
        crossing = crossing_at(heights, side, along) if kind & SPLIT else side * kind
        for across in range(side):
            row, column = top + across, left + along
            if kind & UPRIGHT and kind & SPLIT:
                row, column = top + along, left + across
            if row < out.shape[0] and column < out.shape[1]:
                out[row, column] = (across < crossing) != (kind & FLIPPED != 0)


@kernel
def _draw(out: np.ndarray, kind: int, heights: Heights) -> None:
    draw(out, 0, 0, len(out), kind, heights)
