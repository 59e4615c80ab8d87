"""The update step's kernels: carrying a residual back to a reference, where prediction held.

A residual that is large shows something that the reference does not, and would leave a ghost there.
"""

from typing import Any

import numpy as np

from mcwv.codec.runtime.jit import inline, kernel, outlined
from mcwv.codec.runtime.scratch import aligned_empty
from mcwv.codec.runtime.simd import Lanes, f32, fused, load, loader, splat, store, total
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
from mcwv.codec.temporal.interpolation import add_tile, expect, interpolated, tile_at
from mcwv.codec.temporal.taps import PHASE_BITS, PHASES
from mcwv.codec.temporal.tile import AREA, CHROMA_TILE, TILE
from mcwv.codec.temporal.warp import motion_of

# A tile of residual with less energy than this, at 8-bit scale, is not carried back.
_LEAST_ENERGY = 32.0
COVERAGE_MARGIN = 2
# Turns a weight times an area, in steps of a vector, into a share of a square.
_WHOLE = np.float32(1 / (FULL * (TILE << FIELD_BITS) ** 2))

# The whole sample at which a patch lands in a plane, and the position that it reads.
_PLACE = np.dtype([(name, np.int64) for name in ("row", "column", "y", "x")])
_LISTED = np.dtype(
    [
        ("change", np.float32, AREA),  # its luma times its window
        ("energy", np.float32, TILE),
        ("area", np.float32, TILE),
        ("luma", _PLACE),
        ("chroma", _PLACE),
        ("round", np.int64),
        ("tile", np.int64),
        ("bank", np.int64),
        ("factor", np.float32),
        ("padding", np.float32, 9),  # up to a whole cache line
    ]
)
_load_tile = loader(AREA)

# A residual, and the reference that it updates.
Pictures = tuple[Picture, Picture]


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
def _place(
    place: Any, corner: tuple[int, int], vector: tuple[int, int], shifts: Any, pictures: Pictures
) -> None:
    residual, out = pictures
    place.row, place.y = _landing(
        corner[0] - out.top, corner[0] - residual.top, vector[0], shifts[0]
    )
    place.column, place.x = _landing(
        corner[1] - out.left, corner[1] - residual.left, vector[1], shifts[1]
    )


@outlined
def _list_patches(
    batch: Batch, rounds: int, first: tuple[int, int], pictures: Pictures, listed: np.ndarray
) -> int:
    """List a batch's patches tile by tile, which is the order in which they are added."""
    count = 0
    for tile in range(BATCH):
        for number in range(rounds):
            patch = listed[np.uint64(count)]
            patch.round, patch.tile = number, tile
            count += batch.rounds[number].tiles >> tile & 1
    for index in range(count):
        patch = listed[index]
        down, across, patch.bank = motion_of(batch, (patch.round, patch.tile))
        corner = tile_corner(batch.tiles, first[0], first[1] + patch.tile)
        _place(patch.luma, corner, (down, across), (0, 0), pictures)
        _place(patch.chroma, corner, (down, across), batch.tiles.chroma_shifts, pictures)
        expect(
            (pictures[0].luma,),
            (patch.luma.y >> PHASE_BITS) - 1,
            (patch.luma.x >> PHASE_BITS) + TILE // 2,
            TILE + 3,
        )
    return count


@outlined
def _weigh(batch: Batch, pictures: Pictures, patches: np.ndarray) -> None:
    """Interpolate each patch's luma so as to meet the whole samples on which it lands."""
    (residual, out), taps = pictures, batch.tiles.luma_taps
    for patch in patches:
        at = patch.luma
        luma = interpolated((residual.luma,), batch.edges[:1], at.y, at.x, patch.bank, taps, 0)
        window = luma_window(batch, (patch.round, patch.tile), luma)
        energy, area = column_sums(window, luma)
        store(patch.change, 0, window * luma)
        store(patch.energy, 0, energy)
        store(patch.area, 0, area)
        expect((out.luma,), at.row, at.column + TILE // 2, TILE)


@outlined
def _add_luma(
    batch: Batch, pictures: Pictures, patches: np.ndarray, factors: np.ndarray, limit: float
) -> None:
    (residual, out), shift = pictures, batch.tiles.shift
    for patch in patches:
        y, x = patch.luma.row + out.top + TILE // 2, patch.luma.column + out.left + TILE // 2
        weight = update_weight(load(patch.energy, 0), load(patch.area, 0), limit)
        patch.factor = _factor_at(factors, y << shift, x << shift) * weight
        at = patch.chroma
        expect(residual.chroma, (at.y >> PHASE_BITS) - 1, at.x >> PHASE_BITS, CHROMA_TILE + 3)
        expect(out.chroma, at.row, at.column, CHROMA_TILE)
    for patch in patches:
        change = patch.factor * _load_tile(patch.change, 0)
        add_tile((out.luma,), batch.edges[:1], patch.luma.row, patch.luma.column, change)


@inline
def _add_chroma_tile(batch: Batch, pictures: Pictures, patch: Any, row: int) -> None:
    (residual, out), at, taps = pictures, patch.chroma, batch.tiles.chroma_taps
    y = at.y + row * PHASES
    chroma = interpolated(residual.chroma, batch.edges, y, at.x, patch.bank, taps, 0)
    window = chroma_window(batch, (patch.round, patch.tile), row, chroma)
    add_tile(out.chroma, batch.edges, at.row + row, at.column, patch.factor * (window * chroma))


@outlined
def _add_chroma(batch: Batch, pictures: Pictures, patches: np.ndarray) -> None:
    halves = batch.tiles.chroma_rows > CHROMA_TILE
    for index in range(len(patches) << halves if batch.tiles.chroma_rows else 0):
        _add_chroma_tile(
            batch, pictures, patches[np.uint64(index >> halves)], (index & halves) * CHROMA_TILE
        )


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


def new_list(batch: Batch) -> np.ndarray:
    """Room for `carry_back` to list the patches of a batch."""
    return aligned_empty((len(batch.rounds) * BATCH,), _LISTED)


@kernel
def carry_back(
    batch: Batch,
    listed: np.ndarray,
    entries: np.ndarray,
    active: np.ndarray,
    pictures: Pictures,
    factors: np.ndarray,
    limit: float,
) -> None:
    """Add the `active` tiles of a residual to the reference that one side's `entries` lead to.

    Each stage is a short loop over a batch's patches, so that the CPU can overlap several.
    """
    for row in range(active.shape[0]):
        for index in range(active.shape[1]):
            wanted = active[row, index]
            if wanted:
                rounds = find_patches(batch, entries, row, index * BATCH, wanted)
                count = _list_patches(batch, rounds, (row, index * BATCH), pictures, listed)
                _weigh(batch, pictures, listed[:count])
                _add_luma(batch, pictures, listed[:count], factors, limit)
                _add_chroma(batch, pictures, listed[:count])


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
