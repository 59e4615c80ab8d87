"""The 9/7 and 5/3 wavelet transforms of JPEG 2000 Part 1 (ITU-T T.800, Annex F).

Planes are C-contiguous float32 of any size, transformed in place. Subbands lie in the Mallat
layout: along each axis the low half, rounded up, comes first. The low-pass filters have a gain of
1 at DC and the high-pass filters 2 at Nyquist. The reversible 5/3 keeps integers in float32, and is
exact while they stay below 2²³.

A level is one sweep down the plane. The vertical lifting steps trail each other by a row, so the
few rows in use stay in the cache.
"""

import math
from functools import cache

import numpy as np

from mcwv.codec.runtime.jit import helper, inline, kernel
from mcwv.sequences.base.format import reduced

# Table F.4. Lifting steps alternate, starting with the odd samples.
_STEPS_97 = (-1.586134342059924, -0.052980118572961, 0.882911075530934, 0.443506852043971)
_STEPS_53 = (-0.5, 0.25)
_K = 1.230174104914001

_WEIGHTS_97 = np.array(_STEPS_97, np.float32)
_WEIGHTS_53 = np.array(_STEPS_53, np.float32)
_ONE = np.float32(1)
_HALF = np.float32(0.5)
_GROW = np.float32(_K)
_SHRINK = np.float32(1 / _K)


def analyse(plane: np.ndarray, levels: int, reversible: bool) -> None:
    """Replace the samples of `plane` by `levels` levels of subbands."""
    spare, halves = _workspace(plane)
    for level in range(levels):
        rows, columns = (reduced(length, level) for length in plane.shape)
        _analyse_level(plane, rows, columns, reversible, spare, halves)


def synthesise(plane: np.ndarray, levels: int, reversible: bool) -> None:
    """Undo `analyse`. For a smaller picture, pass the top-left part and fewer levels."""
    spare, halves = _workspace(plane)
    for level in reversed(range(levels)):
        rows, columns = (reduced(length, level) for length in plane.shape)
        _synthesise_level(plane, rows, columns, reversible, spare, halves)


def band_gain(level: int, orientation: int, reversible: bool) -> float:
    """The energy in the picture of a unit coefficient, away from the borders.

    Level 1 is the finest. Orientations 0 to 3 are LL, HL, LH and HH.
    """
    across = _line_gain(level, bool(orientation & 1), reversible)
    return across * _line_gain(level, bool(orientation & 2), reversible)


@cache
def _line_gain(level: int, high: bool, reversible: bool) -> float:
    """The energy of a one-dimensional synthesis function, in exactly rounded arithmetic."""
    steps, scale = (_STEPS_53, 1.0) if reversible else (_STEPS_97, _K)
    line = np.zeros(16)
    line[8] = 1
    for remaining in range(level, 0, -1):
        phases = [line * scale, np.zeros_like(line)]
        if high and remaining == level:
            phases = [np.zeros_like(line), line / scale]
        for step, weight in reversed(list(enumerate(steps))):
            source = phases[step & 1]
            phases[1 - (step & 1)] -= weight * (source + np.roll(source, 1 if step & 1 else -1))
        line = np.stack(phases, axis=1).ravel()
    return math.fsum(line * line)


