"""Raw video: frames with no header. What they are comes from the user, or from the file's name."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from enum import Enum, auto
from fractions import Fraction
from itertools import count, product
from pathlib import PurePath
from typing import BinaryIO

import numpy as np

from mcwv.sequences.base import colour, planar
from mcwv.sequences.base.errors import UsageError, note, warn
from mcwv.sequences.base.files import is_seekable, remaining_bytes
from mcwv.sequences.base.format import Chroma, Frame, VideoFormat, assume_fps, check_size
from mcwv.sequences.base.units import format_fps, parse_fps

PLANAR_SUFFIXES = frozenset({".yuv", ".raw", ".i420", ".cif", ".qcif"})
SUFFIXES = PLANAR_SUFFIXES | {".yv12", ".nv12", ".nv21", ".p010", ".yuyv", ".uyvy"}
SUFFIXES |= {".rgb", ".bgr", ".rgba", ".bgra", ".rgb24", ".rgb48", ".gray", ".grey", ".y8"}


class Packing(Enum):
    """The order of a frame's samples."""

    PLANAR = auto()
    PLANAR_CR_FIRST = auto()
    PAIRS = auto()  # luma, then Cb and Cr in turn
    PAIRS_CR_FIRST = auto()
    YUYV = auto()
    UYVY = auto()
    PIXELS = auto()  # each pixel's channels together


@dataclass(frozen=True)
class PixelFormat:
    """How raw bytes hold a frame. `padding` counts the unused low bits of each word.

    RGB has `channels` in their order, such as `bgra`, where `0` is unused.
    """

    chroma: Chroma = Chroma.YUV420
    bit_depth: int = 8
    packing: Packing = Packing.PLANAR
    padding: int = 0
    big_endian: bool = False
    channels: str = ""


_PIXEL_FORMATS = {
    "i420": PixelFormat(),
    "i422": PixelFormat(Chroma.YUV422),
    "i444": PixelFormat(Chroma.YUV444),
    "yv12": PixelFormat(packing=Packing.PLANAR_CR_FIRST),
    "nv12": PixelFormat(packing=Packing.PAIRS),
    "nv21": PixelFormat(packing=Packing.PAIRS_CR_FIRST),
    "p010": PixelFormat(bit_depth=10, packing=Packing.PAIRS, padding=6),
    "p016": PixelFormat(bit_depth=16, packing=Packing.PAIRS),
    "yuyv": PixelFormat(Chroma.YUV422, packing=Packing.YUYV),
    "uyvy": PixelFormat(Chroma.YUV422, packing=Packing.UYVY),
}
_SYNONYMS = {
    "iyuv": "i420",
    "p010le": "p010",
    "p016le": "p016",
    "yuy2": "yuyv",
    "yuyv422": "yuyv",
    "uyvy422": "uyvy",
    "rgb": "rgb24",
    "bgr": "bgr24",
    "rgb888": "rgb24",
    **dict.fromkeys(("grey", "mono", "y8", "y800", "i400", "yuv400", "yuv400p"), "gray"),
    "y16": "gray16",
}
_PLANAR_NAME = re.compile(
    r"(?:yuv(420|422|444|411)p|yuv400p|gr[ae]y|gbrp)(?:(8|9|1[0-6])(le|be)?)?"
)
_PACKED_NAME = re.compile(
    r"(rgb|bgr)(?:24|(48)(le|be)?)|([a0]rgb|[a0]bgr|rgb[a0]|bgr[a0])(?:(64)(le|be)?)?"
)
# Words that may tell of the content rather than the layout, unless they follow the size.
_PLAIN_WORDS = ("gray", "grey", "mono", "rgb", "bgr")
_NAMED_SIZES = {"sqcif": (128, 96), "qcif": (176, 144), "cif": (352, 288), "4cif": (704, 576)}
_NAMED_SIZES |= {"sif": (352, 240), "720p": (1280, 720), "1080p": (1920, 1080)}
_NAMED_SIZES |= {"2160p": (3840, 2160)}
# Fewer bytes than this may look like deep samples by chance.
_LEAST_EVIDENCE = 64
_RATE = r"\d{1,3}(?:\.\d+)?"


def parse_pixel_format(name: str) -> PixelFormat:
    """A pixel format by its FourCC or by ffmpeg's name for it."""
    word = _SYNONYMS.get(name.lower(), name.lower())
    if word in _PIXEL_FORMATS:
        return _PIXEL_FORMATS[word]
    if parts := _PLANAR_NAME.fullmatch(word):
        channels = "gbr" if word.startswith("gbr") else ""
        chroma, depth = Chroma(parts[1] or ("444" if channels else "mono")), int(parts[2] or 8)
        return PixelFormat(chroma, depth, big_endian=parts[3] == "be", channels=channels)
    if parts := _PACKED_NAME.fullmatch(word):
        depth, channels = 16 if parts[2] or parts[5] else 8, parts[1] or parts[4]
        return PixelFormat(
            Chroma.YUV444, depth, Packing.PIXELS, big_endian=word.endswith("be"), channels=channels
        )
    raise UsageError(
        f"unknown pixel format {name!r}; use {', '.join(_PIXEL_FORMATS)}, rgb24, rgb48, bgra, "
        "or a planar one such as yuv420p, yuv422p10le or gray12"
    )


