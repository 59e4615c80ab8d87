"""Frames as bytes: the planes in order, row by row, little-endian above 8 bits."""

import io
import os
from typing import BinaryIO, cast

import numpy as np

from mcwv.sequences.base.errors import McwvError, report_damage
from mcwv.sequences.base.files import remaining_bytes
from mcwv.sequences.base.format import Frame, VideoFormat
from mcwv.sequences.base.units import counted


def frame_bytes(format: VideoFormat) -> int:
    """The length of one frame."""
    return format.samples * format.dtype.itemsize


def read_bytes(stream: BinaryIO, count: int) -> np.ndarray:
    """`count` bytes as a writable uint8 array; fewer at the end of the stream."""
    data = np.empty(count, np.uint8)
    return data[: cast(io.BufferedIOBase, stream).readinto(data.data)]


def skip_bytes(stream: BinaryIO, count: int) -> int:
    """Pass over `count` bytes, without reading them if it can; how many there were."""
    if (left := remaining_bytes(stream)) is None:
        return len(read_bytes(stream, count))
    stream.seek(min(count, left), os.SEEK_CUR)
    return min(count, left)


def as_samples(data: np.ndarray, format: VideoFormat) -> np.ndarray:
    """Bytes as samples of the format's type."""
    return data.view(format.dtype.newbyteorder("<")).astype(format.dtype, copy=False)


def as_bytes(samples: np.ndarray) -> memoryview:
    """Samples as bytes."""
    return np.ascontiguousarray(samples, samples.dtype.newbyteorder("<")).data.cast("B")


def split_planes(samples: np.ndarray, format: VideoFormat) -> Frame:
    """One frame's samples as planes."""
    planes, start = [], 0
    for rows, columns in format.plane_shapes:
        planes.append(samples[start : start + rows * columns].reshape(rows, columns))
        start += rows * columns
    return tuple(planes)


def check_range(samples: np.ndarray, format: VideoFormat, where: str) -> None:
    """Refuse samples that do not fit the bit depth, and name the likely cause."""
    if format.bit_depth in (8, 16) or (largest := int(samples.max())) <= format.peak:
        return
    if samples.byteswap().max() <= format.peak:
        cause = "the byte order is probably wrong"
    elif not np.any(samples & ((1 << (16 - format.bit_depth)) - 1)):
        cause = "the samples are probably in the high bits of each word, as in p010"
    else:
        cause = "the bit depth is probably wrong"
    raise McwvError(
        f"{where} has a sample of {largest}, above the {format.bit_depth}-bit "
        f"limit of {format.peak}: {cause}"
    )


def report_early_end(name: str, whole_frames: int, cause: str) -> None:
    """Report a video that breaks off: as damage, or as an error if no frame was whole."""
    if not whole_frames:
        raise McwvError(f"{name} has no whole frame: {cause}")
    report_damage(f"{name} breaks off after {counted(whole_frames, 'whole frame')}: {cause}")
