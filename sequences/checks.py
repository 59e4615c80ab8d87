"""Checking video that a program made, before kernels that trust its shapes see it."""

from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction

import numpy as np

from mcwv.sequences.errors import UsageError
from mcwv.sequences.format import (
    Chroma,
    FieldOrder,
    Frame,
    SampleRange,
    Siting,
    VideoFormat,
    check_size,
)
from mcwv.sequences.units import parse_fps
from mcwv.sequences.video import Video

_ENUMS = {
    "chroma": Chroma,
    "siting": Siting,
    "field_order": FieldOrder,
    "sample_range": SampleRange,
}


def checked(video: Video) -> Video:
    """The same video with an exact frame rate. A frame that belies its format is refused."""
    if not isinstance(video, Video):
        raise UsageError(f"expected a Video, as read_video gives, not a {type(video).__name__}")
    format = _checked_format(video.format)
    return Video(format, _checked_frames(video, format), video.length)


def exact_fps(fps: Fraction | float) -> Fraction:
    """A frame rate as the command line would take it: 29.97 is 30000/1001."""
    return parse_fps(f"{fps:.5f}" if isinstance(fps, float) else str(fps))


def _checked_format(format: VideoFormat) -> VideoFormat:
    for name, kind in _ENUMS.items():
        if not isinstance(value := getattr(format, name), kind):
            raise UsageError(f"{name} is {value!r}, not a member of {kind.__name__}")
    check_size(format.width, format.height)
    if format.bit_depth not in range(8, 17):
        raise UsageError(f"the bit depth is {format.bit_depth}, not from 8 to 16")
    if any(tag not in range(256) for tag in (format.matrix, format.primaries, format.transfer)):
        raise UsageError("matrix, primaries and transfer are H.273 code points, from 0 to 255")
    aspect = format.pixel_aspect
    if aspect is not None and not (isinstance(aspect, Fraction | int) and aspect > 0):
        raise UsageError(f"the pixel aspect is {aspect!r}, not a positive Fraction")
    sizes = {name: int(getattr(format, name)) for name in ("width", "height", "bit_depth")}
    return replace(format, fps=exact_fps(format.fps), **sizes)  # type: ignore[arg-type]


def _checked_frames(video: Video, format: VideoFormat) -> Iterator[Frame]:
    number = -1
    for number, planes in enumerate(video):
        frame = tuple(map(np.asarray, planes))
        if (shapes := tuple(plane.shape for plane in frame)) != format.plane_shapes:
            raise UsageError(
                f"frame {number} has planes of {shapes[:4]}, not {format.plane_shapes}"
            )
        for plane in frame:
            if plane.dtype != format.dtype:
                raise UsageError(f"frame {number} has {plane.dtype} samples, not {format.dtype}")
            if format.bit_depth % 8 and plane.max() > format.peak:
                raise UsageError(f"frame {number} has a sample above {format.peak}")
        yield frame
    if number < 0:
        raise UsageError("the video has no frames; a Video can be iterated only once")
