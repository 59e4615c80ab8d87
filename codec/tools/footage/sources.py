"""Opening any input as footage: an mcwv stream, another codec's file, or plain video."""

from collections import deque
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from fractions import Fraction
from itertools import islice
from pathlib import Path
from typing import BinaryIO

from mcwv.bitstream.container.reader import StreamReader
from mcwv.bitstream.container.records import MAGIC
from mcwv.bitstream.cut.extract import read_selection, selected_length
from mcwv.bitstream.cut.selection import Selection
from mcwv.bitstream.model import Gap, Group, StreamHeader
from mcwv.codec.tools.footage.footage import Footage, MovingFrame, Origin
from mcwv.codec.tools.footage.stream_motion import group_motion
from mcwv.codec.vision.vectors import BlockMotion
from mcwv.sequences.base.errors import McwvError, UsageError, note
from mcwv.sequences.base.files import (
    PathName,
    input_name,
    is_seekable,
    is_standard_stream,
    open_input,
    peek,
)
from mcwv.sequences.detect import HEAD_BYTES, Kind, detect
from mcwv.sequences.images import images
from mcwv.sequences.video import Video, as_ycbcr, read_video

# "auto" takes a file's own vectors if it has any, and "coded" insists on them.
MOTION_CHOICES = ("auto", "coded", "estimated")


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
    name = input_name(path)
    with ExitStack() as resources:
        head, source = b"", None
        if is_standard_stream(path) or not images.is_sequence(path):
            head, source = peek(resources.enter_context(open_input(path)), HEAD_BYTES)
        if source and head.startswith(MAGIC):
            selection = Selection(seek=seek, frames=frames)
            footage = _of_stream(source, selection, motion != "estimated", pixels, resources)
            yield replace(footage, format=replace(footage.format, fps=fps or footage.format.fps))
            return
        described, is_pipe = bool(size or pix_fmt), not (source and is_seekable(source))
        kind = source and detect(name, head, described=described, is_pipe=is_pipe)
        if motion == "coded" and kind is not Kind.CONTAINER:
            raise McwvError(f"{name} is plain video, with no motion vectors to read")
        video = resources.enter_context(
            read_video(
                path, size=size, pix_fmt=pix_fmt, fps=fps, seek=seek, frames=frames, opened=source
            )
        )
        if kind is Kind.CONTAINER and motion != "estimated":
            yield _of_container(path, video, seek, motion == "coded", resources)
        else:
            yield Footage.of_video(video)


def _of_container(
    path: PathName, video: Video, seek: int, insist: bool, resources: ExitStack
) -> Footage:
    from mcwv.codec.tools.footage.foreign import NoVectors, exported_vectors, with_vectors

    try:
        if is_standard_stream(path) or not Path(path).is_file():
            raise NoVectors("another codec's vectors are read from files, not from pipes")
        source = resources.enter_context(open_input(path))
        records = resources.enter_context(exported_vectors(source, video.format.plane_shapes[0]))
    except NoVectors as reason:
        if insist:
            raise McwvError(f"cannot read vectors from {input_name(path)}: {reason}") from None
        note(f"estimating the motion of {input_name(path)}: {reason}")
        return Footage.of_video(video)
    frames = with_vectors(video, islice(records, seek, None))
    return Footage(video.format, frames, video.length, Origin.FOREIGN)


def _of_stream(
    source: BinaryIO, selection: Selection, coded: bool, pixels: bool, resources: ExitStack
) -> Footage:
    header, items = read_selection(reader := StreamReader(source), selection)
    length = selected_length(reader, selection)
    if coded and not pixels:
        format = replace(header.format, rgb=False)
        motions = (motion for item in items for motion in group_motion(header, item))
        return Footage(format, (MovingFrame((), m) for m in motions), length, origin=Origin.STREAM)

    from mcwv.codec.decoder.stream import decode_groups

    waiting: deque[BlockMotion | None] = deque()
    video = resources.enter_context(
        decode_groups(header, _noting(header, items, waiting) if coded else items, length=length)
    )
    video = as_ycbcr(video)
    if not coded:
        return Footage.of_video(video)
    frames = (MovingFrame(frame, waiting.popleft()) for frame in video)
    return Footage(video.format, frames, length, Origin.STREAM)


def _noting(
    header: StreamHeader, items: Iterable[Group | Gap], motions: deque[BlockMotion | None]
) -> Iterator[Group | Gap]:
    """Pass groups on to the decoder, adding their frames' motion to `motions`."""
    for item in items:
        motions.extend(group_motion(header, item))
        yield item
