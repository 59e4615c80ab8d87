"""The syntax of a partition: a quadtree whose leaves skip, merge, or give an explicit cell.

Contexts depend on earlier symbols alone, never on the motion that they stand for, so a partition
still parses when the motion beneath it was cut. Positions and sizes here are in cells.
"""

import numpy as np

from mcwv.codec.motion.candidates import CANDIDATES, list_first_candidates, toggled
from mcwv.codec.motion.cells import (
    BLENDS,
    INTRA_DC,
    LEFT_ONLY,
    RIGHT_ONLY,
    VECTOR_BITS,
    VISIBLE,
    blend_of,
    filter_of,
    intra_cell,
    is_two_sided,
    nudged,
    predictor_of,
    slot,
    with_mode,
)
from mcwv.codec.motion.partition import (
    EXPLICIT,
    MERGE,
    ROOT,
    SIZES,
    SKIP,
    Block,
    Leaf,
    Partition,
    middle,
    paint,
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

FILTERS = 3
# An intra cell's values are coded in steps of this many 8-bit levels.
DC_STEP = 4

# The right vector's difference is predicted as one of these times the left's. Its mirror image is a
# change of velocity. The same again keeps the vector from reference to reference, and so infers the
# right vector as in Rüfenacht's equation (6.4).
_COUPLINGS = np.array([-1, 0, 1])

# The first context of each syntax element.
LAYOUT = ContextLayout()
NO_OVERLAP = LAYOUT.take(1)
_SPLIT = LAYOUT.take(3 * SIZES)  # by size, then by the neighbours that are smaller
_SKIP = LAYOUT.take(5 * SIZES)  # by size, then by the sum of the neighbours' modes
_MERGE = LAYOUT.take(3 * SIZES)  # by size, then by the neighbours that are explicit
_MERGE_INDEX = LAYOUT.take(CANDIDATES - 1)
_EXPLICIT_INDEX = LAYOUT.take(CANDIDATES - 1)
_INTRA = LAYOUT.take(1)
_BLEND = LAYOUT.take(BLENDS - 2)
_REBASE = LAYOUT.take(1)
_FILTER = LAYOUT.take(FILTERS - 1)
_STEP = LAYOUT.take(VECTOR_BITS)
_MOVED = LAYOUT.take(5)  # the first vector; the second after a zero; the second by coupling
_COUPLING = LAYOUT.take(2)
_LEVEL = LAYOUT.take(NUMBER_CONTEXTS)
_DIFFERENCE = LAYOUT.take(4 * NUMBER_CONTEXTS)  # by whole pixels or finer, then by x being 0


@helper
def _code_pair(coder: Coder, role: int, coarse: bool, x: int, y: int) -> tuple[int, int]:
    if not code_bit(coder, _MOVED + role, x != 0 or y != 0):
        return 0, 0
    first = _DIFFERENCE + 2 * NUMBER_CONTEXTS * coarse
    x = code_signed(coder, first, x)
    if x == 0:  # then y is not, and takes the numbers from 0 up
        y = code_signed(coder, first + NUMBER_CONTEXTS, y - (y > 0))
        return x, y + (y >= 0)
    return x, code_signed(coder, first, y)


@inline
def _nearest_coupling(x: int, y: int, other_x: int, other_y: int) -> int:
    best, least = 0, 1 << 60
    for index in range(len(_COUPLINGS)):
        miss = abs(other_x - _COUPLINGS[index] * x) + abs(other_y - _COUPLINGS[index] * y)
        if miss < least:
            best, least = index, miss
    return best


@helper
def _code_vectors(coder: Coder, blend: int, start: int, cell: int) -> int:
    """A cell's vectors as differences from `start`'s, in the coarsest step that fits them."""
    first, both = 2 if blend == RIGHT_ONLY else 0, is_two_sided(blend)
    x, y = slot(cell, first) - slot(start, first), slot(cell, first + 1) - slot(start, first + 1)
    other_x, other_y = slot(cell, 2) - slot(start, 2), slot(cell, 3) - slot(start, 3)
    every = x | y | (other_x | other_y if both else 0)
    step = 0 if every & 1 else 1 if every & 2 else 2 if every & 4 else 3
    step = code_choice(coder, _STEP, VECTOR_BITS + 1, step)
    coarse = step == VECTOR_BITS
    x, y = _code_pair(coder, 0, coarse, x >> step, y >> step)
    x, y = x << step, y << step
    if not both:
        return nudged(start, blend, x, y, x, y)
    role, factor = 1, 0
    if x or y:
        coupling = code_choice(coder, _COUPLING, 3, _nearest_coupling(x, y, other_x, other_y))
        role, factor = 2 + coupling, _COUPLINGS[coupling]
    rest_x, rest_y = (other_x - factor * x) >> step, (other_y - factor * y) >> step
    rest_x, rest_y = _code_pair(coder, role, coarse, rest_x, rest_y)
    return nudged(start, blend, x, y, (rest_x << step) + factor * x, (rest_y << step) + factor * y)


@inline
def _code_level(coder: Coder, start: int, cell: int, plane: int) -> int:
    level = slot(start, plane) if blend_of(start) == INTRA_DC else 0
    return level + DC_STEP * code_signed(coder, _LEVEL, (slot(cell, plane) - level) // DC_STEP)


@helper
def _code_cell(coder: Coder, partition: Partition, block: Block, start: int, cell: int) -> int:
    if code_bit(coder, _INTRA, blend_of(cell) == INTRA_DC):
        luma, blue = _code_level(coder, start, cell, 0), _code_level(coder, start, cell, 1)
        return intra_cell(luma, blue, _code_level(coder, start, cell, 2))
    blend = LEFT_ONLY
    if blend_of(partition.plain) == VISIBLE:
        blend = code_choice(coder, _BLEND, BLENDS - 1, blend_of(cell) - (blend_of(cell) > INTRA_DC))
        blend += blend >= INTRA_DC
    if blend_of(start) == INTRA_DC:
        start = partition.plain
    if code_bit(coder, _REBASE, predictor_of(cell) != predictor_of(start)):
        start = toggled(start, partition.predictors, middle(partition.cells, block))
    turn = code_choice(coder, _FILTER, FILTERS, (filter_of(cell) - filter_of(start)) % FILTERS)
    bank = (filter_of(start) + turn) % FILTERS
    return _code_vectors(coder, blend, with_mode(start, predictor_of(start), bank), cell)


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
    return code_bit(
        coder, _SPLIT + 3 * block.size + (left < block.size) + (above < block.size), split
    )


@inline
def _code_mode(coder: Coder, partition: Partition, block: Block, leaf: Leaf) -> Leaf:
    """A leaf's mode and, unless it skips, the number of its candidate."""
    left, above = _neighbours(partition.modes, block, SKIP)
    if code_bit(coder, _SKIP + 5 * block.size + left + above, leaf.mode == SKIP):
        return Leaf(SKIP, 0, leaf.cell)
    explicit = (left == EXPLICIT) + (above == EXPLICIT)
    if code_bit(coder, _MERGE + 3 * block.size + explicit, leaf.mode == MERGE):
        # The inherited cell comes last here, since a skip is usually the same thing.
        turn = (leaf.candidate + CANDIDATES - 1) % CANDIDATES
        index = (code_choice(coder, _MERGE_INDEX, CANDIDATES, turn) + 1) % CANDIDATES
        return Leaf(MERGE, index, leaf.cell)
    index = code_choice(coder, _EXPLICIT_INDEX, CANDIDATES, leaf.candidate)
    return Leaf(EXPLICIT, index, leaf.cell)


@inline
def _code_motion(coder: Coder, partition: Partition, block: Block, start: int, leaf: Leaf) -> Leaf:
    """The cell of a leaf whose candidate is `start`."""
    if leaf.mode == EXPLICIT:
        return Leaf(EXPLICIT, leaf.candidate, _code_cell(coder, partition, block, start, leaf.cell))
    return Leaf(MERGE, leaf.candidate, start) if leaf.mode == MERGE else leaf


@helper
def code_leaf(
    coder: Coder, partition: Partition, block: Block, candidates: np.ndarray, leaf: Leaf
) -> Leaf:
    """A leaf whose `candidates` are already listed."""
    leaf = _code_mode(coder, partition, block, leaf)
    return _code_motion(coder, partition, block, candidates[leaf.candidate], leaf)


@inline
def _even_bits(number: int) -> int:
    return number & 1 | number >> 1 & 2 | number >> 2 & 4 | number >> 3 & 8


@helper
def code_root(
    coder: Coder, partition: Partition, top: int, left: int, candidates: np.ndarray
) -> None:
    """The quadtree at cell (top, left), in Z order. A decoder that runs dry skips the rest.

    With no room for `candidates`, the cells that are read mean nothing.
    """
    rows, columns = partition.cells.shape
    place = 0
    while place < ROOT * ROOT:
        at = top + _even_bits(place >> 1), left + _even_bits(place)
        size = SIZES - 1
        while place & ((1 << 2 * size) - 1):
            size -= 1
        if at[0] < rows and at[1] < columns:
            while code_split(
                coder, partition, Block(at[0], at[1], size), partition.sizes[at] < size
            ):
                size -= 1
            block = Block(at[0], at[1], size)
            known = Leaf(
                int(partition.modes[at] + 0), int(partition.indices[at] + 0), partition.cells[at]
            )
            leaf = _code_mode(coder, partition, block, known)
            start = partition.plain
            if leaf.mode != SKIP and len(candidates):
                list_first_candidates(partition, block, leaf.candidate + 1, candidates)
                start = candidates[leaf.candidate]
            leaf = _code_motion(coder, partition, block, start, leaf)
            if coder.state.exhausted:
                return
            paint(partition, block, leaf)
        place += 1 << 2 * size


@kernel
def code_flag(coder: Coder, context: int, value: bool) -> bool:
    """One flag outside a partition."""
    return code_bit(coder, context, value) != 0


def code_partition(coder: Coder, partition: Partition) -> None:
    """Write `partition`, or read into it."""
    _code_partition(coder, partition, np.zeros(CANDIDATES, np.int64))


def skip_partition(coder: Coder, partition: Partition) -> None:
    """Take a decoder past a partition. `partition` is scratch."""
    _code_partition(coder, partition, np.zeros(0, np.int64))


@kernel
def _code_partition(coder: Coder, partition: Partition, candidates: np.ndarray) -> None:
    for top in range(0, partition.cells.shape[0], ROOT):
        for left in range(0, partition.cells.shape[1], ROOT):
            if not coder.state.exhausted:
                code_root(coder, partition, top, left, candidates)
