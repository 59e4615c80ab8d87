"""Interpolating a tile that moves as a whole, and adding one to a picture.

`planes` is a tuple of one plane, whose tile is 8 samples wide, or of Cb and Cr, whose tiles are 4
wide and share each row's vector. A tile is up to eight such rows. Positions are in 1/32 sample.
"""

import numpy as np

from mcwv.codec.runtime.jit import helper, inline
from mcwv.codec.runtime.pairs import load_row, store_row
from mcwv.codec.runtime.scratch import aligned_zeros
from mcwv.codec.runtime.simd import Lanes, fused, load, prefetch, splat, store
from mcwv.codec.temporal.taps import BANKS, PHASE_BITS, PHASES, SHARP
from mcwv.codec.temporal.tile import AHEAD, TILE

Planes = tuple[np.ndarray, ...]
Taps = tuple[Lanes, ...]
# An array, and a flat index in it.
Place = tuple[np.ndarray, int]

# The side of the square of samples that a tile's filter reads, rounded up.
_REACH = 2 * TILE


def new_edges() -> tuple[np.ndarray, ...]:
    """Scratch space: two planes that stand in for those at a border, and the filtered rows."""
    return tuple(aligned_zeros((3, _REACH, _REACH)))


@inline
def _eight(taps: np.ndarray) -> Taps:
    return _six(taps) + (splat(taps[6]), splat(taps[7]))  # noqa: RUF005


@inline
def _six(taps: np.ndarray) -> Taps:
    return _four(taps) + (splat(taps[4]), splat(taps[5]))  # noqa: RUF005


@inline
def _four(taps: np.ndarray) -> Taps:
    return _two(taps) + (splat(taps[2]), splat(taps[3]))  # noqa: RUF005


@inline
def _two(taps: np.ndarray) -> Taps:
    return splat(taps[0]), splat(taps[1])


@inline
def _filtered(planes: Planes, at: int, step: int, taps: Taps) -> Lanes:
    """Σ taps[k] × the row at flat index `at` + k × `step`."""
    even, odd = taps[0] * load_row(planes, at), taps[1] * load_row(planes, at + step)
    for tap in range(2, len(taps), 2):
        even = fused(taps[tap], load_row(planes, at + tap * step), even)
        odd = fused(taps[tap + 1], load_row(planes, at + (tap + 1) * step), odd)
    return even + odd


@inline
def _prefetch(planes: Planes, at: int) -> None:
    for plane in planes:
        prefetch(plane, at + AHEAD)


@inline
def _holds(plane: np.ndarray, top: int, left: int, rows: int, columns: int) -> bool:
    return (top | left | (plane.shape[0] - rows - top) | (plane.shape[1] - columns - left)) >= 0


@helper
def _copy_clamped(plane: np.ndarray, top: int, left: int, count: int, edge: np.ndarray) -> None:
    """Fill `count` rows of `edge` from across the border, whose samples repeat outwards."""
    rows, columns = plane.shape
    for row in range(count):
        y = min(max(top + row, 0), rows - 1)
        for column in range(0, _REACH, TILE):
            if 0 <= left + column <= columns - TILE:
                store(edge, row * _REACH + column, load(plane, y * columns + left + column))
                continue
            for x in range(column, column + TILE):
                inside = np.uint64(min(max(left + x, 0), columns - 1))
                edge[np.uint64(row), np.uint64(x)] = plane[np.uint64(y), inside]


@inline
def _located(
    planes: Planes, edges: Planes, top: int, left: int, size: tuple[int, int]
) -> tuple[Planes, int]:
    """Planes that hold a rectangle, and its flat index there: `edges` if it crosses the border."""
    if _holds(planes[0], top, left, size[0], size[1]):
        return planes, top * planes[0].shape[1] + left
    for number in range(len(planes)):
        _copy_clamped(planes[number], top, left, size[0], edges[number])
    return edges, 0


@inline
def fetch(planes: Planes, edges: Planes, top: int, left: int, rows: int, out: Place) -> None:
    """Copy the tile at whole sample (top, left). `edges` is scratch like `planes`."""
    planes, start = _located(planes, edges, top, left, (rows, TILE // len(planes)))
    for row in range(rows):
        at = start + row * planes[0].shape[1]
        _prefetch(planes, at)
        store(out[0], out[1] + row * TILE, load_row(planes, at))


@inline
def _separable(
    planes: Planes, start: int, rows: int, taps: tuple[Taps, Taps], between: np.ndarray, out: Place
) -> None:
    (across, down), stride = taps, planes[0].shape[1]
    for row in range(rows + len(down) - 1):
        _prefetch(planes, start + row * stride)
        store(between, row * TILE, _filtered(planes, start + row * stride, 1, across))
    for row in range(rows):
        store(out[0], out[1] + row * TILE, _filtered((between,), row * TILE, TILE, down))


@inline
def interpolate(
    planes: Planes,
    edges: Planes,
    position: tuple[int, int],
    rows: int,
    filter: tuple[int, int],
    between: np.ndarray,
    out: Place,
) -> None:
    """Sample the tile whose first sample lies at `position` (y, x): across first, then down.

    `filter` is a bank and its length. `edges` is scratch like `planes`, and `between` is too.
    """
    (y, x), (bank, length) = position, filter
    top, left, more = y >> PHASE_BITS, x >> PHASE_BITS, length - 1
    if bank == SHARP and (y | x) & (PHASES - 1) == 0:
        fetch(planes, edges, top, left, rows, out)
        return
    size = rows + more, TILE // len(planes) + more
    planes, start = _located(planes, edges, top - (more >> 1), left - (more >> 1), size)
    phases = BANKS[np.uint64((length >> 1) - 1), np.uint64(bank)]
    across, down = phases[x & (PHASES - 1)], phases[y & (PHASES - 1)]
    if length == 2 and len(planes) == 2:
        _separable(planes, start, rows, (_two(across), _two(down)), between, out)
    elif length == 4:
        _separable(planes, start, rows, (_four(across), _four(down)), between, out)
    elif length == 6 and len(planes) == 1:
        _separable(planes, start, rows, (_six(across), _six(down)), between, out)
    else:
        _separable(planes, start, rows, (_eight(across), _eight(down)), between, out)


@inline
def add_tile(
    planes: Planes, top: int, left: int, rows: int, tile: np.ndarray, scale: float
) -> None:
    """Add `scale` × `tile` to the part of `planes` that it covers."""
    (height, width), columns = planes[0].shape, TILE // len(planes)
    for y in range(max(top, 0), min(top + rows, height)):
        if 0 <= left <= width - columns:
            at = y * width + left
            _prefetch(planes, at)
            store_row(
                planes, at, load_row(planes, at) + splat(scale) * load(tile, (y - top) * TILE)
            )
            continue
        for number in range(len(planes)):
            for x in range(max(left, 0), min(left + columns, width)):
                planes[number][y, x] += scale * tile[(y - top) * TILE + number * columns + x - left]
