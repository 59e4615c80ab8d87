"""The chunks of a PNG file that image libraries hide: its depth, animation and colour."""

import os
import struct
import zlib
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from mcwv.sequences.base import colour
from mcwv.sequences.base.errors import note
from mcwv.sequences.base.format import (
    UNSPECIFIED,
    LightLevel,
    MasteringDisplay,
    SampleRange,
    VideoFormat,
)
from mcwv.sequences.images.picture import SRGB_PRIMARIES, SRGB_TRANSFER, Picture, Storage

MAGIC = b"\x89PNG\r\n\x1a\n"

_LAYOUTS = {
    b"IHDR": ">2I5B",
    b"acTL": ">2I",
    b"fcTL": ">5I2H2B",
    b"cICP": "4B",
    b"sRGB": "B",
    b"gAMA": ">I",
    b"cHRM": ">8I",
    b"mDCV": ">8H2I",
    b"cLLI": ">2I",
    b"pHYs": ">2IB",
}
_AFTER_HEADER = len(MAGIC) + 25
_GREY, _HAS_COLOUR = 0, 2
_LIGHT_UNIT = 10_000  # cLLI counts in 0.0001 cd/m²
# H.273's transfer functions by gAMA, and its primaries by cHRM's white, red, green and blue.
_GAMMAS = {(45455,): 4, (35714,): 5, (100000,): 8}
_D65 = (31270, 32900)
_PRIMARIES = {
    (*_D65, 64000, 33000, 30000, 60000, 15000, 6000): SRGB_PRIMARIES,
    (*_D65, 70800, 29200, 17000, 79700, 13100, 4600): 9,
    (*_D65, 68000, 32000, 26500, 69000, 15000, 6000): 12,
}
_ROUNDING = 60


@dataclass(frozen=True)
class Header:
    """The numbers in each known chunk that comes before the image data."""

    chunks: dict[bytes, tuple[int, ...]]

    @classmethod
    def read(cls, path: Path) -> "Header":
        """Of any file; one that is not PNG has no chunks."""
        chunks = {}
        with path.open("rb") as file:
            is_png = file.read(len(MAGIC)) == MAGIC
            while is_png and (start := file.read(8))[4:].isalpha() and start[4:] != b"IDAT":
                length, layout = int.from_bytes(start[:4]), _LAYOUTS.get(start[4:], "")
                body = file.read(length) if length == struct.calcsize(layout) else b""
                if length and len(body) == length:
                    chunks[start[4:]] = struct.unpack(layout, body)
                file.seek(length - len(body) + 4, os.SEEK_CUR)
        return cls(chunks)

    @property
    def is_animated(self) -> bool:
        """Whether it is an APNG."""
        return b"acTL" in self.chunks

    @property
    def has_poster(self) -> bool:
        """Whether a still, which is no part of the animation, comes before it."""
        return self.is_animated and b"fcTL" not in self.chunks

    @property
    def storage(self) -> Storage:
        """What its samples need."""
        depth, kind = self.chunks.get(b"IHDR", (0,) * 4)[2:4]
        return Storage(bool(kind & _HAS_COLOUR), depth == 16)

    @property
    def is_beyond_pillow(self) -> bool:
        """Whether it has several channels of 16 bits, of which Pillow keeps the upper halves."""
        return self.storage.deep and self.chunks[b"IHDR"][3] != _GREY

    def describe(self, picture: Picture, profile: bytes | None) -> Picture:
        """The picture with the file's tags. Colour chunks rank as in the PNG specification."""
        chunks, format = self.chunks, picture.format
        format = replace(format, pixel_aspect=None)
        across, down, _ = chunks.get(b"pHYs", (0, 0, 0))
        if across and down and across != down:  # ffmpeg writes the ratio upside down
            picture = picture.without("a tag for pixels that are not square")
        if b"mDCV" in chunks:
            format = replace(format, mastering_display=MasteringDisplay(*chunks[b"mDCV"]))
        if b"cLLI" in chunks:
            levels = (min(round(level / _LIGHT_UNIT), 0xFFFF) for level in chunks[b"cLLI"])
            format = replace(format, light_level=LightLevel(*levels))
        picture = replace(picture, format=format)
        if b"cICP" in chunks:
            primaries, transfer, _, is_full = chunks[b"cICP"]
            if not is_full and not format.rgb:
                picture = replace(picture, format=replace(format, sample_range=SampleRange.LIMITED))
            narrow = ["a narrow sample range"] * (format.rgb and not is_full)
            return picture.tagged(primaries, transfer).without(*narrow)
        if profile:
            return picture.with_profile(profile)
        if b"sRGB" in chunks:
            return picture.tagged(SRGB_PRIMARIES, SRGB_TRANSFER)
        tags = []
        for chunk, known, words in (b"cHRM", _PRIMARIES, "primaries"), (b"gAMA", _GAMMAS, "gamma"):
            tags.append(_nearest(chunks[chunk], known) if chunk in chunks else UNSPECIFIED)
            if chunk in chunks and tags[-1] == UNSPECIFIED:
                picture = picture.without(f"a colour tag for unusual {words}")
        return picture.tagged(*tags)


def with_tags(data: bytes, format: VideoFormat) -> bytes:
    """A PNG file that states nothing of its own, with chunks for the tags of `format`."""
    chunks: dict[bytes, tuple[int, ...]] = {}
    if {format.primaries, format.transfer} != {UNSPECIFIED}:
        chunks[b"cICP"] = format.primaries, format.transfer, colour.IDENTITY, 1
    if format.mastering_display:
        chunks[b"mDCV"] = format.mastering_display
    if format.light_level:
        chunks[b"cLLI"] = tuple(level * _LIGHT_UNIT for level in format.light_level)
    bodies = [kind + struct.pack(_LAYOUTS[kind], *values) for kind, values in chunks.items()]
    added = [(len(b) - 4).to_bytes(4) + b + zlib.crc32(b).to_bytes(4) for b in bodies]
    return b"".join([data[:_AFTER_HEADER], *added, data[_AFTER_HEADER:]])


def _nearest(values: tuple[int, ...], known: Mapping[Any, int]) -> int:
    for theirs, code_point in known.items():
        if all(abs(a - b) <= _ROUNDING for a, b in zip(values, theirs, strict=True)):
            return code_point
    return UNSPECIFIED


def note_poster(path: Path, name: str) -> None:
    """Say so if a file is an APNG with a picture that is no part of its animation."""
    if Header.read(path).has_poster:
        note(f"{name} has a still before its animation, which is left out")
