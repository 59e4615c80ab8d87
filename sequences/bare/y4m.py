"""YUV4MPEG2: a line of tags, then for each frame a FRAME line and the planes.

The format has no tags for a colour description, or for chroma siting above 8 bits. They travel
as the extensions XCICP=primaries:transfer:matrix and XSITING=name, which other readers skip.
"""

import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from fractions import Fraction
from itertools import count
from typing import BinaryIO

from mcwv.sequences.base import planar
from mcwv.sequences.base.errors import McwvError
from mcwv.sequences.base.files import remaining_bytes
from mcwv.sequences.base.format import (
    DEFAULT_FPS,
    MAX_HEADER,
    MAX_RATIO_TERM,
    UNSPECIFIED,
    Chroma,
    FieldOrder,
    Frame,
    SampleRange,
    Siting,
    VideoFormat,
    assume_fps,
    check_size,
)

MAGIC = b"YUV4MPEG2"
SAVED_AS_TEXT = "it was saved or piped as text, as PowerShell does, which ruins the samples"

_MARKER = b"FRAME\n"
_MARKER_LINE = re.compile(rb"FRAME( .*)?\n")
_SAMPLING = re.compile(r"(420|422|444|411|mono)(?:(jpeg|mpeg2|paldv)|p?(8|9|1[0-6]))?")
_FIELD_ORDERS = {order.value: order for order in FieldOrder} | {"m": FieldOrder.UNKNOWN}
_RANGES = {"FULL": SampleRange.FULL, "LIMITED": SampleRange.LIMITED}
_SITINGS = {siting.value: siting for siting in Siting}


def read_header(stream: BinaryIO, name: str, fps: Fraction | None = None) -> VideoFormat:
    """Read the first line. `fps` takes the place of the rate that it states."""
    line = stream.readline(MAX_HEADER)
    try:
        tags = _split_tags(line)
        fps = fps or _ratio(tags, "F")
        format = _parse(tags, fps or DEFAULT_FPS)
    except McwvError as error:
        raise McwvError(f"{name}: {error}") from None
    return format if fps else replace(format, fps=assume_fps(name))


def count_frames(stream: BinaryIO, format: VideoFormat) -> int | None:
    """The frames left in a file if every FRAME line is as long as the next; None on a pipe."""
    size = remaining_bytes(stream)
    if size is None:
        return None
    start = stream.tell()
    marker = stream.readline(MAX_HEADER)
    stream.seek(start)
    return size // (len(marker) + planar.frame_bytes(format))


def read_frames(stream: BinaryIO, format: VideoFormat, name: str, seek: int = 0) -> Iterator[Frame]:
    """The frames from number `seek` up to the end or the first damage."""
    size = planar.frame_bytes(format)
    for index in count():
        marker = stream.readline(MAX_HEADER)
        if not marker:
            return
        if not _MARKER_LINE.fullmatch(marker):
            missing = "the next FRAME line is missing or cut short"
            cause = SAVED_AS_TEXT if marker == b"FRAME\r\n" else missing
            planar.report_early_end(name, index, cause)
            return
        data = planar.read_bytes(stream, size) if index >= seek else None
        if (found := planar.skip_bytes(stream, size) if data is None else len(data)) < size:
            planar.report_early_end(name, index, f"the last has {found} of {size} bytes")
            return
        if data is not None:
            samples = planar.as_samples(data, format)
            planar.check_range(samples, format, f"frame {index} of {name}")
            yield planar.split_planes(samples, format)


def write(stream: BinaryIO, format: VideoFormat, frames: Iterable[Frame]) -> None:
    """Write a whole video. Each frame is flushed, so that a player on a pipe gets it at once."""
    stream.write(header(format))
    for frame in frames:
        stream.write(_MARKER)
        stream.writelines(map(planar.as_bytes, frame))
        stream.flush()


