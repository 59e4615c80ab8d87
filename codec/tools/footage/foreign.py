"""The motion vectors of H.264 and MPEG video, as libavcodec exports them through PyAV."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from importlib.util import find_spec
from itertools import chain, islice, repeat
from typing import Any, BinaryIO

import numpy as np

from mcwv.codec.tools.footage.footage import MovingFrame
from mcwv.codec.vision.estimated import block_errors, eight_bit
from mcwv.codec.vision.vectors import BlockMotion, block_size, grid_shape
from mcwv.sequences.base.errors import McwvError
from mcwv.sequences.base.format import MAX_PIXELS
from mcwv.sequences.video import Video

_CODECS = ("h264", "mpeg4", "mpeg2video", "mpeg1video", "h263")
# Self-contained files only: no playlist may make the library open anything else.
_OPEN_OPTIONS = {
    "format_whitelist": "mov,matroska,avi,nut,flv,mpegts,mpeg,h264,h263,m4v,mpegvideo",
    "protocol_whitelist": "none",
}
# The smallest partition that libavcodec exports, and the farthest reference that is tried.
_PARTITION = 8
_FARTHEST = 6
# A frame with vectors for less than this share of its blocks counts as an intra frame.
_LEAST_INTER = 0.25


class NoVectors(McwvError):
    """Why a file's own vectors cannot be used."""


@contextmanager
def exported_vectors(
    source: BinaryIO, shape: tuple[int, int]
) -> Iterator[Iterator[np.ndarray | None]]:
    """libavcodec's AVMotionVector records for each frame of a seekable file, in display order.

    They are flipped and turned as ffmpeg does the frames, which then have `shape`.
    """
    if not find_spec("av"):
        raise NoVectors("reading other codecs' vectors needs PyAV: pip install 'mcwv[av]'")
    import av

    try:
        container = av.open(source, "r", options=_OPEN_OPTIONS, metadata_errors="ignore")
    except (av.FFmpegError, OSError):
        raise NoVectors("it is not H.264 or MPEG video") from None
    with container:
        # A preview may come before the track whose frames are read, which has their size.
        tracks = sorted(container.streams.video, key=lambda track: not _has_size(track, shape))
        if not tracks or not tracks[0].codec_context or tracks[0].codec_context.name not in _CODECS:
            raise NoVectors("it is not H.264 or MPEG video")
        tracks[0].codec_context.options = {"flags2": "+export_mvs", "max_pixels": str(MAX_PIXELS)}
        frames = _decoded(container, tracks[0], av.FFmpegError)
        first = list(islice(frames, 1))
        if not first:
            raise NoVectors("PyAV cannot decode it")
        if _orientation(first[0]) is None:
            raise NoVectors("it is rotated by other than right angles")
        yield (_records(frame, shape) for frame in chain(first, frames))


def _has_size(track: Any, shape: tuple[int, int]) -> bool:
    coder = track.codec_context
    return bool(coder) and sorted((coder.height, coder.width)) == sorted(shape)


def with_vectors(video: Video, records: Iterable[np.ndarray | None]) -> Iterator[MovingFrame]:
    """Pair the frames with their vectors, scaled to reach the frame before."""
    previous = None
    for frame, own in zip(video, chain(records, repeat(None)), strict=False):
        luma = eight_bit(frame[0], video.format.bit_depth)
        motion = None if own is None or previous is None else _normalised(own, luma, previous)
        yield MovingFrame(frame, motion)
        previous = luma


def _decoded(container: Any, track: Any, failure: type[Exception]) -> Iterator[Any]:
    """The frames that can be had. Damage is reported by whatever reads the pictures."""
    with suppress(failure):
        for packet in container.demux(track):
            with suppress(failure):
                yield from packet.decode()


def _orientation(frame: Any) -> np.ndarray | None:
    """The 2×2 matrix of 0 and ±1 that takes a coded (x, y) to the one shown, if there is one.

    It comes from the display matrix, since PyAV's `rotation` does not tell flips.
    """
    stated = frame.side_data.get("DISPLAYMATRIX")
    if stated is None:
        return np.eye(2, dtype=int)
    matrix = np.frombuffer(bytes(stated), np.int32).reshape(3, 3)[:2, :2].T
    signs = np.sign(matrix)
    if not signs.any(axis=1).all():  # ffmpeg ignores a matrix that would flatten the picture
        return np.eye(2, dtype=int)
    return signs if np.array_equal(signs @ signs.T, np.eye(2)) else None


def _records(frame: Any, shape: tuple[int, int]) -> np.ndarray | None:
    vectors, turn = frame.side_data.get("MOTION_VECTORS"), _orientation(frame)
    size = np.array([[frame.width], [frame.height]])
    if vectors is None or turn is None or tuple((abs(turn) @ size).ravel()) != shape[::-1]:
        return None
    records = np.array(vectors.to_ndarray())
    corner = np.minimum(turn, 0) @ size
    records["dst_x"], records["dst_y"] = turn @ [records["dst_x"], records["dst_y"]] - corner
    records["motion_x"], records["motion_y"] = turn @ [records["motion_x"], records["motion_y"]]
    records["w"], records["h"] = abs(turn) @ [records["w"], records["h"]]
    # The B-frames of MPEG-4 are exported with every vector zero.
    blank = (records["source"] > 0).any() and not (records["motion_x"] | records["motion_y"]).any()
    return None if blank else records


def _normalised(records: np.ndarray, luma: np.ndarray, previous: np.ndarray) -> BlockMotion | None:
    """A record says only whether its reference is earlier or later, not by how many frames.

    Each block takes the distance at which its vector best matches the frame before.
    """
    block = block_size(luma.shape)
    best = np.zeros(grid_shape(luma.shape, block), np.complex64)
    least = np.full(best.shape, np.inf, np.float32)
    for direction in 1, -1:
        vectors, known = _rasterised(records[records["source"] * direction < 0], luma.shape, block)
        for distance in range(1, _FARTHEST + 1) if known.any() else ():
            candidate = vectors / (direction * distance)
            errors = block_errors(luma, previous, candidate, block)
            better = known & (errors < least)
            best[better], least[better] = candidate[better], errors[better]
    known = np.isfinite(least)
    return BlockMotion(best, known, block) if known.mean() >= _LEAST_INTER else None


def _rasterised(
    records: np.ndarray, shape: tuple[int, int], block: int
) -> tuple[np.ndarray, np.ndarray]:
    """The vector at the middle of each block, and whether there is one."""
    step = block // _PARTITION
    rows, columns = (step * blocks for blocks in grid_shape(shape, block))
    vectors, known = np.zeros((rows, columns), np.complex64), np.zeros((rows, columns), bool)
    values = (records["motion_x"] + 1j * records["motion_y"]) / np.maximum(
        records["motion_scale"], 1
    )
    # A partition is 8 or 16 pixels each way, so its four quarters meet all that it covers.
    for down, across in (-1, -1), (-1, 1), (1, -1), (1, 1):
        row = (records["dst_y"] + down * (records["h"] // 4).astype(int)) // _PARTITION
        column = (records["dst_x"] + across * (records["w"] // 4).astype(int)) // _PARTITION
        inside = (row >= 0) & (row < rows) & (column >= 0) & (column < columns)
        vectors[row[inside], column[inside]] = values[inside]
        known[row[inside], column[inside]] = True
    middles = np.s_[step // 2 :: step, step // 2 :: step]
    return vectors[middles], known[middles]
