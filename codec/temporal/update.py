"""The update step's kernels: carrying a residual back to a reference, where prediction held.

A residual that is large shows something that the reference does not, and would leave a ghost there.
"""

import numpy as np

from mcwv.codec.runtime.bits import trailing_zeros
from mcwv.codec.runtime.jit import inline, kernel
from mcwv.codec.runtime.simd import Lanes, f32, fused, splat, total
from mcwv.codec.runtime.tiles import rows_of
from mcwv.codec.spatial.box import Box
from mcwv.codec.temporal.batch import (
    BATCH,
    Batch,
    chroma_window,
    find_patches,
    halved,
    luma_window,
    tile_corner,
)
from mcwv.codec.temporal.compensation import Picture
from mcwv.codec.temporal.field import FIELD_BITS, FULL, weight_of, x_of, y_of
from mcwv.codec.temporal.interpolation import add_tile, interpolated, tile_at
from mcwv.codec.temporal.taps import PHASE_BITS, PHASES
from mcwv.codec.temporal.tile import CHROMA_TILE, TILE
from mcwv.codec.temporal.warp import motion_of

# A tile of residual with less energy than this, at 8-bit scale, is not carried back.
_LEAST_ENERGY = 32.0
COVERAGE_MARGIN = 2
# Turns a weight times an area, in steps of a vector, into a share of a square.
_WHOLE = np.float32(1 / (FULL * (TILE << FIELD_BITS) ** 2))


@inline
def _down_columns(first: Lanes, second: Lanes, sums: Lanes) -> Lanes:
    """Add the products of two tiles to the `sums` of their columns, from the top down."""
    firsts, seconds = rows_of(first), rows_of(second)
    for row in range(len(firsts)):
        sums = fused(firsts[row], seconds[row], sums)
    return sums


@inline
def update_weight(window: Lanes, samples: Lanes, limit: float) -> float:
    """1 where the prediction held, falling towards 0 as the RMS of a patch passes `limit`."""
    energy, rows = _down_columns(window * samples, samples, splat(0)), rows_of(window)
    area = ((rows[0] + rows[2]) + (rows[4] + rows[6])) + ((rows[1] + rows[3]) + (rows[5] + rows[7]))
    ratio = total(energy) / (total(area) * limit * limit)
    return f32(1) / (f32(1) + ratio * ratio)


@inline
def _factor_at(factors: np.ndarray, y: int, x: int) -> float:
    """The mean of the four factors around a source pixel."""
    rows, columns = factors.shape
    top, left = (y - TILE // 2) >> 3, (x - TILE // 2) >> 3
    summed = f32(0)
    for row in top, top + 1:
        line = factors[np.uint64(min(max(row, 0), rows - 1))]
        for column in left, left + 1:
            summed += line[np.uint64(min(max(column, 0), columns - 1))]
    return summed * f32(0.25)


@inline
def _landing(in_reference: int, in_residual: int, vector: int, shift: int) -> tuple[int, int]:
    """The whole sample at which a patch lands, and the position that it reads, along one axis.

    They are in a plane that is halved `shift` times. The tile's start is given in both lumas.
    """
    vector = halved(vector, shift)
    step = halved(vector, PHASE_BITS)
    return (in_reference >> shift) + step, ((in_residual >> shift) + step << PHASE_BITS) - vector


@inline
def _carry_patch(
    batch: Batch,
    patch: tuple[int, int],
    pictures: tuple[Picture, Picture],
    corner: tuple[int, int],
    factors: np.ndarray,
    limit: float,
) -> None:
    """The patch lands on whole samples, and its residual is interpolated to meet them."""
    tiles, edges, (residual, out), (top, left) = batch.tiles, batch.edges, pictures, corner
    down, across, bank = motion_of(batch, patch)
    row, y = _landing(top - out.top, top - residual.top, down, 0)
    column, x = _landing(left - out.left, left - residual.left, across, 0)
    middle = row + out.top + TILE // 2, column + out.left + TILE // 2
    factor = _factor_at(factors, middle[0] << tiles.shift, middle[1] << tiles.shift)
    luma = interpolated((residual.luma,), edges[:1], y, x, bank, tiles.luma_taps)
    window = luma_window(batch, patch, luma)
    factor *= update_weight(window, luma, limit)
    add_tile((out.luma,), edges[:1], row, column, factor * (window * luma))

    row, y = _landing(top - out.top, top - residual.top, down, tiles.chroma_shifts[0])
    column, x = _landing(left - out.left, left - residual.left, across, tiles.chroma_shifts[1])
    for first in range(0, tiles.chroma_rows, CHROMA_TILE):
        chroma = interpolated(
            residual.chroma, edges, y + first * PHASES, x, bank, tiles.chroma_taps
        )
        change = factor * (chroma_window(batch, patch, first, chroma) * chroma)
        add_tile(out.chroma, edges, row + first, column, change)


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


@kernel
def carry_back(
    batch: Batch,
    entries: np.ndarray,
    residual: Picture,
    active: np.ndarray,
    out: Picture,
    factors: np.ndarray,
    limit: float,
) -> None:
    """Add the `active` tiles of a residual to the reference that one side's `entries` lead to."""
    for row in range(active.shape[0]):
        for index in range(active.shape[1]):
            waiting, column = active[row, index], index * BATCH
            rounds = find_patches(batch, entries, row, column, waiting) if waiting else 0
            while waiting:
                tile, waiting = trailing_zeros(waiting), waiting & waiting - 1
                corner, number = tile_corner(batch.tiles, row, column + tile), 0
                while number < rounds and batch.rounds[np.uint64(number)].tiles >> tile & 1:
                    _carry_patch(batch, (number, tile), (residual, out), corner, factors, limit)
                    number += 1


@kernel
def cover(entries: np.ndarray, size: int, box: Box, coverage: np.ndarray) -> None:
    """Share the weight of each cell in `box`, by area, among the squares on which it lands.

    `coverage` has a COVERAGE_MARGIN of squares, which takes all that lands outside the picture.
    """
    rows, columns = coverage.shape
    side, square = size << FIELD_BITS, TILE << FIELD_BITS
    for row in range(box.top, box.bottom):
        line = entries[np.uint64(row)]
        for column in range(box.left, box.right):
            own = line[np.uint64(column)]
            y, x = row * side + y_of(own), column * side + x_of(own)
            upper = min(square - (y & square - 1), side)
            nearer = min(square - (x & square - 1), side)
            top = min(max((y >> FIELD_BITS + 3) + COVERAGE_MARGIN, 0), rows - 2)
            left = min(max((x >> FIELD_BITS + 3) + COVERAGE_MARGIN, 0), columns - 2)
            for i, height in (top, upper), (top + 1, side - upper):
                for j, width in (left, nearer), (left + 1, side - nearer):
                    share = f32(weight_of(own) * height * width) * _WHOLE
                    coverage[np.uint64(i), np.uint64(j)] += share
