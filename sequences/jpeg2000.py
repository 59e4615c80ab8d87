"""JPEG 2000 files and codestreams, through glymur, and the boxes that state their colour."""

import re
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from mcwv.sequences import colour
from mcwv.sequences.errors import McwvError
from mcwv.sequences.files import scratch_folder
from mcwv.sequences.format import (
    DEFAULT_FPS,
    UNSPECIFIED,
    Chroma,
    Frame,
    SampleRange,
    VideoFormat,
    check_size,
)
from mcwv.sequences.openjpeg import load_glymur
from mcwv.sequences.picture import ALPHA, Picture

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
        check_size(header.xsiz - header.xosiz, header.ysiz - header.yosiz, str(path))
        chroma = _sampling(header, path)
        comments = b"".join(bytes(getattr(s, "ccme", b"")) for s in file.codestream.segment)
        planes = _planes(file.read_bands())
    if len(planes) != len(header.bitdepth):
        raise McwvError(f"{path} has a palette, which is not supported in JPEG 2000")
    height, width = planes[0].shape
    format = VideoFormat(width, height, DEFAULT_FPS, chroma, header.bitdepth[0])
    offset, colours = 1 << (format.bit_depth - 1) if header.signed[0] else 0, len(chroma.shifts)
    unsigned = tuple((p.astype(np.int32) + offset).astype(format.dtype) for p in planes[:colours])
    boxes = _colour_boxes(file, path)
    picture = Picture(
        _coloured(format, boxes, comments), unsigned, (ALPHA,) * (len(planes) > colours)
    )
    return picture.with_profile(next((boxes[m] for m in _PROFILES if m in boxes), None))


def encode(samples: np.ndarray, suffix: str) -> bytes:
    """A lossless file of grey or RGB samples."""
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
        "colour matrix": is_ycbcr and colour.matrix_of(format) not in (5, colour.BT601),
        "primaries": format.primaries not in (UNSPECIFIED, 1),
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


def _colour_boxes(file: Any, path: Path) -> dict[int, bytes]:
    """What the first colr box of each method holds."""
    boxes: dict[int, bytes] = {}
    with path.open("rb") as stream:
        for box in (box for header in file.box if header.box_id == "jp2h" for box in header.box):
            stream.seek(box.offset + 8)
            if box.box_id == "colr" and (body := stream.read(box.length - 8)):
                boxes.setdefault(body[0], body[3:])
    return boxes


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


def _planes(samples: np.ndarray | list[np.ndarray]) -> Frame:
    if isinstance(samples, list):
        return tuple(samples)
    return tuple(np.moveaxis(np.atleast_3d(samples), 2, 0))
