"""Links, the block fields of the uniform 5/3 filter: each leads from a frame to one neighbour."""

from dataclasses import dataclass

import numpy as np

from mcwv.codec.format1.temporal.cells import (
    BOTH,
    CELL,
    FOLLOW_LEFT,
    LEFT_ONLY,
    NEITHER,
    NO_CELL,
    RIGHT_ONLY,
    SOFTENED,
    VECTOR_BITS,
    moving,
    nudged,
    sides_of,
    slot,
    uses,
)
from mcwv.codec.runtime.jit import inline, kernel
from mcwv.codec.temporal.field import LEFT, RIGHT


@dataclass(frozen=True)
class Link:
    """The field from `frame` to `other`. Its vectors are in one `side`'s slots of int64 `cells`.

    On the LEFT, cells are those of a target whose only reference is `other`. On the RIGHT, they
    also say how far a block uses the link that arrives from the frame before.
    """

    frame: int
    other: int
    side: int
    cells: np.ndarray

    def carried(self, frame: int, other: int, side: int) -> "Link":
        """The same motion, at a constant speed, between two other frames."""
        span, cells = self.other - self.frame, np.empty_like(self.cells)
        travel, scale = (frame - self.frame) / span, (other - frame) / span
        _carry(self.cells, self.side, travel, scale, cells, side)
        return Link(frame, other, side, cells)

    def on_the_right(self) -> np.ndarray:
        """The cells, with their vectors in the RIGHT slots."""
        return (self if self.side == RIGHT else self.carried(self.frame, self.other, RIGHT)).cells


def still_link(frame: int, other: int, shape: tuple[int, int]) -> Link:
    """A link along which nothing moves, in a picture of `shape`."""
    cells = np.full([-(-length // CELL) for length in shape], FOLLOW_LEFT, np.int64)
    return Link(frame, other, LEFT, cells)


def joined(own: Link, arriving: Link, shape: tuple[int, int]) -> np.ndarray:
    """A cell for each pixel of `own.frame`, as in equations (3) and (4).

    A pixel takes its right vector from `own`. If a pixel of the frame before lands on it, it also
    has a left vector, back to that one.
    """
    cells = np.empty(shape, np.int64)
    _join(own.on_the_right(), arriving.on_the_right(), cells)
    return cells


@inline
def _vector(cell: int, side: int) -> tuple[int, int]:
    """An intra DC cell stands still."""
    return (0, 0) if sides_of(cell) == NEITHER else (slot(cell, 2 * side), slot(cell, 2 * side + 1))


@inline
def _rounded(value: float) -> int:
    return int(np.floor(value + 0.5))


@inline
def _scaled(cell: int, side: int, scale: float, out_side: int) -> int:
    """Within a level a cell keeps its filter, so that the update matches the prediction."""
    vector, flags = _vector(cell, side), cell & SOFTENED if abs(scale) == 1 else 0
    x, y = int(vector[0] * scale), int(vector[1] * scale)
    if out_side == LEFT:
        return moving(LEFT_ONLY, flags, x, y, 0, 0)
    return moving(BOTH, flags, -x, -y, x, y)


@inline
def _length(cell: int) -> int:
    return abs(slot(cell, 0)) + abs(slot(cell, 1))


@inline
def _inside(cells: np.ndarray, row: int, column: int) -> bool:
    return 0 <= row < cells.shape[0] and 0 <= column < cells.shape[1]


@kernel
def _carry(
    cells: np.ndarray, side: int, travel: float, scale: float, out: np.ndarray, out_side: int
) -> None:
    """Move cells by `travel` times their vectors, and multiply those by `scale`.

    Where several land together, the fastest is taken to be in front. A hole takes the cell that
    lies as far behind it as its own old cell would travel.
    """
    rows, columns = cells.shape
    pace = travel / (CELL << VECTOR_BITS)
    for row in range(rows):
        for column in range(columns):
            out[row, column] = NO_CELL
    for row in range(rows):
        for column in range(columns):
            vector = _vector(cells[row, column], side)
            y, x = row + _rounded(pace * vector[1]), column + _rounded(pace * vector[0])
            cell = _scaled(cells[row, column], side, scale, out_side)
            if _inside(out, y, x) and (out[y, x] == NO_CELL or _length(cell) > _length(out[y, x])):
                out[y, x] = cell
    for row in range(rows):
        for column in range(columns):
            if out[row, column] == NO_CELL:
                vector = _vector(cells[row, column], side)
                y = min(max(row - _rounded(pace * vector[1]), 0), rows - 1)
                x = min(max(column - _rounded(pace * vector[0]), 0), columns - 1)
                out[row, column] = _scaled(cells[y, x], side, scale, out_side)


@inline
def _landing(cell: int, row: int, column: int) -> tuple[int, int]:
    """The pixel nearest to where a pixel's right vector leads."""
    half = 1 << VECTOR_BITS - 1
    down, across = slot(cell, 3) + half >> VECTOR_BITS, slot(cell, 2) + half >> VECTOR_BITS
    return row + down, column + across


@inline
def _bend(back_x: int, back_y: int, cell: int) -> int:
    """How far a left vector and a cell's right one are from a straight path."""
    return abs(back_x + slot(cell, 2)) + abs(back_y + slot(cell, 3))


@inline
def _connect(source: int, cell: int, out: np.ndarray, y: int, x: int) -> None:
    """Connect pixel (y, x), whose own cell is `cell`, unless a straighter path already has it."""
    held, back_x, back_y = out[y, x], -slot(source, 2), -slot(source, 3)
    if uses(held, LEFT) and _bend(slot(held, 0), slot(held, 1), cell) <= _bend(
        back_x, back_y, cell
    ):
        return
    row, column = _landing(cell, y, x)
    sides = sides_of(cell) if _inside(out, row, column) else LEFT_ONLY
    out[y, x] = moving(sides, cell & SOFTENED, back_x, back_y, slot(cell, 2), slot(cell, 3))


@kernel
def _join(own: np.ndarray, arriving: np.ndarray, out: np.ndarray) -> None:
    rows, columns = out.shape
    for row in range(rows):
        for column in range(columns):
            cell = own[row // CELL, column // CELL]
            intra_dc = sides_of(cell) == NEITHER
            out[row, column] = cell if intra_dc else nudged(cell, RIGHT_ONLY, 0, 0, 0, 0)
    for row in range(rows):
        for column in range(columns):
            source = arriving[row // CELL, column // CELL]
            y, x = _landing(source, row, column)
            if uses(source, RIGHT) and _inside(out, y, x) and uses(own[y // CELL, x // CELL], LEFT):
                _connect(source, own[y // CELL, x // CELL], out, y, x)
