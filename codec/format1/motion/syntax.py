"""The syntax of a motion partition: a quadtree whose leaves are skipped, merged or explicit.

Contexts depend on earlier symbols alone, never on the motion that they stand for, so a partition
still parses when the motion beneath it was cut. Positions and sizes here are in cells.
"""

from typing import Any, NamedTuple

import numpy as np

from mcwv.codec.anchoring.base_field import BaseFieldView, vector_at
from mcwv.codec.format1.temporal.cells import (
    BOTH,
    CELL,
    FLAGS,
    LEFT_ONLY,
    NEITHER,
    OWN,
    RIGHT_ONLY,
    ROOT,
    SOFTENED,
    VECTOR_BITS,
    intra_dc,
    nudged,
    sides_of,
    slot,
)
from mcwv.codec.motion.range_coder import (
    NUMBER_CONTEXTS,
    Coder,
    ContextLayout,
    code_bit,
    code_choice,
    code_signed,
)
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
    cell's leaf, and `modes` and `predictors` are as in that `Leaf`. `plain` is the cell that just
    follows the base field.
    """

    cells: np.ndarray
    inherited: np.ndarray
    sizes: np.ndarray
    modes: np.ndarray
    predictors: np.ndarray
    base_field: BaseFieldView
    plain: int
    first_context: int


class Block(NamedTuple):
    """A node of the quadtree; its side is 2^`size` cells."""

    row: int
    column: int
    size: int


class Leaf(NamedTuple):
    """A block's mode, the index of the candidate that it refers to, and the cell that results."""

    mode: int
    predictor: int
    cell: int


def new_partition(
    inherited: np.ndarray, base_field: BaseFieldView, plain: int, number: int
) -> Partition:
    """Partition `number` over `inherited`, with every leaf skipped."""
    sizes, modes, predictors = (np.full(inherited.shape, n, np.int8) for n in (SIZES - 1, SKIP, 0))
    cells, contexts = inherited.copy(), number * PARTITION_CONTEXTS
    return Partition(cells, inherited, sizes, modes, predictors, base_field, plain, contexts)


@inline
def middle(cells: np.ndarray, block: Block) -> tuple[int, int]:
    """The cell at a block's middle, or the nearest one in the picture."""
    half = 1 << block.size >> 1
    return min(block.row + half, cells.shape[0] - 1), min(block.column + half, cells.shape[1] - 1)


