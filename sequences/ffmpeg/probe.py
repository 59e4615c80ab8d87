"""What a file holds, as ffmpeg describes it while it decodes the first frame."""

import re
from contextlib import suppress
from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import product
from typing import Any

import numpy as np

from mcwv.sequences.base import colour, planar
from mcwv.sequences.base.errors import McwvError
from mcwv.sequences.base.format import (
    DEFAULT_FPS,
    MAX_PIXELS,
    UNSPECIFIED,
    Chroma,
    FieldOrder,
    Frame,
    LightLevel,
    MasteringDisplay,
    SampleRange,
    Siting,
    VideoFormat,
    check_size,
)
from mcwv.sequences.base.losses import ALPHA
from mcwv.sequences.ffmpeg import ffmpeg

# ffmpeg's names for the code points of ITU-T H.273, in their order.
_MATRICES = (
    "gbr bt709 - - fcc bt470bg smpte170m smpte240m ycgco bt2020nc bt2020c smpte2085 "
    "chroma-derived-nc chroma-derived-c ictcp ipt-c2 ycgco-re ycgco-ro"
)
_PRIMARIES = (
    "- bt709 - - bt470m bt470bg smpte170m smpte240m film bt2020 smpte428 smpte431 smpte432 "
    "- - - - - - - - - ebu3213"
)
_TRANSFERS = (
    "- bt709 - - bt470m bt470bg smpte170m smpte240m linear log100 log316 iec61966-2-4 bt1361e "
    "iec61966-2-1 bt2020-10 bt2020-12 smpte2084 smpte428 arib-std-b67"
)
SITING_NAMES = {Siting.CENTRE: "center", Siting.LEFT: "left", Siting.TOP_LEFT: "topleft"}
RANGE_NAMES = {SampleRange.LIMITED: "tv", SampleRange.FULL: "pc"}
_FIELD_ORDERS = {"T": FieldOrder.TOP_FIRST, "B": FieldOrder.BOTTOM_FIRST}

# The pixel formats that a stream can hold. ffmpeg converts to the one that loses least.
_HELD = [
    layout + ("" if depth == 8 else f"{depth}le")
    for layout, depth in product(("yuv420p", "yuv422p", "yuv444p", "gbrp", "gray"), ffmpeg.DEPTHS)
] + ["yuv411p", "yuvj411p", "yuvj420p", "yuvj422p", "yuvj444p"]
_SHOW = "showinfo=checksum=0"
# What a stream cannot hold, and how ffmpeg mentions it.
_EXTRAS = {
    ALPHA: (
        r"(?im) fmt:(ya|yuva|ayuv|vuya|uyva|(rgb|bgr|gbr)a|argb|abgr)"
        r"|alpha_mode *: 1|^ {6}title *: Alpha$"  # as WebM and AVIF keep it, beside the picture
    ),
    "Dolby Vision metadata": "DOVI configuration|side data - Dolby Vision",
    "dynamic HDR metadata": "side data - HDR Dynamic Metadata",
    "stereo or spherical metadata": r"(?im)^ +(side data - )?(stereo ?3d: (?!2D)|spherical)",
}


@dataclass(frozen=True)
class Track:
    """A video track. `format` describes its frames once ffmpeg has made them `pixel_format`.

    `fps` is the rate that ffmpeg takes it to have, and `listing` describes the whole file.
    """

    format: VideoFormat
    pixel_format: str
    stored_as: str
    fps: Fraction | None
    rotated: bool
    extras: tuple[str, ...]
    has_profile: bool
    listing: str
    first_frame: Frame

    @property
    def demuxer(self) -> str:
        """ffmpeg's name for the file's type."""
        return _find(r"^Input #0, (\w+)", self.listing)


def probe(source: ffmpeg.Source, name: str, *, whole: bool = False) -> Track:
    """Decode one frame to see what a track is. With `whole`, a patched frame is an error."""
    filters = f"{_SHOW},format={'|'.join(_HELD)},{_SHOW}"
    output = ("-vf", filters, "-frames:v", "1", "-fps_mode", "passthrough", "-f", "rawvideo", "-")
    with ffmpeg.running(*source.arguments, *output) as run:
        data = bytearray(run.output.read())
        log = run.finish()
    # Each showinfo prints the frame, then its side data, then its colour.
    shown = re.findall(r"(?ms)^n: +0 .*?^color_range:.*?$", log.information)
    if len(shown) < 2 or not data or (whole and log.errors):
        raise McwvError(_why_unreadable(name, log))
    stored_as, held_as = (_find(r" fmt:(\w+)", text) for text in shown[:2])
    if re.search("f16|f32", stored_as):
        raise McwvError(f"{name} has floating-point samples ({stored_as}); use 8 to 16 bits")
    format = _format(shown[1], held_as, name)
    if len(data) != planar.frame_bytes(format):
        raise McwvError(_why_unreadable(name, log))
    planes = planar.split_planes(planar.as_samples(np.frombuffer(data, np.uint8), format), format)
    listing = log.information.partition("\nStream mapping:")[0]
    rate = _find(r"^config in .* frame_rate: ([1-9]\d*/[1-9]\d*)", log.information)
    return Track(
        format=replace(format, **_hdr(shown[0])),
        pixel_format=held_as,
        stored_as=stored_as,
        fps=Fraction(rate) if rate else None,
        rotated=bool(float(_find(r"rotation of (-?[\d.]+) degrees", listing) or 0)),
        extras=tuple(e for e, sign in _EXTRAS.items() if re.search(sign, f"{listing}\n{shown[0]}")),
        has_profile="side data - ICC profile" in shown[0],
        listing=listing,
        first_frame=ffmpeg.from_its_order(planes, format),
    )


