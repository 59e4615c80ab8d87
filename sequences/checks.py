"""Checking video that a program made, before kernels that trust its shapes see it."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from fractions import Fraction
from itertools import chain, islice
from typing import Any

import numpy as np

from mcwv.sequences.base.colour import rgb_format
from mcwv.sequences.base.errors import UsageError
from mcwv.sequences.base.format import (
    HDR_FIELDS,
    Chroma,
    FieldOrder,
    Frame,
    SampleRange,
    Siting,
    VideoFormat,
    check_size,
)
from mcwv.sequences.base.units import parse_fps
from mcwv.sequences.video import Converted, Video, unconverted

_ENUMS = {
    "chroma": Chroma,
    "siting": Siting,
    "field_order": FieldOrder,
    "sample_range": SampleRange,
}


def checked(video: Video) -> Video:
    """The same video with an exact frame rate. A frame that belies its format is refused.

    Frames that are RGB arrays, [row, column, 3], become planes of the format.
    """
    if not isinstance(video, Video):
        raise UsageError(f"expected a Video, as read_video gives, not a {type(video).__name__}")
    format = _checked_format(video.format)
    if isinstance(video, Converted):
        return Converted(checked(unconverted(video)), format, video.remark)
    rest = iter(video)
    if not (first := list(islice(rest, 1))):
        raise UsageError("the video has no frames; a Video can be iterated only once")
    frames = chain(iter(first), rest)
    if not _is_picture(first[0], format):
        return Video(format, _checked_frames(frames, format), video.length)
    rgb = rgb_format(format)
    planes = Video(rgb, _checked_frames(_split(frames, format), rgb), video.length)
    return planes if format.rgb else Converted(planes, format)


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
    if format.rgb:
        format = rgb_format(format)
    for name, (record, widths) in HDR_FIELDS.items():
        values = getattr(format, name)
        numbers = zip(values if isinstance(values, tuple) else (), widths, strict=True)
        if values is not None and not (
            isinstance(values, record)
            and all(type(v) is int and 0 <= v < 1 << n for v, n in numbers)
        ):
            raise UsageError(f"{name} is {values!r}, not a {record.__name__} of integers in range")
    sizes = {name: int(getattr(format, name)) for name in ("width", "height", "bit_depth")}
    return replace(format, fps=exact_fps(format.fps), **sizes)  # type: ignore[arg-type]


def _is_picture(frame: Any, format: VideoFormat) -> bool:
    """Whether a frame is one array with its colours last. An array of planes has them first."""
    shape: tuple[int, ...] = getattr(frame, "shape", ())
    return len(shape) == 3 and shape[2] <= 4 and (shape[1:],) * shape[0] != format.plane_shapes


def _split(pictures: Iterable[Any], format: VideoFormat) -> Iterator[Frame]:
    expected = format.height, format.width, 3
    for number, picture in enumerate(map(np.asarray, pictures)):
        if (shape := picture.shape) != expected:
            raise UsageError(f"frame {number} is an array of {shape}, not RGB of {expected}")
        yield tuple(np.moveaxis(picture, 2, 0).copy())


def _checked_frames(frames: Iterable[Frame], format: VideoFormat) -> Iterator[Frame]:
    for number, planes in enumerate(frames):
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