@helper
def paint(partition: Partition, block: Block, leaf: Leaf) -> None:
    """Make `block` a leaf."""
    rows, columns = partition.cells.shape
    for row in range(block.row, min(block.row + (1 << block.size), rows)):
        for column in range(block.column, min(block.column + (1 << block.size), columns)):
            at = np.uint64(row), np.uint64(column)
            partition.cells[at] = partition.inherited[at] if leaf.mode == SKIP else leaf.cell
            partition.sizes[at] = block.size
            partition.modes[at], partition.predictors[at] = leaf.mode, leaf.predictor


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
def list_candidates(partition: Partition, block: Block, candidates: np.ndarray) -> int:
    """List the distinct cells that a leaf can refer to, and return how many there are.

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
    count = _offer(candidates, count, partition.plain)
    for index in range(count, CANDIDATES):
        candidates[index] = partition.plain
    return count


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
def _code_pair(
    coder: Coder, contexts: int, role: int, coarse: bool, x: int, y: int
) -> tuple[int, int]:
    if not code_bit(coder, contexts + _MOVED + role, x != 0 or y != 0):
        return 0, 0
    first = contexts + _DIFFERENCE + 2 * NUMBER_CONTEXTS * coarse
    x = code_signed(coder, first, x)
    return x, code_signed(coder, first + NUMBER_CONTEXTS * (x == 0), y)


@helper
def _code_vectors(coder: Coder, contexts: int, sides: int, start: int, cell: int) -> int:
    """A cell's vectors as differences from `start`'s, in the coarsest step that fits them."""
    first = 2 if sides == RIGHT_ONLY else 0
    x, y = slot(cell, first) - slot(start, first), slot(cell, first + 1) - slot(start, first + 1)
    other_x, other_y = slot(cell, 2) - slot(start, 2), slot(cell, 3) - slot(start, 3)
    every = x | y | (other_x | other_y if sides == BOTH else 0)
    step = 0 if every & 1 else 1 if every & 2 else 2 if every & 4 else 3
    step = code_choice(coder, contexts + _STEP, VECTOR_BITS + 1, step)
    coarse = step == VECTOR_BITS
    x, y = _code_pair(coder, contexts, 0, coarse, x >> step, y >> step)
    x, y = x << step, y << step
    if sides != BOTH:
        return nudged(start, sides, x, y, x, y)
    role, mirrored = 1, 0
    if x or y:
        nearer = abs(other_x + x) + abs(other_y + y) < abs(other_x) + abs(other_y)
        mirrored = code_bit(coder, contexts + _MIRRORED, nearer)
        role = 2 + mirrored
    rest_x, rest_y = (other_x + mirrored * x) >> step, (other_y + mirrored * y) >> step
    rest_x, rest_y = _code_pair(coder, contexts, role, coarse, rest_x, rest_y)
    return nudged(
        start, BOTH, x, y, (rest_x << step) - mirrored * x, (rest_y << step) - mirrored * y
    )


@inline
def _code_level(coder: Coder, contexts: int, start: int, cell: int, plane: int) -> int:
    level = slot(start, plane) if sides_of(start) == NEITHER else 0
    steps = code_signed(coder, contexts + _DC, (slot(cell, plane) - level) // DC_STEP)
    return level + DC_STEP * steps


@helper
def _code_cell(coder: Coder, partition: Partition, block: Block, start: int, cell: int) -> int:
    contexts = partition.first_context
    if code_bit(coder, contexts + _SIDES, sides_of(cell) == NEITHER):
        luma = _code_level(coder, contexts, start, cell, 0)
        blue = _code_level(coder, contexts, start, cell, 1)
        return intra_dc(luma, blue, _code_level(coder, contexts, start, cell, 2))
    sides = LEFT_ONLY
    if sides_of(partition.plain) == BOTH:
        sides = code_choice(coder, contexts + _SIDES + 1, 3, sides_of(cell))
    if sides_of(start) == NEITHER:
        start = partition.plain
    changed = (start ^ cell) & FLAGS
    if code_bit(coder, contexts + _TOGGLE, changed & OWN):
        start = rebased(start, partition.base_field, block)
    if code_bit(coder, contexts + _TOGGLE + 1, changed & SOFTENED):
        start ^= SOFTENED
    return _code_vectors(coder, contexts, sides, start, cell)


@inline
def _neighbours(values: np.ndarray, block: Block, outside: int) -> tuple[int, int]:
    row, column = block.row, block.column
    left = values[row, column - 1] if column else outside
    return left, values[row - 1, column] if row else outside


@helper
def code_split(coder: Coder, partition: Partition, block: Block, split: int) -> int:
    """Whether a block divides into four. A single cell never does."""
    if block.size == 0:
        return 0
    left, above = _neighbours(partition.sizes, block, SIZES)
    smaller = (left < block.size) + (above < block.size)
    return code_bit(coder, partition.first_context + _SPLIT + 3 * block.size + smaller, split)


@helper
def code_leaf(
    coder: Coder, partition: Partition, block: Block, candidates: np.ndarray, leaf: Leaf
) -> Leaf:
    """A leaf's mode and, unless that is SKIP, its predictor and cell."""
    contexts = partition.first_context
    left, above = _neighbours(partition.modes, block, SKIP)
    if code_bit(coder, contexts + _SKIP + 5 * block.size + left + above, leaf.mode == SKIP):
        return Leaf(SKIP, 0, leaf.cell)
    if code_bit(coder, contexts + _MERGE + block.size, leaf.mode == MERGE):
        # The inherited cell comes last here, since skipping is usually the same thing.
        turn = (leaf.predictor + CANDIDATES - 1) % CANDIDATES
        index = (code_choice(coder, contexts + _MERGE_INDEX, CANDIDATES, turn) + 1) % CANDIDATES
        return Leaf(MERGE, index, candidates[index])
    index = code_choice(coder, contexts + _EXPLICIT_INDEX, CANDIDATES, leaf.predictor)
    return Leaf(EXPLICIT, index, _code_cell(coder, partition, block, candidates[index], leaf.cell))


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
def code_root(
    coder: Coder, partition: Partition, top: int, left: int, candidates: np.ndarray
) -> None:
    """The quadtree at cell (top, left), in Z order. A decoder that runs dry skips the rest."""
    rows, columns = partition.cells.shape
    place = 0
    while place < ROOT_CELLS * ROOT_CELLS:
        down, across, size = z_order(place, SIZES - 1)
        row, column = top + down, left + across
        if row < rows and column < columns:
            while code_split(
                coder, partition, Block(row, column, size), partition.sizes[row, column] < size
            ):
                size -= 1
            block = Block(row, column, size)
            list_candidates(partition, block, candidates)
            mode: Any = np.int64(partition.modes[row, column])
            predictor: Any = np.int64(partition.predictors[row, column])
            leaf = Leaf(mode, predictor, partition.cells[row, column])
            leaf = code_leaf(coder, partition, block, candidates, leaf)
            if coder.state.exhausted:
                return
            paint(partition, block, leaf)
        place += 1 << 2 * size


@kernel
def code_flag(coder: Coder, context: int, value: bool) -> bool:
    """One flag outside a partition."""
    return code_bit(coder, context, value) != 0


def code_partition(coder: Coder, partition: Partition) -> None:
    """Write `partition`, or read it into `partition`."""
    _code_partition(coder, partition, np.zeros(CANDIDATES, np.int64))


@kernel
def _code_partition(coder: Coder, partition: Partition, candidates: np.ndarray) -> None:
    for top in range(0, partition.cells.shape[0], ROOT_CELLS):
        for left in range(0, partition.cells.shape[1], ROOT_CELLS):
            if not coder.state.exhausted:
                code_root(coder, partition, top, left, candidates)
