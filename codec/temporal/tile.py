"""The warp's kernels: 8-tap interpolation of one 8×8 tile, and its transpose.

A tile is 64 floats in raster order. Positions are in 1/32 sample. A tile moves either as a whole,
which allows a separable filter, or by the vectors in `work.dy` and `work.dx`, one for each sample.
"""

from typing import Any

import numpy as np

from mcwv.codec.jit import helper, inline
from mcwv.codec.simd import Lanes, f32, load, splat, store, total
from mcwv.codec.temporal.taps import BEHIND, FILTERS, PHASE_BITS, PHASES, SHARP, TAPS

TILE = 8
AREA = TILE * TILE
# The side of the square of samples that a whole tile's filter reads, rounded up to whole vectors.
_REACH = 2 * TILE
# The margin of a plane that is spread into, so that every write that matters lies inside it.
MARGIN = _REACH

_WORK = np.dtype(
    [
        ("dy", np.float32, AREA),
        ("dx", np.float32, AREA),
        ("edge", np.float32, _REACH * _REACH),
        ("filtered", np.float32, _REACH * TILE),
        # A tile's rows, each behind 8 zeros, with 8 more zeros at the end.
        ("spaced", np.float32, _REACH * TILE + TILE),
        # Rows of 16, with 7 rows of zeros above and below.
        ("widened", np.float32, _REACH * (TILE + 2 * (TAPS - 1))),
    ],
    align=True,
)

Work = Any


def new_work() -> Work:
    """Scratch space for one thread's tiles."""
    return np.zeros(1, _WORK)[0]


@inline
def to_position(samples: float) -> int:
    """A distance in samples, to the nearest 1/32."""
    return int(np.floor(f32(samples) * f32(PHASES) + f32(0.5)))


@inline
def _taps_at(bank: int, position: int) -> int:
    return (bank * PHASES + (position & (PHASES - 1))) * TAPS


@inline
def _splat_taps(bank: int, position: int) -> tuple[Lanes, ...]:
    taps = FILTERS[bank & 1, position & (PHASES - 1)]
    return (
        splat(taps[0]), splat(taps[1]), splat(taps[2]), splat(taps[3]),
        splat(taps[4]), splat(taps[5]), splat(taps[6]), splat(taps[7]),
    )  # fmt: skip


@inline
def _filter(samples: np.ndarray, at: int, step: int, taps: tuple[Lanes, ...]) -> Lanes:
    """Σ taps[k] × samples[at + k × step], for eight neighbouring values of `at`."""
    a = taps[0] * load(samples, at) + taps[1] * load(samples, at + step)
    b = taps[2] * load(samples, at + 2 * step) + taps[3] * load(samples, at + 3 * step)
    c = taps[4] * load(samples, at + 4 * step) + taps[5] * load(samples, at + 5 * step)
    d = taps[6] * load(samples, at + 6 * step) + taps[7] * load(samples, at + 7 * step)
    return (a + b) + (c + d)


@inline
def _holds(plane: np.ndarray, top: int, left: int, side: int) -> bool:
    return (top | left | (plane.shape[0] - side - top) | (plane.shape[1] - side - left)) >= 0


@helper
def _copy_clamped(plane: np.ndarray, top: int, left: int, side: int, work: Work) -> None:
    """Fill `work.edge` with a square that crosses the border, repeating the border's samples."""
    rows, columns = plane.shape
    for row in range(side):
        y = min(max(top + row, 0), rows - 1)
        for column in range(0, side, TILE):
            if 0 <= left + column <= columns - TILE:
                store(work.edge, row * _REACH + column, load(plane, y * columns + left + column))
                continue
            for x in range(column, column + TILE):
                work.edge[row * _REACH + x] = plane[y, min(max(left + x, 0), columns - 1)]


@helper
def fetch(plane: np.ndarray, top: int, left: int, work: Work, out: np.ndarray, at: int) -> None:
    """Copy the tile at whole sample (top, left) to `out`, from flat index `at` on."""
    if _holds(plane, top, left, TILE):
        for row in range(TILE):
            store(out, at + row * TILE, load(plane, (top + row) * plane.shape[1] + left))
    else:
        _copy_clamped(plane, top, left, TILE, work)
        for row in range(TILE):
            store(out, at + row * TILE, load(work.edge, row * _REACH))


@inline
def zero_outside(tile: np.ndarray, at: int, top: int, left: int, shape: tuple[int, ...]) -> None:
    """Clear the samples of the tile at flat index `at` that lie outside a plane of `shape`."""
    if min(top, left) < 0 or top + TILE > shape[0] or left + TILE > shape[1]:
        for sample in range(AREA):
            if not (0 <= top + (sample >> 3) < shape[0] and 0 <= left + (sample & 7) < shape[1]):
                tile[np.uint64(at + sample)] = 0


@helper
def add_into(plane: np.ndarray, top: int, left: int, tile: np.ndarray, scale: float) -> None:
    """Add `scale` × `tile` to the part of `plane` that it covers."""
    rows, columns = plane.shape
    for y in range(max(top, 0), min(top + TILE, rows)):
        if 0 <= left <= columns - TILE:
            at = y * columns + left
            store(plane, at, load(plane, at) + splat(scale) * load(tile, (y - top) * TILE))
            continue
        for x in range(max(left, 0), min(left + TILE, columns)):
            plane[y, x] += f32(scale) * tile[(y - top) * TILE + x - left]


