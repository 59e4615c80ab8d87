"""The syntax of a motion partition: a quadtree whose leaves are skipped, merged or explicit.

Contexts depend on earlier symbols alone, never on the motion that they stand for, so a partition
still parses when the motion beneath it was cut. Positions and sizes here are in cells.
"""

from typing import NamedTuple

import numpy as np

from mcwv.codec.anchoring.base_field import BaseFieldView, vector_at
from mcwv.codec.format1.motion.symbols import read_bit, read_choice, read_signed
from mcwv.codec.format1.temporal.cells import (
    BOTH,
    CELL,
    LEFT_ONLY,
    NEITHER,
    OWN,
    ROOT,
    SOFTENED,
    VECTOR_BITS,
    intra_dc,
    nudged,
    sides_of,
    slot,
)
from mcwv.codec.motion.range_coder import NUMBER_CONTEXTS, Coder, ContextLayout
from mcwv.codec.runtime.jit import helper, inline, kernel
from mcwv.codec.runtime.simd import f32
from mcwv.codec.temporal.field import LEFT, RIGHT

ROOT_CELLS = ROOT // CELL
SIZES = ROOT_CELLS.bit_length()
CANDIDATES = 6
# An intra DC cell's values are coded in steps of this many 8-bit levels.
DC_STEP = 4

# A leaf's mode: it takes the inherited cells, copies a candidate, or gives its difference from one.
SKIP, MERGE, EXPLICIT = range(3)

# The first context of each syntax element, in the order of PRIORS.
_CONTEXTS = ContextLayout()
_SPLIT = _CONTEXTS.take(SIZES * 3)  # by size, and how many of two neighbours are smaller
_SKIP = _CONTEXTS.take(SIZES * 5)  # by size, and the sum of two neighbours' modes
_MERGE = _CONTEXTS.take(SIZES)
_MERGE_INDEX = _CONTEXTS.take(CANDIDATES)
_EXPLICIT_INDEX = _CONTEXTS.take(CANDIDATES)
_SIDES = _CONTEXTS.take(3)  # intra DC or not, then which references
_TOGGLE = _CONTEXTS.take(2)  # OWN and SOFTENED
_STEP = _CONTEXTS.take(3)
_MOVED = _CONTEXTS.take(4)  # the first vector, or the second after a zero, plain or mirrored one
_MIRRORED = _CONTEXTS.take(1)
_DC = _CONTEXTS.take(NUMBER_CONTEXTS)
_DIFFERENCE = _CONTEXTS.take(4 * NUMBER_CONTEXTS)  # by whole-pixel step, and whether x was zero
PARTITION_CONTEXTS = _CONTEXTS.end
# A single cell never splits, which leaves its contexts to two flags: that a frame's leaves overlap
# where its parent's do not, or the other way round, and that a level has second partitions.
TOGGLE_OBMC, SECOND_PARTITIONS = _SPLIT, _SPLIT + 1


class Partition(NamedTuple):
    """One quadtree over a frame's motion. The arrays are [row, column] over cells.

    `cells` starts as a copy of `inherited`, the motion beneath. `sizes` is log2 of the side of each
    cell's leaf, and `modes` its mode. `plain` is the cell that just follows the base field.
    """

    cells: np.ndarray
    inherited: np.ndarray
    sizes: np.ndarray
    modes: np.ndarray
    base_field: BaseFieldView
    plain: int
    first_context: int


class Block(NamedTuple):
    """A node of the quadtree; its side is 2^`size` cells."""

    row: int
    column: int
    size: int


def new_partition(
    inherited: np.ndarray, base_field: BaseFieldView, plain: int, number: int
) -> Partition:
    """Partition `number` over `inherited`, with every leaf skipped."""
    sizes, modes = (np.full(inherited.shape, n, np.int8) for n in (SIZES - 1, SKIP))
    cells, contexts = inherited.copy(), number * PARTITION_CONTEXTS
    return Partition(cells, inherited, sizes, modes, base_field, plain, contexts)


@inline
def middle(cells: np.ndarray, block: Block) -> tuple[int, int]:
    """The cell at a block's middle, or the nearest one in the picture."""
    half = 1 << block.size >> 1
    return min(block.row + half, cells.shape[0] - 1), min(block.column + half, cells.shape[1] - 1)


