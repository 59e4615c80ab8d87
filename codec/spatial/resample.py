"""Reducing a synthesised plane to the size of a cut, as a video scaler would.

A wavelet's low band is aliased, and lies on the even samples. Users expect a Lanczos reduction
whose samples are centred on the area that they stand for.
"""

from functools import lru_cache

import numpy as np

from mcwv.codec.runtime.jit import kernel

_LOBES = 3
_PRECISION = 1 << 14
# The rows that are transposed together: a cache line of the result.
_STRIP = 16


def resample(
    plane: np.ndarray, shift: int, full: tuple[int, int], shape: tuple[int, int]
) -> np.ndarray:
    """A plane of `shape` from the low band, `shift` levels down, of a plane of size `full`."""
    sources, taps = _filter(plane.shape[0], shift, full[0], shape[0])
    lower = np.zeros((shape[0], plane.shape[1]), np.float32)
    _filter_rows(plane, sources, taps, lower)
    sources, taps = _filter(plane.shape[1], shift, full[1], shape[1])
    turned = np.zeros(shape[::-1], np.float32)
    _filter_rows(_transposed(lower), sources, taps, turned)
    return _transposed(turned)


def _transposed(plane: np.ndarray) -> np.ndarray:
    out = np.empty(plane.shape[::-1], np.float32)
    _transpose(plane, out)
    return out


@lru_cache(maxsize=16)
def _filter(length: int, shift: int, full: int, wanted: int) -> tuple[np.ndarray, np.ndarray]:
    """For each output sample, the rows that it reads, and their taps in multiples of 2^-14."""
    centres = ((np.arange(wanted) + 0.5) * (full / wanted) - 0.5) / (1 << shift)
    width = max(full / wanted / (1 << shift), 1)
    reach = int(np.ceil(_LOBES * width))
    sources = np.floor(centres).astype(np.int64)[:, None] + np.arange(1 - reach, reach + 1)
    distance = (sources - centres[:, None]) / width
    taps = np.sinc(distance) * np.sinc(distance / _LOBES) * (abs(distance) < _LOBES)
    taps = np.rint(_PRECISION * taps / taps.sum(axis=1, keepdims=True))
    taps[:, reach - 1] += _PRECISION - taps.sum(axis=1)
    return sources.clip(0, length - 1), (taps / _PRECISION).astype(np.float32)


@kernel
def _filter_rows(plane: np.ndarray, sources: np.ndarray, taps: np.ndarray, out: np.ndarray) -> None:
    for row in range(out.shape[0]):
        line = out[row]
        for tap in range(taps.shape[1]):
            source, weight = plane[sources[row, tap]], taps[row, tap]
            for column in range(len(line)):
                line[column] += weight * source[column]


@kernel
def _transpose(plane: np.ndarray, out: np.ndarray) -> None:
    rows, columns = plane.shape
    for top in range(0, rows, _STRIP):
        for column in range(columns):
            for row in range(top, min(top + _STRIP, rows)):
                out[np.uint64(column), np.uint64(row)] = plane[np.uint64(row), np.uint64(column)]
