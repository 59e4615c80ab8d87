"""The search for the spline that best cuts a square block in two."""

import numpy as np

from mcwv.codec.motion.puzzle.splines import (
    FLIPPED,
    SPLIT,
    UPRIGHT,
    Heights,
    Shape,
    chord,
    crossing_at,
)
from mcwv.codec.runtime.jit import helper, inline, kernel

# The straight lines that start the search end this many steps apart along a block's side.
_LINE_STEPS = 8
# Each moves some control points together.
_MOVES = np.array(
    [(1, 0, 0, 0), (0, 1, 0, 0), (0, 0, 1, 0), (0, 0, 0, 1), (1, 1, 0, 0), (0, 1, 1, 0),
     (0, 0, 1, 1), (1, 1, 1, 1)]
)  # fmt: skip


def fit_spline(gains: np.ndarray, lambda_: float) -> tuple[Shape, float]:
    """The split that collects the most of a square's `gains` in its object, and its likely bits.

    A bit costs `lambda_` of the gains.
    """
    fits = []
    for kind in range(SPLIT, 2 * SPLIT):
        turned = gains.T if kind & UPRIGHT else gains
        sums = np.zeros((len(gains) + 1, len(gains)))
        np.cumsum(turned, axis=0, out=sums[1:])
        worth, heights, bits = _fit(sums[-1] - sums if kind & FLIPPED else sums, float(lambda_))
        fits.append((worth, Shape(kind, heights), bits))
    return max(fits)[1:]


@inline
def _likely_bits(heights: Heights, side: int) -> float:
    first, second, third, last = heights
    bulge = second - chord(first, last, 1)
    spread = (1 + abs(first - side // 2)) * (1 + abs(last - first)) * (1 + abs(bulge))
    return 7 + 1.6 * np.log2(spread * (1 + abs(third - chord(first, last, 2) - bulge)))


@helper
def _worth(sums: np.ndarray, heights: Heights, lambda_: float) -> float:
    side = sums.shape[1]
    if min(heights) < -side or max(heights) > 2 * side:
        return -np.inf
    total = -lambda_ * _likely_bits(heights, side)
    for along in range(side):
        total += sums[crossing_at(heights, side, along), along]
    return total


@inline
def _moved(heights: Heights, number: int, step: int) -> Heights:
    (a, b, c, d), move = heights, _MOVES[number]
    return a + step * move[0], b + step * move[1], c + step * move[2], d + step * move[3]


@kernel
def _fit(sums: np.ndarray, lambda_: float) -> tuple[float, Heights, float]:
    """`sums[h, along]` is what a line collects if the curve crosses it at height h."""
    side = sums.shape[1]
    step, best, heights = max(side // _LINE_STEPS, 1), -np.inf, (side, side, side, side)
    for first in range(-side // 2, 3 * side // 2 + 1, step):
        for last in range(-side // 2, 3 * side // 2 + 1, step):
            line = first, chord(first, last, 1), chord(first, last, 2), last
            worth = _worth(sums, line, lambda_)
            if worth > best:
                best, heights = worth, line
    while step > 0:
        before = best
        for move in range(2 * len(_MOVES)):
            trial = _moved(heights, move >> 1, step if move & 1 else -step)
            worth = _worth(sums, trial, lambda_)
            if worth > best:
                best, heights = worth, trial
        if best == before:
            step //= 2
    return best, heights, _likely_bits(heights, side)
