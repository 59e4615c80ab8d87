"""JPEG 2000 files and codestreams, and the boxes that state their colour."""

import re
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from mcwv.sequences.base import colour
from mcwv.sequences.base.errors import McwvError
from mcwv.sequences.base.files import scratch_folder
from mcwv.sequences.base.format import (
    DEFAULT_FPS,
    UNSPECIFIED,
    Chroma,
    Frame,
    SampleRange,
    VideoFormat,
    check_size,
)
from mcwv.sequences.base.losses import ALPHA
from mcwv.sequences.ffmpeg import ffmpeg
from mcwv.sequences.ffmpeg.probe import probe
from mcwv.sequences.images.openjpeg import has_openjpeg, load_glymur
from mcwv.sequences.images.picture import SRGB_PRIMARIES, Picture

SUFFIXES = frozenset({".jp2", ".j2k", ".j2c", ".jpc"})
MAGICS = (b"\0\0\0\x0cjP  ", b"\xff\x4f\xff\x51")

# How a colr box states the colour: by a number, or by an ICC profile.
_ENUMERATED, _PROFILES = 1, (2, 3)
# sYCC is full-range YCbCr with BT.601's matrix.
_SRGB, _GREYSCALE, _SYCC = 16, 17, 18
# Part 2 has a box for H.273's code points, but readers of Part 1 complain of it. So they travel
# in a comment of the codestream.
_COMMENT = "H.273 primaries={} transfer={} matrix={} full_range={}"


def read(path: Path) -> Picture:
    """Grey, RGB, or YCbCr as it is. Signed samples are offset to unsigned."""
    with _under_plain_name(path) as plain:
        file = load_glymur().Jp2kr(plain)
        header = file.codestream.segment[1]
        width, height = header.xsiz - header.xosiz, header.ysiz - header.yosiz
        check_size(width, height, str(path))
        chroma = _sampling(header, path)
        format = VideoFormat(width, height, DEFAULT_FPS, chroma, header.bitdepth[0])
        comments = b"".join(bytes(getattr(s, "ccme", b"")) for s in file.codestream.segment)
        boxes = [box for outer in file.box if outer.box_id == "jp2h" for box in outer.box]
        if any(box.box_id == "pclr" for box in boxes):
            raise McwvError(f"{path} has a palette, which is not supported in JPEG 2000")
        if has_openjpeg():
            planes = _by_openjpeg(file, format, header.signed[0])
        else:
            planes = _by_ffmpeg(path, format)
    colours = _colour_boxes(boxes, path)
    has_alpha = len(header.bitdepth) > len(planes)
    picture = Picture(_coloured(format, colours, comments), planes, (ALPHA,) * has_alpha)
    return picture.with_profile(next((colours[m] for m in _PROFILES if m in colours), None))


def encode(samples: np.ndarray, suffix: str) -> bytes:
    """A lossless file of grey or RGB samples."""
    if not has_openjpeg():
        raise McwvError(
            "writing JPEG 2000 needs the OpenJPEG library (openjp2), which neither Pillow nor "
            "this system provides; install it, or write .png or .tif"
        )
    with scratch_folder() as folder:  # glymur writes only to names
        path = Path(folder, "picture.jp2" if suffix == ".jp2" else "picture.j2k")
        resolutions = min(6, min(samples.shape[:2]).bit_length())
        load_glymur().Jp2k(path, data=samples, numres=resolutions)
        return path.read_bytes()


def colour_space(format: VideoFormat) -> int:
    """The nearest of the three colour spaces that a JP2 file can name."""
    return _GREYSCALE if format.chroma is Chroma.MONO else _SRGB if format.rgb else _SYCC


def colour_comment(format: VideoFormat) -> bytes:
    """A format's colour in words, for a COM segment."""
    matrix = colour.IDENTITY if format.rgb else format.matrix
    is_full = int(colour.is_full_range(format))
    return _COMMENT.format(format.primaries, format.transfer, matrix, is_full).encode()


