"""Following a given mask with splines."""

from itertools import product

import numpy as np

from mcwv.codec.encoder.motion.puzzle.spline_fit import fit_spline
from mcwv.codec.motion.puzzle.outline import ROOT, UNIT, Outline, empty_outline
from mcwv.codec.motion.puzzle.splines import BACKGROUND, OBJECT, Shape

# The bits that it is worth to put one more pixel on the right side of the outline.
_BITS_PER_PIXEL = 2.0
_LEAF_BITS = 2.0

# A square's top, left and side in pixels, and what it holds.
_Leaf = tuple[int, int, int, Shape]


def traced(mask: np.ndarray) -> Outline:
    """The outline of a bool mask that best trades bits against wrong pixels."""
    outline = empty_outline(mask.shape)
    for top, left in product(*(range(0, length, ROOT) for length in mask.shape)):
        for leaf in _trace(mask, top, left, ROOT)[1]:
            outline.place(*leaf)
    return outline


def _trace(mask: np.ndarray, top: int, left: int, side: int) -> tuple[float, list[_Leaf]]:
    """The least cost of a square in bits, and the leaves that have it."""
    block = mask[top : top + side, left : left + side]
    if not block.size:
        return 0, []
    inside = int(block.sum())
    wrong, plain = min((inside, BACKGROUND), (block.size - inside, OBJECT))
    options = [(_LEAF_BITS + _BITS_PER_PIXEL * wrong, [(top, left, side, Shape(plain))])]
    if wrong:
        gains, own = np.zeros((side, side)), np.s_[: block.shape[0], : block.shape[1]]
        gains[own] = np.where(block, _BITS_PER_PIXEL, -_BITS_PER_PIXEL)
        shape, bits = fit_spline(gains, lambda_=1)
        bits += _LEAF_BITS + _BITS_PER_PIXEL * int((shape.mask(side)[own] != block).sum())
        options.append((bits, [(top, left, side, shape)]))
    if wrong and side > UNIT:
        half = side // 2
        parts = [_trace(mask, top + y, left + x, half) for y, x in product((0, half), repeat=2)]
        options.append((sum(bits for bits, _ in parts), [x for _, leaves in parts for x in leaves]))
    return min(options)
