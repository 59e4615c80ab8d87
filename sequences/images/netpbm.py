"""PGM, PPM and PAM of 8 to 16 bits. Pillow and ffmpeg would stretch 10 or 12 bits to 16."""

import math
import os
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

import numpy as np

from mcwv.sequences.base import planar
from mcwv.sequences.base.errors import McwvError
from mcwv.sequences.base.format import check_size
from mcwv.sequences.images.picture import Picture

SUFFIXES = frozenset({".ppm", ".pgm", ".pnm"})

_LONGEST_HEADER = 2048
_PNM = re.compile(rb"\s*P([2356])" + rb"(?:\s|#[^\n]*\n)+(\d{1,9})" * 3 + rb"\s")
_PAM = re.compile(rb"\s*P7\n(.*?)ENDHDR\n", re.DOTALL)
_PAM_FIELDS = (b"WIDTH", b"HEIGHT", b"DEPTH", b"MAXVAL")


@dataclass(frozen=True)
class _Header:
    """`length` bytes that describe samples of up to `peak`, in binary or as decimal text."""

    length: int
    width: int
    height: int
    channels: int
    peak: int
    is_text: bool = False

    @classmethod
    def parse(cls, head: bytes) -> "_Header | None":
        if found := _PNM.match(head):
            kind, width, height, peak = map(int, found.groups())
            return cls(found.end(), width, height, 3 if kind in (3, 6) else 1, peak, kind < 5)
        if found := _PAM.match(head):
            fields = dict(re.findall(rb"(?m)^\s*([A-Z]+)\s+(\d{1,9})\s*$", found[1]))
            width, height, channels, peak = (int(fields.get(name, 0)) for name in _PAM_FIELDS)
            return cls(found.end(), width, height, channels, peak) if 1 <= channels <= 4 else None
        return None


def can_read(head: bytes) -> bool:
    """Whether a file that begins so has samples of a whole number of bits, from 8 to 16."""
    header = _Header.parse(head)
    return header is not None and header.peak + 1 in (1 << bits for bits in range(8, 17))


def read(path: Path) -> Iterator[Picture]:
    """Each picture in a file. Binary ones may follow each other."""
    with path.open("rb") as file:
        while (head := file.read(_LONGEST_HEADER)).strip():
            if not (header := _Header.parse(head)):
                raise McwvError(f"cannot read {path}: other bytes follow a picture")
            check_size(header.width, header.height, str(path))
            if not 8 <= (bits := header.peak.bit_length()) <= 16:
                raise McwvError(f"{path} has samples of up to {header.peak}, not of 8 to 16 bits")
            file.seek(header.length - len(head), os.SEEK_CUR)
            samples, colours = _samples(file, header, path), 1 if header.channels < 3 else 3
            picture = Picture.of_samples(samples[..., :colours], bits, header.channels > colours)
            planar.check_range(samples, picture.format, str(path))
            yield picture


def encode(samples: np.ndarray, peak: int) -> bytes:
    """A binary file of grey or RGB samples."""
    height, width = samples.shape[:2]
    header = f"{'P5' if samples.ndim == 2 else 'P6'}\n{width} {height}\n{peak}\n"
    return header.encode() + samples.astype(samples.dtype.newbyteorder(">")).tobytes()


def _samples(file: BinaryIO, header: _Header, path: Path) -> np.ndarray:
    """[row, column, channel]."""
    shape, dtype = (
        (header.height, header.width, header.channels),
        "u2" if header.peak > 255 else "u1",
    )
    count = math.prod(shape)
    if header.is_text:
        samples = np.array(re.sub(rb"#.*", b"", file.read()).split()[:count], dtype)
    else:
        samples = np.fromfile(file, f">{dtype}", count)
    if len(samples) < count:
        raise McwvError(f"cannot read {path}: it is cut short")
    return samples.reshape(shape)
