"""Breakpoints coded as vertices, coarse to fine, with spatial induction (§2.3.3).

The picture is a cell, and a cell may be halved by a *root arc* across its longer side. The
breakpoints on the picture's border and on root arcs are coded: they are the *vertices*. A cell
that stays whole and has two breakpoints on its perimeter *induces* the straight line between them.
"""

from typing import NamedTuple

import numpy as np

from mcwv.codec.dense.fields.breakpoints import ACROSS, DOWN, no_breaks
from mcwv.codec.format1.motion.symbols import read_bit, read_raw, read_signed, read_unsigned
from mcwv.codec.motion.range_coder import NUMBER_CONTEXTS, Coder
from mcwv.codec.runtime.jit import helper, inline, kernel

# A cell is (top, left, bottom, right), all inclusive. An arc is a cell of no height or no width.
Cell = tuple[int, int, int, int]

MOST_CELLS = 1 << 16

# What a cell's perimeter holds: no breakpoint, two that induce a line, or anything else.
BLANK, SIMPLE, TANGLED = range(3)

_SPLIT = 0  # by what the perimeter holds, then by four classes of size
_COUNT = _SPLIT + 3 * 4  # by the parity that closes a contour, then by whether one is induced
_OFFSET = _COUNT + 4 * NUMBER_CONTEXTS
CONTEXTS = _OFFSET + NUMBER_CONTEXTS


def priors() -> np.ndarray:
    """The chance of a zero in each context, in 256ths."""
    chances = np.full(CONTEXTS, 128)
    chances[_SPLIT:_COUNT] = [250, 245, 220, 140, 240, 200, 110, 30, 20, 8, 8, 8]
    counts = chances[_COUNT:_OFFSET].reshape(4, NUMBER_CONTEXTS)
    counts[:, :2] = [[200, 220], [150, 220], [12, 235], [6, 245]]
    return chances


class Line(NamedTuple):
    """What a cell's perimeter holds and, if that is SIMPLE, the two ends in half nodes."""

    kind: int
    y0: int
    x0: int
    y1: int
    x1: int


@inline
def cell_at(cells: np.ndarray, index: int) -> Cell:
    """One row of a table of cells."""
    return cells[index, 0], cells[index, 1], cells[index, 2], cells[index, 3]


@inline
def side(cell: Cell, which: int) -> Cell:
    """The top, bottom, left or right arc of a cell."""
    top, left, bottom, right = cell
    if which < 2:
        row = bottom if which else top
        return row, left, row, right
    column = right if which == 3 else left
    return top, column, bottom, column


@inline
def length(cell: Cell) -> int:
    """The steps along an arc, or along a cell's longer side."""
    return max(cell[2] - cell[0], cell[3] - cell[1])


@inline
def step_of(arc: Cell, index: int) -> tuple[int, int, int]:
    """The row, column and flag of the breakpoint that an arc may hold after `index` steps."""
    if arc[0] == arc[2]:
        return arc[0], arc[1] + index, ACROSS
    return arc[0] + index, arc[1], DOWN


@helper
def count_on(breaks: np.ndarray, arc: Cell) -> int:
    """How many breakpoints an arc holds."""
    count = 0
    for index in range(length(arc)):
        y, x, flag = step_of(arc, index)
        count += breaks[y, x] & flag != 0
    return count


@helper
def line_in(breaks: np.ndarray, cell: Cell) -> Line:
    """Read a cell's perimeter."""
    count = y0 = x0 = y1 = x1 = 0
    for which in range(4):
        arc = side(cell, which)
        for index in range(length(arc)):
            y, x, flag = step_of(arc, index)
            if breaks[y, x] & flag:
                count, y0, x0 = count + 1, y1, x1
                y1, x1 = 2 * y + (flag == DOWN), 2 * x + (flag == ACROSS)
    on_one_side = (y0 == y1 and y0 % 2 == 0) or (x0 == x1 and x0 % 2 == 0)
    kind = BLANK if count == 0 else SIMPLE if count == 2 and not on_one_side else TANGLED
    return Line(kind, y0, x0, y1, x1)


