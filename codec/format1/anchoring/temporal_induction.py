"""Reconciling coded breakpoints with those induced from a coarser level (HST-BPI, §5.4)."""

from dataclasses import dataclass

import numpy as np

# The side, in nodes, of the cells within which coded breaks oust induced ones.
_CELL = 16


@dataclass(frozen=True)
class Vertices:
    """The `breaks` that coded vertices draw. If they are `partial`, induced ones complete them."""

    breaks: np.ndarray
    partial: bool = False

    def over(self, induced: np.ndarray) -> np.ndarray:
        """The frame's breaks. A cell that holds a coded break takes no induced one."""
        if not self.partial:
            return self.breaks
        return np.where(cells_with(self.breaks != 0), self.breaks, induced)


def cells_with(marked: np.ndarray) -> np.ndarray:
    """bool [row, column]: every node of the cells that hold a `marked` one."""
    rows, columns = marked.shape
    cells = np.logical_or.reduceat(marked, np.arange(0, rows, _CELL), axis=0)
    cells = np.logical_or.reduceat(cells, np.arange(0, columns, _CELL), axis=1)
    return cells.repeat(_CELL, axis=0).repeat(_CELL, axis=1)[:rows, :columns]
