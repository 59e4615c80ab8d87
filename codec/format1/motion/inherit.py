"""The regions that a frame starts with, before any bit is spent: its parent's, at half the reach.

A target lies midway between its references, and one of those, its parent, was predicted from the
other at the next coarser level. Each of the parent's cells is carried halfway along that vector.
"""

import numpy as np

from mcwv.codec.anchoring.base_field import BaseFieldView
from mcwv.codec.format1.temporal.cells import (
    BOTH,
    CELL,
    FOLLOW_BOTH,
    FOLLOW_LEFT,
    LEFT_ONLY,
    NEITHER,
    NO_CELL,
    OWN,
    RIGHT_ONLY,
    VECTOR_BITS,
    moving,
    nudged,
    sides_of,
    slot,
)
from mcwv.codec.format1.temporal.prediction import cell_vector
from mcwv.codec.runtime.jit import helper, inline, kernel
from mcwv.codec.runtime.simd import f32
from mcwv.codec.temporal.field import LEFT, RIGHT
from mcwv.codec.temporal.hierarchy import Target

# More pixels than any picture has along a side.
_FAR = 1 << 16


def plain_cell(target: Target) -> int:
    """The cell that follows the base field to every reference that the target has."""
    return FOLLOW_BOTH if target.right is not None else FOLLOW_LEFT


def inherit(
    target: Target, parent: np.ndarray | None, base_field: BaseFieldView, shape: tuple[int, int]
) -> np.ndarray:
    """The cells of a target whose luma has `shape`, from its parent's, if it has one."""
    cells = np.full(tuple(-(-length // CELL) for length in shape), NO_CELL, np.int64)
    if parent is None:
        parent = np.zeros_like(cells)
    toward = LEFT if target.parent == target.left else RIGHT
    longest = int(min(np.abs(base_field.vectors).max(initial=0), _FAR)) // CELL + 2
    _project(parent, toward, base_field, plain_cell(target), longest, cells)
    return cells


@inline
def _halved(cell: int, toward: int, plain: int) -> int:
    if sides_of(cell) == NEITHER:
        return plain
    x, y = slot(cell, 2 - 2 * toward), slot(cell, 3 - 2 * toward)
    x, y = (x + (x < 0)) >> 1, (y + (y < 0)) >> 1
    sign = -1 if toward == LEFT else 1
    return moving(sides_of(plain), cell & OWN, sign * x, sign * y, -sign * x, -sign * y)


@helper
def _step(
    cell: int, side: int, base_field: BaseFieldView, row: int, column: int
) -> tuple[int, int]:
    """A cell's vector to one side, in whole cells down and across."""
    x, y = cell_vector(cell, side, base_field, f32(row * CELL + 2), f32(column * CELL + 2))
    return int(np.floor(y * f32(1 / CELL) + f32(0.5))), int(np.floor(x * f32(1 / CELL) + f32(0.5)))


@inline
def _inside(cells: np.ndarray, row: int, column: int) -> bool:
    return 0 <= row < cells.shape[0] and 0 <= column < cells.shape[1]


@inline
def _reach(cell: int) -> int:
    return abs(slot(cell, 0)) + abs(slot(cell, 1))


@kernel
def _project(
    parent: np.ndarray,
    toward: int,
    base_field: BaseFieldView,
    plain: int,
    longest: int,
    cells: np.ndarray,
) -> None:
    """Where two cells land together, the one further from the base field is taken to be in front.

    No vector of the base field spans `longest` cells, which spares most cells the test of their
    sides.
    """
    rows, columns = cells.shape
    for row in range(rows):
        for column in range(columns):
            cell = _halved(parent[row, column], toward, plain)
            down, across = _step(cell, toward, base_field, row, column)
            y, x = row - down, column - across
            if _inside(cells, y, x) and (
                cells[y, x] == NO_CELL or _reach(cell) > _reach(cells[y, x])
            ):
                cells[y, x] = cell
    for row in range(rows):
        for column in range(columns):
            cell = cells[row, column]
            if cell == NO_CELL:
                down, across = _step(plain, toward, base_field, row, column)
                y, x = min(max(row + down, 0), rows - 1), min(max(column + across, 0), columns - 1)
                cell = _halved(parent[y, x], toward, plain)
            inside = min(row, column, rows - 1 - row, columns - 1 - column)
            if inside < longest + _reach(cell) // (CELL << VECTOR_BITS):
                cell = _seen_sides(cell, base_field, cells, row, column)
            cells[row, column] = cell


@inline
def _seen_sides(
    cell: int, base_field: BaseFieldView, cells: np.ndarray, row: int, column: int
) -> int:
    """`cell`, without a reference in which it lies outside the picture."""
    if sides_of(cell) != BOTH:
        return cell
    down, across = _step(cell, LEFT, base_field, row, column)
    in_left = _inside(cells, row + down, column + across)
    down, across = _step(cell, RIGHT, base_field, row, column)
    if in_left == _inside(cells, row + down, column + across):
        return cell
    return nudged(cell, LEFT_ONLY if in_left else RIGHT_ONLY, 0, 0, 0, 0)
