"""Interpolating a tile that moves as a whole, and adding one to a picture.

`planes` is a tuple of one plane, whose tile is 8×8, or of Cb and Cr, whose 4×4 samples each lie
side by side in one tile. A tile is one vector. `edges` is scratch, with an array for each of the
planes. Positions are in 1/32 sample.
"""

import numpy as np

from mcwv.codec.runtime.jit import inline, outlined
from mcwv.codec.runtime.scratch import aligned_zeros
from mcwv.codec.runtime.simd import Lanes, load, prefetch, store
from mcwv.codec.runtime.tiles import load_tile, separable_filter, store_tile
from mcwv.codec.temporal.taps import BANKS, PHASE_BITS, PHASES
from mcwv.codec.temporal.tile import AHEAD, TILE

Planes = tuple[np.ndarray, ...]
# An array, and a flat index in it.
Place = tuple[np.ndarray, int]

# The side of the square of samples that a tile's filter reads, rounded up.
_REACH = 2 * TILE

_TWO_TAPS, _FOUR_TAPS, _SIX_TAPS, _EIGHT_TAPS = map(separable_filter, (2, 4, 6, 8))


def new_edges() -> tuple[np.ndarray, ...]:
    """Scratch space: two planes that stand in for those at a border."""
    return tuple(aligned_zeros((2, _REACH, _REACH)))


@inline
def expect(planes: Planes, top: int, left: int, rows: int) -> None:
    """Start loading the cache line at `left` in some rows from `top` down. They need not exist."""
    for plane in planes:
        for row in range(rows):
            prefetch(plane, (top + row) * planes[0].shape[1] + left)


@inline
def holds(plane: np.ndarray, top: int, left: int, rows: int, columns: int) -> bool:
    """Whether a rectangle lies wholly inside `plane`."""
    return (top | left | (plane.shape[0] - rows - top) | (plane.shape[1] - columns - left)) >= 0


@outlined
def copy_clamped(
    plane: np.ndarray, top: int, left: int, size: tuple[int, int], edge: np.ndarray
) -> None:
    """Copy a rectangle that crosses the border, whose samples repeat outwards, to `edge`."""
    rows, columns = plane.shape
    for row in range(size[0]):
        y = min(max(top + row, 0), rows - 1)
        for column in range(0, size[1], TILE):
            if 0 <= left + column <= columns - TILE:
                store(edge, row * edge.shape[1] + column, load(plane, y * columns + left + column))
                continue
            for x in range(column, column + TILE):
                inside = np.uint64(min(max(left + x, 0), columns - 1))
                edge[np.uint64(row), np.uint64(x)] = plane[np.uint64(y), inside]


@inline
def _located(
    planes: Planes, edges: Planes, top: int, left: int, taps: int, ahead: int
) -> tuple[Planes, int]:
    """Planes that hold all that a tile's taps read, and its flat index there."""
    side = TILE // len(planes)
    size = side + taps - 1, (2 * side + taps - 2) // side * side
    if holds(planes[0], top, left, size[0], size[1]):
        expect(planes, top, left + ahead, size[0] if ahead else 0)
        return planes, top * planes[0].shape[1] + left
    for number in range(len(planes)):
        copy_clamped(planes[number], top, left, size, edges[number])
    return edges, 0


@inline
def tile_at(planes: Planes, edges: Planes, top: int, left: int) -> Lanes:
    """The tile at whole sample (top, left)."""
    planes, start = _located(planes, edges, top, left, 1, AHEAD)
    return load_tile(planes, start)


@inline
def fetch(planes: Planes, edges: Planes, top: int, left: int, rows: int, out: Place) -> None:
    """Copy `rows` rows of the tiles from whole sample (top, left) down."""
    for row in range(0, rows, TILE // len(planes)):
        store(out[0], out[1] + row * TILE, tile_at(planes, edges, top + row, left))


@inline
def _operands(
    planes: Planes, edges: Planes, y: int, x: int, bank: int, taps: int, ahead: int
) -> tuple[Planes, int, np.ndarray, np.ndarray]:
    behind = (taps >> 1) - 1
    top, left = (y >> PHASE_BITS) - behind, (x >> PHASE_BITS) - behind
    planes, start = _located(planes, edges, top, left, taps, ahead)
    phases = BANKS[np.uint64(behind), np.uint64(bank)]
    return planes, start, phases[x & (PHASES - 1)], phases[y & (PHASES - 1)]


@inline
def interpolated(
    planes: Planes, edges: Planes, y: int, x: int, bank: int, taps: int, ahead: int
) -> Lanes:
    """The tile whose first sample lies at position (y, x), by a filter of `bank` with `taps`.

    Unless `ahead` is 0, the samples that far to the right are asked for.
    """
    if taps == 2 and len(planes) == 2:
        return _TWO_TAPS(*_operands(planes, edges, y, x, bank, 2, ahead))
    if taps == 4:
        return _FOUR_TAPS(*_operands(planes, edges, y, x, bank, 4, ahead))
    if taps == 6 and len(planes) == 1:
        return _SIX_TAPS(*_operands(planes, edges, y, x, bank, 6, ahead))
    return _EIGHT_TAPS(*_operands(planes, edges, y, x, bank, 8, ahead))


@outlined
def _add_clipped(plane: np.ndarray, top: int, left: int, side: int, tile: Place) -> None:
    samples, first = tile
    for y in range(max(top, 0), min(top + side, plane.shape[0])):
        for x in range(max(left, 0), min(left + side, plane.shape[1])):
            at = np.uint64(first + (y - top) * TILE + x - left)
            plane[np.uint64(y), np.uint64(x)] += samples.flat[at]


@inline
def add_tile(planes: Planes, edges: Planes, top: int, left: int, tile: Lanes) -> None:
    """Add `tile` to the part of `planes` that it covers from whole sample (top, left) on."""
    side = TILE // len(planes)
    if holds(planes[0], top, left, side, side):
        start = top * planes[0].shape[1] + left
        store_tile(planes, start, load_tile(planes, start) + tile)
        return
    store(edges[0], 0, tile)
    for number in range(len(planes)):
        _add_clipped(planes[number], top, left, side, (edges[0], number * side))