def states_no_rate(source: ffmpeg.Source, track: Track) -> bool:
    """Whether the rate is only ffmpeg's default for a bare stream, which can be given another."""
    if track.fps == DEFAULT_FPS and "Duration: N/A" in track.listing:
        with suppress(McwvError):
            return probe(replace(source, options=("-framerate", "1")), "").fps != DEFAULT_FPS
    return track.fps is None


def _find(pattern: str, text: str) -> str:
    found = re.search(pattern, text, re.MULTILINE)
    return found[1] if found else ""


def _format(shown: str, pixel_format: str, name: str) -> VideoFormat:
    width, height = map(int, _find(r" s:(\d+x\d+)", shown).split("x"))
    check_size(width, height, name)
    is_rgb = pixel_format.startswith("gbrp")
    chroma = Chroma(_find("(4..)p", pixel_format) or ("444" if is_rgb else "mono"))
    site = _find(r" cl:(\w+)", shown) if chroma is Chroma.YUV420 else ""
    aspect, levels = _find(r" sar:([1-9]\d*/[1-9]\d*)", shown), _find(r"^color_range:(\w+)", shown)
    matrix = _code_point(_MATRICES, _find(r" color_space:(\S+)", shown))
    format = VideoFormat(
        *(width, height, DEFAULT_FPS, chroma),
        bit_depth=int(_find(r"(\d+)le", pixel_format) or 8),
        siting=next((s for s, word in SITING_NAMES.items() if word == site), Siting.CENTRE),
        field_order=_FIELD_ORDERS.get(_find(r" i:(\w)", shown), FieldOrder.PROGRESSIVE),
        pixel_aspect=Fraction(aspect) if aspect else None,
        sample_range=next((r for r, w in RANGE_NAMES.items() if w == levels), SampleRange.UNKNOWN),
        matrix=UNSPECIFIED if chroma is Chroma.MONO and matrix == colour.IDENTITY else matrix,
        primaries=_code_point(_PRIMARIES, _find(r" color_primaries:(\S+)", shown)),
        transfer=_code_point(_TRANSFERS, _find(r" color_trc:(\S+)", shown)),
    )
    return colour.rgb_format(format) if is_rgb else format


def _hdr(shown: str) -> dict[str, Any]:
    """The HDR10 fields of a format. ffmpeg prints chromaticities to four decimals."""
    fields: dict[str, Any] = {}
    numbers = re.findall(r"\d+\.\d+|\bnan", _find("Mastering display metadata: (.*)", shown))
    if len(numbers) == 10:
        *points, darkest, brightest = (float(number.replace("nan", "0")) for number in numbers)
        fields["mastering_display"] = MasteringDisplay(
            *(min(round(50_000 * point), 50_000) for point in points),
            *(min(round(10_000 * level), 2**31 - 1) for level in (brightest, darkest)),
        )
    if light := re.search(r"MaxCLL=(\d+), MaxFALL=(\d+)", shown):
        fields["light_level"] = LightLevel(*(min(int(level), 0xFFFF) for level in light.groups()))
    return fields


def _code_point(names: str, name: str) -> int:
    return names.split().index(name) if name in names.split() else UNSPECIFIED


def _why_unreadable(name: str, log: ffmpeg.Log) -> str:
    errors = "\n".join(error.text for error in log.errors)
    if "exceeds specified max pixel count" in errors:
        return f"{name} is past the limit of {MAX_PIXELS // 10**6} million pixels a picture"
    if "Input #0" in log.information:
        if not re.search(r"Stream #0:.*: Video:(?!.*attached pic)", log.information):
            audio = ", only audio" if ": Audio:" in log.information else ""
            return f"{name} has no video track{audio}"
        if codec := _find(r"no decoder found for: (\w+)", errors):
            return f"{name} has video of a kind that ffmpeg cannot decode ({codec})"
    elif not re.search("moov atom|EBML|ended prematurely", errors):
        return f"{name} is not a video that mcwv knows; if it is raw YUV, give --input-res WxH"
    return f"{name} has no whole frame: it is damaged or cut short ({log.reason('no frames')})"
