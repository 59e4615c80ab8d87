"""A frame's mask as it is coded: quadtrees whose leaves are background, object, or split."""

from typing import NamedTuple

import numpy as np

from mcwv.codec.motion.puzzle.splines import BACKGROUND, OBJECT, SPLIT, Heights, Shape, chord, draw
from mcwv.codec.motion.range_coder import (
    NUMBER_CONTEXTS,
    Coder,
    ContextLayout,
    code_bit,
    code_raw,
    code_signed,
)
from mcwv.codec.runtime.jit import helper, kernel
from mcwv.codec.temporal.hierarchy import Hierarchy

# Luma pixels along the side of the smallest leaf, and of a root.
UNIT, ROOT = 8, 64
_ROOT_UNITS = ROOT // UNIT
_SIZES = _ROOT_UNITS.bit_length()

# The first context of each syntax element. In every version, the partitions' lie below these.
FIRST_CONTEXT = 260
_CONTEXTS = ContextLayout(FIRST_CONTEXT)
_GIVEN = _CONTEXTS.take(1)
_ANY = _CONTEXTS.take(1)
_DIVIDED = _CONTEXTS.take(3 * _SIZES)  # by size, and how many of two neighbours are split
_IS_SPLIT = _CONTEXTS.take(3 * _SIZES)  # likewise
_IS_OBJECT = _CONTEXTS.take(3 * 3)  # by the kinds of two neighbours
_START, _RISE, _BULGE, _TWIST = (_CONTEXTS.take(NUMBER_CONTEXTS) for _ in range(4))


class Outline(NamedTuple):
    """Each unit's leaf, in int64 [row, column] arrays; `heights` has an axis of four more.

    `sizes` is log2 of the leaf's side in units.
    """

    sizes: np.ndarray
    kinds: np.ndarray
    heights: np.ndarray

    def place(self, top: int, left: int, side: int, shape: Shape) -> None:
        """Make a leaf of the square at pixel (top, left), dividing larger ones as needed."""
        size = (side // UNIT).bit_length() - 1
        for level in range(_SIZES - 1, size, -1):
            around = _units(top, left, UNIT << level)
            self.sizes[around] = np.minimum(self.sizes[around], level - 1)
        own = _units(top, left, side)
        self.sizes[own], self.kinds[own], self.heights[own] = size, shape.kind, shape.heights

    def mask(self, shape: tuple[int, int]) -> np.ndarray:
        """bool [row, column]: the object's pixels."""
        out = np.empty(shape, np.bool_)
        _draw_all(self, out)
        return out


def empty_outline(shape: tuple[int, int]) -> Outline:
    """The outline of a picture of `shape` that is all background."""
    units = tuple(-(-length // UNIT) for length in shape)
    sizes, kinds = np.full(units, _SIZES - 1, np.int64), np.full(units, BACKGROUND, np.int64)
    return Outline(sizes, kinds, np.zeros((*units, 4), np.int64))


def root_frames(hierarchy: Hierarchy, level: int) -> list[int]:
    """The frames that are not predicted, and whose outlines one level's item holds."""
    own = [frame for frame in hierarchy.frames_at(level) if frame in hierarchy.unpredicted]
    return [hierarchy.root] * (level == hierarchy.levels) + own


def _units(top: int, left: int, side: int) -> tuple[slice, slice]:
    """The units of the aligned square of `side` pixels that holds a pixel."""
    row, column, count = top // side * side // UNIT, left // side * side // UNIT, side // UNIT
    return np.s_[row : row + count, column : column + count]


@helper
def _heights_at(outline: Outline, row: int, column: int) -> Heights:
    held = outline.heights[row, column]
    return held[0], held[1], held[2], held[3]


@kernel
def _draw_all(outline: Outline, out: np.ndarray) -> None:
    for row in range(outline.sizes.shape[0]):
        for column in range(outline.sizes.shape[1]):
            units, kind = 1 << outline.sizes[row, column], outline.kinds[row, column]
            if (row | column) & (units - 1) == 0:
                heights = _heights_at(outline, row, column)
                draw(out, row * UNIT, column * UNIT, units * UNIT, kind, heights)


@helper
def _code_height(coder: Coder, context: int, side: int, expected: int, height: int) -> int:
    return min(max(expected + code_signed(coder, context, height - expected), -side), 2 * side)


@helper
def _code_heights(coder: Coder, side: int, heights: Heights) -> Heights:
    first = _code_height(coder, _START, side, side // 2, heights[0])
    last = _code_height(coder, _RISE, side, first, heights[3])
    second = _code_height(coder, _BULGE, side, chord(first, last, 1), heights[1])
    expected = chord(first, last, 2) + second - chord(first, last, 1)
    return first, second, _code_height(coder, _TWIST, side, expected, heights[2]), last


@helper
def _code_leaf(coder: Coder, outline: Outline, row: int, column: int, size: int) -> None:
    """Code the leaf that starts at a unit, dividing the block of `size` there until it is one."""
    left = min(outline.kinds[row, column - 1], 2) if column else BACKGROUND
    above = min(outline.kinds[row - 1, column], 2) if row else BACKGROUND
    busy = (left > OBJECT) + (above > OBJECT)
    while size and code_bit(coder, _DIVIDED + 3 * size + busy, outline.sizes[row, column] < size):
        size -= 1
    kind, heights = outline.kinds[row, column], _heights_at(outline, row, column)
    if code_bit(coder, _IS_SPLIT + 3 * size + busy, kind & SPLIT):
        kind = SPLIT + code_raw(coder, 2, kind)
        heights = _code_heights(coder, UNIT << size, heights)
    else:
        kind = code_bit(coder, _IS_OBJECT + 3 * left + above, kind)
    for y in range(row, min(row + (1 << size), outline.sizes.shape[0])):
        for x in range(column, min(column + (1 << size), outline.sizes.shape[1])):
            outline.sizes[y, x], outline.kinds[y, x] = size, kind
            for point in range(4):
                outline.heights[y, x, point] = heights[point]


@helper
def _code_root(coder: Coder, outline: Outline, top: int, left: int) -> None:
    """One quadtree, in Z order."""
    place = 0
    while place < _ROOT_UNITS * _ROOT_UNITS:
        row = top + (place >> 1 & 1 | place >> 2 & 2 | place >> 3 & 4)
        column = left + (place & 1 | place >> 1 & 2 | place >> 2 & 4)
        size = _SIZES - 1
        while place & ((1 << 2 * size) - 1):
            size -= 1
        if row < outline.sizes.shape[0] and column < outline.sizes.shape[1]:
            _code_leaf(coder, outline, row, column, size)
            size = outline.sizes[row, column]
        place += 1 << 2 * size


def code_outline(coder: Coder, outline: Outline) -> bool:
    """Write `outline`, or read into an empty one. False if the bytes end before it does."""
    _code_outline(coder, outline, bool(outline.kinds.any()))
    return not coder.state["exhausted"]


@kernel
def _code_outline(coder: Coder, outline: Outline, any_object: bool) -> None:
    if code_bit(coder, _ANY, any_object):
        for top in range(0, outline.sizes.shape[0], _ROOT_UNITS):
            for left in range(0, outline.sizes.shape[1], _ROOT_UNITS):
                _code_root(coder, outline, top, left)


@kernel
def code_given(coder: Coder, given: bool) -> int:
    """Whether outlines follow a given segmentation, so that those of all frames agree."""
    return code_bit(coder, _GIVEN, given)
