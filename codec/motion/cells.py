"""What a leaf of the quadtree says of each of its cells, and the field that follows.

A cell is one int64, so that equal neighbours are found with one comparison. It holds its blend, the
predictor field that it follows, its filter, and four signed slots: what it adds to the predictor's
x and y to the left reference, then to the right, in 1/8 pixel. An intra cell holds its Y, Cb and
Cr, at 8-bit scale, in the first three slots.
"""

import numpy as np

from mcwv.codec.runtime.jit import inline, kernel
from mcwv.codec.temporal.field import (
    FIELD_BITS,
    FIXED,
    FULL,
    INTRA,
    LEFT,
    RIGHT,
    entry,
    flags_of,
    reweighted,
    weight_of,
    x_of,
    y_of,
)
from mcwv.codec.temporal.hierarchy import Target

# The blends. VISIBLE takes its weights from the predictor, and the others have their own.
VISIBLE, LEFT_ONLY, RIGHT_ONLY, INTRA_DC, EVEN, MOSTLY_LEFT, MOSTLY_RIGHT = range(7)
BLENDS = 7
# Their left weights in quarters, as a hexadecimal digit each from the right.
_LEFT_QUARTERS = 0x1320040

# The predictors: the anchoring's two fields, the smooth base field, and no motion. The first three
# are int64 [predictor, side, row, column], with entries as in a resolved field.
ANCHORED, SECOND, BASE, ZERO = range(4)

VECTOR_BITS = 3
_SLOT_BITS = 14
_SLOT_MASK = (1 << _SLOT_BITS) - 1
_SLOT_LIMIT = (1 << _SLOT_BITS - 1) - 1
_BLEND_SHIFT = 4 * _SLOT_BITS
_MODE_SHIFT = _BLEND_SHIFT + 3

# The cell that only follows the anchored field, and a value that no cell has.
PLAIN, NO_CELL = 0, -1


def plain_cell(target: Target) -> int:
    """The cell that follows the anchored field to every reference that a target has."""
    return (LEFT_ONLY if target.right is None else VISIBLE) << _BLEND_SHIFT


def all_blends(cells: np.ndarray) -> np.ndarray:
    """`blend_of` for an array, outside kernels."""
    return cells >> _BLEND_SHIFT & 7


@inline
def _in_slot(value: int, index: int) -> int:
    return (min(max(value, -_SLOT_LIMIT), _SLOT_LIMIT) & _SLOT_MASK) << (index * _SLOT_BITS)


@inline
def slot(cell: int, index: int) -> int:
    """One of the four signed slots."""
    return cell << (64 - (index + 1) * _SLOT_BITS) >> (64 - _SLOT_BITS)


@inline
def blend_of(cell: int) -> int:
    """How a cell weights the references."""
    return cell >> _BLEND_SHIFT & 7


@inline
def predictor_of(cell: int) -> int:
    """The field to which a cell's vectors are added."""
    return cell >> _MODE_SHIFT & 3


@inline
def filter_of(cell: int) -> int:
    """A cell's interpolation filter."""
    return cell >> _MODE_SHIFT + 2 & 3


@inline
def with_mode(cell: int, predictor: int, bank: int) -> int:
    """A cell with another predictor and filter."""
    return cell & ((1 << _MODE_SHIFT) - 1) | (predictor | bank << 2) << _MODE_SHIFT


@inline
def is_two_sided(blend: int) -> bool:
    """Whether a blend can use both references."""
    return blend == VISIBLE or blend > INTRA_DC


