"""A prediction, tile by tile: which cells reach a tile, how much, and where they point.

Cells overlap softly, so a tile is a weighted sum of *patches*, one for each distinct cell that
reaches it. Most tiles have one. The lifting steps and the motion search all go through here.
"""

from functools import cache
from typing import Any, NamedTuple

import numpy as np

from mcwv.codec.anchoring.base_field import BaseFieldView, tangent_at
from mcwv.codec.dense.tile import Work, interpolate, interpolate_each, to_position
from mcwv.codec.format1.temporal.cells import BOTH, OWN, SOFTENED, VECTOR_BITS, sides_of, slot
from mcwv.codec.runtime.jit import helper, inline
from mcwv.codec.runtime.simd import f32, load, maximum, minimum, splat, store, total
from mcwv.codec.temporal.field import LEFT
from mcwv.codec.temporal.taps import PHASE_BITS, SHARP, SOFT
from mcwv.codec.temporal.tile import AREA, TILE

# The most cells that reach one tile along an axis.
_MOST_CELLS = 72
_SEVERAL = -2
_FROM_MIDDLE = np.arange(TILE, dtype=np.float32) - np.float32((TILE - 1) / 2)

_AXIS = np.dtype(
    [
        ("shift", np.int64),  # log2 of the luma pixels in a sample
        ("origin", np.int64),  # the first tile's first sample
        ("pitch", np.int64),  # cells from one tile to the next
        ("count", np.int64),
        ("per_sample", np.float32),  # samples in a luma pixel
        ("offsets", np.int64, _MOST_CELLS),  # the cells that reach the first tile
        ("weights", np.float32, _MOST_CELLS * TILE),  # each one's part in each sample
    ],
    align=True,
)


class Tiling(NamedTuple):
    """How a plane's tiles lie on the cells, down and across.

    A tile whose base field stays within `slack` samples of its mean moves as a whole, which is
    several times faster.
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
    down, across = (_axis(shift, cell_size, overlap) for shift in shifts)
    return Tiling(down, across, f32(slack))


def new_patches(tiles: Tiling) -> Patches:
    """Room for any tile's patches."""
    most = tiles.down["count"] * tiles.across["count"]
    return Patches(np.zeros(most, np.int64), np.zeros((most, AREA), np.float32))


