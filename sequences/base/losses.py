"""Telling the user which of a video's tags an output has lost."""

from dataclasses import replace
from fractions import Fraction

from mcwv.sequences.base.errors import warn
from mcwv.sequences.base.files import PathName
from mcwv.sequences.base.format import (
    UNSPECIFIED,
    FieldOrder,
    SampleRange,
    Siting,
    VideoFormat,
)

ALPHA = "an alpha plane"
# Each tag's name in a message, and its values that say nothing that a player would not assume.
_TAGS = {
    "field_order": ("field order", (FieldOrder.PROGRESSIVE, FieldOrder.UNKNOWN)),
    "sample_range": ("sample range", (SampleRange.UNKNOWN, SampleRange.LIMITED)),
    "matrix": ("colour matrix", (UNSPECIFIED,)),
    "primaries": ("colour primaries", (UNSPECIFIED,)),
    "transfer": ("transfer function", (UNSPECIFIED,)),
    "siting": ("chroma siting", (Siting.CENTRE, Siting.LEFT)),
    "pixel_aspect": ("pixel aspect", (None, 1)),
    "mastering_display": ("HDR mastering display", (None,)),
    "light_level": ("HDR light level", (None,)),
}


def warn_of(path: PathName, wanted: VideoFormat, written: VideoFormat) -> None:
    """Warn of the tags that `wanted` states and that `written` lacks or states otherwise."""
    lost = [
        words
        for tag, (words, blank) in _TAGS.items()
        if (value := getattr(wanted, tag)) not in blank and not _same(value, getattr(written, tag))
    ]
    if lost:
        warn(f"{path} loses the video's {', '.join(lost)}")


def without_hdr(format: VideoFormat) -> VideoFormat:
    """A format less its HDR10 metadata."""
    return replace(format, mastering_display=None, light_level=None)


def _same(wanted: object, written: object) -> bool:
    if isinstance(wanted, tuple) and isinstance(written, tuple):  # as ffmpeg prints it, rounded
        return all(abs(a - b) <= 3 for a, b in zip(wanted, written, strict=True))
    if isinstance(wanted, Fraction) and isinstance(written, Fraction):  # WebM has a display size
        return abs(written / wanted - 1) < 0.01
    return wanted == written
