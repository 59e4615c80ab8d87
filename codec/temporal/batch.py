"""Finding the patches of 16 tiles side by side, each in a lane of a vector.

The rule is that of `patches.py`, without its branches. In each *round*, every tile starts a patch
at its first cell that has none yet, and all that agree with that cell join it.
"""

from typing import Any, NamedTuple

import numpy as np

from mcwv.codec.runtime.jit import inline, outlined
from mcwv.codec.runtime.lanes import converted, every_other, gathered, lane_bits, where
from mcwv.codec.runtime.scratch import CACHE_LINE, aligned_empty
from mcwv.codec.runtime.simd import (
    Lanes,
    absolute,
    f32,
    fused,
    load,
    load_like,
    loader,
    maximum,
    minimum,
    prefetch,
    splat,
    store,
)
from mcwv.codec.temporal.field import FIELD_BITS, FILTER_MASK, FULL
from mcwv.codec.temporal.interpolation import Place, Planes, new_edges
from mcwv.codec.temporal.patches import HALF_AND_MORE, Tiling, cell_index, tile_start
from mcwv.codec.temporal.taps import PHASE_BITS
from mcwv.codec.temporal.tile import AREA, TILE

BATCH = 16

_load_lanes, _load_two_each = loader(BATCH), loader(2 * BATCH)
_ZEROS = np.zeros(AREA, np.float32)
_LANES = np.arange(BATCH, dtype=np.int32)
# One cell of each tile: the numbers of its entry. A cell that has joined a patch has no weight.
_CELL = np.dtype([(name, np.int32, BATCH) for name in ("x", "y", "flags", "weight")])
_ROUND = np.dtype(
    [
        ("x", np.int32, BATCH),  # each patch's vector, in 1/32 sample
        ("y", np.int32, BATCH),
        ("flags", np.int32, BATCH),  # its filter, or an intra patch's Cr
        ("tiles", np.int64),  # a bit for each tile that has a patch in this round
        ("padding", np.int64, 7),  # up to a whole cache line
    ]
)

Round = Any


class Batch(NamedTuple):
    """A tiling, and one thread's scratch space for a pass over it.

    `shares` is [round, cell, tile]: the cell's weight if it belongs to that patch, and otherwise 0.
    `sums` is [tile, (luma, chroma), sample].
    """

    tiles: Tiling
    cells: np.ndarray
    rounds: np.ndarray
    shares: np.ndarray
    sums: np.ndarray
    edges: Planes


def new_batch(tiles: Tiling) -> Batch:
    """Room for as many patches as a tile has cells."""
    cells = int(tiles["count"]) ** 2
    return Batch(
        tiles,
        aligned_empty((cells,), _CELL),
        aligned_empty((cells,), _ROUND),
        aligned_empty((cells, cells, BATCH)),
        aligned_empty((BATCH, 2, AREA)),
        new_edges(),
    )


@inline
def first_tiles(count: int) -> int:
    """A bit for each of a batch's first `count` tiles."""
    return (1 << min(count, BATCH)) - 1


@inline
def halved(vector: Any, times: int) -> Any:
    """A number, or lanes of them, halved and rounded."""
    return (vector + (1 << times >> 1)) >> times


@inline
def tile_corner(tiles: Tiling, row: int, column: int) -> tuple[int, int]:
    """The first sample of a tile."""
    return tile_start(tiles, row), tile_start(tiles, column)


@inline
def _spaced(line: np.ndarray, first: int, pitch: int) -> Lanes:
    """Entries `pitch` apart from `first` on. The border's repeat outwards."""
    if pitch == 1 and 0 <= first <= len(line) - BATCH:
        return _load_lanes(line, first)
    if pitch == 2 and 0 <= first <= len(line) - 2 * BATCH:
        return every_other(_load_two_each(line, first))
    places = _load_lanes(_LANES, 0) * pitch + first
    return gathered(line, minimum(maximum(places, 0), len(line) - 1))


