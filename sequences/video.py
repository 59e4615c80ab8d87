"""A video as a format and a run of frames, and reading and writing one whatever its file type."""

import os
import shutil
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass
from fractions import Fraction
from itertools import islice
from pathlib import Path
from typing import BinaryIO, Self

from mcwv.sequences import containers, images, pictures, raw, y4m
from mcwv.sequences.detect import HEAD_BYTES, Kind, detect
from mcwv.sequences.errors import McwvError, warn
from mcwv.sequences.files import (
    PathName,
    input_name,
    is_standard_stream,
    open_input,
    open_output,
    peek,
    protecting,
    scratch_folder,
)
from mcwv.sequences.format import Frame, VideoFormat


class Video:
    """Frames of one format, to be iterated once. Use it in a `with` block to release its file.

    `length` is the number of frames to expect, or None where it is not known. It is for showing
    progress: a damaged or irregular file may give another number.
    """

    def __init__(
        self, format: VideoFormat, frames: Iterable[Frame], length: int | None = None
    ) -> None:
        self.format = format
        self.length = len(frames) if length is None and isinstance(frames, list) else length
        self._frames = iter(frames)

    def __iter__(self) -> Iterator[Frame]:
        return self._frames

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Stop whatever produces the frames."""
        if close := getattr(self._frames, "close", None):
            close()


def read_video(
    path: PathName,
    *,
    size: tuple[int, int] | None = None,
    pix_fmt: str | None = None,
    fps: Fraction | None = None,
    seek: int = 0,
    frames: int | None = None,
    opened: BinaryIO | None = None,
) -> Video:
    """Open a video file, an image sequence or `-`. One without a frame raises `McwvError`.

    `size` (width, height) and `pix_fmt` describe raw input. `fps` takes the place of the file's
    own rate. `seek` frames are skipped, and at most `frames` are read. A caller that has already
    opened `path` and peeked at it passes the stream as `opened`: a pipe can be read only once.
    """
    limit = None if frames is None else seek + frames
    with ExitStack() as resources:
        whole = _open(_Request(path, size, pix_fmt, fps, limit), opened, resources)
        wanted = islice(whole, seek, limit)
        first = next(wanted, None)
        if first is None:
            where = f" from frame {seek} on" if seek else ""
            raise McwvError(f"{input_name(path)} has no frames{where}")
        length = None if whole.length is None else max(1, whole.length - seek)
        if length and frames:
            length = min(length, frames)
        return Video(whole.format, _Reading(first, wanted, resources.pop_all()), length)


def write_video(path: PathName, video: Video, *, overwrite: bool = False) -> None:
    """Write every frame of `video`, in the file type that the extension names.

    `-` is Y4M on standard output, and a name that ends in a slash is a folder of PNG files.
    """
    suffix = Path(path).suffix.lower()
    if images.names_folder(path) or suffix in pictures.SUFFIXES:
        images.write(path, video.format, video, overwrite)
    elif suffix in containers.WRITERS:
        containers.write(path, video.format, video, overwrite)
    elif suffix in raw.PLANAR_SUFFIXES:
        with open_output(path, overwrite=overwrite) as stream:
            raw.write(stream, video)
    else:
        with open_output(path, overwrite=overwrite) as stream:
            if suffix not in (".y4m", ""):
                warn(f"mcwv does not write {suffix} files; {path} will hold Y4M")
            y4m.write(stream, video.format, video)


@dataclass(frozen=True)
class _Request:
    """What the caller said of an input. No frame from `limit` on is wanted."""

    path: PathName
    size: tuple[int, int] | None
    pix_fmt: str | None
    fps: Fraction | None
    limit: int | None

    @property
    def name(self) -> str:
        return input_name(self.path)


def _open(request: _Request, opened: BinaryIO | None, resources: ExitStack) -> Video:
    if not is_standard_stream(request.path) and images.is_sequence(request.path):
        kind, video = Kind.IMAGE, _open_images(request, resources)
    else:
        head, stream = peek(opened or resources.enter_context(open_input(request.path)), HEAD_BYTES)
        described = bool(request.size or request.pix_fmt)
        kind = detect(request.name, head, described=described, is_pipe=not stream.seekable())
        video = _READERS[kind](request, stream, resources)
    if kind is not Kind.RAW and raw.contradicts(video.format, request.size, request.pix_fmt):
        warn(
            f"{request.name} is read as {video.format.layout}; --input-res and --pix-fmt "
            "describe raw input only"
        )
    return video


def _open_y4m(request: _Request, stream: BinaryIO, _: ExitStack) -> Video:
    format = y4m.read_header(stream, request.name, request.fps)
    length = y4m.count_frames(stream, format)
    return Video(format, y4m.read_frames(stream, format, request.name), length)


def _open_raw(request: _Request, stream: BinaryIO, _: ExitStack) -> Video:
    format, pixels = raw.describe(request.name, request.size, request.pix_fmt, request.fps)
    length = raw.count_frames(stream, format, pixels, request.name)
    return Video(format, raw.read_frames(stream, format, pixels, request.name), length)


def _open_container(request: _Request, stream: BinaryIO, resources: ExitStack) -> Video:
    path = os.path.realpath(request.path)
    if is_standard_stream(request.path) or not stream.seekable():
        # ffmpeg reads it more than once, and seeks in it.
        path = str(resources.enter_context(scratch_folder()) / "input")
        with open_output(path) as spool:
            shutil.copyfileobj(stream, spool)
    reading = containers.reading(path, request.name, request.fps, request.limit)
    return Video(*resources.enter_context(reading))


def _open_images(request: _Request, resources: ExitStack) -> Video:
    files = images.find_files(request.path)
    resources.enter_context(protecting(files))
    format, frames = images.read(files, request.name, request.fps)
    return Video(format, frames, len(files) if len(files) > 1 else None)


_READERS = {Kind.Y4M: _open_y4m, Kind.RAW: _open_raw, Kind.CONTAINER: _open_container}


class _Reading(Iterator[Frame]):
    """A frame that was read ahead and then the rest, with the files and processes behind them."""

    def __init__(self, first: Frame, rest: Iterator[Frame], resources: ExitStack) -> None:
        self._ahead, self._rest, self._resources = [first], rest, resources

    def __next__(self) -> Frame:
        if self._ahead:
            return self._ahead.pop()
        try:
            return next(self._rest)
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        self._ahead, self._rest = [], iter(())
        self._resources.close()
