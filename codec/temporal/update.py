"""The update step's kernel: carrying a residual back to a reference, where prediction held."""

from typing import Any

import numpy as np

from mcwv.codec.runtime.jit import inline, kernel, outlined
from mcwv.codec.runtime.scratch import aligned_empty
from mcwv.codec.runtime.simd import f32, load, loader, store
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
from mcwv.codec.temporal.energy import column_sums, update_weight
from mcwv.codec.temporal.interpolation import add_tile, expect, interpolated
from mcwv.codec.temporal.taps import PHASE_BITS, PHASES
from mcwv.codec.temporal.tile import AREA, CHROMA_TILE, TILE
from mcwv.codec.temporal.warp import motion_of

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
    (residual, out), (top, left) = pictures, corner
    place.row, place.y = _landing(top - out.top, top - residual.top, vector[0], shifts[0])
    place.column, place.x = _landing(left - out.left, left - residual.left, vector[1], shifts[1])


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
        top, left = patch.luma.y >> PHASE_BITS, patch.luma.x >> PHASE_BITS
        expect((pictures[0].luma,), top - 1, left + TILE // 2, TILE + 3)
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
def _set_factors(
    batch: Batch, pictures: Pictures, patches: np.ndarray, factors: np.ndarray, limit: float
) -> None:
    """Each patch's factor is that of the place where it lands, times its update weight."""
    (residual, out), shift = pictures, batch.tiles.shift
    for patch in patches:
        y, x = patch.luma.row + out.top + TILE // 2, patch.luma.column + out.left + TILE // 2
        weight = update_weight(load(patch.energy, 0), load(patch.area, 0), limit)
        patch.factor = _factor_at(factors, y << shift, x << shift) * weight
        at = patch.chroma
        expect(residual.chroma, (at.y >> PHASE_BITS) - 1, at.x >> PHASE_BITS, CHROMA_TILE + 3)
        expect(out.chroma, at.row, at.column, CHROMA_TILE)


@outlined
def _add_luma(batch: Batch, out: Picture, patches: np.ndarray) -> None:
    for patch in patches:
        change = patch.factor * _load_tile(patch.change, 0)
        add_tile((out.luma,), batch.edges[:1], patch.luma.row, patch.luma.column, change)


@outlined
def _add_chroma(batch: Batch, pictures: Pictures, patches: np.ndarray) -> None:
    (residual, out), edges, taps = pictures, batch.edges, batch.tiles.chroma_taps
    for patch in patches:
        for row in range(0, batch.tiles.chroma_rows, CHROMA_TILE):
            at, y = patch.chroma, patch.chroma.y + row * PHASES
            chroma = interpolated(residual.chroma, edges, y, at.x, patch.bank, taps, 0)
            window = chroma_window(batch, (patch.round, patch.tile), row, chroma)
            add_tile(out.chroma, edges, at.row + row, at.column, patch.factor * (window * chroma))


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

    Each stage is a short loop over a batch's patches, so that the CPU can overlap several. Each
    also asks for the memory that a later one will need.
    """
    for row in range(active.shape[0]):
        for index in range(active.shape[1]):
            wanted = active[row, index]
            if wanted:
                rounds = find_patches(batch, entries, row, index * BATCH, wanted)
                count = _list_patches(batch, rounds, (row, index * BATCH), pictures, listed)
                _weigh(batch, pictures, listed[:count])
                _set_factors(batch, pictures, listed[:count], factors, limit)
                _add_luma(batch, pictures[1], listed[:count])
                _add_chroma(batch, pictures, listed[:count])
