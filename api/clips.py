"""A stream as a sequence of pictures."""

import copy
import io
import os
import weakref
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from fractions import Fraction
from functools import partial
from numbers import Integral
from operator import index
from typing import TYPE_CHECKING, Any, Self

from mcwv.arguments import File, Rate, announce_compiling, check_header, exact_rate, reading
from mcwv.bitstream.cut.selection import Selection
from mcwv.sequences.base.errors import UsageError
from mcwv.sequences.base.files import is_seekable, is_standard_stream, is_url
from mcwv.sequences.base.format import Frame, VideoFormat
from mcwv.sequences.video import Video

if TYPE_CHECKING:
    from mcwv.codec.decoder.random_access import RandomAccess
    from mcwv.codec.spatial.box import Box

# In luma samples: a whole number of chroma samples at any subsampling.
_CHROMA_REACH = 4


def open(
    source: File,
    *,
    scale: Fraction | float | tuple[int, int] | str = 1,
    fps: Rate | None = None,
    bitrate: int | str | None = None,
    crop: str | tuple[int, int, int, int] | None = None,
    min_size: int | None = None,
    planes: bool = False,
    fast: bool = False,
    postfilter: bool = True,
    threads: int | None = None,
) -> "Clip":
    """A stream, or the cut of it that `extract` would make, as frames that are decoded on demand.

    Each frame is an RGB array [row, column, 3], or with `planes` a tuple of the stream's planes.
    `scale`, `bitrate` and `crop` are as in `Selection`, and `fast` and `postfilter` as in `decode`.
    In place of a scale, `min_size` takes the smallest at which both sides have that many pixels.
    """
    cut: dict[str, Any] = {"scale": scale, "bitrate": bitrate}  # `Selection` reads any text
    selection = Selection(**cut, fps=exact_rate(fps), crop=crop)
    if min_size is not None and selection.scale != 1:
        raise UsageError("give scale or min_size, not both")
    if min_size is not None and not (isinstance(min_size, Integral) and min_size > 0):
        raise UsageError(f"min_size must be a whole number of pixels above zero, not {min_size!r}")
    options = {"fast": fast, "postfilter": postfilter, "threads": threads}
    return Clip(_Stream(source, selection, min_size, options), planes)


class Clip(Sequence[Any]):
    """Frames of one `format`, with a length, indexing, slices and iteration.

    It can be pickled, and used in a forked process. A `with` block releases its file.
    """

    def __init__(self, stream: "_Stream", planes: bool) -> None:
        self._stream, self._planes = stream, planes
        access = stream.opened()
        self.format: VideoFormat = access.format
        self._numbers: Sequence[int] = range(len(access))

    def __len__(self) -> int:
        return len(self._numbers)

    def __getitem__(self, key: Any) -> Any:
        """A frame, or a clip for a slice or a list of numbers."""
        if isinstance(key, slice):
            return self._part(self._numbers[key])
        if isinstance(key, list | range) or getattr(key, "ndim", 0) == 1:
            if any(isinstance(each, bool) for each in key):
                raise TypeError("a clip takes a list of frames' numbers, not a mask")
            return self._part([self._number(each) for each in key])
        return self._shown(self._stream.opened().frame(self._number(key), self._decoded_window()))

    def __iter__(self) -> Iterator[Any]:
        if not (numbers := _as_rising_range(self._numbers)):
            return map(self.__getitem__, range(len(self)))
        frames = self._stream.opened().frames(numbers, self._decoded_window())
        # A `Video` will not hang in a process that is forked while it runs.
        return map(self._shown, Video(self.format, frames))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Release the file. It is opened again if another frame is asked for."""
        self._stream.close()

    def _number(self, key: Any) -> int:
        if not -len(self) <= index(key) < len(self):
            raise IndexError(f"frame {key} is outside a clip of {len(self)}")
        return self._numbers[index(key)]

    def _part(self, numbers: Sequence[int]) -> "Clip":
        part = copy.copy(self)
        part._numbers = numbers
        return part

    def _decoded_window(self) -> "Box | None":
        """RGB at a window's edge also takes chroma from just outside it."""
        access = self._stream.opened()
        if access.window is None or self._planes:
            return access.window
        return access.window.grown(_CHROMA_REACH).inside(access.header.format.plane_shapes[0])

    def _shown(self, frame: Frame) -> Any:
        if self._planes:
            return frame
        from mcwv.codec.decoder.rgb import to_rgb
        from mcwv.codec.decoder.window import window_format

        access, decoded = self._stream.opened(), self._decoded_window()
        picture = to_rgb(frame, window_format(access.header.format, decoded))
        if access.window and decoded:
            return picture[access.window.within(decoded).slices].copy()
        return picture


def _as_rising_range(numbers: Sequence[int]) -> range | None:
    """The same numbers as a range, if they rise by even steps."""
    step = numbers[1] - numbers[0] if len(numbers) > 1 else 1
    if not numbers or step < 1:
        return None
    found = range(numbers[0], numbers[-1] + 1, step)
    return found if isinstance(numbers, range) or list(found) == numbers else None


class _Stream:
    """A file's name, or else its bytes. Each process opens it for itself."""

    def __init__(
        self, source: File, selection: Selection, min_size: int | None, options: dict[str, Any]
    ) -> None:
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
        self._selection, self._min_size, self._options = selection, min_size, options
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
                from mcwv.codec.decoder.random_access import RandomAccess, forget
                from mcwv.codec.decoder.stream import DecoderOptions

                options = DecoderOptions(**self._options)
                access = RandomAccess(file, self._selection, self._min_size, options)
                resources.callback(forget, access.key)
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
