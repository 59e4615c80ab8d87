"""One picture from an image file, and what the readers of every type share."""

import io
from contextlib import suppress
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from mcwv.sequences.base import colour
from mcwv.sequences.base.format import DEFAULT_FPS, Chroma, Frame, SampleRange, VideoFormat
from mcwv.sequences.base.losses import ALPHA

# H.273's code points for the primaries and the transfer function of sRGB.
SRGB_PRIMARIES, SRGB_TRANSFER = 1, 13
# The ICC profiles that H.273 can state, by how their descriptions begin.
_PROFILES = {
    "srgb": (SRGB_PRIMARIES, SRGB_TRANSFER),
    "gimp built-in srgb": (SRGB_PRIMARIES, SRGB_TRANSFER),
    "display p3": (12, SRGB_TRANSFER),
}


@dataclass(frozen=True)
class Storage:
    """Whether pictures are stored in colour, and at 16 bits."""

    colour: bool = False
    deep: bool = False


@dataclass(frozen=True)
class Picture:
    """Planes of `format`. `left_out` names what else its file held, which may state `fps`."""

    format: VideoFormat
    planes: Frame
    left_out: tuple[str, ...] = ()
    fps: Fraction | None = None

    @classmethod
    def of_samples(cls, samples: np.ndarray, bit_depth: int, has_alpha: bool = False) -> "Picture":
        """From grey [row, column] or [row, column, 1], or from [row, column, (R, G, B)]."""
        height, width, count = (samples := np.atleast_3d(samples)).shape
        grey = VideoFormat(
            width, height, DEFAULT_FPS, Chroma.MONO, bit_depth, sample_range=SampleRange.FULL
        )
        planes = tuple(np.moveaxis(samples, 2, 0).astype(grey.dtype, order="C"))
        return cls(grey if count == 1 else colour.rgb_format(grey), planes, (ALPHA,) * has_alpha)

    def tagged(self, primaries: int, transfer: int) -> "Picture":
        """The same picture, with that colour description."""
        return replace(self, format=replace(self.format, primaries=primaries, transfer=transfer))

    def without(self, *left_out: str) -> "Picture":
        """The same picture, noting more that was left out."""
        return replace(self, left_out=(*self.left_out, *left_out))

    def with_profile(self, profile: bytes | None) -> "Picture":
        """The same picture, with the tags that an ICC profile stands for, if there are any."""
        if not profile:
            return self
        from PIL import ImageCms

        title = ""
        with suppress(ImageCms.PyCMSError, OSError, ImportError):
            title = ImageCms.getProfileDescription(io.BytesIO(profile)).strip()
        for start, tags in _PROFILES.items():
            if title.lower().startswith(start) and "linear" not in title.lower():
                return self.tagged(*tags)
        return self.without(f"an ICC colour profile ({title[:60] or 'unnamed'})")

    def widened(self, storage: Storage) -> "Picture":
        """The same picture with at least that colour and depth."""
        format, planes = self.format, self.planes
        if storage.deep and format.bit_depth == 8:
            planes = tuple(plane.astype(np.uint16) * 257 for plane in planes)
            format = replace(format, bit_depth=16)
        if storage.colour and format.chroma is Chroma.MONO:
            format, planes = colour.rgb_format(format), planes * 3
        return replace(self, format=format, planes=planes)


def upright(samples: np.ndarray, orientation: object) -> np.ndarray:
    """[row, column, ...] samples as TIFF's and Exif's Orientation tag says to show them."""
    if orientation in (5, 6, 7, 8):
        samples = samples.swapaxes(0, 1)
    if orientation in (3, 4, 7, 8):
        samples = samples[::-1]
    return samples[:, ::-1] if orientation in (2, 3, 6, 7) else samples