@cache
def _axis(shift: int, cell_size: int, overlap: int) -> Any:
    """Each cell's window is its extent with linear ramps `overlap` wide.

    Tiles start half an overlap early, so that a transition lies within one tile.
    """
    origin = -(overlap // 2 >> shift)
    centres = (origin + np.arange(TILE) + 0.5) * (1 << shift)
    cells = np.arange(-overlap, (TILE << shift) + overlap + 1)
    past_edge = centres - cells[:, None] * cell_size
    ramp = np.clip(past_edge / overlap + 0.5, 0, 1) if overlap else 1.0 * (past_edge >= 0)
    windows = ramp[:-1] - ramp[1:]
    reaching = np.flatnonzero(windows.any(axis=1))
    axis = np.zeros(1, _AXIS)[0]
    axis["shift"], axis["origin"], axis["count"] = shift, origin, len(reaching)
    axis["per_sample"] = 2.0**-shift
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


@inline
def _only_cell(cells: np.ndarray, tiles: Tiling, row: int, column: int) -> int:
    """The one cell that reaches a tile, or _SEVERAL."""
    down, across, _ = tiles
    rows, columns = cells.shape
    top, bottom = _cell_index(down, row, 0, rows), _cell_index(down, row, down.count - 1, rows)
    left = _cell_index(across, column, 0, columns)
    right = _cell_index(across, column, across.count - 1, columns)
    for i in range(top, bottom + np.uint64(1)):
        for j in range(left, right + np.uint64(1)):
            if cells[i, j] != cells[top, left]:
                return _SEVERAL
    return cells[top, left]


@helper
def gather(cells: np.ndarray, tiles: Tiling, row: int, column: int, patches: Patches) -> int:
    """Find the patches of tile (row, column), and return how many there are."""
    down, across, _ = tiles
    rows, columns = cells.shape
    patches.cells[0] = _only_cell(cells, tiles, row, column)
    if patches.cells[0] != _SEVERAL:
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
def _luma_middle(axis: Any, tile: int) -> float:
    return f32(tile_start(axis, tile) + TILE // 2 << axis.shift) - f32(0.5)


@inline
def _read_base_field(
    base_field: BaseFieldView, side: int, tiles: Tiling, row: int, column: int, work: Work
) -> None:
    """Fill `work.dx` and `work.dy` from a base field that has a vector for every pixel."""
    _, rows, columns, _ = base_field.vectors.shape
    scale_y, scale_x = tiles.down.per_sample, tiles.across.per_sample
    for y in range(TILE):
        line = base_field.vectors[side, _luma_index(tiles.down, row, y, rows)]
        for x in range(TILE):
            at = _luma_index(tiles.across, column, x, columns)
            work.dx[y * TILE + x] = line[at, 0] * scale_x
            work.dy[y * TILE + x] = line[at, 1] * scale_y


@inline
def _fill_plane(out: np.ndarray, down: float, across: float) -> None:
    """A plane through zero at the tile's middle, with these slopes."""
    line = splat(across) * load(_FROM_MIDDLE, 0)
    for y in range(TILE):
        store(out, y * TILE, line + splat(down * _FROM_MIDDLE[y]))


@inline
def _follow_smooth(
    base_field: BaseFieldView, side: int, tiles: Tiling, row: int, column: int, work: Work
) -> tuple[float, float, bool]:
    """The tile's (x, y) motion in samples, and whether it is rigid, taking the field as affine."""
    middle_y, middle_x = _luma_middle(tiles.down, row), _luma_middle(tiles.across, column)
    x, y = tangent_at(base_field, side, middle_y, middle_x)
    scale_y, scale_x = tiles.down.per_sample, tiles.across.per_sample
    x_down, y_across = x.down * scale_x / scale_y, y.across * scale_y / scale_x
    steepest = max(abs(x_down) + abs(x.across), abs(y.down) + abs(y_across))
    rigid = steepest * _FROM_MIDDLE[TILE - 1] <= tiles.slack
    if not rigid:
        _fill_plane(work.dx, x_down, x.across)
        _fill_plane(work.dy, y.down, y_across)
    return x.value * scale_x, y.value * scale_y, rigid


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


@helper
def _follow_dense(
    base_field: BaseFieldView, side: int, tiles: Tiling, row: int, column: int, work: Work
) -> tuple[float, float, bool]:
    """As `_follow_smooth`, for a base field that has a vector for every pixel."""
    _read_base_field(base_field, side, tiles, row, column, work)
    mean_y, excess_y = _mean_and_excess(work.dy, tiles.slack)
    mean_x, excess_x = _mean_and_excess(work.dx, tiles.slack)
    return (mean_x, mean_y, True) if excess_y + excess_x == 0 else (f32(0), f32(0), False)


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
    cell: int,
    side: int,
    base_field: BaseFieldView,
    tiles: Tiling,
    row: int,
    column: int,
    work: Work,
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
    if cell & OWN or base_field.vectors.size == 0:
        return Placement(y, x, bank, True)
    if base_field.spacing == 1:
        shift_x, shift_y, rigid = _follow_dense(base_field, side, tiles, row, column, work)
    else:
        shift_x, shift_y, rigid = _follow_smooth(base_field, side, tiles, row, column, work)
    return Placement(y + to_position(shift_y), x + to_position(shift_x), bank, rigid)


@inline
def sample(reference: np.ndarray, placed: Placement, work: Work, out: np.ndarray, at: int) -> None:
    """Interpolate a placed tile into `out`, from flat index `at` on."""
    if placed.rigid:
        interpolate(reference, placed.y, placed.x, placed.bank, work, out, at)
    else:
        interpolate_each(reference, placed.y, placed.x, placed.bank, work, out, at)


@inline
def follows_visibility(cell: int, base_field: BaseFieldView) -> bool:
    """Whether the base field, and not an even split, shares this cell between the references."""
    return base_field.left_share.size > 0 and sides_of(cell) == BOTH and not cell & OWN


@helper
def read_share(
    base_field: BaseFieldView, side: int, tiles: Tiling, row: int, column: int, out: np.ndarray
) -> None:
    """The base field's share of one reference in each sample of a tile."""
    rows, columns = base_field.left_share.shape
    for y in range(TILE):
        line = base_field.left_share[_luma_index(tiles.down, row, y, rows)]
        for x in range(TILE):
            share = line[_luma_index(tiles.across, column, x, columns)]
            out[y * TILE + x] = share if side == LEFT else f32(1) - share
