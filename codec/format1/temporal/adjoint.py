"""The warp's transpose: adding a tile to where it was taken from.

It only carries the update step, a small signal, so it makes do with four taps. The planes that it
writes have a MARGIN, and what falls outside that is lost.
"""

import numpy as np

from mcwv.codec.dense.tile import Work, filter_lanes, holds, locate, moved
from mcwv.codec.runtime.jit import helper, inline
from mcwv.codec.runtime.simd import Lanes, f32, fused, load, prefetch, splat, store
from mcwv.codec.temporal.taps import PHASE_BITS, PHASES, TAPS, lanczos
from mcwv.codec.temporal.tile import AHEAD, AREA, TILE

SHORT_TAPS = 4
# float32 [filter, phase, tap]: four taps, then zeros.
SHORT_FILTERS = np.array([lanczos(cutoff, 2.0, SHORT_TAPS) for cutoff in (1.0, 0.55)], np.float32)
_WIDE = 2 * TILE
MARGIN = _WIDE
_ORIGIN = MARGIN - (SHORT_TAPS // 2 - 1)


@inline
def _splat_taps(bank: int, position: int) -> tuple[Lanes, ...]:
    taps = SHORT_FILTERS[bank & 1, position & (PHASES - 1)]
    return splat(taps[0]), splat(taps[1]), splat(taps[2]), splat(taps[3])


@helper
def adjoint(sums: np.ndarray, y: int, x: int, bank: int, work: Work, tile: np.ndarray) -> None:
    """Add `tile` to `sums` with its first sample at position (y, x)."""
    top, left = (y >> PHASE_BITS) + _ORIGIN, (x >> PHASE_BITS) + _ORIGIN
    if not holds(sums, top, left, _WIDE):
        return
    for row in range(TILE):
        store(work.spaced, row * _WIDE + TILE, load(tile, row * TILE))
    taps = _splat_taps(bank, x)
    first = (SHORT_TAPS - 1) * _WIDE
    for at in range(0, TILE * _WIDE, TILE):
        store(work.widened, first + at, filter_lanes(work.spaced, at + TILE, -1, taps))
    taps = _splat_taps(bank, y)
    for half in range(0, _WIDE, TILE):
        for row in range(TILE + SHORT_TAPS - 1):
            at = (top + row) * sums.shape[1] + left + half
            prefetch(sums, at + AHEAD)
            line = filter_lanes(work.widened, first + row * _WIDE + half, -_WIDE, taps)
            store(sums, at, load(sums, at) + line)


@helper
def adjoint_each(sums: np.ndarray, y: int, x: int, bank: int, work: Work, tile: np.ndarray) -> None:
    """As `adjoint`, with each sample moved further by its own vector."""
    locate(work)
    for sample in range(AREA):
        row, column = moved(y, x, work, sample)
        top, left = (row >> PHASE_BITS) + _ORIGIN, (column >> PHASE_BITS) + _ORIGIN
        if tile[sample] != 0 and holds(sums, top, left, TILE):
            across = load(SHORT_FILTERS, (bank * PHASES + (column & (PHASES - 1))) * TAPS)
            line, taps = splat(tile[sample]) * across, _splat_taps(bank, row)
            for tap in range(SHORT_TAPS):
                at = (top + tap) * sums.shape[1] + left
                store(sums, at, fused(taps[tap], line, load(sums, at)))


@inline
def _fraction(position: int) -> float:
    return f32(position & (PHASES - 1)) * f32(1 / PHASES)


@helper
def cover(coverage: np.ndarray, y: int, x: int, weights: np.ndarray) -> None:
    """Add a tile's weights, bilinearly, to where it lands in a plane with a MARGIN."""
    top, left = (y >> PHASE_BITS) + MARGIN, (x >> PHASE_BITS) + MARGIN
    if not holds(coverage, top, left, TILE + 1):
        return
    down = splat(_fraction(y))
    for column in range(2):
        share = splat(_fraction(x) if column else f32(1) - _fraction(x))
        carried = splat(0)
        for row in range(TILE + 1):
            line = share * load(weights, row * TILE) if row < TILE else splat(0)
            at = (top + row) * coverage.shape[1] + left + column
            prefetch(coverage, at + AHEAD)
            store(coverage, at, load(coverage, at) + (carried + (line - down * line)))
            carried = down * line


@helper
def cover_each(coverage: np.ndarray, y: int, x: int, work: Work, weights: np.ndarray) -> None:
    """As `cover`, with each sample moved further by its own vector."""
    locate(work)
    for sample in range(AREA):
        row, column = moved(y, x, work, sample)
        top, left = (row >> PHASE_BITS) + MARGIN, (column >> PHASE_BITS) + MARGIN
        if holds(coverage, top, left, 2):
            lower = weights[sample] * _fraction(row)
            upper, across = weights[sample] - lower, _fraction(column)
            coverage[top, left] += upper - upper * across
            coverage[top, left + 1] += upper * across
            coverage[top + 1, left] += lower - lower * across
            coverage[top + 1, left + 1] += lower * across