def _workspace(plane: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Room for half of the rows, and for the even and odd samples of one row with a margin."""
    if plane.dtype != np.float32 or not plane.flags.c_contiguous:
        raise ValueError("a plane must be C-contiguous float32")
    rows, columns = plane.shape
    spare = np.empty((reduced(rows, 1), columns), np.float32)
    return spare, np.empty((2, columns // 2 + 3), np.float32)


@inline
def _step_count(reversible: bool) -> int:
    return len(_STEPS_53) if reversible else len(_STEPS_97)


@helper
def _lift(
    target: np.ndarray, before: np.ndarray, after: np.ndarray, step: int, sign: int, exact: bool
) -> None:
    """Add (`sign` 1) or take away (-1) one lifting step."""
    direction = np.float32(sign)
    if exact:
        weight = _WEIGHTS_53[step]
        for i in range(len(target)):
            target[i] += direction * np.floor(weight * (before[i] + after[i]) + _HALF)
    else:
        weight = direction * _WEIGHTS_97[step]
        for i in range(len(target)):
            target[i] += weight * (before[i] + after[i])


@inline
def _lift_down(
    plane: np.ndarray, rows: int, columns: int, row: int, step: int, sign: int, reversible: bool
) -> None:
    """Lift `row`, if there is one, from the rows above and below, mirrored at the borders."""
    if rows > 1 and 0 <= row < rows:
        above, below = abs(row - 1), row + 1 if row + 1 < rows else row - 1
        _lift(plane[row][:columns], plane[above], plane[below], step, sign, reversible)


@inline
def _lift_across(halves: np.ndarray, columns: int, step: int, sign: int, reversible: bool) -> None:
    """Lift one half of a row from the other. Both start at index 1, after a mirrored sample."""
    even, odd = halves[0], halves[1]
    evens, odds = (columns + 1) >> 1, columns >> 1
    if step & 1:
        odd[0], odd[odds + 1] = odd[1], odd[odds]
        _lift(even[1 : evens + 1], odd, odd[1:], step, sign, reversible)
    else:
        even[evens + 1] = even[evens]
        _lift(odd[1 : odds + 1], even[1:], even[2:], step, sign, reversible)


@helper
def _scale(target: np.ndarray, source: np.ndarray, count: int, factor: np.float32) -> None:
    for i in range(count):
        target[i] = source[i] * factor


@inline
def _is_blank(row: np.ndarray, count: int) -> bool:
    """Whether a row is all zeros, as most are in the fine bands of a residual."""
    filled = False
    for i in range(count):
        filled |= row[i] != 0
    return not filled


@inline
def _factor(grows: bool, length: int, reversible: bool) -> np.float32:
    """The 9/7's normalisation along one axis. A line of one sample is left as it is."""
    if reversible or length == 1:
        return _ONE
    return _GROW if grows else _SHRINK


@inline
def _analyse_row(
    target: np.ndarray, source: np.ndarray, factor: np.float32, reversible: bool, halves: np.ndarray
) -> None:
    columns = len(source)
    evens, odds = (columns + 1) >> 1, columns >> 1
    even, odd = halves[0][1:], halves[1][1:]
    for i in range(odds):
        even[i], odd[i] = source[np.uint64(2 * i)], source[np.uint64(2 * i + 1)]
    even[evens - 1] = source[2 * evens - 2]
    for step in range(_step_count(reversible) if odds else 0):
        _lift_across(halves, columns, step, 1, reversible)
    _scale(target, even, evens, factor * _factor(False, columns, reversible))
    _scale(target[evens:], odd, odds, factor * _factor(True, columns, reversible))


@inline
def _synthesise_row(
    target: np.ndarray, source: np.ndarray, factor: np.float32, reversible: bool, halves: np.ndarray
) -> None:
    columns = len(target)
    evens, odds = (columns + 1) >> 1, columns >> 1
    even, odd = halves[0][1:], halves[1][1:]
    _scale(even, source, evens, factor * _factor(True, columns, reversible))
    _scale(odd, source[evens:], odds, factor * _factor(False, columns, reversible))
    for step in range(_step_count(reversible) - 1 if odds else -1, -1, -1):
        _lift_across(halves, columns, step, -1, reversible)
    for i in range(odds):
        target[np.uint64(2 * i)], target[np.uint64(2 * i + 1)] = even[i], odd[i]
    target[2 * evens - 2] = even[evens - 1]


@kernel
def _analyse_level(
    plane: np.ndarray,
    rows: int,
    columns: int,
    reversible: bool,
    spare: np.ndarray,
    halves: np.ndarray,
) -> None:
    """Split the top-left `rows` × `columns`. High rows wait in `spare` until there is room."""
    steps = _step_count(reversible)
    for front in range(1, rows + steps + 1, 2):
        for step in range(steps):
            _lift_down(plane, rows, columns, front - step, step, 1, reversible)
        for row in range(max(front - steps, 0), min(front - steps + 2, rows)):
            target = spare[row >> 1] if row & 1 else plane[row >> 1]
            factor = _factor(row & 1 == 1, rows, reversible)
            _analyse_row(target, plane[row][:columns], factor, reversible, halves)
    for row in range(rows >> 1):
        _scale(plane[((rows + 1) >> 1) + row], spare[row], columns, _ONE)


@kernel
def _synthesise_level(
    plane: np.ndarray,
    rows: int,
    columns: int,
    reversible: bool,
    spare: np.ndarray,
    halves: np.ndarray,
) -> None:
    """Merge the top-left `rows` × `columns`. Low rows move to `spare`, out of the way."""
    steps, lows = _step_count(reversible), (rows + 1) >> 1
    for row in range(lows):
        _scale(spare[row], plane[row], columns, _ONE)
    for front in range(0, rows + steps, 2):
        for row in range(front, min(front + 2, rows)):
            source = plane[lows + (row >> 1)] if row & 1 else spare[row >> 1]
            factor = _factor(row & 1 == 0, rows, reversible)
            if _is_blank(source, columns):
                _scale(plane[row], source, columns, factor)
            else:
                _synthesise_row(plane[row][:columns], source, factor, reversible, halves)
        for lag in range(steps):
            _lift_down(plane, rows, columns, front - lag, steps - 1 - lag, -1, reversible)
