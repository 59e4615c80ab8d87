"""Smoothing by shrinkage in a sliding 4 × 4 transform, which keeps edges and removes ripple.

Every 4 × 4 window of the plane is transformed, its small coefficients are scaled down, and the
windows are averaged back together. Sparse windows count most, as they straddle no edge. The
transform is H.264's integer approximation of the DCT.

Sixteen windows side by side are the lanes of a vector. A row is transformed across once, for the
four windows above each other that hold it, and their results are summed before going back across.
"""

import numpy as np

from mcwv.codec.runtime.jit import helper, inline, kernel
from mcwv.codec.runtime.scratch import aligned_zeros
from mcwv.codec.runtime.simd import Lanes, absolute, f32, loader, minimum, splat, store

Four = tuple[Lanes, Lanes, Lanes, Lanes]

_WIDTH = 16
_load = loader(_WIDTH)

_SIZE = 4
_MARGIN = _SIZE - 1
# Windows across a strip. Wider strips waste less on margins, and narrower ones stay in the cache.
_WINDOWS = 12 * _WIDTH
_STRIP = _WINDOWS - _WIDTH
# The squared lengths of the even and the odd basis functions.
_EVEN, _ODD = 4.0, 10.0
# Least-squares fits of a coefficient's error to the change that shrinkage makes in it. Zeroed
# coefficients go further than it does. Coded ones go part of the way, with a push away from zero
# (in steps) that offsets the shrinkage of real detail.
_ZERO_SHARE = 1.75
_CODED_SHARE, _CODED_PUSH = 0.4, 0.07
# The furthest that either moves, in steps, which keeps it near its quantisation interval.
_ZERO_REACH, _CODED_REACH = 0.75, 0.4
_ONES = np.ones(_WIDTH, np.float32)
# A ring of four rows holds, for each vector of windows, a vector for each horizontal frequency.
_RING = _SIZE * _SIZE * _WINDOWS


def shrink(plane: np.ndarray, threshold: float) -> np.ndarray:
    """A smoothed copy of a C-contiguous float32 plane, whose borders are taken to repeat.

    An orthonormal coefficient c is multiplied by |c| / `threshold` if that is less than 1.
    """
    smoothed = np.empty_like(plane)
    rings = aligned_zeros((3, _RING))
    lines = aligned_zeros((_SIZE + 1, _WINDOWS + _WIDTH))
    _shrink(plane, threshold, smoothed, rings, lines)
    return smoothed


@inline
def _forward(a: Lanes, b: Lanes, c: Lanes, d: Lanes) -> Four:
    outer, inner, wide, narrow = a + d, b + c, a - d, b - c
    return outer + inner, wide + wide + narrow, outer - inner, wide - (narrow + narrow)


@inline
def _transposed(a: Lanes, b: Lanes, c: Lanes, d: Lanes) -> Four:
    outer, inner, wide, narrow = a + c, a - c, b + b + d, b - (d + d)
    return outer + wide, inner + narrow, inner - narrow, outer - wide


@inline
def _slot(row: int, window: int, frequency: int) -> int:
    return _SIZE * _SIZE * window + ((row & _MARGIN) * _SIZE + frequency) * _WIDTH


@inline
def _shrink_down(
    spectra: np.ndarray, top: int, window: int, frequency: int, slopes: tuple[Lanes, Lanes]
) -> tuple[Four, Lanes]:
    """One horizontal frequency's four shrunk coefficients, and the sum of their factors."""
    a, b, c, d = _forward(
        _load(spectra, _slot(top, window, frequency)),
        _load(spectra, _slot(top + 1, window, frequency)),
        _load(spectra, _slot(top + 2, window, frequency)),
        _load(spectra, _slot(top + 3, window, frequency)),
    )
    one, (even, odd) = _load(_ONES, 0), slopes
    keep_a = minimum(absolute(a) * even, one) if frequency else one
    keep_b = minimum(absolute(b) * odd, one)
    keep_c = minimum(absolute(c) * even, one)
    keep_d = minimum(absolute(d) * odd, one)
    return (a * keep_a, b * keep_b, c * keep_c, d * keep_d), (keep_a + keep_b) + (keep_c + keep_d)


@inline
def _accumulate(sums: np.ndarray, top: int, window: int, frequency: int, rows: Four) -> None:
    """Add to the four rows from `top` down. No earlier window has reached the last."""
    for row in range(_MARGIN):
        slot = _slot(top + row, window, frequency)
        store(sums, slot, _load(sums, slot) + rows[row])
    store(sums, _slot(top + _MARGIN, window, frequency), rows[_MARGIN])


@inline
def _back_down(shrunk: Four, weight: Lanes, energy: float) -> Four:
    a, b, c, d = shrunk
    even, odd = weight * splat(1 / (energy * _EVEN)), weight * splat(1 / (energy * _ODD))
    return _transposed(a * even, b * odd, c * even, d * odd)