@inline
def _read_cells(
    batch: Batch, entries: np.ndarray, row: int, column: int, wanted: int, flag_mask: int
) -> int:
    """Unpack the cells of the `wanted` tiles. Returns a bit for each that has any weight."""
    tiles, weighted = batch.tiles, 0
    is_wanted = (wanted >> _load_lanes(_LANES, 0) & 1) > 0
    for i in range(tiles.count):
        line = entries[cell_index(tiles, row, i, len(entries))]
        for ahead in range(0, BATCH * tiles.pitch, CACHE_LINE // 8):
            prefetch(line, (column + 2 * BATCH) * tiles.pitch + ahead)
        for j in range(tiles.count):
            packed = _spaced(line, column * tiles.pitch + tiles.first + j, tiles.pitch)
            low, high = converted(packed, np.int32), converted(packed >> 32, np.int32)
            cell, weight = batch.cells[np.uint64(i * tiles.count + j)], high & 0xFFFF
            store(cell.x, 0, low << 16 >> 16)
            store(cell.y, 0, low >> 16)
            store(cell.flags, 0, high >> 16 & flag_mask)
            store(cell.weight, 0, where(is_wanted, weight, 0))
            weighted |= lane_bits(weight > 0)
    return weighted & wanted


@inline
def _first_waiting(cells: np.ndarray) -> tuple[Lanes, Lanes, Lanes]:
    """The x, y and flags of each tile's first cell that has weight."""
    x = y = flags = _load_lanes(_LANES, 0)
    for index in range(len(cells) - 1, -1, -1):
        cell = cells[np.uint64(index)]
        waiting = _load_lanes(cell.weight, 0) > 0
        x, y = where(waiting, _load_lanes(cell.x, 0), x), where(waiting, _load_lanes(cell.y, 0), y)
        flags = where(waiting, _load_lanes(cell.flags, 0), flags)
    return x, y, flags


@inline
def _mean(summed: Lanes, mass: Lanes) -> Lanes:
    """A weighted sum of vectors as their mean, in 1/32 pixel."""
    scale = (1 << PHASE_BITS - FIELD_BITS) / converted(maximum(mass, 1), np.float64)
    return converted(converted(summed, np.float64) * scale + HALF_AND_MORE, np.int32)


@inline
def _take_round(batch: Batch, number: int, tolerance: int, shift: int) -> int:
    """Form one more patch in each tile. Returns a bit for each tile that has cells left."""
    first_x, first_y, flags = _first_waiting(batch.cells)
    sum_x = sum_y = mass = flags * 0
    found, shares, left = batch.rounds[np.uint64(number)], batch.shares[np.uint64(number)], 0
    for index in range(len(batch.cells)):
        cell = batch.cells[index]
        x, y, weight = _load_lanes(cell.x, 0), _load_lanes(cell.y, 0), _load_lanes(cell.weight, 0)
        near = maximum(absolute(x - first_x), absolute(y - first_y)) <= tolerance
        joining = where(near & (_load_lanes(cell.flags, 0) == flags), weight, 0)
        store(cell.weight, 0, weight - joining)
        store(shares, index * BATCH, converted(joining, np.float32) * f32(1 / FULL))
        own = joining * batch.tiles.cell_masses[index]
        sum_x, sum_y, mass = sum_x + own * x, sum_y + own * y, mass + own
        left |= lane_bits(weight > joining)
    store(found.x, 0, halved(_mean(sum_x, mass), shift))
    store(found.y, 0, halved(_mean(sum_y, mass), shift))
    store(found.flags, 0, flags)
    found.tiles = lane_bits(mass > 0)
    return left


@outlined
def _find(
    batch: Batch, entries: np.ndarray, place: tuple[int, int, int], rule: tuple[int, int, int]
) -> int:
    (row, column, wanted), (flag_mask, tolerance, shift) = place, rule
    waiting, count = _read_cells(batch, entries, row, column, wanted, flag_mask), 0
    while waiting:
        waiting, count = _take_round(batch, count, tolerance, shift), count + 1
    return count


@inline
def find_patches(batch: Batch, entries: np.ndarray, row: int, column: int, wanted: int) -> int:
    """Find one side's patches in the `wanted` tiles from (row, column) on, and count the rounds."""
    rule = FILTER_MASK, batch.tiles.tolerance, batch.tiles.shift
    return _find(batch, entries, (row, column, wanted), rule)


@inline
def find_colours(batch: Batch, entries: np.ndarray, row: int, column: int, wanted: int) -> int:
    """The same for intra cells. A patch's x, y and flags are then its Y, Cb and Cr."""
    return _find(batch, entries, (row, column, wanted), (-1, 0, PHASE_BITS - FIELD_BITS))


@inline
def _summed(count: int, shares: Place, across: np.ndarray, down: Place, like: Lanes) -> Lanes:
    """Σ share × window over `count` × `count` cells. It is exact, and so the same in any order."""
    window = load_like(like, _ZEROS, 0)
    for i in range(count):
        line = splat(0)
        for j in range(count):
            share = shares[0].flat[np.uint64(shares[1] + (i * count + j) * BATCH)]
            line = fused(share, load(across, j * TILE), line)
        window = fused(load_like(like, down[0], down[1] + i * AREA), line, window)
    return window


@outlined
def _summed_slowly(
    count: int, shares: Place, across: np.ndarray, down: Place, like: Lanes
) -> Lanes:
    return _summed(count, shares, across, down, like)


@inline
def _window(
    batch: Batch, patch: tuple[int, int], across: np.ndarray, down: Place, like: Lanes
) -> Lanes:
    """A patch's window, from tables of its cells' windows. The usual counts are unrolled."""
    count = batch.tiles.count
    shares = batch.shares, patch[0] * count * count * BATCH + patch[1]
    if count == 2:
        return _summed(2, shares, across, down, like)
    if count == 4:
        return _summed(4, shares, across, down, like)
    return _summed_slowly(count, shares, across, down, like)


@inline
def luma_window(batch: Batch, patch: tuple[int, int], like: Lanes) -> Lanes:
    """The window of the patch of (round, tile), as a vector `like` a tile of luma."""
    return _window(batch, patch, batch.tiles.luma, (batch.tiles.luma_by_row, 0), like)


@inline
def chroma_window(batch: Batch, patch: tuple[int, int], row: int, like: Lanes) -> Lanes:
    """The same for the tile of Cb and Cr that starts `row` rows down."""
    tiles = batch.tiles
    return _window(batch, patch, tiles.chroma_across, (tiles.chroma_by_row, row * TILE), like)
