"""Choosing vertices by rate and distortion."""

import numpy as np

from mcwv.codec.anchoring.fields.breakpoints import ACROSS, DOWN, no_breaks
from mcwv.codec.anchoring.fields.vertices import (
    MOST_CELLS,
    SIMPLE,
    TANGLED,
    Cell,
    Line,
    bits_for,
    cell_at,
    count_on,
    halve,
    height_above,
    induce,
    inner_flags,
    length,
    line_in,
    needs_split,
    new_cells,
    side,
    step_of,
)
from mcwv.codec.runtime.jit import helper, kernel

# About what a split costs in flags and counts, and a vertex beside an induced line, in bits.
_SPLIT_BITS = 3.0
_OFFSET_BITS = 3.5
# A breakpoint that is left out, or missed by more than this, misplaces this many nodes.
_LOST = 6.0
# The steps of a true line stray this far from it, which is no error.
_STAIRS = 0.25

_CHOICE = np.dtype(
    [
        ("whole", np.float64),  # the cost of the cell as it is, then of its better choice
        ("split", np.float64),  # the cost of its root arc
        ("halves", np.int32),  # the index of its first half, or 0
        ("kept", np.bool_),
    ],
    align=True,
)


def simplify(breaks: np.ndarray, nodes_per_bit: float) -> np.ndarray:
    """The breaks that best trade their bits against the nodes put on the wrong side of them."""
    simpler, cells, choices = (
        no_breaks(breaks.shape),
        new_cells(breaks),
        np.zeros(MOST_CELLS, _CHOICE),
    )
    count = _split_until_exact(breaks, float(nodes_per_bit), cells, choices)
    _prune_and_draw(breaks, cells, choices[:count], simpler)
    return simpler


@helper
def _misplaced(breaks: np.ndarray, cell: Cell, line: Line) -> float:
    """About how many nodes lie between a cell's breakpoints and the line that it induces."""
    if line.kind == TANGLED:
        return np.inf  # a gap in a contour lets motion leak from one side to the other
    span = 2 * np.sqrt(max((line.y1 - line.y0) ** 2 + (line.x1 - line.x0) ** 2, 1))
    total = 0.0
    for y in range(cell[0], cell[2]):
        for x in range(cell[1], cell[3]):
            for flag in ACROSS, DOWN:
                if breaks[y, x] & flag & inner_flags(cell, y, x):
                    height = height_above(line, 2 * y + (flag == DOWN), 2 * x + (flag == ACROSS))
                    distance = abs(height) / span if line.kind == SIMPLE else np.inf
                    total += min(max(distance - _STAIRS, 0.0), _LOST)
    return total


@helper
def _copy_arc(breaks: np.ndarray, arc: Cell, out: np.ndarray) -> None:
    for index in range(length(arc)):
        y, x, flag = step_of(arc, index)
        out[y, x] |= breaks[y, x] & flag


@kernel
def _split_until_exact(
    breaks: np.ndarray, nodes_per_bit: float, cells: np.ndarray, choices: np.ndarray
) -> int:
    """List every cell that might be coded with its cost, each before its halves; count them."""
    done, count = 0, 1
    while done < count:
        cell, choice = cell_at(cells, done), choices[done]
        line = line_in(breaks, cell)
        if count + 2 <= len(cells) and needs_split(breaks, cell, line):
            root = halve(cell, cells, count)
            each = _OFFSET_BITS if line.kind == SIMPLE else bits_for(length(root))
            choice.whole = _misplaced(breaks, cell, line)
            choice.split = nodes_per_bit * (_SPLIT_BITS + each * count_on(breaks, root))
            choice.halves = count
            count += 2
        done += 1
    return count


@kernel
def _prune_and_draw(
    breaks: np.ndarray, cells: np.ndarray, choices: np.ndarray, out: np.ndarray
) -> None:
    for index in range(len(choices) - 1, -1, -1):
        choice = choices[index]
        if choice.halves:
            split = choice.split + choices[choice.halves].whole + choices[choice.halves + 1].whole
            if split < choice.whole:
                choice.whole = split
            else:
                choice.halves = 0
    choices[0].kept = True
    for index in range(len(choices)):
        cell, choice = cell_at(cells, index), choices[index]
        if choice.kept and choice.halves:
            choices[choice.halves].kept = choices[choice.halves + 1].kept = True
        elif choice.kept:
            for which in range(4):
                _copy_arc(breaks, side(cell, which), out)
            induce(out, cell, line_in(breaks, cell))
