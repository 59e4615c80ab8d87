"""A spline that cuts a square block in two, and the search for the best one.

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

# The straight lines that start the search end this many steps apart along a block's side.
_LINE_STEPS = 8
# Each moves some control points together.
_MOVES = np.array(
    [(1, 0, 0, 0), (0, 1, 0, 0), (0, 0, 1, 0), (0, 0, 0, 1), (1, 1, 0, 0), (0, 1, 1, 0),
     (0, 0, 1, 1), (1, 1, 1, 1)]
)  # fmt: skip


class Shape(NamedTuple):
    """What a block of a mask holds. `heights` count only if its `kind` is split."""

    kind: int
    heights: Heights = (0, 0, 0, 0)

    def mask(self, side: int) -> np.ndarray:
        """bool [row, column]: the object's pixels in a block of `side` pixels."""
        out = np.empty((side, side), np.bool_)
        _draw(out, self.kind, self.heights)
        return out


def fit_spline(gains: np.ndarray, price: float) -> tuple[Shape, float]:
    """The split that collects the most of a square's `gains` in its object, and its likely bits.

    A bit costs `price` of the gains.
    """
    fits = []
    for kind in range(SPLIT, 2 * SPLIT):
        turned = gains.T if kind & UPRIGHT else gains
        sums = np.zeros((len(gains) + 1, len(gains)))
        np.cumsum(turned, axis=0, out=sums[1:])
        worth, heights, bits = _fit(sums[-1] - sums if kind & FLIPPED else sums, float(price))
        fits.append((worth, Shape(kind, heights), bits))
    return max(fits)[1:]


@inline
def chord(first: int, last: int, point: int) -> int:
    """The height of inner control point 1 or 2 on the straight line between the ends."""
    return (first * (3 - point) + last * point + 1) // 3


@inline
def _crossing(heights: Heights, side: int, along: int) -> int:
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
        crossing = _crossing(heights, side, along) if kind & SPLIT else side * kind
        for across in range(side):
            row, column = top + across, left + along
            if kind & UPRIGHT and kind & SPLIT:
                row, column = top + along, left + across
            if row < out.shape[0] and column < out.shape[1]:
                out[row, column] = (across < crossing) != (kind & FLIPPED != 0)


@kernel
def _draw(out: np.ndarray, kind: int, heights: Heights) -> None:
    draw(out, 0, 0, len(out), kind, heights)


@inline
def _likely_bits(heights: Heights, side: int) -> float:
    first, second, third, last = heights
    bulge = second - chord(first, last, 1)
    spread = (1 + abs(first - side // 2)) * (1 + abs(last - first)) * (1 + abs(bulge))
    return 7 + 1.6 * np.log2(spread * (1 + abs(third - chord(first, last, 2) - bulge)))


@helper
def _worth(sums: np.ndarray, heights: Heights, price: float) -> float:
    side = sums.shape[1]
    if min(heights) < -side or max(heights) > 2 * side:
        return -np.inf
    total = -price * _likely_bits(heights, side)
    for along in range(side):
        total += sums[_crossing(heights, side, along), along]
    return total


@inline
def _moved(heights: Heights, number: int, step: int) -> Heights:
    (a, b, c, d), move = heights, _MOVES[number]
    return a + step * move[0], b + step * move[1], c + step * move[2], d + step * move[3]


@kernel
def _fit(sums: np.ndarray, price: float) -> tuple[float, Heights, float]:
    """`sums[h, along]` is what a line collects if the curve crosses it at height h."""
    side = sums.shape[1]
    step, best, heights = max(side // _LINE_STEPS, 1), -np.inf, (side, side, side, side)
    for first in range(-side // 2, 3 * side // 2 + 1, step):
        for last in range(-side // 2, 3 * side // 2 + 1, step):
            line = first, chord(first, last, 1), chord(first, last, 2), last
            worth = _worth(sums, line, price)
            if worth > best:
                best, heights = worth, line
    while step > 0:
        before = best
        for move in range(2 * len(_MOVES)):
            trial = _moved(heights, move >> 1, step if move & 1 else -step)
            worth = _worth(sums, trial, price)
            if worth > best:
                best, heights = worth, trial
        if best == before:
            step //= 2
    return best, heights, _likely_bits(heights, side)
