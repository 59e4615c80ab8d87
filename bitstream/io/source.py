"""A stream's bytes by their offset, from a file that can seek or from a pipe."""

import io
import os
from collections.abc import Iterable
from typing import BinaryIO, NamedTuple

from mcwv.sequences.base.files import is_seekable

_CHUNK = 1 << 20
# About what the headers of a request and of its response take.
_REQUEST_BYTES = 256

# From one offset up to another.
ByteRange = tuple[int, int]


class Seekable:
    """A file from its present position on. Only the bytes that are asked for are read.

    A file over a network has the methods `expect` and `require_unchanged` too.
    """

    def __init__(self, file: BinaryIO) -> None:
        self._file, self._start = file, file.tell()
        self.size = file.seek(0, os.SEEK_END) - self._start
        file.seek(self._start)
        plain = type(getattr(file, "raw", None)) is io.FileIO and type(file) is io.BufferedReader
        self._descriptor = file.fileno() if plain and hasattr(os, "pread") else None
        self.is_remote = hasattr(file, "expect")

    def read(self, offset: int, count: int) -> bytes:
        """`count` bytes, or all that there are."""
        parts, end = [], min(offset + count, self.size)
        while offset < end and (part := self._read_some(self._start + offset, end - offset)):
            parts.append(part)
            offset += len(part)
        return b"".join(parts)

    def expect(self, spans: Iterable[ByteRange]) -> None:
        """Say that some rising spans will soon be read."""
        if expect := getattr(self._file, "expect", None):
            expect([(self._start + start, self._start + end) for start, end in spans])

    def expect_only(self, spans: Iterable[ByteRange]) -> None:
        """As `expect`, but with more requests, rather than fetch what lies between the spans."""
        if self.is_remote:
            for span in joined(spans, _REQUEST_BYTES):
                self.expect([span])

    def require_unchanged(self) -> None:
        """Raise if what looks like damage is a file that was replaced while it was read."""
        getattr(self._file, "require_unchanged", lambda: None)()

    def release(self, offset: int) -> None:
        """Say that nothing before `offset` will be read again, but through a window."""

    def window(self, offset: int, count: int) -> "Window":
        """Some bytes that can be read for as long as the file is open."""
        return Window(self, offset, offset)

    def _read_some(self, position: int, count: int) -> bytes:
        if self._descriptor is not None:  # a buffer would read more than is wanted
            return os.pread(self._descriptor, count, position)
        self._file.seek(position)
        return self._file.read(count)


class Pipe:
    """A pipe, with the methods of `Seekable`. It holds what was read until that is released."""

    def __init__(self, file: BinaryIO) -> None:
        self._file, self._buffer, self._start = file, bytearray(), 0

    def read(self, offset: int, count: int) -> bytes:
        """`count` bytes, or all that there are."""
        first = offset - self._start
        while (missing := first + count - len(self._buffer)) > 0:
            if not (chunk := self._file.read(min(missing, _CHUNK))):
                break
            self._buffer += chunk
        with memoryview(self._buffer) as view:
            return bytes(view[first : first + count])

    def require_unchanged(self) -> None:
        """A pipe cannot change."""

    def release(self, offset: int) -> None:
        """Say that nothing before `offset` will be read again, but through a window."""
        count = min(offset - self._start, len(self._buffer))
        del self._buffer[:count]
        self._start += count

    def window(self, offset: int, count: int) -> "Window":
        """A copy of some bytes."""
        return in_memory(self.read(offset, count), offset)


ByteSource = Seekable | Pipe


class Window(NamedTuple):
    """The bytes of `source` from `start` on, which lay at byte `origin` of their stream."""

    source: Seekable
    start: int
    origin: int

    def read(self, offset: int, count: int) -> bytes:
        """`count` bytes, or all that there are."""
        return self.source.read(self.start + offset, count)

    def has(self, count: int) -> bool:
        """Whether so many bytes are there."""
        return self.start + count <= self.source.size

    def expect(self, spans: Iterable[ByteRange]) -> None:
        """Say that some rising spans will soon be read."""
        self.source.expect((self.start + start, self.start + end) for start, end in spans)

    def expect_only(self, spans: Iterable[ByteRange]) -> None:
        """As in `Seekable`."""
        self.source.expect_only((self.start + start, self.start + end) for start, end in spans)


def in_memory(data: bytes, origin: int = 0) -> Window:
    """A window of bytes that are at hand."""
    return Window(Seekable(io.BytesIO(data)), 0, origin)


def source_of(file: BinaryIO) -> ByteSource:
    """The bytes of a file from its present position on."""
    return Seekable(file) if is_seekable(file) else Pipe(file)


def joined(ranges: Iterable[ByteRange], gap: int = 0) -> list[ByteRange]:
    """Rising ranges, with those that are at most `gap` apart made one."""
    result: list[ByteRange] = []
    for start, end in ranges:
        result.append((result.pop()[0] if result and start - result[-1][1] <= gap else start, end))
    return result