@helper
def paint(partition: Partition, block: Block, mode: int, cell: int) -> None:
    """Make `block` a leaf."""
    rows, columns = partition.cells.shape
    for row in range(block.row, min(block.row + (1 << block.size), rows)):
        for column in range(block.column, min(block.column + (1 << block.size), columns)):
            at = np.uint64(row), np.uint64(column)
            partition.cells[at] = partition.inherited[at] if mode == SKIP else cell
            partition.sizes[at], partition.modes[at] = block.size, mode


@inline
def _precedes(row: int, column: int, block: Block) -> bool:
    """Whether a cell is coded before a block: roots go in raster order, their cells in Z order."""
    down, across = row ^ block.row, column ^ block.column
    if down >= ROOT_CELLS:
        return row < block.row
    return column < block.column if down < across and down < down ^ across else row < block.row


@inline
def _offer(candidates: np.ndarray, count: int, cell: int) -> int:
    for index in range(count):
        if candidates[index] == cell:
            return count
    if count < CANDIDATES:
        candidates[count] = cell
    return min(count + 1, CANDIDATES)


@helper
def list_candidates(partition: Partition, block: Block, candidates: np.ndarray) -> None:
    """List the distinct cells that a leaf can refer to.

    They are the inherited cell at its middle, its coded neighbours, the inherited cell beyond it,
    and the plain cell, which also pads the list.
    """
    rows, columns = partition.cells.shape
    top, left, side = block.row, block.column, 1 << block.size
    middle_row, middle_column = middle(partition.cells, block)
    count = _offer(candidates, 0, partition.inherited[middle_row, middle_column])
    for row, column in (
        (middle_row, left - 1),
        (top - 1, middle_column),
        (top - 1, left + side),
        (top + side, left - 1),
        (top - 1, left - 1),
    ):
        if 0 <= row < rows and 0 <= column < columns and _precedes(row, column, block):
            count = _offer(candidates, count, partition.cells[row, column])
    count = _offer(
        candidates, count, partition.inherited[middle_row, min(left + side, columns - 1)]
    )
    count = _offer(candidates, count, partition.inherited[min(top + side, rows - 1), middle_column])
    for index in range(count, CANDIDATES):
        candidates[index] = partition.plain


@inline
def to_eighths(pixels: float) -> int:
    """A distance in the units of a cell's vectors."""
    return int(np.floor(f32(pixels) * f32(1 << VECTOR_BITS) + f32(0.5)))


@helper
def rebased(cell: int, base_field: BaseFieldView, block: Block) -> int:
    """The same motion at the block's middle, with OWN toggled."""
    half = f32((CELL << block.size) - 1) * f32(0.5)
    y, x = f32(block.row * CELL) + half, f32(block.column * CELL) + half
    sign = -1 if cell & OWN else 1
    left_x, left_y = vector_at(base_field, LEFT, y, x)
    right_x, right_y = vector_at(base_field, RIGHT, y, x)
    return nudged(
        cell ^ OWN,
        BOTH,
        sign * to_eighths(left_x),
        sign * to_eighths(left_y),
        sign * to_eighths(right_x),
        sign * to_eighths(right_y),
    )


@helper
def _read_pair(coder: Coder, contexts: int, role: int, step: int) -> tuple[int, int]:
    if not read_bit(coder, contexts + _MOVED + role):
        return 0, 0
    first = contexts + _DIFFERENCE + 2 * NUMBER_CONTEXTS * (step == VECTOR_BITS)
    x = read_signed(coder, first)
    return x << step, read_signed(coder, first + NUMBER_CONTEXTS * (x == 0)) << step


@helper
def _read_vectors(coder: Coder, contexts: int, sides: int, start: int) -> int:
    """A cell's vectors, as differences from `start`'s."""
    step = read_choice(coder, contexts + _STEP, VECTOR_BITS + 1)
    x, y = _read_pair(coder, contexts, 0, step)
    if sides != BOTH:
        return nudged(start, sides, x, y, x, y)
    role, mirrored = 1, 0
    if x or y:
        mirrored = read_bit(coder, contexts + _MIRRORED)
        role = 2 + mirrored
    rest_x, rest_y = _read_pair(coder, contexts, role, step)
    return nudged(start, BOTH, x, y, rest_x - mirrored * x, rest_y - mirrored * y)