def describe(
    name: str, size: tuple[int, int] | None, pix_fmt: str | None, fps: Fraction | None
) -> tuple[VideoFormat, PixelFormat]:
    """What a raw file holds. Its name supplies what is not given, and the guess is announced."""
    words = PurePath(name).name.lower()
    guesses = []
    if not size:
        if not (size := size_in_name(name)):
            raise UsageError(f"{name} is raw video of unknown size; give it with --input-res WxH")
        guesses.append(f"{size[0]}x{size[1]}")
    check_size(*size)
    if not pix_fmt and (pix_fmt := _pixel_format_in(words)):
        guesses.append(pix_fmt)
    elif not pix_fmt and (hints := set(re.findall("[a-z]+", words)) & set(_PLAIN_WORDS)):
        warn(f"{name} is read as yuv420p; if it is {min(hints)}, give --pix-fmt {min(hints)}")
    if not fps and (fps := _fps_in(words)):
        guesses.append(f"{format_fps(fps)} fps")
    if guesses:
        default = "" if pix_fmt else ", and as yuv420p"
        note(f"reading {name} as {', '.join(guesses)}, going by its name{default}")
    pixels = parse_pixel_format(pix_fmt or "i420")
    if "a" in pixels.channels:
        warn(f"{name} has an alpha plane, which is left out")
    format = VideoFormat(*size, fps or assume_fps(name), pixels.chroma, pixels.bit_depth)
    return colour.rgb_format(format) if pixels.channels else format, pixels


def contradicts(format: VideoFormat, size: tuple[int, int] | None, pix_fmt: str | None) -> bool:
    """Whether a description meant for raw video is untrue of `format`."""
    pixels = parse_pixel_format(pix_fmt) if pix_fmt else format
    same_samples = (pixels.chroma, pixels.bit_depth) == (format.chroma, format.bit_depth)
    return not same_samples or size not in (None, (format.width, format.height))


def size_in_name(name: str) -> tuple[int, int] | None:
    """The (width, height) that a file's name states, as `352x288` or as `cif`."""
    words = PurePath(name).name.lower()
    if stated := re.search(r"(?<!\d)([1-9]\d{0,5})x([1-9]\d{0,5})(?!\d)", words):
        return int(stated[1]), int(stated[2])
    named = re.search(rf"(?<![a-z0-9])({'|'.join(_NAMED_SIZES)})(?![a-z])", words)
    return _NAMED_SIZES[named[1]] if named else None


def frame_bytes(format: VideoFormat, pixels: PixelFormat) -> int:
    """The length of one frame. Packed rows hold whole pairs of pixels."""
    if pixels.packing in (Packing.YUYV, Packing.UYVY):
        return 4 * format.height * format.plane_shapes[1][1]
    if pixels.packing is Packing.PIXELS:
        return len(pixels.channels) * planar.frame_bytes(format) // 3
    return planar.frame_bytes(format)


