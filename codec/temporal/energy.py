"""What a residual's energy means to the update: which tiles it carries, and at what weight.

A residual that is large shows something that the reference does not, and would leave a ghost there.
"""

import numpy as np

from mcwv.codec.runtime.jit import inline, kernel
from mcwv.codec.runtime.simd import Lanes, f32, fused, splat, total
from mcwv.codec.runtime.tiles import rows_of
from mcwv.codec.spatial.box import Box
from mcwv.codec.temporal.batch import (
    BATCH,
    Batch,
    tile_corner,
)
from mcwv.codec.temporal.compensation import Picture
from mcwv.codec.temporal.interpolation import tile_at
from mcwv.codec.temporal.tile import CHROMA_TILE

# A tile of residual with less energy than this, at 8-bit scale, is not carried back.
_LEAST_ENERGY = 32.0


@inline
def _down_columns(first: Lanes, second: Lanes, sums: Lanes) -> Lanes:
    """Add the products of two tiles to the `sums` of their columns, from the top down."""
    firsts, seconds = rows_of(first), rows_of(second)
    for row in range(len(firsts)):
        sums = fused(firsts[row], seconds[row], sums)
    return sums


@inline
def column_sums(window: Lanes, samples: Lanes) -> tuple[Lanes, Lanes]:
    """A patch's energy and its area, column by column."""
    rows = rows_of(window)
    area = ((rows[0] + rows[2]) + (rows[4] + rows[6])) + ((rows[1] + rows[3]) + (rows[5] + rows[7]))
    return _down_columns(window * samples, samples, splat(0)), area


@inline
def update_weight(energy: Lanes, area: Lanes, limit: float) -> float:
    """1 where the prediction held, falling towards 0 as the RMS of a patch passes `limit`."""
    ratio = total(energy) / (total(area) * limit * limit)
    return f32(1) / (f32(1) + ratio * ratio)


@inline
def _tile_energy(batch: Batch, residual: Picture, top: int, left: int) -> float:
    tiles, sums, top, left = batch.tiles, splat(0), top - residual.top, left - residual.left
    luma = tile_at((residual.luma,), batch.edges[:1], top, left)
    top, left = top >> tiles.chroma_shifts[0], left >> tiles.chroma_shifts[1]
    for row in range(0, tiles.chroma_rows, CHROMA_TILE):
        chroma = tile_at(residual.chroma, batch.edges, top + row, left)
        sums = _down_columns(chroma, chroma, sums)
    return total(_down_columns(luma, luma, splat(0))) + total(sums)


@kernel
def find_active(batch: Batch, residual: Picture, box: Box, unit: float, active: np.ndarray) -> None:
    """Mark those of a `box` of a residual's tiles that are worth carrying back.

    `active` starts as zeros, and has a bit for each tile, by row and batch.
    """
    least = f32(_LEAST_ENERGY) * unit * unit
    for row in range(box.top, box.bottom):
        for column in range(box.left, box.right):
            top, left = tile_corner(batch.tiles, row, column)
            is_active = not _tile_energy(batch, residual, top, left) < least
            active[np.uint64(row), np.uint64(column // BATCH)] |= is_active << column % BATCH
