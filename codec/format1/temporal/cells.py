"""The second tier of motion: what each small square of a target frame is predicted from.

A cell is one int64, so that equal neighbours are found with one comparison. It holds which
references it uses, whether its vectors are offsets from the base field, its filter, and four signed
slots: x and y to the left reference, then to the right, in 1/8 pixel. A cell that uses neither
reference is intra DC, and holds its Y, Cb and Cr values, at 8-bit scale, in the first three slots.
"""

import numpy as np

from mcwv.codec.runtime.jit import inline

# Luma pixels along a cell's side, and along the side of a quadtree's root.
CELL = 4
ROOT = 64

BOTH, LEFT_ONLY, RIGHT_ONLY, NEITHER = range(4)

VECTOR_BITS = 3
_SLOT_BITS = 14
_SLOT_MASK = (1 << _SLOT_BITS) - 1
_SLOT_LIMIT = (1 << _SLOT_BITS - 1) - 1
_SIDES_SHIFT = 4 * _SLOT_BITS

# Flags: the vectors are the cell's own, not offsets from the base field; the filter is SOFT.
OWN = 1 << _SIDES_SHIFT + 2
SOFTENED = OWN << 1
FLAGS = OWN | SOFTENED

# Exactly as the base field says, from both references or from the left one.
FOLLOW_BOTH = 0
FOLLOW_LEFT = LEFT_ONLY << _SIDES_SHIFT
# No cell has this value.
NO_CELL = -1


def all_sides(cells: np.ndarray) -> np.ndarray:
    """`sides_of` for an array, outside kernels."""
    return cells >> _SIDES_SHIFT & 3


@inline
def _in_slot(value: int, index: int) -> int:
    return (min(max(value, -_SLOT_LIMIT), _SLOT_LIMIT) & _SLOT_MASK) << (index * _SLOT_BITS)


@inline
def slot(cell: int, index: int) -> int:
    """One of the four signed slots."""
    return cell << (64 - (index + 1) * _SLOT_BITS) >> (64 - _SLOT_BITS)


@inline
def sides_of(cell: int) -> int:
    """BOTH, LEFT_ONLY, RIGHT_ONLY or NEITHER."""
    return cell >> _SIDES_SHIFT & 3


@inline
def uses(cell: int, side: int) -> bool:
    """Whether the cell is predicted from the LEFT or RIGHT reference."""
    return sides_of(cell) >> (1 - side) & 1 == 0


@inline
def moving(sides: int, flags: int, left_x: int, left_y: int, right_x: int, right_y: int) -> int:
    """A predicted cell. An unused side holds the other's mirror image, for neighbours to borrow."""
    if sides == LEFT_ONLY:
        right_x, right_y = -left_x, -left_y
    elif sides == RIGHT_ONLY:
        left_x, left_y = -right_x, -right_y
    left = _in_slot(left_x, 0) | _in_slot(left_y, 1)
    return sides << _SIDES_SHIFT | flags | left | _in_slot(right_x, 2) | _in_slot(right_y, 3)


@inline
def intra_dc(luma: int, blue: int, red: int) -> int:
    """A cell of one colour."""
    return NEITHER << _SIDES_SHIFT | _in_slot(luma, 0) | _in_slot(blue, 1) | _in_slot(red, 2)


@inline
def nudged(cell: int, sides: int, left_x: int, left_y: int, right_x: int, right_y: int) -> int:
    """A predicted cell with other sides, and these amounts added to its vectors."""
    return moving(
        sides,
        cell & FLAGS,
        slot(cell, 0) + left_x,
        slot(cell, 1) + left_y,
        slot(cell, 2) + right_x,
        slot(cell, 3) + right_y,
    )