@inline
def _read_level(coder: Coder, contexts: int, start: int, plane: int) -> int:
    level = slot(start, plane) if sides_of(start) == NEITHER else 0
    return level + DC_STEP * read_signed(coder, contexts + _DC)


@helper
def _read_cell(coder: Coder, partition: Partition, block: Block, start: int) -> int:
    contexts = partition.first_context
    if read_bit(coder, contexts + _SIDES):
        luma, blue = _read_level(coder, contexts, start, 0), _read_level(coder, contexts, start, 1)
        return intra_dc(luma, blue, _read_level(coder, contexts, start, 2))
    sides = LEFT_ONLY
    if sides_of(partition.plain) == BOTH:
        sides = read_choice(coder, contexts + _SIDES + 1, 3)
    if sides_of(start) == NEITHER:
        start = partition.plain
    if read_bit(coder, contexts + _TOGGLE):
        start = rebased(start, partition.base_field, block)
    if read_bit(coder, contexts + _TOGGLE + 1):
        start ^= SOFTENED
    return _read_vectors(coder, contexts, sides, start)


@inline
def _neighbours(values: np.ndarray, block: Block, outside: int) -> tuple[int, int]:
    row, column = block.row, block.column
    left = values[row, column - 1] if column else outside
    return left, values[row - 1, column] if row else outside


@helper
def _read_split(coder: Coder, partition: Partition, block: Block) -> int:
    left, above = _neighbours(partition.sizes, block, SIZES)
    smaller = (left < block.size) + (above < block.size)
    return read_bit(coder, partition.first_context + _SPLIT + 3 * block.size + smaller)


@helper
def _read_leaf(
    coder: Coder, partition: Partition, block: Block, candidates: np.ndarray
) -> tuple[int, int]:
    """A leaf's mode and, unless that is SKIP, its cell."""
    contexts = partition.first_context
    left, above = _neighbours(partition.modes, block, SKIP)
    if read_bit(coder, contexts + _SKIP + 5 * block.size + left + above):
        return SKIP, 0
    list_candidates(partition, block, candidates)
    if read_bit(coder, contexts + _MERGE + block.size):
        # The inherited cell comes last here, since skipping is usually the same thing.
        turn = read_choice(coder, contexts + _MERGE_INDEX, CANDIDATES)
        return MERGE, candidates[(turn + 1) % CANDIDATES]
    start = candidates[read_choice(coder, contexts + _EXPLICIT_INDEX, CANDIDATES)]
    return EXPLICIT, _read_cell(coder, partition, block, start)


@inline
def z_order(place: int, largest: int) -> Block:
    """The largest block that can start at a place in the Z order of a root of size `largest`."""
    size = largest
    while place & ((1 << 2 * size) - 1):
        size -= 1
    return Block(_even_bits(place >> 1), _even_bits(place), size)


@inline
def _even_bits(number: int) -> int:
    return number & 1 | number >> 1 & 2 | number >> 2 & 4 | number >> 3 & 8


@helper
def _read_root(
    coder: Coder, partition: Partition, top: int, left: int, candidates: np.ndarray
) -> None:
    """The quadtree at cell (top, left), in Z order. A decoder that runs dry skips the rest."""
    rows, columns = partition.cells.shape
    place = 0
    while place < ROOT_CELLS * ROOT_CELLS:
        down, across, size = z_order(place, SIZES - 1)
        row, column = top + down, left + across
        if row < rows and column < columns:
            while size and _read_split(coder, partition, Block(row, column, size)):
                size -= 1
            block = Block(row, column, size)
            mode, cell = _read_leaf(coder, partition, block, candidates)
            if coder.state.exhausted:
                return
            paint(partition, block, mode, cell)
        place += 1 << 2 * size


def code_partition(coder: Coder, partition: Partition) -> None:
    """Read the leaves of `partition`."""
    _read_partition(coder, partition, np.zeros(CANDIDATES, np.int64))


@kernel
def _read_partition(coder: Coder, partition: Partition, candidates: np.ndarray) -> None:
    for top in range(0, partition.cells.shape[0], ROOT_CELLS):
        for left in range(0, partition.cells.shape[1], ROOT_CELLS):
            if not coder.state.exhausted:
                _read_root(coder, partition, top, left, candidates)
