"""Reducing a synthesised plane to the size of a cut, as a video scaler would.

A wavelet's low band is aliased, and lies on the even samples. Users expect a Lanczos reduction
whose samples are centred on the area that they stand for.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from mcwv.codec.runtime.jit import helper, inline, kernel
from mcwv.codec.runtime.scratch import aligned_zeros
from mcwv.codec.runtime.simd import Lanes, loader, store
from mcwv.codec.runtime.tiles import load_tile, store_tile, transposed
from mcwv.codec.spatial.box import Box, whole

_LOBES = 3
_PRECISION = 1 << 14
# The rows that are filtered across together, as the lanes of a vector.
_STRIP = 16
_TILE = 8
_load_column = loader(_STRIP)


class _Filter(NamedTuple):
    """For each output sample along an axis, the samples that it reads, and their taps."""

    sources: np.ndarray
    taps: np.ndarray


def resample(
    plane: np.ndarray,
    shift: int,
    full: tuple[int, int],
    shape: tuple[int, int],
    parts: tuple[Box, Box] | None = None,
) -> np.ndarray:
    """A plane of `shape` from the low band, `shift` levels down, of a plane of size `full`.

    With `parts`, only the first of the two boxes is made, and `plane` is only the second of the low
    band. That must hold the first's `box_read`.
    """
    box, given = parts or (whole(shape), whole(plane.shape))
    down, across = _filters(shift, full, shape, box)
    if given.top or given.left:
        down = _Filter(down.sources - given.top, down.taps)
        across = _Filter(across.sources - given.left, across.taps)
    left, right = across.sources[0, 0], across.sources[-1, -1] + 1
    width = -(-max(right - left, box.shape[1]) // _STRIP) * _STRIP
    rows, (columns, filtered) = aligned_zeros((_STRIP, width)), aligned_zeros((2, width, _STRIP))
    out = np.empty(box.shape, np.float32)
    _resample(plane, down, across, (rows, columns, filtered), out)
    return out


def box_read(shift: int, full: tuple[int, int], shape: tuple[int, int], box: Box) -> Box:
    """The samples of the low band that `resample` reads for a box."""
    (rows, _), (columns, _) = _filters(shift, full, shape, box)
    return Box(*map(int, (rows[0, 0], columns[0, 0], rows[-1, -1] + 1, columns[-1, -1] + 1)))


def _filters(shift: int, full: tuple[int, int], shape: tuple[int, int], box: Box) -> list[_Filter]:
    axes = zip(full, shape, box.slices, strict=True)
    return [_Filter(*(table[part] for table in _filter(shift, n, m))) for n, m, part in axes]


@lru_cache(maxsize=16)
def _filter(shift: int, full: int, wanted: int) -> _Filter:
    """Its taps are multiples of 2^-14, and there is an even number of them."""
    centres = ((np.arange(wanted) + 0.5) * (full / wanted) - 0.5) / (1 << shift)
    width = max(full / wanted / (1 << shift), 1)
    reach = int(np.ceil(_LOBES * width))
    sources = np.floor(centres).astype(np.int64)[:, None] + np.arange(1 - reach, reach + 1)
    distance = (sources - centres[:, None]) / width
    taps = np.sinc(distance) * np.sinc(distance / _LOBES) * (abs(distance) < _LOBES)
    taps = np.rint(_PRECISION * taps / taps.sum(axis=1, keepdims=True))
    taps[:, reach - 1] += _PRECISION - taps.sum(axis=1)
    return _Filter(sources.clip(0, full - 1 >> shift), (taps / _PRECISION).astype(np.float32))


@helper
def _filter_down(plane: np.ndarray, down: _Filter, row: int, left: int, line: np.ndarray) -> None:
    """One output row, from the plane's column `left` on. Taps are added in rising order."""
    sources, taps = down.sources[row], down.taps[row]
    for column in range(len(line)):
        line[column] = 0
    for tap in range(0, len(taps), 2):
        upper, lower = plane[sources[tap]][left:], plane[sources[tap + 1]][left:]
        first, second = taps[tap], taps[tap + 1]
        for column in range(len(line)):
            line[column] = line[column] + first * upper[column] + second * lower[column]


@inline
def _column(
    columns: np.ndarray, sources: np.ndarray, taps: np.ndarray, count: int, left: int
) -> Lanes:
    summed = taps[0] * _load_column(columns, (sources[0] - left) * _STRIP)
    for tap in range(1, count):
        at = (sources[np.uint64(tap)] - left) * _STRIP
        summed += taps[np.uint64(tap)] * _load_column(columns, at)
    return summed


@helper
def _filter_across(columns: np.ndarray, across: _Filter, filtered: np.ndarray) -> None:
    """A strip's output columns. `columns` starts with the first that is read."""
    left, count = across.sources[0, 0], across.taps.shape[1]
    for index in range(len(across.taps)):
        sources, taps = across.sources[index], across.taps[index]
        if count == 2 * _LOBES:  # the usual counts, which are then unrolled
            summed = _column(columns, sources, taps, 2 * _LOBES, left)
        elif count == 4 * _LOBES:
            summed = _column(columns, sources, taps, 4 * _LOBES, left)
        else:
            summed = _column(columns, sources, taps, count, left)
        store(filtered, index * _STRIP, summed)


@helper
def _transpose(source: np.ndarray, rows: int, columns: int, out: np.ndarray) -> None:
    """Of the tiles that cover the top left `rows` × `columns`."""
    for top in range(0, rows, _TILE):
        for left in range(0, columns, _TILE):
            tile = load_tile((source,), top * source.shape[1] + left)
            store_tile((out,), left * out.shape[1] + top, transposed(tile))


@kernel
def _resample(
    plane: np.ndarray,
    down: _Filter,
    across: _Filter,
    scratch: tuple[np.ndarray, np.ndarray, np.ndarray],
    out: np.ndarray,
) -> None:
    (rows, columns, filtered), left = scratch, across.sources[0, 0]
    width = across.sources[-1, -1] + 1 - left
    for top in range(0, len(out), _STRIP):
        height = min(_STRIP, len(out) - top)
        for row in range(height):
            _filter_down(plane, down, top + row, left, rows[row][:width])
        _transpose(rows, _STRIP, width, columns)
        _filter_across(columns, across, filtered)
        _transpose(filtered, out.shape[1], _STRIP, rows)
        for row in range(height):
            line, done = out[top + row], rows[row]
            for column in range(len(line)):
                line[column] = done[column]