def unlike_part_1(format: VideoFormat) -> list[str]:
    """What a reader gets wrong that takes the samples for sRGB, sYCC or grey."""
    is_ycbcr = not format.rgb and format.chroma is not Chroma.MONO
    faults = {
        "limited range": not colour.is_full_range(format),
        "colour matrix": is_ycbcr and colour.matrix_of(format) not in colour.LIKE_BT601,
        "primaries": format.primaries not in (UNSPECIFIED, SRGB_PRIMARIES),
        "transfer function": format.transfer not in (UNSPECIFIED, *colour.LIKE_SRGB),
    }
    return [fault for fault, holds in faults.items() if holds]


def _coloured(format: VideoFormat, boxes: dict[int, bytes], comments: bytes) -> VideoFormat:
    is_sycc = boxes.get(_ENUMERATED) == _SYCC.to_bytes(4)
    if is_sycc or format.chroma is Chroma.MONO:
        matrix = colour.BT601 if is_sycc else UNSPECIFIED
        format = replace(format, sample_range=SampleRange.FULL, matrix=matrix)
    elif format.chroma is Chroma.YUV444:
        format = colour.rgb_format(format)
    if points := re.search(_COMMENT.replace("{}", r"(\d{1,3})").encode(), comments):
        primaries, transfer, matrix, is_full = (int(number) & 0xFF for number in points.groups())
        format = replace(format, primaries=primaries, transfer=transfer)
        if matrix != colour.IDENTITY or not format.rgb:
            levels = SampleRange.FULL if is_full else SampleRange.LIMITED
            format = replace(format, matrix=matrix, sample_range=levels, rgb=False)
    return format


def _colour_boxes(boxes: list[Any], path: Path) -> dict[int, bytes]:
    """What the first colr box of each method holds."""
    colours: dict[int, bytes] = {}
    with path.open("rb") as stream:
        for box in boxes:
            stream.seek(box.offset + 8)
            if box.box_id == "colr" and (body := stream.read(box.length - 8)):
                colours.setdefault(body[0], body[3:])
    return colours


@contextmanager
def _under_plain_name(path: Path) -> Iterator[Path]:
    """glymur opens only names that are valid UTF-8, so any other file is copied."""
    if str(path).isprintable():
        yield path
        return
    with scratch_folder() as folder:
        yield shutil.copyfile(path, Path(folder, f"picture{path.suffix}"))


def _sampling(header: Any, path: Path) -> Chroma:
    count = len(header.bitdepth)
    colours = 1 if count < 3 else 3
    kinds = set(zip(header.bitdepth[:colours], header.signed[:colours], strict=True))
    steps = list(zip(header.yrsiz, header.xrsiz, strict=True))[:colours]
    if count <= 4 and len(kinds) == 1 and 8 <= header.bitdepth[0] <= 16:
        for chroma in Chroma:
            aligned = chroma in (Chroma.MONO, Chroma.YUV444) or not (header.xosiz or header.yosiz)
            if aligned and steps == [(1 << down, 1 << across) for down, across in chroma.shifts]:
                return chroma
    raise McwvError(f"{path} is not grey, RGB or YCbCr at one depth of 8 to 16 bits")


def _by_openjpeg(file: Any, format: VideoFormat, signed: bool) -> Frame:
    bands = file.read_bands()
    planes = bands if isinstance(bands, list) else np.moveaxis(np.atleast_3d(bands), 2, 0)
    offset, count = signed << (format.bit_depth - 1), len(format.plane_shapes)
    return tuple((plane.astype(np.int32) + offset).astype(format.dtype) for plane in planes[:count])


def _by_ffmpeg(path: Path, format: VideoFormat) -> Frame:
    """ffmpeg offsets signed samples too, and shifts a depth that it lacks up to one that it has."""
    track = probe(ffmpeg.Source(path, options=("-f", "j2k_pipe")), str(path), whole=True)
    shift = track.format.bit_depth - format.bit_depth
    if shift < 0 or track.format.plane_shapes != format.plane_shapes:
        raise McwvError(f"reading {path} needs the OpenJPEG library (openjp2); install it")
    return tuple((plane >> shift).astype(format.dtype) for plane in track.first_frame)
