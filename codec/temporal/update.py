"""The update step's kernels: carrying a residual back to a reference, where prediction held.

A residual that is large shows something that the reference does not, and would leave a ghost there.
"""

import numpy as np

from mcwv.codec.runtime.jit import inline, kernel
from mcwv.codec.runtime.simd import f32, fused, load, splat, store, total
from mcwv.codec.temporal.compensation import (
    Job,
    Picture,
    add_chroma,
    filter_for,
    scaled,
    warp_chroma,
    warp_luma,
)
from mcwv.codec.temporal.field import FIELD_BITS, FULL, weight_of, x_of, y_of
from mcwv.codec.temporal.interpolation import add_tile, fetch
from mcwv.codec.temporal.patches import Patch, gather, tile_start
from mcwv.codec.temporal.taps import PHASE_BITS
from mcwv.codec.temporal.tile import AREA, TILE

# A tile of residual with less energy than this, at 8-bit scale, is not carried back.
_LEAST_ENERGY = 32.0
# Turns a weight times an area, in steps of a vector, into a share of a square.
_WHOLE = np.float32(1 / (FULL * (TILE << FIELD_BITS) ** 2))


@inline
def _energy(tile: np.ndarray, rows: int) -> float:
    energy = splat(0)
    for at in range(0, rows * TILE, TILE):
        energy = fused(load(tile, at), load(tile, at), energy)
    return total(energy)


@inline
def update_weight(job: Job, patch: Patch, limit: float) -> float:
    """1 where the prediction held, and towards 0 as the RMS of `job.samples` passes `limit`."""
    energy, area = splat(0), splat(0)
    for at in range(0, AREA, TILE):
        window, samples = load(patch.luma, at), load(job.samples, at)
        energy, area = fused(window * samples, samples, energy), area + window
    ratio = total(energy) / (total(area) * limit * limit)
    return f32(1) / (f32(1) + ratio * ratio)


@inline
def _multiply(out: np.ndarray, window: np.ndarray, samples: np.ndarray, rows: int) -> None:
    for at in range(0, rows * TILE, TILE):
        store(out, at, load(window, at) * load(samples, at))


@inline
def _factor_at(factors: np.ndarray, y: int, x: int) -> float:
    """The mean of the four factors around a source pixel."""
    rows, columns = factors.shape
    top, left = (y - TILE // 2) >> 3, (x - TILE // 2) >> 3
    summed = f32(0)
    for row in top, top + 1:
        for column in left, left + 1:
            summed += factors[min(max(row, 0), rows - 1), min(max(column, 0), columns - 1)]
    return summed * f32(0.25)


@inline
def _carry_patch(
    job: Job,
    patch: Patch,
    residual: Picture,
    out: Picture,
    corner: tuple[int, int],
    factors: np.ndarray,
    limit: float,
) -> None:
    """The patch lands on whole samples, and its residual is interpolated to meet them."""
    tiles, (top, left), bank = job.tiles, corner, filter_for(job.tiles, patch)
    down, across = scaled(patch.y, tiles.shift), scaled(patch.x, tiles.shift)
    row, column = top + scaled(down, PHASE_BITS), left + scaled(across, PHASE_BITS)
    factor = _factor_at(factors, row + TILE // 2 << tiles.shift, column + TILE // 2 << tiles.shift)
    y, x = (row << PHASE_BITS) - down, (column << PHASE_BITS) - across
    warp_luma(job, residual.luma, y, x, bank, job.samples, 0)
    factor *= update_weight(job, patch, limit)
    _multiply(job.luma, patch.luma, job.samples, TILE)
    add_tile((out.luma,), row, column, TILE, job.luma, factor)
    if tiles.chroma_rows:
        down, across = scaled(down, tiles.chroma_shifts[0]), scaled(across, tiles.chroma_shifts[1])
        row = (top >> tiles.chroma_shifts[0]) + scaled(down, PHASE_BITS)
        column = (left >> tiles.chroma_shifts[1]) + scaled(across, PHASE_BITS)
        y, x = (row << PHASE_BITS) - down, (column << PHASE_BITS) - across
        warp_chroma(job, residual.chroma, y, x, bank, job.samples, 0)
        _multiply(job.chroma, patch.chroma, job.samples, tiles.chroma_rows)
        add_chroma(job, out.chroma, row, column, factor)


@inline
def _tile_energy(job: Job, residual: Picture, top: int, left: int) -> float:
    tiles = job.tiles
    fetch((residual.luma,), job.edges[:1], top, left, TILE, (job.samples, 0))
    energy = _energy(job.samples, TILE)
    if tiles.chroma_rows:
        top, left = top >> tiles.chroma_shifts[0], left >> tiles.chroma_shifts[1]
        fetch(residual.chroma, job.edges[:2], top, left, tiles.chroma_rows, (job.samples, 0))
        energy += _energy(job.samples, tiles.chroma_rows)
    return energy


@kernel
def find_active(job: Job, residual: Picture, unit: float, active: np.ndarray) -> None:
    """Mark, by row and column, the tiles of a residual that are worth carrying back."""
    least = f32(_LEAST_ENERGY) * unit * unit
    for row in range(active.shape[0]):
        for column in range(active.shape[1]):
            top, left = tile_start(job.tiles, row), tile_start(job.tiles, column)
            active[row, column] = not _tile_energy(job, residual, top, left) < least


@kernel
def carry_back(
    job: Job,
    entries: np.ndarray,
    residual: Picture,
    active: np.ndarray,
    out: Picture,
    factors: np.ndarray,
    limit: float,
) -> None:
    """Add the `active` tiles of a residual to the reference that one side's `entries` lead to."""
    tiles = job.tiles
    for row in range(active.shape[0]):
        for column in range(active.shape[1]):
            if not active[row, column]:
                continue
            corner = tile_start(tiles, row), tile_start(tiles, column)
            for number in range(gather(entries, tiles, row, column, tiles.tolerance, job.patches)):
                _carry_patch(job, job.patches[number], residual, out, corner, factors, limit)


@kernel
def cover(entries: np.ndarray, size: int, coverage: np.ndarray) -> None:
    """Each cell's weight is shared, by area, among the squares on which the cell lands."""
    rows, columns = coverage.shape
    side, square = size << FIELD_BITS, TILE << FIELD_BITS
    for row in range(entries.shape[0]):
        for column in range(entries.shape[1]):
            own = entries[row, column]
            y, x = row * side + y_of(own), column * side + x_of(own)
            top, left = y >> FIELD_BITS + 3, x >> FIELD_BITS + 3
            upper, nearer = min((top + 1) * square - y, side), min((left + 1) * square - x, side)
            for i, height in (top, upper), (top + 1, side - upper):
                for j, width in (left, nearer), (left + 1, side - nearer):
                    if 0 <= i < rows and 0 <= j < columns:
                        coverage[i, j] += f32(weight_of(own) * height * width) * _WHOLE
