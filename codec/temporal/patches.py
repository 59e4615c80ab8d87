"""A prediction, tile by tile: which cells reach a tile, how much, and where they point.

Cells overlap softly, so a tile is a weighted sum of *patches*, one for each distinct cell that
reaches it. Most tiles have one. The lifting steps and the motion search all go through here.
"""

from functools import cache
from typing import Any, NamedTuple

import numpy as np

from mcwv.codec.jit import helper, inline
from mcwv.codec.motion.cells import BOTH, OWN, SOFTENED, VECTOR_BITS, sides_of, slot
from mcwv.codec.motion.guide import LEFT, GuideView, vector_at
from mcwv.codec.simd import f32, load, maximum, minimum, splat, store, total
from mcwv.codec.temporal.taps import PHASE_BITS, SHARP, SOFT
from mcwv.codec.temporal.tile import AREA, TILE, Work, interpolate, interpolate_each, to_position

# The most cells that reach one tile along an axis.
_MOST_CELLS = 72
_RAMP = (np.arange(TILE) / (TILE - 1)).astype(np.float32)

_AXIS = np.dtype(
    [
        ("shift", np.int64),  # log2 of the luma pixels in a sample
        ("origin", np.int64),  # the first tile's first sample
        ("pitch", np.int64),  # cells from one tile to the next
        ("count", np.int64),
        ("offsets", np.int64, _MOST_CELLS),  # the cells that reach the first tile
        ("weights", np.float32, _MOST_CELLS * TILE),  # each one's part in each sample
    ],
    align=True,
)


class Tiling(NamedTuple):
    """How a plane's tiles lie on the cells, down and across.

    A tile whose guide stays within `slack` samples of its mean moves as a whole, which is several
    times faster.
    """

    down: Any
    across: Any
    slack: float


class Patches(NamedTuple):
    """One tile's distinct cells and their weights, float32 [patch, sample]."""

    cells: np.ndarray
    weights: np.ndarray


def tiling(shifts: tuple[int, int], cell_size: int, overlap: int, slack: float) -> Tiling:
    """The tiling of a plane with (vertical, horizontal) `shifts`. Sizes are in luma pixels."""
    return Tiling(*(_axis(shift, cell_size, overlap) for shift in shifts), f32(slack))


def new_patches(tiles: Tiling) -> Patches:
    """Room for any tile's patches."""
    most = tiles.down["count"] * tiles.across["count"]
    return Patches(np.zeros(most, np.int64), np.zeros((most, AREA), np.float32))