def header(format: VideoFormat) -> bytes:
    """The first line. It is kept short, because ffmpeg refuses one past 128 bytes."""
    aspect, sampling = format.pixel_aspect, _sampling_tag(format)
    tags = [
        f"W{format.width}",
        f"H{format.height}",
        f"F{format.fps.numerator}:{format.fps.denominator}",
        f"I{format.field_order.value}",
        f"A{aspect.numerator}:{aspect.denominator}" if aspect else "A0:0",
        f"C{sampling}",
    ]
    if format.sample_range is not SampleRange.UNKNOWN:
        tags.append(f"XCOLORRANGE={format.sample_range.name}")
    if format.siting is not Siting.CENTRE and not sampling.endswith(format.siting.value):
        tags.append(f"XSITING={format.siting.value}")
    if {format.primaries, format.transfer, format.matrix} != {UNSPECIFIED}:
        tags.append(f"XCICP={format.primaries}:{format.transfer}:{format.matrix}")
    return b"%s %s\n" % (MAGIC, " ".join(tags).encode())


def _sampling_tag(format: VideoFormat) -> str:
    chroma = format.chroma
    if format.bit_depth > 8:
        return f"{chroma.value}{'' if chroma is Chroma.MONO else 'p'}{format.bit_depth}"
    return chroma.value + (format.siting.value if chroma is Chroma.YUV420 else "")


def _split_tags(line: bytes) -> dict[str, str]:
    """Values by their letter, or for an extension by its name: {"W": "352", "XYSCSS": "420"}."""
    if not line.endswith(b"\n"):
        fault = f"is longer than {MAX_HEADER} bytes" if len(line) == MAX_HEADER else "is cut short"
        raise McwvError(f"the Y4M header {fault}")
    tags = {}
    for word in line[len(MAGIC) :].decode("ascii", "replace").split():
        key, _, value = word.partition("=") if word[0] == "X" else (word[0], "", word[1:])
        tags[key] = value
    return tags


def _parse(tags: dict[str, str], fps: Fraction) -> VideoFormat:
    (width,), (height,) = _numbers(tags, "W", 1), _numbers(tags, "H", 1)
    check_size(width, height)
    sampling = tags.get("C") or tags.get("XYSCSS", "").lower() or "420"
    if "alpha" in sampling:
        raise McwvError("video with an alpha plane is not supported; remove the plane first")
    if not (parts := _SAMPLING.fullmatch(sampling)):
        raise McwvError(f"the Y4M colour space {sampling[:20]!r} is not supported")
    format = VideoFormat(
        width,
        height,
        fps,
        chroma=Chroma(parts[1]),
        bit_depth=int(parts[3] or 8),
        siting=_SITINGS.get(parts[2] or tags.get("XSITING", ""), Siting.CENTRE),
        field_order=_FIELD_ORDERS.get(tags.get("I", "p"), FieldOrder.UNKNOWN),
        pixel_aspect=_ratio(tags, "A"),
        sample_range=_RANGES.get(tags.get("XCOLORRANGE", ""), SampleRange.UNKNOWN),
    )
    if "XCICP" not in tags:
        return format
    primaries, transfer, matrix = _numbers(tags, "XCICP", 3, largest=255)
    return replace(format, primaries=primaries, transfer=transfer, matrix=matrix)


def _numbers(
    tags: dict[str, str], key: str, expected: int, largest: int = MAX_RATIO_TERM
) -> list[int]:
    if key not in tags:
        raise McwvError(f"the Y4M header has no {key} tag")
    words = tags[key].split(":")
    if len(words) != expected or not all(
        re.fullmatch("[0-9]{1,10}", word) and int(word) <= largest for word in words
    ):
        raise McwvError(f"the Y4M header's {key} tag has the bad value {tags[key][:30]!r}")
    return [int(word) for word in words]


def _ratio(tags: dict[str, str], key: str) -> Fraction | None:
    """None where the tag is absent or has a zero, which means unknown."""
    terms = _numbers(tags, key, 2) if key in tags else [0, 0]
    return Fraction(*terms) if all(terms) else None
