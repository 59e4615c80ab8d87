"""Where a field is discontinuous.

`breaks` is uint8 [row, column]: the breakpoints of the finest scale, on the arcs between
neighbouring nodes. Nodes with no breakpoint between them are *linked*.
"""

import numpy as np

from mcwv.codec.runtime.jit import helper, inline, kernel
from mcwv.codec.runtime.simd import f32

# A node is cut from the one in the next column, or from the one in the next row.
ACROSS, DOWN = 1, 2


def no_breaks(shape: tuple[int, ...]) -> np.ndarray:
    """The breaks of a smooth field."""
    return np.zeros(shape[:2], np.uint8)


def jumps(field: np.ndarray, least: float) -> np.ndarray:
    """Breaks wherever a component of neighbouring vectors differs by more than `least`."""
    breaks = no_breaks(field.shape)
    _mark_jumps(np.ascontiguousarray(field, np.float32), f32(least), breaks)
    return breaks


def outline(labels: np.ndarray) -> np.ndarray:
    """Breaks wherever neighbouring labels differ."""
    breaks = no_breaks(labels.shape)
    breaks[:, :-1] |= (labels[:, 1:] != labels[:, :-1]) * np.uint8(ACROSS)
    breaks[:-1] |= (labels[1:] != labels[:-1]) * np.uint8(DOWN)
    return breaks


def near(breaks: np.ndarray, reach: int) -> np.ndarray:
    """bool [row, column]: the `reach` nodes on either side of each breakpoint."""
    close = breaks != 0
    close[:, 1:] |= breaks[:, :-1] & ACROSS != 0
    close[1:] |= breaks[:-1] & DOWN != 0
    for _ in range(reach - 1):
        for lines in close, close.T:
            lines[1:] |= lines[:-1].copy()
            lines[:-1] |= lines[1:].copy()
    return close


@inline
def differ(field: np.ndarray, y: int, x: int, other_y: int, other_x: int, least: float) -> bool:
    """Whether a component of two nodes' vectors differs by more than `least`."""
    across = abs(field[y, x, 0] - field[other_y, other_x, 0])
    return max(across, abs(field[y, x, 1] - field[other_y, other_x, 1])) > least


@inline
def is_cut(breaks: np.ndarray, y: int, x: int, down: int, across: int) -> bool:
    """Whether a breakpoint lies on the step of one node from (y, x), which stays on the grid."""
    return breaks[y + min(down, 0), x + min(across, 0)] & (DOWN if down else ACROSS) != 0


@helper
def walk(breaks: np.ndarray, y: int, x: int, end_y: int, end_x: int) -> tuple[int, int, int]:
    """Follow a straight line: the last node before its first breakpoint, and how many it meets.

    Where it meets none, the node is the first.
    """
    rows, columns = abs(end_y - y), abs(end_x - x)
    last_y, last_x, met = y, x, 0
    lead = columns - rows
    for _ in range(rows + columns):
        if lead > 0:
            down, across, lead = 0, 1 if end_x > x else -1, lead - 2 * rows
        else:
            down, across, lead = 1 if end_y > y else -1, 0, lead + 2 * columns
        if is_cut(breaks, y, x, down, across):
            if met == 0:
                last_y, last_x = y, x
            met += 1
        y, x = y + down, x + across
    return last_y, last_x, met


@kernel
def _mark_jumps(field: np.ndarray, least: float, breaks: np.ndarray) -> None:
    rows, columns = breaks.shape
    for y in range(rows):
        for x in range(columns):
            across = differ(field, y, x, y, min(x + 1, columns - 1), least)
            down = differ(field, y, x, min(y + 1, rows - 1), x, least)
            breaks[y, x] = ACROSS * across + DOWN * down