@cache
def _axis(shift: int, cell_size: int, overlap: int) -> Any:
    """Each cell's window is its extent with smoothstep edges `overlap` wide.

    Tiles start half an overlap early, so that a transition lies within one tile.
    """
    origin = -(overlap // 2 >> shift)
    centres = (origin + np.arange(TILE) + 0.5) * (1 << shift)
    cells = np.arange(-overlap, (TILE << shift) + overlap + 1)
    past_edge = centres - cells[:, None] * cell_size
    ramp = np.clip(past_edge / overlap + 0.5, 0, 1) if overlap else 1.0 * (past_edge >= 0)
    rise = ramp * ramp * (3 - 2 * ramp)
    windows = rise[:-1] - rise[1:]
    reaching = np.flatnonzero(windows.any(axis=1))
    axis = np.zeros(1, _AXIS)[0]
    axis["shift"], axis["origin"], axis["count"] = shift, origin, len(reaching)
    axis["pitch"] = (TILE << shift) // cell_size
    axis["offsets"][: len(reaching)] = cells[reaching]
    axis["weights"][: len(reaching) * TILE] = windows[reaching].ravel()
    return axis


@inline
def tile_start(axis: Any, tile: int) -> int:
    """The first sample of a tile along an axis."""
    return axis.origin + tile * TILE


@inline
def tile_count(axis: Any, length: int) -> int:
    """The tiles that cover `length` samples."""
    return (length - axis.origin + TILE - 1) >> 3


@inline
def _cell_index(axis: Any, tile: int, reaching: int, length: int) -> Any:
    return np.uint64(min(max(tile * axis.pitch + axis.offsets[np.uint64(reaching)], 0), length - 1))


@inline
def fill(tile: np.ndarray, at: int, value: float) -> None:
    """Set the 64 floats from flat index `at` on."""
    for row in range(0, AREA, TILE):
        store(tile, at + row, splat(value))


@helper
def gather(cells: np.ndarray, tiles: Tiling, row: int, column: int, patches: Patches) -> int:
    """Find the patches of tile (row, column), and return how many there are."""
    down, across, _ = tiles
    rows, columns = cells.shape
    first = cells[_cell_index(down, row, 0, rows), _cell_index(across, column, 0, columns)]
    differing = 0
    for i in range(down.count):
        line = cells[_cell_index(down, row, i, rows)]
        for j in range(across.count):
            differing |= line[_cell_index(across, column, j, columns)] ^ first
    if differing == 0:
        patches.cells[0] = first
        fill(patches.weights, 0, 1)
        return 1
    count = 0
    for i in range(down.count):
        line = cells[_cell_index(down, row, i, rows)]
        j = 0
        while j < across.count:
            cell, window = line[_cell_index(across, column, j, columns)], splat(0)
            while j < across.count and line[_cell_index(across, column, j, columns)] == cell:
                window += load(across.weights, j * TILE)
                j += 1
            count = _add_window(patches, count, cell, window, down.weights, i * TILE)
    return count


@inline
def _add_window(
    patches: Patches, count: int, cell: int, across: Any, down: np.ndarray, first: int
) -> int:
    patch = 0
    while patch < count and patches.cells[patch] != cell:
        patch += 1
    if patch == count:
        patches.cells[patch] = cell
        fill(patches.weights, patch * AREA, 0)
    for y in range(TILE):
        at = patch * AREA + y * TILE
        weight = splat(down[np.uint64(first + y)]) * across
        store(patches.weights, at, load(patches.weights, at) + weight)
    return max(count, patch + 1)


@inline
def _luma_index(axis: Any, tile: int, sample: int, length: int) -> Any:
    """The luma pixel at or just before the middle of one of a tile's samples."""
    first = (tile_start(axis, tile) + sample) << axis.shift
    return np.uint64(min(max(first + ((1 << axis.shift) - 1 >> 1), 0), length - 1))


@inline
def _luma_position(axis: Any, tile: int, sample: int) -> float:
    return (f32(tile_start(axis, tile) + sample) + f32(0.5)) * f32(1 << axis.shift) - f32(0.5)


@inline
def _per_sample(axis: Any) -> float:
    return f32(1) / f32(1 << axis.shift)


@helper
def _read_guide(
    guide: GuideView, side: int, tiles: Tiling, row: int, column: int, work: Work
) -> None:
    """Fill `work.dx` and `work.dy` from a guide that has a vector for every pixel."""
    _, rows, columns, _ = guide.vectors.shape
    scale_y, scale_x = _per_sample(tiles.down), _per_sample(tiles.across)
    for y in range(TILE):
        line = guide.vectors[side, _luma_index(tiles.down, row, y, rows)]
        for x in range(TILE):
            at = _luma_index(tiles.across, column, x, columns)
            work.dx[y * TILE + x] = line[at, 0] * scale_x
            work.dy[y * TILE + x] = line[at, 1] * scale_y


@inline
def _fill_bilinear(out: np.ndarray, corners: tuple[float, ...], scale: float) -> None:
    ramp = load(_RAMP, 0)
    upper = splat(corners[0] * scale) + ramp * splat((corners[1] - corners[0]) * scale)
    lower = splat(corners[2] * scale) + ramp * splat((corners[3] - corners[2]) * scale)
    for y in range(TILE):
        store(out, y * TILE, upper + splat(_RAMP[y]) * (lower - upper))


@helper
def _interpolate_guide(
    guide: GuideView, side: int, tiles: Tiling, row: int, column: int, work: Work
) -> None:
    """Fill `work.dx` and `work.dy` bilinearly from a smooth guide at the tile's corner samples."""
    top, bottom = _luma_position(tiles.down, row, 0), _luma_position(tiles.down, row, TILE - 1)
    left = _luma_position(tiles.across, column, 0)
    right = _luma_position(tiles.across, column, TILE - 1)
    a, b = vector_at(guide, side, top, left), vector_at(guide, side, top, right)
    c, d = vector_at(guide, side, bottom, left), vector_at(guide, side, bottom, right)
    _fill_bilinear(work.dx, (a[0], b[0], c[0], d[0]), _per_sample(tiles.across))
    _fill_bilinear(work.dy, (a[1], b[1], c[1], d[1]), _per_sample(tiles.down))


@inline
def _mean_and_excess(values: np.ndarray, slack: float) -> tuple[float, float]:
    """A tile's mean, and a number that is zero if all values lie within `slack` of it."""
    low = high = summed = load(values, 0)
    for at in range(TILE, AREA, TILE):
        line = load(values, at)
        low, high, summed = minimum(low, line), maximum(high, line), summed + line
    mean = total(summed) * f32(1 / AREA)
    beyond = maximum(high - splat(mean), splat(mean) - low) - splat(slack)
    return mean, total(maximum(beyond, splat(0)))


class Placement(NamedTuple):
    """Where a tile lands in a reference, in 1/32 sample.

    Unless it is `rigid`, each sample moves further by `work.dx` and `work.dy`.
    """

    y: int
    x: int
    bank: int
    rigid: bool


@helper
def place(
    cell: int, side: int, guide: GuideView, tiles: Tiling, row: int, column: int, work: Work
) -> Placement:
    """Where `cell` takes tile (row, column) from in one reference."""
    finer = PHASE_BITS - VECTOR_BITS
    y = (tile_start(tiles.down, row) << PHASE_BITS) + (
        slot(cell, 2 * side + 1) << finer >> tiles.down.shift
    )
    x = (tile_start(tiles.across, column) << PHASE_BITS) + (
        slot(cell, 2 * side) << finer >> tiles.across.shift
    )
    bank = SOFT if cell & SOFTENED else SHARP
    if cell & OWN or guide.vectors.size == 0:
        return Placement(y, x, bank, True)
    if guide.spacing == 1:
        _read_guide(guide, side, tiles, row, column, work)
    else:
        _interpolate_guide(guide, side, tiles, row, column, work)
    mean_y, excess_y = _mean_and_excess(work.dy, tiles.slack)
    mean_x, excess_x = _mean_and_excess(work.dx, tiles.slack)
    if excess_y + excess_x > 0:
        return Placement(y, x, bank, False)
    return Placement(y + to_position(mean_y), x + to_position(mean_x), bank, True)


@inline
def sample(reference: np.ndarray, placed: Placement, work: Work, out: np.ndarray, at: int) -> None:
    """Interpolate a placed tile into `out`, from flat index `at` on."""
    if placed.rigid:
        interpolate(reference, placed.y, placed.x, placed.bank, work, out, at)
    else:
        interpolate_each(reference, placed.y, placed.x, placed.bank, work, out, at)


@inline
def follows_visibility(cell: int, guide: GuideView) -> bool:
    """Whether the guide, and not an even split, shares this cell between the references."""
    return guide.left_share.size > 0 and sides_of(cell) == BOTH and not cell & OWN


@helper
def read_share(
    guide: GuideView, side: int, tiles: Tiling, row: int, column: int, out: np.ndarray
) -> None:
    """The guide's share of one reference in each sample of a tile."""
    rows, columns = guide.left_share.shape
    for y in range(TILE):
        line = guide.left_share[_luma_index(tiles.down, row, y, rows)]
        for x in range(TILE):
            share = line[_luma_index(tiles.across, column, x, columns)]
            out[y * TILE + x] = share if side == LEFT else f32(1) - share
