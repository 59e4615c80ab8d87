"""Single image files at their full depth, each type by a library that gets it right."""

import re
import struct
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from fractions import Fraction
from pathlib import Path
from typing import Any

from mcwv.sequences.base import colour
from mcwv.sequences.base.errors import McwvError
from mcwv.sequences.base.format import (
    DEFAULT_FPS,
    Chroma,
    Frame,
    SampleRange,
    VideoFormat,
    check_size,
)
from mcwv.sequences.base.span import Span
from mcwv.sequences.base.units import parse_fps
from mcwv.sequences.ffmpeg import demux, ffmpeg
from mcwv.sequences.ffmpeg.probe import probe
from mcwv.sequences.images import jpeg2000, netpbm, png, tiff
from mcwv.sequences.images.picture import Picture, Storage, upright

WRITABLE_SUFFIXES = jpeg2000.SUFFIXES | netpbm.SUFFIXES | {".png", ".tif", ".tiff", ".dpx"}
# An EXR file is recognised in order to be refused by name.
SUFFIXES = WRITABLE_SUFFIXES | {".jpg", ".jpeg", ".bmp", ".pbm", ".pam", ".exr"}
# One such file alone may be an animation, and is read as a container.
SERIES_SUFFIXES = SUFFIXES | {".webp"}

_PILLOW_MAGICS = (b"\xff\xd8\xff", b"BM")
_EXR_MAGIC = b"v/1\x01"
_GREY_MODES = ("1", "L", "LA", "I;16")
# ffmpeg is told the type, since it would take a name with %d in it for a pattern.
_DEMUXERS = {"dpx_pipe": b"SDPX|XPDS", "ppm_pipe": rb"P[1-7]\s", "webp_pipe": b"RIFF"}
_DPX_DEPTHS = (8, 10, 12, 16)
_DPX_ORDERS = {b"SDPX": ">", b"XPDS": "<"}
# Where a DPX header states the frame rate of film, and that of television (SMPTE 268M).
_DPX_RATES = (1724, 1940)


def widest(files: Sequence[Path]) -> Storage:
    """What any of the files needs, going by the headers of PNG, TIFF, JPEG and BMP."""
    needs = []
    for file in files:
        with suppress(McwvError), _decoding(file):
            if (head := _head(file)).startswith(png.MAGIC):
                needs.append(png.Header.read(file).storage)
            elif head.startswith(tiff.MAGICS):
                needs.append(tiff.storage(file))
            elif head.startswith(_PILLOW_MAGICS):
                with _pillow(file, 0) as image:
                    needs.append(Storage(image.metadata(index=0)["mode"] not in _GREY_MODES))
    return Storage(any(need.colour for need in needs), any(need.deep for need in needs))


def read_pictures(path: Path) -> Iterator[Picture]:
    """The picture in a file, or each of several. The content says what type it is."""
    pictures = _pictures(path)
    while True:
        with _decoding(path):
            if (picture := next(pictures, None)) is None:
                return
        yield picture


def stored_depth(format: VideoFormat, suffix: str) -> int:
    """The depth at which a type of image holds a format's samples."""
    exact = suffix in netpbm.SUFFIXES or (suffix == ".dpx" and format.bit_depth in _DPX_DEPTHS)
    if exact and not (suffix == ".dpx" and format.chroma is Chroma.MONO):
        return format.bit_depth
    return 8 * format.dtype.itemsize


def encode_picture(frame: Frame, format: VideoFormat, suffix: str) -> bytes:
    """A lossless RGB or grey file of the type that a lower-case extension names."""
    depth = stored_depth(format, suffix)
    samples = colour.to_picture(frame, format, depth)
    if suffix in jpeg2000.SUFFIXES:
        return jpeg2000.encode(samples, suffix)
    if suffix in netpbm.SUFFIXES:
        return netpbm.encode(samples, format.peak)
    if suffix == ".dpx":
        return _by_ffmpeg(Picture.of_samples(samples, depth), "dpx")
    if suffix != ".png":
        return tiff.encode(samples)
    if depth == 16 and samples.ndim == 3:
        return png.with_tags(_by_ffmpeg(Picture.of_samples(samples, depth), "png"), format)
    import imageio.v3 as imageio

    options: dict[str, Any] = {"extension": suffix, "is_batch": False, "compress_level": 1}
    return png.with_tags(imageio.imwrite("<bytes>", samples, plugin="pillow", **options), format)


