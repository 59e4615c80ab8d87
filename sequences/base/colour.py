"""Between YCbCr frames and RGB pictures, by the equations of ITU-T H.273."""

from dataclasses import replace

import numpy as np

from mcwv.sequences.base.errors import McwvError
from mcwv.sequences.base.format import UNSPECIFIED, Chroma, Frame, SampleRange, Siting, VideoFormat

# H.273 matrix code points.
IDENTITY, BT709, BT601, YCGCO = 0, 1, 6, 8
# BT.601 has two, for 625 and 525 lines, that mean the same matrix.
LIKE_BT601 = (5, BT601)
# The H.273 transfer functions that an untagged picture may be taken to have.
LIKE_SRGB = (1, 4, 6, 13, 14, 15)
RGB_POLICY = "converting RGB to full-range BT.709 YCbCr 4:4:4"

# The luma weights of red and blue.
WEIGHTS = {
    BT709: (0.2126, 0.0722),
    4: (0.30, 0.11),  # FCC
    **dict.fromkeys(LIKE_BT601, (0.299, 0.114)),
    7: (0.212, 0.087),  # SMPTE 240M
    9: (0.2627, 0.0593),  # BT.2020
}
# Players take video that states no matrix as BT.601 up to this height, and as BT.709 above.
_STANDARD_DEFINITION = 576


def rgb_format(format: VideoFormat) -> VideoFormat:
    """The format of the same video as red, green and blue planes."""
    return replace(
        format,
        chroma=Chroma.YUV444,
        siting=Siting.CENTRE,
        sample_range=SampleRange.FULL,
        matrix=BT709,
        rgb=True,
    )


def ycbcr_format(format: VideoFormat) -> VideoFormat:
    """`format` as RGB is converted to it: full-range BT.709, unless it states otherwise."""
    is_limited = format.sample_range is SampleRange.LIMITED
    return replace(
        format,
        sample_range=SampleRange.LIMITED if is_limited else SampleRange.FULL,
        matrix=format.matrix if format.matrix in WEIGHTS else BT709,
        rgb=False,
    )


def from_rgb(rgb: Frame, format: VideoFormat) -> Frame:
    """Red, green and blue planes as a frame of a `ycbcr_format` of the same size and depth."""
    red, green, blue = (plane.astype(np.float32) for plane in rgb)
    of_red, of_blue = WEIGHTS[format.matrix]
    luma = green + of_red * (red - green) + of_blue * (blue - green)
    chroma = [(blue - luma) / (2 - 2 * of_blue), (red - luma) / (2 - 2 * of_red)]
    if format.sample_range is SampleRange.LIMITED:
        unit = 1 << (format.bit_depth - 8)
        luma = luma * (219 * unit / format.peak) + 16 * unit
        chroma = [plane * (224 * unit / format.peak) for plane in chroma]
    middle = 1 << (format.bit_depth - 1)
    planes = [] if format.chroma is Chroma.MONO else [_downsample(c, format) for c in chroma]
    return tuple(
        np.rint(plane).clip(0, format.peak).astype(format.dtype, order="C")
        for plane in (luma, *(plane + middle for plane in planes))
    )


