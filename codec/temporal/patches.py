"""A prediction, tile by tile: which cells reach a tile, how much, and where they point.

Cells overlap (OBMC), so a tile is a weighted sum of *patches*, each of which is one warp. Cells
whose vectors nearly agree share a patch, at their mean vector, so smooth motion takes one warp a
tile. The motion search finds one tile's patches here, and lifting those of many in `batch.py`.
"""

from functools import cache
from typing import Any, NamedTuple

import numpy as np

from mcwv.codec.runtime.jit import helper, inline
from mcwv.codec.runtime.scratch import aligned_zeros
from mcwv.codec.runtime.simd import f32, fused, load, splat, store
from mcwv.codec.temporal.field import FIELD_BITS, FULL, bank_of, weight_of, x_of, y_of
from mcwv.codec.temporal.taps import PHASE_BITS, TAPS
from mcwv.codec.temporal.tile import AREA, TILE

# The most cells that reach one tile along an axis.
_MOST_CELLS = 2 * TILE
# A cell's mass along an axis is its window's sum over a tile, in these steps.
_MASS_STEPS = 2
# Rounds a quotient half up, as integer division would but sooner, whatever its last bits are.
HALF_AND_MORE = 0.5 + 2.0**-24

_TILING = np.dtype(
    [
        ("cell_size", np.int64),
        ("origin", np.int64),  # the first tile's first pixel
        ("pitch", np.int64),  # cells from one tile to the next
        ("first", np.int64),  # the first cell that reaches the first tile
        ("count", np.int64),  # the cells that reach a tile, along an axis
        ("tolerance", np.int64),  # how far a cell's vector may be from its patch's first
        ("shift", np.int64),  # how often the picture is halved
        ("chroma_shifts", np.int64, 2),  # down and across
        ("chroma_rows", np.int64),  # of a tile; 0 for a plane on its own
        ("luma_taps", np.int64),  # the length of the interpolation filters
        ("chroma_taps", np.int64),
        ("masses", np.int64, _MOST_CELLS),
        ("cell_masses", np.int64, _MOST_CELLS**2),  # their products, in raster order
        ("padding", np.int64, 4),  # up to a whole cache line
        # Each cell's window: along a luma axis, down chroma, and across Cb and then Cr.
        ("luma", np.float32, _MOST_CELLS * TILE),
        ("chroma_down", np.float32, _MOST_CELLS * TILE),
        ("chroma_across", np.float32, _MOST_CELLS * TILE),
        # The windows down, with each number repeated across its row of a tile.
        ("luma_by_row", np.float32, _MOST_CELLS * AREA),
        ("chroma_by_row", np.float32, _MOST_CELLS * AREA),
    ],
    align=True,
)

_PATCH = np.dtype(
    [
        ("luma", np.float32, AREA),  # its window
        ("chroma", np.float32, AREA),
        ("key", np.int64),  # the entry of its first cell
        ("x", np.int64),  # its vector, in 1/32 pixel of the full size
        ("y", np.int64),
        ("mass", np.int64),
        ("padding", np.int64, 4),  # up to a whole cache line
    ],
    align=True,
)

Tiling = Any
Patch = Any


class Fidelity(NamedTuple):
    """How closely a warp follows its field. Less takes less time.

    The taps are the lengths of the filters for luma and for subsampled chroma. Overlapped cells
    share a patch if their vectors are within `tolerance`, in 1/16 pixel.
    """

    luma_taps: int = TAPS
    chroma_taps: int = TAPS
    tolerance: int = 6


