"""A video as a format and a run of frames, and reading and writing one whatever its file type."""

from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from fractions import Fraction
from itertools import islice
from pathlib import PurePath
from typing import Self

from mcwv.sequences import raw, y4m
from mcwv.sequences.errors import McwvError
from mcwv.sequences.files import (
    PathName,
    input_name,
    open_input,
    open_output,
    peek,
    remaining_bytes,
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
) -> Video:
    """Open a video file, or `-`. It has at least one frame, or this raises `McwvError`.

    `size` (width, height) and `pix_fmt` describe raw input. `fps` takes the place of the file's
    own rate. `seek` frames are skipped, and at most `frames` are read.
    """
    with ExitStack() as resources:
        whole = _open(path, size, pix_fmt, fps, resources)
        wanted = islice(whole, seek, None if frames is None else seek + frames)
        first = next(wanted, None)
        if first is None:
            where = f" from frame {seek} on" if seek else ""
            raise McwvError(f"{input_name(path)} has no frames{where}")
        length = None if whole.length is None else max(1, whole.length - seek)
        if length and frames:
            length = min(length, frames)
        return Video(whole.format, _Reading(first, wanted, resources.pop_all()), length)


def write_video(path: PathName, video: Video, *, overwrite: bool = False) -> None:
    """Write every frame of `video`, in the file type that the extension names; `-` is Y4M."""
    with open_output(path, overwrite=overwrite) as stream:
        if PurePath(path).suffix.lower() in raw.SUFFIXES:
            raw.write(stream, video)
        else:
            y4m.write(stream, video.format, video)


def _open(
    path: PathName,
    size: tuple[int, int] | None,
    pix_fmt: str | None,
    fps: Fraction | None,
    resources: ExitStack,
) -> Video:
    name = input_name(path)
    head, stream = peek(resources.enter_context(open_input(path)), len(y4m.MAGIC))
    if not head:
        raise McwvError(f"{name} is empty")
    if head == y4m.MAGIC:
        format = y4m.read_header(stream, name, fps)
        length = y4m.count_frames(stream, format)
        return Video(format, y4m.read_frames(stream, format, name), length)
    format, pixels = raw.describe(name, size, pix_fmt, fps)
    remaining = remaining_bytes(stream)
    length = remaining and remaining // raw.frame_bytes(format, pixels)
    return Video(format, raw.read_frames(stream, format, pixels, name), length)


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