@helper
def interpolate(
    plane: np.ndarray, y: int, x: int, bank: int, work: Work, out: np.ndarray, at: int
) -> None:
    """Sample the tile whose first sample lies at position (y, x): rows first, then columns."""
    if bank == SHARP and (y | x) & (PHASES - 1) == 0:
        fetch(plane, y >> PHASE_BITS, x >> PHASE_BITS, work, out, at)
        return
    top, left = (y >> PHASE_BITS) - BEHIND, (x >> PHASE_BITS) - BEHIND
    taps = _splat_taps(bank, x)
    if _holds(plane, top, left, _REACH):
        for row in range(TILE + TAPS - 1):
            start = (top + row) * plane.shape[1] + left
            store(work.filtered, row * TILE, _filter(plane, start, 1, taps))
    else:
        _copy_clamped(plane, top, left, _REACH, work)
        for row in range(TILE + TAPS - 1):
            store(work.filtered, row * TILE, _filter(work.edge, row * _REACH, 1, taps))
    taps = _splat_taps(bank, y)
    for row in range(TILE):
        store(out, at + row * TILE, _filter(work.filtered, row * TILE, TILE, taps))


@inline
def _moved(y: int, x: int, work: Work, sample: int) -> tuple[int, int]:
    """Where one sample of the tile at position (y, x) lands."""
    return (
        y + (sample >> 3 << PHASE_BITS) + to_position(work.dy[sample]),
        x + ((sample & 7) << PHASE_BITS) + to_position(work.dx[sample]),
    )


@helper
def interpolate_each(
    plane: np.ndarray, y: int, x: int, bank: int, work: Work, out: np.ndarray, at: int
) -> None:
    """Sample the tile at position (y, x), each sample moved further by its own vector."""
    for sample in range(AREA):
        row, column = _moved(y, x, work, sample)
        top, left = (row >> PHASE_BITS) - BEHIND, (column >> PHASE_BITS) - BEHIND
        taps = _splat_taps(bank, row)
        if _holds(plane, top, left, TAPS):
            line = _filter(plane, top * plane.shape[1] + left, plane.shape[1], taps)
        else:
            _copy_clamped(plane, top, left, TAPS, work)
            line = _filter(work.edge, 0, _REACH, taps)
        out[np.uint64(at + sample)] = total(line * load(FILTERS, _taps_at(bank, column)))


@helper
def spread(sums: np.ndarray, y: int, x: int, bank: int, work: Work, tile: np.ndarray) -> None:
    """The transpose of `interpolate`, added to a plane with a MARGIN. What misses it is lost."""
    top, left = (y >> PHASE_BITS) - BEHIND + MARGIN, (x >> PHASE_BITS) - BEHIND + MARGIN
    if not _holds(sums, top, left, _REACH):
        return
    for row in range(TILE):
        store(work.spaced, row * _REACH + TILE, load(tile, row * TILE))
    taps = _splat_taps(bank, x)
    first = (TAPS - 1) * _REACH
    for at in range(0, TILE * _REACH, TILE):
        store(work.widened, first + at, _filter(work.spaced, at + TILE, -1, taps))
    taps = _splat_taps(bank, y)
    for half in range(0, _REACH, TILE):
        for row in range(TILE + TAPS - 1):
            at = (top + row) * sums.shape[1] + left + half
            line = _filter(work.widened, first + row * _REACH + half, -_REACH, taps)
            store(sums, at, load(sums, at) + line)


@helper
def spread_each(sums: np.ndarray, y: int, x: int, bank: int, work: Work, tile: np.ndarray) -> None:
    """The transpose of `interpolate_each`, added to a plane with a MARGIN."""
    for sample in range(AREA):
        row, column = _moved(y, x, work, sample)
        top, left = (row >> PHASE_BITS) - BEHIND + MARGIN, (column >> PHASE_BITS) - BEHIND + MARGIN
        if tile[sample] != 0 and _holds(sums, top, left, TAPS):
            line = splat(tile[sample]) * load(FILTERS, _taps_at(bank, column))
            taps = _splat_taps(bank, row)
            for tap in range(TAPS):
                at = (top + tap) * sums.shape[1] + left
                store(sums, at, load(sums, at) + taps[tap] * line)


@inline
def _fraction(position: int) -> float:
    return f32(position & (PHASES - 1)) * f32(1 / PHASES)


@helper
def cover(coverage: np.ndarray, y: int, x: int, weights: np.ndarray) -> None:
    """Add a tile's weights, bilinearly, to where it lands in a plane with a MARGIN."""
    top, left = (y >> PHASE_BITS) + MARGIN, (x >> PHASE_BITS) + MARGIN
    if not _holds(coverage, top, left, TILE + 1):
        return
    down = splat(_fraction(y))
    for column in range(2):
        share = splat(_fraction(x) if column else f32(1) - _fraction(x))
        carried = splat(0)
        for row in range(TILE + 1):
            line = share * load(weights, row * TILE) if row < TILE else splat(0)
            at = (top + row) * coverage.shape[1] + left + column
            store(coverage, at, load(coverage, at) + (carried + (line - down * line)))
            carried = down * line


@helper
def cover_each(coverage: np.ndarray, y: int, x: int, work: Work, weights: np.ndarray) -> None:
    """As `cover`, with each sample moved further by its own vector."""
    for sample in range(AREA):
        row, column = _moved(y, x, work, sample)
        top, left = (row >> PHASE_BITS) + MARGIN, (column >> PHASE_BITS) + MARGIN
        if _holds(coverage, top, left, 2):
            lower = weights[sample] * _fraction(row)
            upper, across = weights[sample] - lower, _fraction(column)
            coverage[top, left] += upper - upper * across
            coverage[top, left + 1] += upper * across
            coverage[top + 1, left] += lower - lower * across
            coverage[top + 1, left + 1] += lower * across
