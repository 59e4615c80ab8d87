"""Warping one 8×8 tile by a dense field, with 8 taps.

A tile is 64 floats in raster order. Positions are in 1/32 sample. Each sample moves by its own
vector in `work.dy` and `work.dx`. A tile that moves as a whole goes to lifting's separable filter.
"""

from typing import Any

import numpy as np

from mcwv.codec.runtime.jit import helper, inline
from mcwv.codec.runtime.simd import (
    Lanes,
    even_lanes,
    f32,
    fused,
    high_halves,
    load,
    loader,
    low_halves,
    maximum,
    minimum,
    odd_lanes,
    prefetch,
    splat,
    store,
    store_floor,
)
from mcwv.codec.temporal import interpolation
from mcwv.codec.temporal.taps import BEHIND, FILTERS, PHASE_BITS, PHASES, TAPS
from mcwv.codec.temporal.tile import AHEAD, AREA, TILE

# The side of the square of samples that a whole tile's filter reads, rounded up to whole vectors.
_REACH = 2 * TILE
# The largest square that is copied to repeat a plane's border.
_EDGE = 32
# A sample's own vector is cut off at this many samples, which keeps positions within an int32.
_FURTHEST = 1 << 16
_COLUMNS = PHASES * np.arange(TILE, dtype=np.float32)
_load_tile = loader(AREA)

