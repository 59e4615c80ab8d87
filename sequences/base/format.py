"""What a video is, apart from its samples."""

from dataclasses import dataclass
from enum import Enum
from fractions import Fraction
from itertools import count
from typing import NamedTuple

import numpy as np

from mcwv.sequences.base.errors import McwvError, warn

# The Y, Cb and Cr planes, or Y alone: uint8 at 8 bits, uint16 above.
Frame = tuple[np.ndarray, ...]

# ITU-T H.273's code point for a matrix, primaries or transfer function that is not stated.
UNSPECIFIED = 2
DEFAULT_FPS = Fraction(25)

# The largest picture: either side, and the area, a little over twice that of 8K.
MAX_SIDE = 16384
MAX_PIXELS = 16384 * 4608
# The longest Y4M stream or frame header, in bytes.
MAX_HEADER = 65536
# The largest numerator or denominator of a frame rate or pixel aspect, as in other video tools.
MAX_RATIO_TERM = 2**31 - 1


class Chroma(Enum):
    """Chroma subsampling."""

    YUV420 = "420"
    YUV422 = "422"
    YUV444 = "444"
    YUV411 = "411"
    MONO = "mono"

    @property
    def shifts(self) -> tuple[tuple[int, int], ...]:
        """For each plane, log2 of its (vertical, horizontal) subsampling."""
        if self is Chroma.MONO:
            return ((0, 0),)
        chroma = {"420": (1, 1), "422": (0, 1), "444": (0, 0), "411": (0, 2)}[self.value]
        return ((0, 0), chroma, chroma)


class Siting(Enum):
    """Where 4:2:0 chroma samples lie, under Y4M's names."""

    CENTRE = "jpeg"
    LEFT = "mpeg2"
    TOP_LEFT = "paldv"


class FieldOrder(Enum):
    """Interlacing, under Y4M's letters."""

    PROGRESSIVE = "p"
    TOP_FIRST = "t"
    BOTTOM_FIRST = "b"
    UNKNOWN = "?"


class SampleRange(Enum):
    """Whether samples span the studio range or every code."""

    UNKNOWN = "unknown"
    LIMITED = "limited"
    FULL = "full"


class MasteringDisplay(NamedTuple):
    """SMPTE ST 2086, as in HEVC: chromaticities in 0.00002, and luminances in 0.0001 cd/m²."""

    red_x: int
    red_y: int
    green_x: int
    green_y: int
    blue_x: int
    blue_y: int
    white_x: int
    white_y: int
    max_luminance: int
    min_luminance: int


class LightLevel(NamedTuple):
    """The brightest pixel (MaxCLL) and the brightest frame's mean (MaxFALL), in cd/m²."""

    max_cll: int
    max_fall: int


# The HDR10 fields of `VideoFormat`: the type of each, and the bits in each of its numbers.
HDR_FIELDS: dict[str, tuple[type, tuple[int, ...]]] = {
    "mastering_display": (MasteringDisplay, (16,) * 8 + (32, 32)),
    "light_level": (LightLevel, (16, 16)),
}


@dataclass(frozen=True)
class VideoFormat:
    """Picture size, frame rate and sample format, with the tags that a player needs.

    With `rgb`, the planes are red, green and blue, at full range. `matrix` is then the one by
    which they are converted for a file or a program that takes YCbCr.
    """

    width: int
    height: int
    fps: Fraction
    chroma: Chroma = Chroma.YUV420
    bit_depth: int = 8
    siting: Siting = Siting.CENTRE
    field_order: FieldOrder = FieldOrder.PROGRESSIVE
    pixel_aspect: Fraction | None = None
    sample_range: SampleRange = SampleRange.UNKNOWN
    matrix: int = UNSPECIFIED
    primaries: int = UNSPECIFIED
    transfer: int = UNSPECIFIED
    mastering_display: MasteringDisplay | None = None
    light_level: LightLevel | None = None
    rgb: bool = False

    @property
    def plane_shapes(self) -> tuple[tuple[int, int], ...]:
        """(rows, columns) of each plane. Subsampled sizes round up."""
        return tuple(
            (reduced(self.height, down), reduced(self.width, across))
            for down, across in self.chroma.shifts
        )

    @property
    def samples(self) -> int:
        """Samples in one frame, over all planes."""
        return sum(rows * columns for rows, columns in self.plane_shapes)

    @property
    def dtype(self) -> np.dtype:
        """The type of a frame's planes."""
        return np.dtype(np.uint8 if self.bit_depth == 8 else np.uint16)

    @property
    def peak(self) -> int:
        """The largest sample value."""
        return (1 << self.bit_depth) - 1

    @property
    def layout(self) -> str:
        """Size, depth and sampling, for a message: `352x288 8-bit 420`."""
        sampling = "RGB" if self.rgb else self.chroma.value
        return f"{self.width}x{self.height} {self.bit_depth}-bit {sampling}"


def check_size(width: int, height: int, name: str = "the picture") -> None:
    """Refuse a picture size that is empty or past the limits."""
    if min(width, height) < 1:
        raise McwvError(f"{name} has the impossible size {width}x{height}")
    if max(width, height) > MAX_SIDE or width * height > MAX_PIXELS:
        raise McwvError(
            f"{name} is {width}x{height}, past the limit of {MAX_SIDE} pixels a side "
            f"and {MAX_PIXELS // 10**6} million in all"
        )


def assume_fps(name: str) -> Fraction:
    """The rate of a video that states none, with a warning."""
    warn(f"{name} states no frame rate; assuming {DEFAULT_FPS}")
    return DEFAULT_FPS


def reduced(length: int, shift: int) -> int:
    """`length` halved `shift` times, rounding up."""
    return -(-length >> shift)


def halvings(shape: tuple[int, ...], most_pixels: int) -> int:
    """How often a picture of `shape` must be halved to have at most `most_pixels`."""
    return next(n for n in count() if shape[0] * shape[1] >> 2 * n <= most_pixels)


def check_shape(name: object, shape: tuple[int, ...], video: tuple[int, ...]) -> None:
    """Refuse a mask or a flow whose (rows, columns) are not those of the `video`."""
    if shape != video:
        raise McwvError(f"{name} is {shape[1]}x{shape[0]}, but the video is {video[1]}x{video[0]}")
