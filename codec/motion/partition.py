"""A partition: a quadtree whose leaves set the cells of one frame. Positions are in cells."""

from typing import NamedTuple

import numpy as np

from mcwv.codec.runtime.jit import helper, inline

# Cells along the side of a quadtree's root.
ROOT = 16
SIZES = ROOT.bit_length()
# A leaf's mode: SKIP leaves the inherited cells, MERGE copies a candidate, and EXPLICIT gives a
# cell as its difference from a candidate.
SKIP, MERGE, EXPLICIT = range(3)


class Partition(NamedTuple):
    """One quadtree over one frame. The arrays are [row, column] over cells.

    `cells` starts as a copy of `inherited`. For each cell's leaf, `sizes` is log2 of its side,
    `modes` its mode and `indices` its candidate. `plain` only follows the anchored field.
    """

    cells: np.ndarray
    inherited: np.ndarray
    sizes: np.ndarray
    modes: np.ndarray
    indices: np.ndarray
    predictors: np.ndarray
    plain: int


class Block(NamedTuple):
    """A node of the quadtree; its side is 2^`size` cells."""

    row: int
    column: int
    size: int


class Leaf(NamedTuple):
    """A leaf's mode, the index of its candidate, and its cell. A skip has only its mode."""

    mode: int
    candidate: int
    cell: int


def new_partition(
    predictors: np.ndarray, plain: int, inherited: np.ndarray | None = None
) -> Partition:
    """A partition that skips all of the `inherited` cells, which are plain unless given."""
    shape = predictors.shape[2:]
    inherited = np.full(shape, plain, np.int64) if inherited is None else inherited
    sizes, (modes, indices) = np.full(shape, SIZES - 1, np.int8), np.zeros((2, *shape), np.int8)
    return Partition(inherited.copy(), inherited, sizes, modes, indices, predictors, plain)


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
            partition.modes[at], partition.indices[at] = leaf.mode, leaf.candidate