@inline
def height_above(line: Line, half_y: int, half_x: int) -> int:
    """A point's signed distance from a line, times the line's length, both in half nodes."""
    return (half_y - line.y0) * (line.x1 - line.x0) - (half_x - line.x0) * (line.y1 - line.y0)


@inline
def induced_at(line: Line, y: int, x: int) -> int:
    """The flags that a line gives a node."""
    if line.kind != SIMPLE:
        return 0
    above = height_above(line, 2 * y, 2 * x) > 0
    across = above != (height_above(line, 2 * y, 2 * x + 2) > 0)
    return ACROSS * across + DOWN * (above != (height_above(line, 2 * y + 2, 2 * x) > 0))


@inline
def inner_flags(cell: Cell, y: int, x: int) -> int:
    """Which flags of one of a cell's nodes lie off its perimeter."""
    return ACROSS * (y > cell[0]) + DOWN * (x > cell[1])


@helper
def induce(breaks: np.ndarray, cell: Cell, line: Line) -> None:
    """Draw a whole cell's line."""
    if line.kind == SIMPLE:
        for y in range(cell[0], cell[2]):
            for x in range(cell[1], cell[3]):
                breaks[y, x] |= induced_at(line, y, x) & inner_flags(cell, y, x)


@helper
def halve(cell: Cell, cells: np.ndarray, at: int) -> Cell:
    """Put a cell's halves at `at` and after it, and return the root arc between them."""
    top, left, bottom, right = cell
    offset = 1
    while 2 * offset < length(cell):
        offset *= 2
    for i in range(4):
        cells[at, i] = cells[at + 1, i] = cell[i]
    if right - left == length(cell):
        cells[at, 3] = cells[at + 1, 1] = left + offset
        return top, left + offset, bottom, left + offset
    cells[at, 2] = cells[at + 1, 0] = top + offset
    return top + offset, left, top + offset, right


@inline
def bits_for(choices: int) -> int:
    """The bits that name one of so many choices."""
    bits = 0
    while 1 << bits < choices:
        bits += 1
    return bits


@helper
def _read_arc(coder: Coder, breaks: np.ndarray, arc: Cell, line: Line, odd: int) -> None:
    """Read an arc's vertices. A single one is coded as an offset from where `line` crosses."""
    expected = -1
    for index in range(length(arc)):
        y, x, flag = step_of(arc, index)
        if induced_at(line, y, x) & flag:
            expected = index
    context = _COUNT + (2 * odd + (expected >= 0)) * NUMBER_CONTEXTS
    count = min(read_unsigned(coder, context), length(arc))
    first = 0
    for _ in range(count):
        if count == 1 and expected >= 0:
            index = expected + read_signed(coder, _OFFSET)
        else:
            index = first + read_raw(coder, bits_for(length(arc) - first))
        if coder.state.exhausted or not 0 <= index < length(arc):
            return
        y, x, flag = step_of(arc, index)
        breaks[y, x] |= flag
        first = index + 1


def read_vertices(coder: Coder, shape: tuple[int, int]) -> np.ndarray:
    """One frame's breaks. Where the bytes run out, they are induced from the vertices so far."""
    breaks, cells = no_breaks(shape), np.empty((MOST_CELLS, 4), np.int64)
    cells[0] = 0, 0, shape[0] - 1, shape[1] - 1
    _read_cells(coder, breaks, cells)
    return breaks


@kernel
def _read_cells(coder: Coder, breaks: np.ndarray, cells: np.ndarray) -> None:
    for which in range(4):
        _read_arc(coder, breaks, side(cell_at(cells, 0), which), Line(0, 0, 0, 0, 0), 0)
    done, count = 0, 1
    while done < count:
        cell = cell_at(cells, done)
        done += 1
        line = line_in(breaks, cell)
        size = min(max(bits_for(length(cell)) - 2, 0), 3)
        if (
            length(cell) < 2
            or count + 2 > len(cells)
            or not read_bit(coder, _SPLIT + 4 * line.kind + size)
        ):
            induce(breaks, cell, line)
            continue
        root = halve(cell, cells, count)
        around = 0
        for which in range(4):
            around += count_on(breaks, side(cell_at(cells, count), which))
        _read_arc(coder, breaks, root, line, around & 1)
        count += 2
