"""Opening any input as footage: an mcwv stream, another codec's file, or plain video."""

import shutil
import tempfile
from collections import deque
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import chain, islice
from pathlib import Path
from typing import BinaryIO

from mcwv.bitstream.extract import read_selection
from mcwv.bitstream.model import Gap, Group, StreamHeader
from mcwv.bitstream.records import MAGIC
from mcwv.bitstream.selection import Selection
from mcwv.codec.analysis.footage import Footage, MovingFrame, Origin
from mcwv.codec.analysis.stream_motion import group_motion
from mcwv.codec.analysis.vectors import BlockMotion
from mcwv.sequences import images, raw, y4m
from mcwv.sequences.detect import HEAD_BYTES, Kind, detect
from mcwv.sequences.errors import McwvError, UsageError, note
from mcwv.sequences.files import (
    PathName,
    input_name,
    is_standard_stream,
    open_input,
    open_output,
    peek,
)
from mcwv.sequences.video import Video, read_video

# "auto" takes a file's own vectors if it has any, and "coded" insists on them.
MOTION_CHOICES = ("auto", "coded", "estimated")


@dataclass(frozen=True)
class _Reading:
    """What an input is called, and the options of `read_video` for it."""

    name: str
    size: tuple[int, int] | None
    pix_fmt: str | None
    fps: Fraction | None
    seek: int
    frames: int | None

    def video(self, path: PathName) -> Video:
        return read_video(
            path,
            size=self.size,
            pix_fmt=self.pix_fmt,
            fps=self.fps,
            seek=self.seek,
            frames=self.frames,
        )

    def piped_video(self, source: BinaryIO, kind: Kind) -> Video:
        """Y4M or raw video from a pipe, which cannot be opened again once it has been looked at."""
        if kind is Kind.Y4M:
            format = y4m.read_header(source, self.name, self.fps)
            frames = y4m.read_frames(source, format, self.name)
        else:
            format, layout = raw.describe(self.name, self.size, self.pix_fmt, self.fps)
            frames = raw.read_frames(source, format, layout, self.name)
        wanted = islice(frames, self.seek, self.frames and self.seek + self.frames)
        if (first := next(wanted, None)) is None:
            raise McwvError(f"{self.name} has no frames from frame {self.seek} on")
        return Video(format, chain([first], wanted))


@contextmanager
def open_footage(
    path: PathName,
    motion: str = "auto",
    *,
    pixels: bool = True,
    size: tuple[int, int] | None = None,
    pix_fmt: str | None = None,
    fps: Fraction | None = None,
    seek: int = 0,
    frames: int | None = None,
) -> Iterator[Footage]:
    """Open a file or `-`. Without `pixels`, a stream's texture is left undecoded if it can be.

    The other options are those of `read_video`.
    """
    if motion not in MOTION_CHOICES:
        raise UsageError(f"motion is {motion!r}, not one of {', '.join(MOTION_CHOICES)}")
    reading = _Reading(input_name(path), size, pix_fmt, fps, seek, frames)
    with ExitStack() as resources:
        footage = _open(path, reading, motion, pixels, resources)
        if motion == "coded" and footage.origin is Origin.ESTIMATED:
            raise McwvError(f"{reading.name} is plain video, with no motion vectors to read")
        yield replace(footage, format=replace(footage.format, fps=fps or footage.format.fps))


def _open(
    path: PathName, reading: _Reading, motion: str, pixels: bool, resources: ExitStack
) -> Footage:
    if not is_standard_stream(path) and images.is_sequence(path):
        return Footage.of_video(resources.enter_context(reading.video(path)))
    head, source = peek(resources.enter_context(open_input(path)), HEAD_BYTES)
    if head.startswith(MAGIC):
        selection = Selection(seek=reading.seek, frames=reading.frames)
        return _of_stream(source, selection, motion != "estimated", pixels, resources)
    is_pipe = is_standard_stream(path) or not source.seekable()
    kind = detect(
        reading.name, head, described=bool(reading.size or reading.pix_fmt), is_pipe=is_pipe
    )
    if is_pipe and kind is not Kind.CONTAINER:
        return Footage.of_video(reading.piped_video(source, kind))
    if is_pipe:  # a container is read more than once
        folder = resources.enter_context(tempfile.TemporaryDirectory(prefix="mcwv-"))
        path = Path(folder) / "piped-input"
        with open_output(path) as copy:
            shutil.copyfileobj(source, copy)
    video = resources.enter_context(reading.video(path))
    if kind is Kind.CONTAINER and motion != "estimated":
        return _of_container(path, video, reading, motion == "coded", resources)
    return Footage.of_video(video)


def _of_container(
    path: PathName, video: Video, reading: _Reading, insist: bool, resources: ExitStack
) -> Footage:
    from mcwv.codec.analysis.foreign import NoVectors, exported_vectors, with_vectors

    source = resources.enter_context(open_input(path))
    try:
        records = resources.enter_context(exported_vectors(source, video.format.plane_shapes[0]))
    except NoVectors as reason:
        if insist:
            raise McwvError(f"cannot read motion vectors from {reading.name}: {reason}") from None
        note(f"estimating the motion of {reading.name}: {reason}")
        return Footage.of_video(video)
    frames = with_vectors(video, islice(records, reading.seek, None))
    return Footage(video.format, frames, video.length, Origin.FOREIGN)


def _of_stream(
    source: BinaryIO, selection: Selection, coded: bool, pixels: bool, resources: ExitStack
) -> Footage:
    header, items = read_selection(source, selection)
    if coded and not pixels:
        motions = (motion for item in items for motion in group_motion(header, item))
        return Footage(header.format, (MovingFrame((), m) for m in motions), origin=Origin.STREAM)

    from mcwv.codec.decoder import decode_groups

    waiting: deque[BlockMotion | None] = deque()
    video = resources.enter_context(
        decode_groups(header, _noting(header, items, waiting) if coded else items)
    )
    if not coded:
        return Footage.of_video(video)
    frames = (MovingFrame(frame, waiting.popleft()) for frame in video)
    return Footage(header.format, frames, origin=Origin.STREAM)


def _noting(
    header: StreamHeader, items: Iterable[Group | Gap], motions: deque[BlockMotion | None]
) -> Iterator[Group | Gap]:
    """Pass groups on to the decoder, adding their frames' motion to `motions`."""
    for item in items:
        motions.extend(group_motion(header, item))
        yield item