@inline
def left_weight(blend: int) -> int:
    """The left reference's weight in a blend that has its own."""
    return (_LEFT_QUARTERS >> 4 * blend & 7) * (FULL // 4)


@inline
def intra_cell(luma: int, blue: int, red: int) -> int:
    """A cell of one colour."""
    return INTRA_DC << _BLEND_SHIFT | _in_slot(luma, 0) | _in_slot(blue, 1) | _in_slot(red, 2)


@inline
def nudged(cell: int, blend: int, left_x: int, left_y: int, right_x: int, right_y: int) -> int:
    """A cell with another blend, and these amounts added to its vectors.

    An unused side holds the other's mirror image, for neighbours and children to borrow.
    """
    left_x, left_y = left_x + slot(cell, 0), left_y + slot(cell, 1)
    right_x, right_y = right_x + slot(cell, 2), right_y + slot(cell, 3)
    if blend == LEFT_ONLY:
        right_x, right_y = -left_x, -left_y
    elif blend == RIGHT_ONLY:
        left_x, left_y = -right_x, -right_y
    slots = _in_slot(left_x, 0) | _in_slot(left_y, 1) | _in_slot(right_x, 2) | _in_slot(right_y, 3)
    return cell >> _MODE_SHIFT << _MODE_SHIFT | blend << _BLEND_SHIFT | slots


@inline
def side_key(cell: int, side: int) -> int:
    """32 bits that are equal for cells that warp one reference in the same way."""
    vector = cell >> (2 * _SLOT_BITS * side) & ((1 << 2 * _SLOT_BITS) - 1)
    return vector << 4 | cell >> _MODE_SHIFT


@inline
def predicted_entry(
    predictors: np.ndarray, predictor: int, side: int, row: int, column: int
) -> int:
    """A predictor's entry at a cell."""
    if predictor == ZERO:
        return entry(0, 0, FULL // 2, FIXED)
    return predictors[np.uint64(predictor), np.uint64(side), np.uint64(row), np.uint64(column)]


@inline
def _resolved_entry(cell: int, under: int, side: int) -> int:
    """A cell's entry for one reference, over its predictor's. An intra cell has no weight."""
    blend, weight = blend_of(cell), left_weight(blend_of(cell))
    weight = weight_of(under) if blend == VISIBLE else weight if side == LEFT else FULL - weight
    moved = entry(
        x_of(under) + (slot(cell, 2 * side) << FIELD_BITS - VECTOR_BITS),
        y_of(under) + (slot(cell, 2 * side + 1) << FIELD_BITS - VECTOR_BITS),
        weight,
        flags_of(under) | filter_of(cell),
    )
    return reweighted(under, 0) if blend == INTRA_DC else moved


def resolve(cells: np.ndarray, predictors: np.ndarray) -> np.ndarray:
    """The field that int64 [row, column] `cells` make of their predictors."""
    field = np.empty((INTRA + _has_intra(cells), *cells.shape), np.int64)
    _resolve(cells, predictors, field)
    return field


@kernel
def _has_intra(cells: np.ndarray) -> bool:
    found = False
    for index in range(cells.size):
        found |= blend_of(cells.flat[index]) == INTRA_DC
    return found


@inline
def _resolve_side(cells: np.ndarray, predictors: np.ndarray, side: int, out: np.ndarray) -> None:
    """Every predictor is read, so that there is no branch to keep this from being vectorised."""
    for index in range(cells.size):
        cell, under = cells.flat[index], entry(0, 0, FULL // 2, FIXED)
        for predictor in range(ZERO):
            own = predictors[predictor, side].flat[index]
            under = own if predictor_of(cell) == predictor else under
        out.flat[index] = _resolved_entry(cell, under, side)


@kernel
def _resolve(cells: np.ndarray, predictors: np.ndarray, field: np.ndarray) -> None:
    _resolve_side(cells, predictors, LEFT, field[LEFT])
    _resolve_side(cells, predictors, RIGHT, field[RIGHT])
    for index in range(cells.size if len(field) > INTRA else 0):
        cell = cells.flat[index]
        colour = entry(slot(cell, 0), slot(cell, 1), FULL, slot(cell, 2))
        field[INTRA].flat[index] = colour if blend_of(cell) == INTRA_DC else 0
