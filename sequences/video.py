"""A video as a format and a run of frames, and reading and writing one whatever its file type."""

import os
import shutil
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from fractions import Fraction
from itertools import chain, islice
from pathlib import Path
from typing import BinaryIO, Self

from mcwv.sequences.bare import raw, y4m
from mcwv.sequences.base import colour, losses
from mcwv.sequences.base.errors import McwvError, note, warn
from mcwv.sequences.base.files import (
    PathName,
    blaming,
    input_name,
    is_seekable,
    is_standard_stream,
    open_input,
    open_output,
    peek,
    protecting,
    scratch_folder,
)
from mcwv.sequences.base.format import Frame, VideoFormat
from mcwv.sequences.base.span import Bounds, Extent, Span, describe
from mcwv.sequences.detect import HEAD_BYTES, Kind, detect
from mcwv.sequences.ffmpeg import containers, demux
from mcwv.sequences.images import images, pictures, png, series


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
        self._frames = _Once(frames)

    def __iter__(self) -> Iterator[Frame]:
        if self._frames.is_spent:
            warn("this Video has given all its frames, or was closed; read or decode it again")
        return self._frames

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Stop whatever produces the frames."""
        self._frames.close()


class _Once(Iterator[Frame]):
    """Frames that know when they are spent, and which process began to make them."""

    def __init__(self, frames: Iterable[Frame]) -> None:
        self._frames, self._are_at_hand = iter(frames), isinstance(frames, Sequence)
        self._process: int | None = None
        self.is_spent = False

    def __next__(self) -> Frame:
        self._process = self._process or os.getpid()
        if self._is_inherited():
            raise McwvError(
                "this Video was started in another process; use mcwv.open, or read it anew"
            )
        try:
            return next(self._frames)
        except StopIteration:
            self.is_spent = True
            raise

    def close(self) -> None:
        if not self._is_inherited() and (close := getattr(self._frames, "close", None)):
            self.is_spent = True
            close()

    def _is_inherited(self) -> bool:
        """The threads that make the frames do not survive a fork."""
        return self._process not in (None, os.getpid()) and not self._are_at_hand


class Converted(Video):
    """RGB video as YCbCr frames of `format`. `unconverted` gives the RGB itself.

    `remark` is noted if frames are converted.
    """

    def __init__(self, source: Video, format: VideoFormat, remark: str = "") -> None:
        ycbcr = colour.ycbcr_format(format)
        super().__init__(ycbcr, _converting(source, ycbcr, remark), source.length)
        self.source, self.remark = source, remark

    def close(self) -> None:
        super().close()
        self.source.close()


def _converting(source: Video, format: VideoFormat, remark: str) -> Iterator[Frame]:
    if remark:
        note(remark)
    for frame in source:
        yield colour.from_rgb(frame, format)


def as_ycbcr(video: Video, name: str = "") -> Video:
    """The same video, converted if its planes are RGB. A note says so of one that has a `name`."""
    remark = name and f"{name}: {colour.RGB_POLICY}"
    return Converted(video, video.format, remark) if video.format.rgb else video


def unconverted(video: Video) -> Video:
    """The same video, as RGB planes if it was converted from them."""
    if not isinstance(video, Converted):
        return video
    video.source.format = colour.rgb_format(video.format)  # a program may have changed its tags
    return video.source


def read_video(
    path: PathName,
    *,
    size: tuple[int, int] | None = None,
    pix_fmt: str | None = None,
    fps: Fraction | None = None,
    seek: Extent = 0,
    frames: Extent | None = None,
    opened: BinaryIO | None = None,
) -> Video:
    """Open a video file, an image sequence or `-`. One without a frame raises `McwvError`.

    `size` (width, height) and `pix_fmt` describe raw input. `fps` takes the place of the file's
    own rate. `seek` is skipped, and at most `frames` is read. A caller that has already opened
    `path` and peeked at it passes the stream as `opened`: a pipe can be read only once.
    """
    request = _Request(path, size, pix_fmt, fps, Span(seek, frames))
    with ExitStack() as resources:
        whole, bounds = _open(request, opened, resources)
        wanted = islice(whole, bounds.count)
        if not (first := list(islice(wanted, 1))):
            where = f" from {describe(seek)} on" if seek else ""
            raise McwvError(f"{request.name} has no frames{where}")
        length = None if whole.length is None else max(1, whole.length - bounds.first)
        if length and bounds.count:
            length = min(length, bounds.count)
        video = Video(whole.format, chain(iter(first), wanted), length)
        return holding(video, resources, request.name)


def holding(video: Video, resources: ExitStack, name: str = "") -> Video:
    """A video as programs get it: in YCbCr, and releasing `resources` when it ends or is closed."""
    held = Video(video.format, _Holding(iter(video), resources.pop_all()), video.length)
    return as_ycbcr(held, name)


def write_video(
    path: PathName, video: Video, *, overwrite: bool = False, crf: float | None = None
) -> None:
    """Write every frame of `video`, in the file type that the extension names.

    `-` is Y4M on standard output, and a name that ends in a slash is a folder of PNG files.
    With `crf`, it is lossy H.264 of that quality. RGB stays RGB where the type can hold it.
    """
    suffix = Path(path).suffix.lower()
    if crf is not None:
        containers.check_lossy(path, crf)
        video = as_ycbcr(video)
        containers.write_lossy(path, video.format, video, crf, overwrite)
    elif images.names_folder(path) or suffix in pictures.SUFFIXES:
        video = unconverted(video)
        images.write(path, video.format, video, overwrite)
    elif suffix in containers.WRITERS:
        holds_rgb = containers.holds_rgb(path, video.format)
        video = unconverted(video) if holds_rgb else as_ycbcr(video, os.fspath(path))
        containers.write(path, video.format, video, overwrite)
    else:
        _write_bare(path, video, overwrite)


def _write_bare(path: PathName, video: Video, overwrite: bool) -> None:
    """Raw frames, or Y4M."""
    suffix, name = Path(path).suffix.lower(), os.fspath(path)
    if name == os.devnull:  # as `decode --md5` writes, where nothing is converted or lost
        deque(unconverted(video), maxlen=0)
        return
    video = unconverted(video) if suffix == ".rgb" else as_ycbcr(video, name)
    with open_output(path, overwrite=overwrite) as stream:
        losses.warn_of(path, video.format, losses.without_hdr(video.format))
        if suffix == ".rgb":
            raw.write_rgb(stream, video.format, video)
        elif suffix in raw.PLANAR_SUFFIXES:
            raw.write(stream, video)
        else:
            if suffix not in (".y4m", ""):
                warn(f"mcwv does not write {suffix} files; {path} will hold Y4M")
            y4m.write(stream, video.format, video)


@dataclass(frozen=True)
class _Request:
    """What the caller said of an input."""

    path: PathName
    size: tuple[int, int] | None
    pix_fmt: str | None
    fps: Fraction | None
    span: Span

    @property
    def name(self) -> str:
        return input_name(self.path)


# The frames from the span's first on, with the length of the whole input; and the span's bounds.
_Opened = tuple[Video, Bounds]


def _open(request: _Request, opened: BinaryIO | None, resources: ExitStack) -> _Opened:
    if not is_standard_stream(request.path) and images.is_sequence(request.path):
        kind, (video, bounds) = Kind.IMAGE, _open_images(request, resources)
    else:
        head, stream = peek(opened or resources.enter_context(open_input(request.path)), HEAD_BYTES)
        described = bool(request.size or request.pix_fmt)
        kind = detect(request.name, head, described=described, is_pipe=not is_seekable(stream))
        video, bounds = _READERS[kind](request, stream, resources)
    if kind is not Kind.RAW and raw.contradicts(video.format, request.size, request.pix_fmt):
        warn(
            f"{request.name} is read as {video.format.layout}; --input-res and --pix-fmt "
            "describe raw input only"
        )
    return video, bounds


def _open_y4m(request: _Request, stream: BinaryIO, _: ExitStack) -> _Opened:
    format = y4m.read_header(stream, request.name, request.fps)
    length, bounds = y4m.count_frames(stream, format), request.span.at(format.fps)
    frames = y4m.read_frames(stream, format, request.name, bounds.first)
    return Video(format, frames, length), bounds


def _open_raw(request: _Request, stream: BinaryIO, _: ExitStack) -> _Opened:
    format, pixels = raw.describe(request.name, request.size, request.pix_fmt, request.fps)
    length = raw.count_frames(stream, format, pixels, request.name)
    bounds = request.span.at(format.fps)
    frames = raw.read_frames(stream, format, pixels, request.name, bounds.first)
    return Video(format, frames, length), bounds


def _open_container(request: _Request, stream: BinaryIO, resources: ExitStack) -> _Opened:
    path = os.path.realpath(request.path)
    if is_standard_stream(request.path) or not is_seekable(stream):
        # ffmpeg reads it more than once, and seeks in it.
        path = str(resources.enter_context(scratch_folder()) / "input")
        with blaming("make a temporary copy of", request.name), Path(path).open("wb") as spool:
            shutil.copyfileobj(stream, spool)
    reading = resources.enter_context(demux.reading(path, request.name, request.fps, request.span))
    png.note_poster(Path(path), request.name)
    frames = islice(reading.frames, reading.bounds.first, None)
    return Video(reading.format, frames, reading.length), reading.bounds


def _open_images(request: _Request, resources: ExitStack) -> _Opened:
    files = series.find_files(request.path)
    resources.enter_context(protecting(files))
    format, frames = images.read(files, request.name, request.fps)
    length, bounds = len(files) if len(files) > 1 else None, request.span.at(format.fps)
    return Video(format, islice(frames, bounds.first, None), length), bounds


_READERS = {Kind.Y4M: _open_y4m, Kind.RAW: _open_raw, Kind.CONTAINER: _open_container}


class _Holding(Iterator[Frame]):
    """Frames and the files and processes behind them. A generator is not closed until it starts."""

    def __init__(self, frames: Iterator[Frame], resources: ExitStack) -> None:
        self._frames, self._resources = frames, resources

    def __next__(self) -> Frame:
        try:
            return next(self._frames)
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        self._frames = iter(())
        self._resources.close()