@helper
def _shrink_windows(rings: np.ndarray, top: int, windows: int, threshold: float) -> None:
    """Shrink the windows whose first row is `top`, and add them to the sums and the weights."""
    spectra, sums, weights = rings[0], rings[1], rings[2]
    mixed = splat(1 / (threshold * np.sqrt(_EVEN * _ODD)))
    even, odd = (splat(1 / (threshold * _EVEN)), mixed), (mixed, splat(1 / (threshold * _ODD)))
    for window in range(0, windows, _WIDTH):
        a, kept_a = _shrink_down(spectra, top, window, 0, even)
        b, kept_b = _shrink_down(spectra, top, window, 1, odd)
        c, kept_c = _shrink_down(spectra, top, window, 2, even)
        d, kept_d = _shrink_down(spectra, top, window, 3, odd)
        kept = (kept_a + kept_b) + (kept_c + kept_d)
        weight = splat(1) / (kept * kept)
        _accumulate(sums, top, window, 0, _back_down(a, weight, _EVEN))
        _accumulate(sums, top, window, 1, _back_down(b, weight, _ODD))
        _accumulate(sums, top, window, 2, _back_down(c, weight, _EVEN))
        _accumulate(sums, top, window, 3, _back_down(d, weight, _ODD))
        _accumulate(weights, top, window, 0, (weight, weight, weight, weight))


@inline
def _read_row(
    source: np.ndarray, left: int, windows: int, line: np.ndarray, spectra: np.ndarray, row: int
) -> None:
    """Transform across the windows of a row, the first of which ends at column `left`."""
    first, needed = max(_MARGIN - left, 0), windows + _MARGIN
    inside = source[left - _MARGIN + first : left + windows]
    for i in range(first):
        line[i] = source[0]
    rest = line[first:]
    for i in range(len(inside)):
        rest[i] = inside[i]
    beyond = line[first + len(inside) : needed]
    for i in range(len(beyond)):
        beyond[i] = source[-1]
    for at in range(0, windows, _WIDTH):
        four = _forward(
            _load(line, at), _load(line, at + 1), _load(line, at + 2), _load(line, at + 3)
        )
        for frequency in range(_SIZE):
            store(spectra, _slot(row, at, frequency), four[frequency])


@inline
def _write_row(
    target: np.ndarray, windows: int, lines: np.ndarray, rings: np.ndarray, row: int
) -> None:
    """Take a finished row back across, and average the four windows over each sample."""
    sums, weights, totals = rings[1], rings[2], lines[_SIZE]
    for at in range(0, windows, _WIDTH):
        four = _transposed(
            _load(sums, _slot(row, at, 0)),
            _load(sums, _slot(row, at, 1)),
            _load(sums, _slot(row, at, 2)),
            _load(sums, _slot(row, at, 3)),
        )
        for column in range(_SIZE):
            store(lines[column], at, four[column])
        store(totals, at, _load(weights, _slot(row, at, 0)))
    for i in range(len(target)):
        value = (lines[3, i] + lines[2, i + 1]) + (lines[1, i + 2] + lines[0, i + 3])
        target[i] = value / ((totals[i] + totals[i + 1]) + (totals[i + 2] + totals[i + 3]))


@kernel
def _shrink(
    plane: np.ndarray, threshold: float, smoothed: np.ndarray, rings: np.ndarray, lines: np.ndarray
) -> None:
    rows, columns = plane.shape
    for left in range(0, columns, _STRIP):
        width = min(_STRIP, columns - left)
        windows = (width + _MARGIN + _WIDTH - 1) // _WIDTH * _WIDTH
        for bottom in range(-_MARGIN, rows + _MARGIN):
            source = plane[min(max(bottom, 0), rows - 1)]
            _read_row(source, left, windows, lines[0], rings[0], bottom)
            top = bottom - _MARGIN
            if top >= -_MARGIN:
                _shrink_windows(rings, top, windows, threshold)
            if top >= 0:
                _write_row(smoothed[top][left : left + width], windows, lines, rings, top)


@kernel
def follow(
    coefficients: np.ndarray, pilot: np.ndarray, band: tuple[int, int, int, int], step: float
) -> None:
    """Move a band's coefficients towards those of the shrunk `pilot`, within their intervals."""
    top, left, rows, columns = band
    push = f32(_CODED_PUSH) * step
    zero_reach, coded_reach = f32(_ZERO_REACH) * step, f32(_CODED_REACH) * step
    for row in range(top, top + rows):
        line, hints = coefficients[row][left:], pilot[row][left:]
        for column in range(columns):
            value = line[column]
            change = hints[column] - value
            if value == 0:
                change, reach = f32(_ZERO_SHARE) * change, zero_reach
            else:
                change = f32(_CODED_SHARE) * change + (push if value > 0 else -push)
                reach = coded_reach
            line[column] = value + min(max(change, -reach), reach)
