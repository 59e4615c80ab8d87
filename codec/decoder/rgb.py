"""YCbCr frames as RGB pictures, quickly. The samples are those of `colour.to_rgb`."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from mcwv.codec.runtime.jit import inline, kernel
from mcwv.codec.runtime.simd import f32
from mcwv.sequences.base import colour
from mcwv.sequences.base.format import Chroma, Frame, VideoFormat


class _Equations(NamedTuple):
    """Luma is (sample / `unit` - `black`) / `white`, and chroma (sample - `grey`) / `excursion`."""

    unit: float
    black: float
    white: float
    grey: float
    excursion: float
    red_gain: float
    blue_gain: float
    of_red: float
    of_green: float
    of_blue: float
    peak: float


class _Upsampling(NamedTuple):
    """For each luma sample along an axis, the chroma samples around it, and the second's share."""

    before: np.ndarray
    after: np.ndarray
    share: np.ndarray


def to_rgb(frame: Frame, format: VideoFormat) -> np.ndarray:
    """A frame of any format as [row, column, (R, G, B)], from 0 to `format.peak`."""
    if format.rgb or format.chroma is Chroma.MONO or colour.matrix_of(format) not in colour.WEIGHTS:
        return colour.to_rgb(frame, format)
    planes = tuple(np.require(plane, format.dtype, ["C", "W"]) for plane in frame)
    if tuple(plane.shape for plane in planes) != format.plane_shapes:
        raise ValueError("a frame's planes must have the shapes of its format")
    lines = np.empty((2, 2, format.width), np.float32)
    picture = np.empty((format.height, format.width, 3), format.dtype)
    _convert(planes, *_tables(format), lines, picture.reshape(format.height, -1))
    return picture


@lru_cache(maxsize=8)
def _tables(format: VideoFormat) -> tuple[_Equations, _Upsampling, _Upsampling]:
    unit, (of_red, of_blue) = 1 << format.bit_depth - 8, colour.WEIGHTS[colour.matrix_of(format)]
    levels = (unit, 16, 219, 128 * unit, 224 * unit)
    if colour.is_full_range(format):
        levels = (1, 0, format.peak, 128 * unit, format.peak)
    weights = 2 - 2 * of_red, 2 - 2 * of_blue, of_red, 1 - of_red - of_blue, of_blue
    down, across = (_upsampling(colour.chroma_positions(format, axis)) for axis in range(2))
    return _Equations(*map(f32, (*levels, *weights, format.peak))), down, across


def _upsampling(places: np.ndarray) -> _Upsampling:
    before, after = np.floor(places).astype(np.uint64), np.ceil(places).astype(np.uint64)
    return _Upsampling(before, after, (places % 1).astype(np.float32))


@inline
def _widen(samples: np.ndarray, across: _Upsampling, line: np.ndarray) -> None:
    for column in range(len(line)):
        first, second = f32(samples[across.before[column]]), f32(samples[across.after[column]])
        line[column] = first + (second - first) * across.share[column]


@inline
def _sample(value: float, peak: float) -> np.int32:
    return np.int32(np.rint(min(max(value, f32(0)), f32(1)) * peak))


@inline
def _convert_row(
    lumas: np.ndarray,
    above: np.ndarray,
    below: np.ndarray,
    share: float,
    by: _Equations,
    out: np.ndarray,
) -> None:
    """`above` and `below` are [(Cb, Cr), column]."""
    for column in range(len(lumas)):
        luma = (f32(lumas[column]) / by.unit - by.black) / by.white
        cb = above[0, column] + (below[0, column] - above[0, column]) * share
        cr = above[1, column] + (below[1, column] - above[1, column]) * share
        red = luma + (cr - by.grey) / by.excursion * by.red_gain
        blue = luma + (cb - by.grey) / by.excursion * by.blue_gain
        green = (luma - by.of_red * red - by.of_blue * blue) / by.of_green
        out[np.uint64(3 * column)] = _sample(red, by.peak)
        out[np.uint64(3 * column + 1)] = _sample(green, by.peak)
        out[np.uint64(3 * column + 2)] = _sample(blue, by.peak)


@kernel
def _convert(
    planes: Frame,
    equations: _Equations,
    down: _Upsampling,
    across: _Upsampling,
    lines: np.ndarray,
    picture: np.ndarray,
) -> None:
    """`lines` holds the last two rows of chroma at the full width, by their number's lowest bit."""
    widened = 0
    for row in range(len(picture)):
        before, after = np.int64(down.before[row]), np.int64(down.after[row])
        while widened <= after:
            for plane in range(2):
                _widen(planes[1 + plane][widened], across, lines[widened & 1, plane])
            widened += 1
        above, below = lines[before & 1], lines[after & 1]
        _convert_row(planes[0][row], above, below, down.share[row], equations, picture[row])
