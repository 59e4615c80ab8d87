"""A stream as a sequence of pictures."""

import copy
import io
import os
import weakref
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from fractions import Fraction
from functools import partial
from operator import index
from typing import TYPE_CHECKING, Any, Self

from mcwv.arguments import File, Rate, announce_compiling, check_header, exact_rate, reading
from mcwv.bitstream.cut.selection import Selection
from mcwv.sequences.base import colour
from mcwv.sequences.base.files import is_seekable, is_standard_stream, is_url
from mcwv.sequences.base.format import Frame, VideoFormat
from mcwv.sequences.video import Video

if TYPE_CHECKING:
    from mcwv.codec.decoder.random_access import RandomAccess


def open(
    source: File,
    *,
    scale: Fraction | float | tuple[int, int] | str = 1,
    fps: Rate | None = None,
    bitrate: int | str | None = None,
    planes: bool = False,
    threads: int | None = None,
) -> "Clip":
    """A stream, or the cut of it that `extract` would make, as frames that are decoded on demand.

    Each frame is an RGB array [row, column, 3], or with `planes` a tuple of the stream's planes.
    `scale` and `bitrate` are as in `Selection`.
    """
    cut: dict[str, Any] = {"scale": scale, "bitrate": bitrate}  # `Selection` reads any text
    return Clip(_Stream(source, Selection(**cut, fps=exact_rate(fps)), threads), planes)


class Clip(Sequence[Any]):
    """Frames of one `format`, with a length, indexing, slices and iteration.

    It can be pickled, and used in a forked process. A `with` block releases its file.
    """

    def __init__(self, stream: "_Stream", planes: bool) -> None:
        self._stream, self._planes = stream, planes
        access = stream.opened()
        self.format: VideoFormat = access.header.format
        self._numbers = range(len(access))

    def __len__(self) -> int:
        return len(self._numbers)

    def __getitem__(self, key: Any) -> Any:
        """A frame, or for a slice a clip."""
        if isinstance(key, slice):
            part = copy.copy(self)
            part._numbers = self._numbers[key]
            return part
        if not -len(self) <= index(key) < len(self):
            raise IndexError(f"frame {key} is outside a clip of {len(self)}")
        number = self._numbers[key]
        (frame,) = self._stream.opened().frames(range(number, number + 1))
        return self._shown(frame)

    def __iter__(self) -> Iterator[Any]:
        if self._numbers.step < 0:
            return map(self.__getitem__, range(len(self)))
        return map(self._shown, self._frames())

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Release the file. It is opened again if another frame is asked for."""
        self._stream.close()

    def _frames(self) -> Video:
        """A `Video`, which will not hang in a process that is forked while it runs."""
        return Video(self.format, self._stream.opened().frames(self._numbers))

    def _shown(self, frame: Frame) -> Any:
        return frame if self._planes else colour.to_rgb(frame, self.format)


class _Stream:
    """A file's name, or else its bytes. Each process opens it for itself."""

    def __init__(self, source: File, selection: Selection, threads: int | None) -> None:
        self._source: str | bytes
        if isinstance(source, str | os.PathLike) and is_url(source):
            self._source = os.fspath(source)
        elif (
            isinstance(source, str | os.PathLike)
            and not is_standard_stream(source)
            and os.path.isfile(source)
        ):
            self._source = os.path.abspath(source)
        else:
            with reading(source) as file:
                self._source = file.read()
        self._selection, self._threads = selection, threads
        self._open: dict[int, tuple[RandomAccess, weakref.finalize]] = {}

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"_open": {}}

    def opened(self) -> "RandomAccess":
        """This process's decoder."""
        if os.getpid() not in self._open:
            with ExitStack() as resources:
                source = self._source
                file = resources.enter_context(
                    reading(source if isinstance(source, str) else io.BytesIO(source))
                )
                if not is_seekable(file):
                    file = io.BytesIO(b"".join(iter(partial(file.read, 1 << 20), b"")))
                check_header(file)
                announce_compiling()
                from mcwv.codec.decoder.random_access import RandomAccess

                access = RandomAccess(file, self._selection, self._threads)
                closing = weakref.finalize(access, _close, os.getpid(), resources.pop_all())
                self._open[os.getpid()] = access, closing
        return self._open[os.getpid()][0]

    def close(self) -> None:
        if own := self._open.pop(os.getpid(), None):
            own[1]()


def _close(owner: int, resources: ExitStack) -> None:
    """A forked process must leave its parent's connections alone."""
    if os.getpid() == owner:
        resources.close()
