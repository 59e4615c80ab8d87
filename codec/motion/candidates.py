"""The cells that a leaf can copy or start from."""

import numpy as np

from mcwv.codec.motion.cells import (
    ANCHORED,
    BASE,
    INTRA_DC,
    SECOND,
    ZERO,
    blend_of,
    filter_of,
    nudged,
    predicted_entry,
    predictor_of,
    with_mode,
)
from mcwv.codec.motion.partition import ROOT, Block, Partition, middle
from mcwv.codec.runtime.jit import helper, inline
from mcwv.codec.temporal.field import FIXED, LEFT, RIGHT, flags_of, x_of, y_of

CANDIDATES = 8


@inline
def _gap(
    predictors: np.ndarray, old: int, new: int, side: int, at: tuple[int, int]
) -> tuple[int, int]:
    """One predictor's vector less another's, in a cell's units."""
    first = predicted_entry(predictors, old, side, at[0], at[1])
    second = predicted_entry(predictors, new, side, at[0], at[1])
    return x_of(first) - x_of(second) + 1 >> 1, y_of(first) - y_of(second) + 1 >> 1


@helper
def rebased(cell: int, predictor: int, predictors: np.ndarray, at: tuple[int, int]) -> int:
    """The cell that has the same motion at one place, with another predictor."""
    left_x, left_y = _gap(predictors, predictor_of(cell), predictor, LEFT, at)
    right_x, right_y = _gap(predictors, predictor_of(cell), predictor, RIGHT, at)
    cell = with_mode(cell, predictor, filter_of(cell))
    return nudged(cell, blend_of(cell), left_x, left_y, right_x, right_y)


@helper
def flattened(cell: int, predictors: np.ndarray, at: tuple[int, int]) -> int:
    """A cell that carries the motion at one place over a whole leaf, without the anchored edges."""
    if predictor_of(cell) >= BASE or blend_of(cell) == INTRA_DC:
        return cell
    fixed = flags_of(predicted_entry(predictors, predictor_of(cell), LEFT, at[0], at[1])) & FIXED
    return rebased(cell, ZERO if fixed else BASE, predictors, at)


@inline
def toggled(cell: int, predictors: np.ndarray, at: tuple[int, int]) -> int:
    """The same motion at one place: over ZERO if it was over BASE, and otherwise over BASE."""
    return rebased(cell, ZERO if predictor_of(cell) == BASE else BASE, predictors, at)


@inline
def _precedes(row: int, column: int, block: Block) -> bool:
    """Whether a cell is coded before a block: roots go in raster order, their cells in Z order."""
    down, across = row ^ block.row, column ^ block.column
    if down >= ROOT:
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

    They are the inherited cell at its middle, its coded neighbours, the second anchored field, the
    inherited motion at three places, the base field, and no motion. The plain cell pads the list.
    """
    return list_first_candidates(partition, block, CANDIDATES, candidates)


@inline
def list_first_candidates(
    partition: Partition, block: Block, wanted: int, candidates: np.ndarray
) -> int:
    """The same, but it may stop once it has `wanted` of them."""
    (rows, columns), predictors, plain = (
        partition.cells.shape,
        partition.predictors,
        partition.plain,
    )
    top, left, side = block.row, block.column, 1 << block.size
    centre = middle(partition.cells, block)
    count = _offer(candidates, 0, partition.inherited[centre])
    own = flattened(candidates[0], predictors, centre)
    for at in (
        (centre[0], left - 1),
        (top - 1, centre[1]),
        (top - 1, left + side),
        (top + side, left - 1),
        (top - 1, left - 1),
    ):
        if count >= wanted:
            return count
        if 0 <= at[0] < rows and 0 <= at[1] < columns and _precedes(at[0], at[1], block):
            cell = partition.cells[at]
            if cell == plain:
                cell = flattened(cell, predictors, at)
            if cell != own or partition.cells[at] != plain:
                count = _offer(candidates, count, cell)
    if count >= wanted:
        return count
    if predictors[SECOND, LEFT][centre] != predictors[ANCHORED, LEFT][centre]:
        count = _offer(candidates, count, with_mode(plain, SECOND, 0))
    count = _offer(candidates, count, own)
    for at in (centre[0], min(left + side, columns - 1)), (min(top + side, rows - 1), centre[1]):
        count = _offer(candidates, count, flattened(partition.inherited[at], predictors, at))
    count = _offer(candidates, count, with_mode(plain, BASE, 0))
    count = _offer(candidates, count, with_mode(plain, ZERO, 0))
    for index in range(count, CANDIDATES):
        candidates[index] = plain
    return count


@inline
def can_start(partition: Partition, start: int, cell: int) -> bool:
    """Whether `cell` can be given as its difference from the candidate `start`."""
    predictor = predictor_of(partition.plain if blend_of(start) == INTRA_DC else start)
    other = ZERO if predictor == BASE else BASE
    return (
        blend_of(cell) == INTRA_DC or predictor_of(cell) == predictor or predictor_of(cell) == other
    )