_WORK = np.dtype(
    [
        ("dy", np.float32, AREA),
        ("dx", np.float32, AREA),
        ("y", np.int32, AREA),
        ("x", np.int32, AREA),
        ("terms", np.float32, AREA * TAPS),
        ("edge", np.float32, (_EDGE, _EDGE)),
        # A tile's rows, each behind 8 zeros, with 8 more zeros at the end.
        ("spaced", np.float32, _REACH * TILE + TILE),
        # Rows of 16, between rows of zeros.
        ("widened", np.float32, _REACH * _REACH),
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
def filter_lanes(samples: np.ndarray, at: int, step: int, taps: tuple[Lanes, ...]) -> Lanes:
    """Σ taps[k] × samples[at + k × step], for eight neighbouring values of `at`."""
    even, odd = taps[0] * load(samples, at), taps[1] * load(samples, at + step)
    for tap in range(2, len(taps), 2):
        even = fused(taps[tap], load(samples, at + tap * step), even)
        odd = fused(taps[tap + 1], load(samples, at + (tap + 1) * step), odd)
    return even + odd


@inline
def holds(plane: np.ndarray, top: int, left: int, side: int) -> bool:
    """Whether a square lies wholly inside `plane`."""
    return interpolation.holds(plane, top, left, side, side)


@helper
def fetch(plane: np.ndarray, top: int, left: int, work: Work, out: np.ndarray, at: int) -> None:
    """Copy the tile at whole sample (top, left) to `out`, from flat index `at` on."""
    store(out, at, interpolation.tile_at((plane,), (work.edge[:],), top, left))


@inline
def zero_outside(tile: np.ndarray, at: int, top: int, left: int, shape: tuple[int, ...]) -> None:
    """Clear the samples of the tile at flat index `at` that lie outside a plane of `shape`."""
    if min(top, left) < 0 or top + TILE > shape[0] or left + TILE > shape[1]:
        for sample in range(AREA):
            if not (0 <= top + (sample >> 3) < shape[0] and 0 <= left + (sample & 7) < shape[1]):
                tile[np.uint64(at + sample)] = 0


@helper
def add_into(
    plane: np.ndarray, top: int, left: int, work: Work, tile: np.ndarray, scale: float
) -> None:
    """Add `scale` × `tile` to the part of `plane` that it covers."""
    interpolation.add_tile((plane,), (work.edge[:],), top, left, scale * _load_tile(tile, 0))


@helper
def interpolate(
    plane: np.ndarray, y: int, x: int, bank: int, work: Work, out: np.ndarray, at: int
) -> None:
    """Sample the tile whose first sample lies at position (y, x), as a whole."""
    store(
        out, at, interpolation.interpolated((plane,), (work.edge[:],), y, x, bank & 1, TAPS, AHEAD)
    )


@inline
def locate(work: Work) -> None:
    """Set `work.y` and `work.x`, positions from the tile's corner, by `work.dy` and `work.dx`."""
    limit, scale, half = splat(_FURTHEST), splat(PHASES), splat(0.5)
    for row in range(TILE):
        for vectors, offset, out in (
            (work.dy, splat(row * PHASES), work.y),
            (work.dx, load(_COLUMNS, 0), work.x),
        ):
            bounded = minimum(maximum(load(vectors, row * TILE), splat(-_FURTHEST)), limit)
            store_floor(out, row * TILE, (bounded * scale + half) + offset)


@inline
def moved(y: int, x: int, work: Work, sample: int) -> tuple[int, int]:
    """Where one sample of the tile at position (y, x) lands, once `locate` has run."""
    return y + work.y[sample], x + work.x[sample]


@inline
def _footprint(y: int, x: int, work: Work) -> tuple[int, int, int]:
    """The top, left and side of a square that holds all that a located tile reads."""
    low_y = high_y = work.y[0]
    low_x = high_x = work.x[0]
    for sample in range(AREA):
        low_y, high_y = min(low_y, work.y[sample]), max(high_y, work.y[sample])
        low_x, high_x = min(low_x, work.x[sample]), max(high_x, work.x[sample])
    side = (max(high_y - low_y, high_x - low_x) >> PHASE_BITS) + TAPS + 1
    return (y + low_y >> PHASE_BITS) - BEHIND, (x + low_x >> PHASE_BITS) - BEHIND, side


@inline
def _terms(samples: np.ndarray, stride: int, row: int, column: int, bank: int) -> Lanes:
    """The eight terms of the sample at a position whose filter lies inside `samples`."""
    start = ((row >> PHASE_BITS) - BEHIND) * stride + (column >> PHASE_BITS) - BEHIND
    line = filter_lanes(samples, start, stride, _splat_taps(bank, row))
    return line * load(FILTERS, _taps_at(bank, column))


@inline
def _all_terms(samples: np.ndarray, stride: int, y: int, x: int, bank: int, work: Work) -> None:
    for sample in range(AREA):
        row, column = moved(y, x, work, sample)
        store(work.terms, sample * TILE, _terms(samples, stride, row, column, bank))


@helper
def _scattered_terms(plane: np.ndarray, y: int, x: int, bank: int, work: Work) -> None:
    """As `_all_terms`, for a tile at the border whose samples lie too far apart for one copy."""
    for sample in range(AREA):
        row, column = moved(y, x, work, sample)
        top, left = (row >> PHASE_BITS) - BEHIND, (column >> PHASE_BITS) - BEHIND
        interpolation.copy_clamped(plane, top, left, (TAPS, TAPS), work.edge[:])
        row, column = row - (top << PHASE_BITS), column - (left << PHASE_BITS)
        store(work.terms, sample * TILE, _terms(work.edge, _EDGE, row, column, bank))


@inline
def _pair_sums(first: Lanes, second: Lanes) -> Lanes:
    return even_lanes(first, second) + odd_lanes(first, second)


@inline
def _half_sums(terms: np.ndarray, at: int) -> Lanes:
    """For four vectors in turn, the sums of their low halves; then those of their high halves."""
    first = _pair_sums(load(terms, at), load(terms, at + TILE))
    return _pair_sums(first, _pair_sums(load(terms, at + 2 * TILE), load(terms, at + 3 * TILE)))


@helper
def interpolate_each(
    plane: np.ndarray, y: int, x: int, bank: int, work: Work, out: np.ndarray, at: int
) -> None:
    """Sample the tile at position (y, x), each sample moved further by its own vector."""
    locate(work)
    top, left, side = _footprint(y, x, work)
    if holds(plane, top, left, side):
        for row in range(top, top + side):
            prefetch(plane, row * plane.shape[1] + left + AHEAD)
        _all_terms(plane, plane.shape[1], y, x, bank, work)
    elif side <= _EDGE:
        interpolation.copy_clamped(plane, top, left, (side, side), work.edge[:])
        _all_terms(work.edge, _EDGE, y - (top << PHASE_BITS), x - (left << PHASE_BITS), bank, work)
    else:
        _scattered_terms(plane, y, x, bank, work)
    for row in range(TILE):
        first, second = _half_sums(work.terms, row * AREA), _half_sums(work.terms, row * AREA + 32)
        store(out, at + row * TILE, low_halves(first, second) + high_halves(first, second))