def _pictures(path: Path) -> Iterator[Picture]:
    head = _head(path)
    if head.startswith(png.MAGIC):
        yield from _read_png(path)
    elif head.startswith(tiff.MAGICS):
        yield from tiff.read(path, _read_by_pillow)
    elif head.startswith(jpeg2000.MAGICS):
        yield jpeg2000.read(path)
    elif head.startswith(_PILLOW_MAGICS):
        yield _read_by_pillow(path)
    elif head.startswith(_EXR_MAGIC):
        raise McwvError(
            f"{path} is OpenEXR, whose half-float samples mcwv does not code; "
            "convert it to 16-bit TIFF, PNG or DPX"
        )
    elif netpbm.can_read(head):
        yield from netpbm.read(path)
    elif demuxer := next((d for d, magic in _DEMUXERS.items() if re.match(magic, head)), None):
        yield replace(_read_by_ffmpeg(path, demuxer), fps=_dpx_rate(head))
    else:
        raise McwvError(f"cannot read {path}: it is {'no known image' if head else 'empty'}")


def _head(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(2048)


@contextmanager
def _decoding(path: Path) -> Iterator[None]:
    """Image libraries meet a bad file with warnings and exceptions of every kind."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except (McwvError, MemoryError):
        raise
    except Exception as error:
        cause = error.__cause__ or error  # imageio wraps what Pillow says
        reason = getattr(cause, "strerror", None) or " ".join(str(cause).split())
        reason = "" if re.match("Pillow can not|`pillow`", reason) else reason
        raise McwvError(f"cannot read {path}: {reason or 'it is damaged'}") from error


@contextmanager
def _pillow(path: Path, page: int) -> Iterator[Any]:
    """imageio is given an open file, since it would take some names for URLs."""
    import imageio.v3 as imageio

    with path.open("rb") as file, imageio.imopen(file, "r", plugin="pillow") as image:
        height, width = image.properties(index=page).shape[:2]
        check_size(width, height, str(path))
        yield image


def _read_by_pillow(path: Path, page: int = 0, header: png.Header | None = None) -> Picture:
    with _pillow(path, page) as image:
        mode = (tags := image.metadata(index=page))["mode"]
        wanted = None if mode == "I;16" else "L" if mode in _GREY_MODES else "RGB"
        samples = image.read(index=page, mode=wanted)
        # Pillow has turned a TIFF by now, and taken its tag away.
        orientation = image.metadata(index=page, exclude_applied=False).get("Orientation")
    has_alpha = mode.upper() in ("LA", "PA", "RGBA") or "transparency" in tags
    picture = Picture.of_samples(upright(samples, orientation), 8 * samples.itemsize, has_alpha)
    profile = tags.get("icc_profile")
    return header.describe(picture, profile) if header else picture.with_profile(profile)


def _read_by_ffmpeg(path: Path, demuxer: str) -> Picture:
    track = probe(ffmpeg.Source(path, options=("-f", demuxer)), str(path), whole=True)
    aspect = track.format.pixel_aspect
    format = replace(track.format, pixel_aspect=None if aspect == 1 else aspect)
    if format.chroma is Chroma.MONO:
        format = replace(format, sample_range=SampleRange.FULL)
    return Picture(format, track.first_frame, track.extras)


def _read_png(path: Path) -> Iterator[Picture]:
    header = png.Header.read(path)
    if header.is_animated:
        with demux.reading(path, str(path), DEFAULT_FPS, Span()) as reading:
            png.note_poster(path, str(path))
            yield from (Picture(reading.format, frame) for frame in reading.frames)
    elif header.is_beyond_pillow:
        from PIL.PngImagePlugin import PngImageFile

        with PngImageFile(path) as image:  # which reads no samples
            profile = image.info.get("icc_profile")
        yield header.describe(_read_by_ffmpeg(path, "png_pipe"), profile)
    else:
        yield _read_by_pillow(path, 0, header)


def _dpx_rate(head: bytes) -> Fraction | None:
    if order := _DPX_ORDERS.get(head[:4]):
        (samples_start,) = struct.unpack_from(f"{order}I", head, 4)
        for place in _DPX_RATES:
            if place + 4 <= min(samples_start, len(head)):
                (rate,) = struct.unpack_from(f"{order}f", head, place)
                if 1 <= rate <= 1000:  # an unset field is NaN or 0
                    return parse_fps(f"{rate:.3f}")
    return None


def _by_ffmpeg(picture: Picture, encoder: str) -> bytes:
    source = ("-color_range", "pc", *ffmpeg.raw_input(picture.format))
    output = ("-c:v", encoder, "-compression_level", "1", "-f", "image2pipe", "-")
    with ffmpeg.running(*source, *output) as run:
        run.feed(picture.format, [picture.planes])
        data = run.output.read()
        if (log := run.finish()).errors:
            raise McwvError(f"cannot make a {encoder.upper()} image: {log.reason('')}")
    return data
