"""Warping a whole plane by a dense field."""

import numpy as np

from mcwv.codec.dense.tile import Work, add_into, interpolate_each, new_work
from mcwv.codec.runtime.jit import kernel
from mcwv.codec.temporal.taps import PHASE_BITS, SHARP
from mcwv.codec.temporal.tile import AREA, TILE


def warp(plane: np.ndarray, field: np.ndarray) -> np.ndarray:
    """Sample `plane` at each pixel plus its vector, with 8 taps; the border repeats outwards.

    `field` is [row, column, (x, y)] in samples, finite, and gives the float32 result its size.
    """
    out = np.zeros(field.shape[:2], np.float32)
    plane, field = (np.require(a, np.float32, ["C", "W"]) for a in (plane, field))
    _warp(plane, field, out, new_work(), np.empty(AREA, np.float32))
    return out


@kernel
def _warp(
    plane: np.ndarray, field: np.ndarray, out: np.ndarray, work: Work, tile: np.ndarray
) -> None:
    rows, columns = out.shape
    for top in range(0, rows, TILE):
        for left in range(0, columns, TILE):
            for sample in range(AREA):
                y, x = min(top + (sample >> 3), rows - 1), min(left + (sample & 7), columns - 1)
                work.dx[sample], work.dy[sample] = field[y, x, 0], field[y, x, 1]
            y, x = top << PHASE_BITS, left << PHASE_BITS
            interpolate_each(plane, y, x, SHARP, work, tile, 0)
            add_into(out, top, left, work, tile, 1.0)
