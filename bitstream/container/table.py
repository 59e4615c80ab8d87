"""The table of groups, which ends a stream.

It says where each group lies. It also repeats the record of each group that is large enough to
afford that, and so says what the group holds at each slope, size and frame rate.
"""

import binascii
from contextlib import suppress
from typing import NamedTuple

from mcwv.bitstream.bits import Malformed, require
from mcwv.bitstream.container.records import end_record, header_record, read_varint, varint
from mcwv.bitstream.io.source import Seekable
from mcwv.bitstream.model import StreamHeader

# A record is repeated if its body is at least this many times as long.
_BODY_FOR_A_COPY = 300
# The length of the entries, and a checksum.
_TRAILER_BYTES = 8


class Entry(NamedTuple):
    """A group, gap or side record. It lies at `offset`, and again at `copy` unless that is None."""

    position: int
    frames: int
    offset: int
    record_size: int
    body_size: int
    copy: int | None


class Table:
    """A table as it is built, one record after another."""

    def __init__(self, header: StreamHeader) -> None:
        self._header, self._copies, self._entries = header, bytearray(), bytearray()

    def add(self, frames: int, record: bytes, body_size: int) -> None:
        """List a record that shows `frames`."""
        self._entries += _entry(self._header, frames, len(record), body_size)
        self._copies += record * _is_copied(len(record), body_size)

    def packed(self) -> bytes:
        """The bytes that follow the end record."""
        entries = bytes(self._entries) + len(self._entries).to_bytes(4)
        return bytes(self._copies) + entries + binascii.crc32(entries).to_bytes(4)


def listed_size(header: StreamHeader, frames: int, record_size: int, body_size: int) -> int:
    """The bytes that a group or gap takes in a stream, with its part of the table."""
    size = record_size + body_size
    if header.capabilities.directories:
        size += len(_entry(header, frames, record_size, body_size))
        size += record_size * _is_copied(record_size, body_size)
    return size


def framing_size(header: StreamHeader, frames: int) -> int:
    """The bytes of a stream that belong to no group or gap."""
    size = len(header_record(header)) + len(end_record(header, frames))
    return size + _TRAILER_BYTES * header.capabilities.directories


def read_table(source: Seekable, header: StreamHeader) -> list[Entry] | None:
    """A stream's entries, if its table is intact and accounts for every byte."""
    with suppress(Malformed):
        require(header.capabilities.directories and source.size >= _TRAILER_BYTES, "it has none")
        trailer = source.read(source.size - _TRAILER_BYTES, _TRAILER_BYTES)
        length = int.from_bytes(trailer[:4])
        # The last bytes of a truncated stream could ask for all of it to be read.
        require(length <= min(source.size // 4, 1 << 26), "it is too long")
        data = source.read(source.size - _TRAILER_BYTES - length, length)
        require(binascii.crc32(data + trailer[:4]).to_bytes(4) == trailer[4:], "it is damaged")
        return _entries(data, header, source.size - _TRAILER_BYTES - length)
    return None


def _entries(data: bytes, header: StreamHeader, end_of_copies: int) -> list[Entry]:
    entries, at, position, offset, copied = [], 0, 0, len(header_record(header)), 0
    while at < len(data):
        frames, at = read_varint(data, at) if header.capabilities.tools else (data[at] + 1, at + 1)
        record_size, at = read_varint(data, at)
        body_size, at = read_varint(data, at)
        require(frames <= header.gop and record_size, "an entry is out of range")
        copy = copied if _is_copied(record_size, body_size) else None
        entries.append(Entry(position, frames, offset, record_size, body_size, copy))
        position, offset = position + frames, offset + record_size + body_size
        copied += record_size * (copy is not None)
    start = offset + len(end_record(header, position))
    require(entries and start + copied == end_of_copies, "it is for other bytes")
    return [e if e.copy is None else e._replace(copy=start + e.copy) for e in entries]


def _entry(header: StreamHeader, frames: int, record_size: int, body_size: int) -> bytes:
    count = varint(frames) if header.capabilities.tools else bytes([frames - 1])
    return count + varint(record_size) + varint(body_size)


def _is_copied(record_size: int, body_size: int) -> bool:
    return body_size >= _BODY_FOR_A_COPY * record_size