def count_frames(
    stream: BinaryIO, format: VideoFormat, pixels: PixelFormat, name: str
) -> int | None:
    """The whole frames in a file, reporting any bytes left over at once; None on a pipe."""
    length, size = remaining_bytes(stream), frame_bytes(format, pixels)
    if not length:
        return None
    if length % size:
        planar.report_early_end(name, length // size, _misfit(format, length, size))
    return length // size


def read_frames(
    stream: BinaryIO, format: VideoFormat, pixels: PixelFormat, name: str, seek: int = 0
) -> Iterator[Frame]:
    """Every whole frame from number `seek` on."""
    size = frame_bytes(format, pixels)
    if any(planar.skip_bytes(stream, size) < size for _ in range(seek)):
        return
    for index in count(seek):
        data = planar.read_bytes(stream, size)
        if len(data) < size:
            if len(data) and not is_seekable(stream):
                cause = _misfit(format, index * size + len(data), size)
                planar.report_early_end(name, index, cause)
            return
        if index == seek and format.bit_depth == 8 and not format.rgb and _looks_deep(data):
            warn(f"{name} is read as 8-bit but looks deeper; try --pix-fmt yuv420p10le")
        samples = planar.as_samples(data, format)
        if pixels.big_endian:
            samples = samples.byteswap()
        if pixels.padding:
            samples >>= pixels.padding
        planar.check_range(samples, format, f"frame {index} of {name}")
        yield tuple(np.ascontiguousarray(p) for p in _unpack(samples, format, pixels))


def write(stream: BinaryIO, frames: Iterable[Frame]) -> None:
    """Write planar frames."""
    for frame in frames:
        stream.writelines(map(planar.as_bytes, frame))


def write_rgb(stream: BinaryIO, format: VideoFormat, frames: Iterable[Frame]) -> None:
    """Write `rgb24`, or `rgb48le` above 8 bits."""
    for frame in frames:
        picture = np.atleast_3d(colour.to_picture(frame, format, 8 * format.dtype.itemsize))
        stream.write(planar.as_bytes(np.broadcast_to(picture, (*picture.shape[:2], 3))))


def _looks_deep(data: np.ndarray) -> bool:
    """Whether bytes pair up as little-endian samples of 10 or 12 bits, which no picture does."""
    return len(data) >= _LEAST_EVIDENCE and data[1::2].max() < 16 and data[::2].max() >= 128


def _misfit(format: VideoFormat, length: int, size: int) -> str:
    """The likely reasons why `length` bytes are no whole number of frames of `size` bytes."""
    cause = (
        f"{length % size} bytes are left over; it is cut short, or the size or depth in "
        f"{format.layout} is wrong"
    )
    for depth, chroma in product((8, 10), (Chroma.YUV420, Chroma.YUV422, Chroma.YUV444)):
        other = replace(format, chroma=chroma, bit_depth=depth)
        if length % planar.frame_bytes(other) == 0:
            return f"{cause} ({other.layout} would fit)"
    return cause


def _unpack(samples: np.ndarray, format: VideoFormat, pixels: PixelFormat) -> Frame:
    if (packing := pixels.packing) in (Packing.PLANAR, Packing.PIXELS):
        if packing is Packing.PIXELS:
            planes = tuple(np.moveaxis(samples.reshape(format.height, format.width, -1), 2, 0))
        else:
            planes = planar.split_planes(samples, format)
        return tuple(planes[pixels.channels.index(c)] for c in "rgb") if format.rgb else planes
    if packing in (Packing.YUYV, Packing.UYVY):
        rows = samples.reshape(format.height, -1)
        first_luma = int(packing is Packing.UYVY)
        luma, chroma = rows[:, first_luma::2], rows[:, 1 - first_luma :: 2]
        return luma[:, : format.width], chroma[:, 0::2], chroma[:, 1::2]
    luma, first, second = planar.split_planes(samples, format)
    if packing is not Packing.PLANAR_CR_FIRST:
        pairs = samples[luma.size :].reshape(*first.shape, 2)
        first, second = pairs[..., 0], pairs[..., 1]
    return (luma, first, second) if packing is Packing.PAIRS else (luma, second, first)


def _pixel_format_in(words: str) -> str | None:
    """The pixel format that a file's name states: whole, or as a sampling, a depth or both."""
    after_size = re.split(rf"\d+x\d+|{'|'.join(_NAMED_SIZES)}|\.(?=\w+$)", words, maxsplit=1)[-1]
    words = re.sub(r"\d+x\d+", "_", words)  # so that a side of 444 is not taken for a sampling
    depth = re.search(r"(?<![0-9])(8|9|1[0-6])[_-]?(?:bits?|bpc|b)(?![a-z0-9])", words)
    for word in re.findall("[a-z0-9]+", words):
        may_be_layout = word not in _PLAIN_WORDS or word in re.findall("[a-z0-9]+", after_size)
        if may_be_layout and (name := _pixel_format_named(word, depth[1] if depth else "8")):
            return name
    chroma = re.search(r"(?:[_.-]|yuv)p?(420|422|444|411)(?:p(9|1[0-6])?)?(?![a-z0-9])", words)
    chroma = chroma or re.search(r"(?:[_.-]p|yuv|bits?_)(400)(?:p(9|1[0-6])?)?(?![a-z0-9])", words)
    if not chroma and not depth:
        return None
    bits = (depth and depth[1]) or (chroma and chroma[2]) or "8"
    return f"yuv{chroma[1] if chroma else 420}p" + ("" if bits == "8" else f"{bits}le")


def _pixel_format_named(word: str, bits: str) -> str | None:
    """The pixel format that one word names, at the `bits` that the rest of the name states.

    A word such as `yuv422p` is left to be read as a sampling, since it may have a depth apart.
    """
    name = _SYNONYMS.get(word, word)
    if bits != "8" and name in ("gray", "gbrp", "rgb24", "bgr24"):
        return f"{name[:3]}48le" if name.endswith("24") else f"{name}{bits}le"
    parts = _PLANAR_NAME.fullmatch(name)
    is_whole_planar = parts and (parts[2] or not parts[1])
    return (
        word if is_whole_planar or name in _PIXEL_FORMATS or _PACKED_NAME.fullmatch(name) else None
    )


def _fps_in(words: str) -> Fraction | None:
    stated = (
        re.search(rf"(?<![\d.])({_RATE})[_-]?(?:fps|hz)", words)
        or re.search(rf"(?:\dx\d+[p@]|720p|1080p|2160p)({_RATE})(?![a-z0-9])", words)
        or re.search(rf"(?:\dx\d+p?|cif)[_-]({_RATE})(?![a-z0-9]|[_-]?(?:bit|frames))", words)
    )
    # Above 240, a bare number is more likely a sampling or a count of frames.
    return parse_fps(stated[1]) if stated and 0 < float(stated[1]) <= 240 else None