def to_rgb(frame: Frame, format: VideoFormat) -> np.ndarray:
    """A frame of any format as [row, column, (R, G, B)], from 0 to `format.peak`."""
    planes = _planes(frame, format, format.peak)
    return np.stack(planes * (3 // len(planes)), axis=-1)


def to_picture(frame: Frame, format: VideoFormat, bit_depth: int) -> np.ndarray:
    """A frame as [row, column, (R, G, B)], or [row, column] if it is mono, at `bit_depth`.

    That is the format's depth, or 16 if the format's is above 8.
    """
    planes = _planes(frame, format, (1 << bit_depth) - 1)
    return planes[0] if len(planes) == 1 else np.stack(planes, axis=-1)


def matrix_of(format: VideoFormat) -> int:
    """The matrix that a format states, or else the one that a player would assume."""
    if format.matrix != UNSPECIFIED:
        return format.matrix
    return BT601 if format.height <= _STANDARD_DEFINITION else BT709


def is_full_range(format: VideoFormat) -> bool:
    """Whether a format states the full range, or is grey and states none."""
    if format.sample_range is SampleRange.UNKNOWN:
        return format.rgb or format.chroma is Chroma.MONO
    return format.sample_range is SampleRange.FULL


def _planes(frame: Frame, format: VideoFormat, white: int) -> Frame:
    """Grey, or red, green and blue, from 0 to `white`."""
    is_grey = format.chroma is Chroma.MONO
    if format.rgb or (is_grey and is_full_range(format)):
        # Repeating the upper bits below, as PNG and ffmpeg do, lets a shift undo the widening.
        extra = white.bit_length() - format.bit_depth
        return tuple(p << extra | p >> format.bit_depth - extra if extra else p for p in frame)
    planes = (_luma(frame[0], format),) if is_grey else _rgb(frame, format)
    return tuple(np.rint(plane.clip(0, 1) * white).astype(format.dtype) for plane in planes)


def _rgb(frame: Frame, format: VideoFormat) -> Frame:
    matrix, luma = matrix_of(format), _luma(frame[0], format)
    cb, cr = (_upsample(plane.astype(np.float32), format) for plane in frame[1:])
    if matrix == IDENTITY:
        return _luma(cr, format), luma, _luma(cb, format)
    unit = 1 << (format.bit_depth - 8)
    limited_excursion = (219 if matrix == YCGCO else 224) * unit
    excursion = format.peak if is_full_range(format) else limited_excursion
    cb, cr = ((plane - 128 * unit) / excursion for plane in (cb, cr))
    if matrix == YCGCO:
        return luma - cb + cr, luma + cb, luma - cb - cr
    if matrix not in WEIGHTS:
        raise McwvError(f"video with colour matrix {matrix} cannot be converted to RGB")
    of_red, of_blue = WEIGHTS[matrix]
    red, blue = luma + cr * (2 - 2 * of_red), luma + cb * (2 - 2 * of_blue)
    return red, (luma - of_red * red - of_blue * blue) / (1 - of_red - of_blue), blue


def _luma(plane: np.ndarray, format: VideoFormat) -> np.ndarray:
    """Black as 0 and white as 1."""
    if is_full_range(format):
        return plane.astype(np.float32) / format.peak
    return (plane.astype(np.float32) / (1 << (format.bit_depth - 8)) - 16) / 219


def _centred(format: VideoFormat) -> tuple[bool, bool]:
    """Whether chroma lies between luma's rows, and between its columns."""
    across = format.chroma is Chroma.YUV420 and format.siting is Siting.CENTRE
    return format.siting is not Siting.TOP_LEFT, across


def chroma_positions(format: VideoFormat, axis: int) -> np.ndarray:
    """Where each row or column of luma lies among those of chroma."""
    luma, chroma, _ = format.plane_shapes
    factor = 1 << format.chroma.shifts[1][axis]
    offset = (factor - 1) / 2 if _centred(format)[axis] else 0
    return ((np.arange(luma[axis]) - offset) / factor).clip(0, chroma[axis] - 1)


def _upsample(plane: np.ndarray, format: VideoFormat) -> np.ndarray:
    """A chroma plane at every luma sample, by linear interpolation from where it is sited."""
    for axis in 1, 0:
        if format.chroma.shifts[1][axis]:
            position = chroma_positions(format, axis)
            share = np.expand_dims((position % 1).astype(np.float32), 1 - axis)
            before = plane.take(np.floor(position).astype(int), axis)
            plane = before + (plane.take(np.ceil(position).astype(int), axis) - before) * share
    return plane


def _downsample(plane: np.ndarray, format: VideoFormat) -> np.ndarray:
    """A full-size chroma plane at its sites, by the filter (1, 1) or (1, 2, 1) for each halving."""
    for axis, halvings in enumerate(format.chroma.shifts[1]):
        taps = (0, 1) if _centred(format)[axis] else (-1, 0, 0, 1)
        for _ in range(halvings):
            even = np.arange(0, plane.shape[axis], 2)
            plane = np.mean([plane.take(even + tap, axis, mode="clip") for tap in taps], axis=0)
    return plane
