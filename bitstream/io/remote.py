"""A stream named by a URL, as a file that fetches only the ranges that are read."""

import io
import os
from collections.abc import Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import closing, contextmanager
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, BinaryIO, cast

from mcwv.bitstream.io.source import ByteRange
from mcwv.bitstream.io.transports import Transport, connect
from mcwv.sequences.base.errors import note

# Spans that are expected together take at most so many requests. The smallest gaps between them are
# fetched too, as is any that costs less than a request does, but only up to a share of their bytes.
_MOST_REQUESTS, _CHEAP_GAP, _MOST_WASTE = 7, 1 << 10, 0.9
_PARALLEL = 8
# A read that was not expected fetches at least this much, and twice as much each time that it
# follows on from the last, up to a limit.
_LEAST_BLOCK, _MOST_BLOCK = 1 << 10, 4 << 20
# What has been read is kept up to so many bytes and blocks, since some is read more than once.
_KEPT_BYTES, _KEPT_BLOCKS = 8 << 20, 512


@contextmanager
def open_url(url: str) -> Iterator[BinaryIO]:
    """A file that can seek, or one that reads through if the server has no ranges."""
    with closing(connect(url)) as transport:
        if transport.size is None:
            note(f"{url} is served without ranges, so all of it is read")
            yield cast(BinaryIO, _ReadThrough(url, transport))
        else:
            with _Ranged(url, transport, transport.size) as file:
                yield cast(BinaryIO, file)


def merged(spans: Sequence[ByteRange]) -> list[ByteRange]:
    """Rising spans, joined across their smaller gaps."""
    gaps = sorted((b[0] - a[1], place) for place, (a, b) in enumerate(pairwise(spans), 1))
    spare, cuts = _MOST_WASTE * sum(end - start for start, end in spans), []
    for number, (gap, place) in enumerate(gaps):
        too_many = len(gaps) - number >= _MOST_REQUESTS
        if gap <= _CHEAP_GAP or (too_many and gap <= spare):
            spare -= gap
        else:
            cuts.append(place)
    return [
        (spans[a][0], spans[b - 1][1]) for a, b in pairwise([0, *sorted(cuts), len(spans)]) if b
    ]


@dataclass(eq=False)
class _Block:
    start: int
    end: int
    data: Future[bytes]
    used: bool = False

    @property
    def size(self) -> int:
        return self.end - self.start


class _Ranged(io.RawIOBase):
    """A file with the further methods that `Seekable` looks for."""

    def __init__(self, name: str, transport: Transport, size: int) -> None:
        self.name, self._transport, self._size = name, transport, size
        self.require_unchanged = transport.require_unchanged
        self._pool, self._position = ThreadPoolExecutor(_PARALLEL), 0
        self._blocks: list[_Block] = []
        self._unexpected = (-1, 0)  # where the last such block ends, and its size
        (head := Future[bytes]()).set_result(transport.head)
        self._blocks.append(_Block(0, len(transport.head), head))

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        self._position = offset + (0, self._position, self._size)[whence]
        return self._position

    def expect(self, spans: Sequence[ByteRange]) -> None:
        """Start fetching some rising spans."""
        for start, end in merged([part for span in spans for part in self._missing(*span)]):
            self._fetch(start, end)

    def read(self, count: int = -1, /) -> bytes:
        """Up to `count` bytes: as many as one block has."""
        start = self._position
        if start >= (end := self._size if count < 0 else min(start + count, self._size)):
            return b""
        if not (block := next((b for b in self._blocks if b.start <= start < b.end), None)):
            follows, last = self._unexpected
            size = min(2 * last, _MOST_BLOCK) if start == follows else _LEAST_BLOCK
            # A table is read from its end backwards.
            first = (
                max(min(start, self._size - 4 * _LEAST_BLOCK), 0) if end == self._size else start
            )
            block = self._fetch(first, min(max(end, start + size), self._size))
            self._unexpected = block.end, size
        data = block.data.result()[start - block.start : end - block.start]
        self._position, block.used = start + len(data), True
        return data

    def close(self) -> None:
        self._pool.shutdown(wait=False, cancel_futures=True)
        super().close()

    def _missing(self, start: int, end: int) -> Iterator[ByteRange]:
        end = min(end, self._size)
        for first, last in sorted(
            (b.start, b.end) for b in self._blocks if b.start < end and b.end > start
        ):
            if first > start:
                yield start, first
            start = max(start, last)
        if start < end:
            yield start, end

    def _fetch(self, start: int, end: int) -> _Block:
        """Start on a block, and drop the oldest ones that have been read."""
        used = [block for block in self._blocks if block.used]
        size, count = sum(block.size for block in used), len(used)
        for block in used:
            if size <= _KEPT_BYTES and count <= _KEPT_BLOCKS:
                break
            self._blocks.remove(block)
            size, count = size - block.size, count - 1
        self._blocks.append(_Block(start, end, self._pool.submit(self._transport.get, start, end)))
        return self._blocks[-1]


class _ReadThrough(io.RawIOBase):
    def __init__(self, name: str, transport: Any) -> None:
        self.name, self._transport = name, transport

    def readable(self) -> bool:
        return True

    def read(self, count: int = -1, /) -> bytes:
        return cast(bytes, self._transport.read_on(count))
