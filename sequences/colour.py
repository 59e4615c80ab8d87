"""Between YCbCr frames and RGB pictures, by the equations of ITU-T H.273."""

import numpy as np

from mcwv.sequences.errors import McwvError
from mcwv.sequences.format import UNSPECIFIED, Chroma, Frame, SampleRange, Siting, VideoFormat

# H.273 matrix code points.
IDENTITY, BT709, BT601 = 0, 1, 6
RGB_POLICY = "converting RGB to full-range BT.709 YCbCr 4:4:4"

# The luma weights of red and blue.
_WEIGHTS = {
    BT709: (0.2126, 0.0722),
    4: (0.30, 0.11),
    5: (0.299, 0.114),
    BT601: (0.299, 0.114),
    7: (0.212, 0.087),
    9: (0.2627, 0.0593),
}
# Players take video that states no matrix as BT.601 up to this height, and as BT.709 above.
_STANDARD_DEFINITION = 576


def from_rgb(rgb: Frame, bit_depth: int) -> Frame:
    """Red, green and blue planes as full-range BT.709 Y, Cb and Cr of the same depth."""
    red, green, blue = (plane.astype(np.float32) for plane in rgb)
    of_red, of_blue = _WEIGHTS[BT709]
    luma = green + of_red * (red - green) + of_blue * (blue - green)
    middle = 1 << (bit_depth - 1)
    cb, cr = (blue - luma) / (2 - 2 * of_blue), (red - luma) / (2 - 2 * of_red)
    return tuple(
        np.rint(plane).clip(0, 2 * middle - 1).astype(rgb[0].dtype)
        for plane in (luma, cb + middle, cr + middle)
    )


def to_picture(frame: Frame, format: VideoFormat) -> np.ndarray:
    """A frame as [row, column, (R, G, B)], or [row, column] if it is mono, filling its dtype."""
    if format.chroma is Chroma.MONO:
        picture = _luma(frame[0], format, format.sample_range is not SampleRange.LIMITED)
    else:
        picture = np.stack(_rgb(frame, format), axis=-1)
    return np.rint(picture.clip(0, 1) * np.iinfo(format.dtype).max).astype(format.dtype)


def matrix_of(format: VideoFormat) -> int:
    """The matrix that a format states, or else the one that a player would assume."""
    if format.matrix != UNSPECIFIED:
        return format.matrix
    return BT601 if format.height <= _STANDARD_DEFINITION else BT709


def _rgb(frame: Frame, format: VideoFormat) -> Frame:
    full_range, matrix = format.sample_range is SampleRange.FULL, matrix_of(format)
    luma, cb, cr = frame[0], *(_upsample(plane, format) for plane in frame[1:])
    if matrix == IDENTITY:
        return tuple(_luma(plane, format, full_range) for plane in (cr, luma, cb))
    if matrix not in _WEIGHTS:
        raise McwvError(f"video with colour matrix {matrix} cannot be written as RGB; use .y4m")
    of_red, of_blue = _WEIGHTS[matrix]
    excursion = format.peak if full_range else 224 << (format.bit_depth - 8)
    middle = 1 << (format.bit_depth - 1)
    luma = _luma(luma, format, full_range)
    red = luma + (cr - middle) * ((2 - 2 * of_red) / excursion)
    blue = luma + (cb - middle) * ((2 - 2 * of_blue) / excursion)
    return red, (luma - of_red * red - of_blue * blue) / (1 - of_red - of_blue), blue


def _luma(plane: np.ndarray, format: VideoFormat, full_range: bool) -> np.ndarray:
    """Black as 0 and white as 1."""
    if full_range:
        return plane.astype(np.float32) / format.peak
    return (plane.astype(np.float32) / (1 << (format.bit_depth - 8)) - 16) / 219


def _upsample(plane: np.ndarray, format: VideoFormat) -> np.ndarray:
    """A chroma plane at every luma sample, by linear interpolation from where it is sited."""
    down, across = format.chroma.shifts[1]
    centred_across = format.chroma is Chroma.YUV420 and format.siting is Siting.CENTRE
    tall = _stretch(plane, format.height, down, centred=format.siting is not Siting.TOP_LEFT)
    return _stretch(tall.T, format.width, across, centred=centred_across).T


def _stretch(plane: np.ndarray, rows: int, shift: int, centred: bool) -> np.ndarray:
    offset = ((1 << shift) - 1) / 2 if centred else 0
    position = ((np.arange(rows) - offset) / (1 << shift)).clip(0, len(plane) - 1)
    below = (position % 1).astype(np.float32)[:, None]
    upper, lower = plane[np.floor(position).astype(int)], plane[np.ceil(position).astype(int)]
    return upper * (1 - below) + lower * below