@cache
def tiling(
    cell_size: int,
    overlap: int,
    fidelity: Fidelity,
    shift: int = 0,
    chroma_shifts: tuple[int, int] | None = None,
) -> Tiling:
    """How tiles lie on cells. Sizes are in pixels of a picture that is halved `shift` times.

    Each cell's window is its extent with linear ramps `overlap` wide. Overlapped tiles start half
    a tile early, so that the ramp between two 8×8 blocks lies within one tile.
    """
    origin = -TILE // 2 if overlap else 0
    cells = np.arange(-TILE, 2 * TILE + 1)

    def windows(halvings: int) -> np.ndarray:
        past_edge = origin + np.arange(TILE) + 0.5 - cells[:, None] * cell_size
        ramp = np.clip(past_edge / overlap + 0.5, 0, 1) if overlap else 1.0 * (past_edge > 0)
        means = (ramp[:-1] - ramp[1:]).reshape(-1, TILE >> halvings, 1 << halvings).mean(axis=2)
        return np.pad(means, ((0, 0), (0, TILE - means.shape[1])))

    reaching = np.flatnonzero(windows(0).any(axis=1))
    down, across = chroma_shifts or (0, 0)
    tiles = aligned_zeros((1,), _TILING)[0]
    tiles["cell_size"], tiles["origin"], tiles["pitch"] = cell_size, origin, TILE // cell_size
    tiles["first"], tiles["count"] = cells[reaching[0]], len(reaching)
    tiles["tolerance"] = fidelity.tolerance << shift if overlap else 0
    tiles["shift"], tiles["chroma_shifts"] = shift, (down, across)
    tiles["luma_taps"], tiles["chroma_taps"] = fidelity.luma_taps, fidelity.chroma_taps
    tiles["chroma_rows"] = TILE >> down if chroma_shifts else 0
    masses = np.ceil(_MASS_STEPS * windows(0)[reaching].sum(axis=1))
    tiles["masses"][: masses.size] = masses
    tiles["cell_masses"][: masses.size**2] = np.outer(masses, masses).ravel()
    paired = np.tile(windows(across)[:, : TILE // 2], 2)
    for name, table in (
        ("luma", windows(0)),
        ("chroma_down", windows(down)),
        ("chroma_across", paired),
        ("luma_by_row", windows(0).repeat(TILE, axis=1)),
        ("chroma_by_row", windows(down).repeat(TILE, axis=1)),
    ):
        tiles[name][: table[reaching].size] = table[reaching].ravel()
    return tiles


def new_patches(tiles: Tiling) -> np.ndarray:
    """Room for any tile's patches."""
    return aligned_zeros((tiles["count"] ** 2,), _PATCH)


@inline
def tile_start(tiles: Tiling, tile: int) -> int:
    """The first pixel of a tile along an axis."""
    return tiles.origin + tile * TILE


@inline
def tile_count(tiles: Tiling, length: int) -> int:
    """The tiles that cover `length` pixels."""
    return (length - tiles.origin + TILE - 1) >> 3


@inline
def cell_index(tiles: Tiling, tile: int, reaching: int, length: int) -> Any:
    """One of the cells that reach a tile along an axis. The border's cells repeat outwards."""
    return np.uint64(min(max(tile * tiles.pitch + tiles.first + reaching, 0), length - 1))


@inline
def fill(tile: np.ndarray, at: int, value: float) -> None:
    """Set the 64 floats from flat index `at` on."""
    for row in range(0, AREA, TILE):
        store(tile, at + row, splat(value))


@inline
def start_patch(patch: Patch, key: int, weight: float) -> None:
    """Begin a patch whose window is `weight` all over."""
    patch.key, patch.x, patch.y, patch.mass = key, 0, 0, 0
    fill(patch.luma, 0, weight)
    fill(patch.chroma, 0, weight)


@inline
def add_cells(patch: Patch, tiles: Tiling, down: int, first: int, end: int, weight: float) -> None:
    """Add to a patch's window those of the cells from `first` to `end` in row `down`."""
    luma, chroma = splat(0), splat(0)
    for across in range(first, end):
        luma += load(tiles.luma, across * TILE)
        chroma += load(tiles.chroma_across, across * TILE)
    luma, chroma = luma * splat(weight), chroma * splat(weight)
    for y in range(TILE):
        part = splat(tiles.luma[np.uint64(down * TILE + y)])
        store(patch.luma, y * TILE, fused(part, luma, load(patch.luma, y * TILE)))
    for y in range(tiles.chroma_rows):
        part = splat(tiles.chroma_down[np.uint64(down * TILE + y)])
        store(patch.chroma, y * TILE, fused(part, chroma, load(patch.chroma, y * TILE)))


@inline
def _agree(first: int, second: int, tolerance: int) -> bool:
    """Whether two entries can share a patch. A negative tolerance asks for equal colours."""
    if tolerance < 0:
        return (first ^ second) & ~(0xFFFF << 32) == 0
    apart = max(abs(x_of(first) - x_of(second)), abs(y_of(first) - y_of(second)))
    return (apart <= tolerance) & (bank_of(first) == bank_of(second))


@inline
def _alike(entry: int, key: int, tolerance: int) -> bool:
    weight = weight_of(key)
    return (weight_of(entry) == weight) & ((weight == 0) | _agree(entry, key, tolerance))


@inline
def _settle(patch: Patch) -> None:
    """Turn the sums of vectors into their mean."""
    scale = (1 << PHASE_BITS - FIELD_BITS) / patch.mass
    patch.x = int(np.floor(patch.x * scale + HALF_AND_MORE))
    patch.y = int(np.floor(patch.y * scale + HALF_AND_MORE))


@inline
def gather_one(
    entries: np.ndarray, tiles: Tiling, row: int, column: int, tolerance: int, patch: Patch
) -> int:
    """The usual case, in which all cells agree and have one weight. Otherwise -1.

    That weight is returned, and `patch` gets its key and vector but no window.
    """
    rows, columns = entries.shape
    top, bottom = cell_index(tiles, row, 0, rows), cell_index(tiles, row, 1, rows)
    left, right = cell_index(tiles, column, 0, columns), cell_index(tiles, column, 1, columns)
    key = entries[top, left]
    x = y = mass = 0
    if tiles.count == 2:  # four cells of equal mass
        for own in key, entries[top, right], entries[bottom, left], entries[bottom, right]:
            if not _alike(own, key, tolerance):
                return -1
            x, y = x + x_of(own), y + y_of(own)
        patch.key, patch.x, patch.y = key, x + 1 >> 1, y + 1 >> 1
        return weight_of(key)
    for i in range(tiles.count):
        line = entries[cell_index(tiles, row, i, rows)]
        for j in range(tiles.count):
            own = line[cell_index(tiles, column, j, columns)]
            if own != key and not _alike(own, key, tolerance):
                return -1
            part = tiles.masses[np.uint64(i)] * tiles.masses[np.uint64(j)]
            x, y, mass = x + part * x_of(own), y + part * y_of(own), mass + part
    patch.key, patch.x, patch.y, patch.mass = key, x, y, mass
    _settle(patch)
    return weight_of(key)


@helper
def gather(
    entries: np.ndarray, tiles: Tiling, row: int, column: int, tolerance: int, patches: np.ndarray
) -> int:
    """Find the patches of tile (row, column) in one part of a field, and count them."""
    weight = gather_one(entries, tiles, row, column, tolerance, patches[0])
    if weight < 0:
        return gather_several(entries, tiles, row, column, tolerance, patches)
    if weight:
        fill(patches[0].luma, 0, f32(weight) * f32(1 / FULL))
        fill(patches[0].chroma, 0, f32(weight) * f32(1 / FULL))
    return min(weight, 1)


@helper
def gather_several(
    entries: np.ndarray, tiles: Tiling, row: int, column: int, tolerance: int, patches: np.ndarray
) -> int:
    """As `gather`, in any case.

    Each cell that has weight, in raster order, joins the first patch whose first cell it agrees
    with, or starts another.
    """
    count, (rows, columns) = 0, entries.shape
    for i in range(tiles.count):
        line, end = entries[cell_index(tiles, row, i, rows)], 0
        while end < tiles.count:
            own, first, mass = line[cell_index(tiles, column, end, columns)], end, 0
            while end < tiles.count and line[cell_index(tiles, column, end, columns)] == own:
                mass, end = mass + tiles.masses[np.uint64(end)], end + 1
            if weight_of(own) == 0:
                continue
            number = 0
            while number < count and not _agree(own, patches[np.uint64(number)].key, tolerance):
                number += 1
            patch = patches[np.uint64(number)]
            if number == count:
                start_patch(patch, own, f32(0))
                count += 1
            add_cells(patch, tiles, i, first, end, f32(weight_of(own)) * f32(1 / FULL))
            mass *= tiles.masses[np.uint64(i)] * weight_of(own)
            patch.x += mass * x_of(own)
            patch.y += mass * y_of(own)
            patch.mass += mass
    for number in range(count):
        _settle(patches[number])
    return count
