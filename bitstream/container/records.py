"""The framing of a stream: a header, then records that each start with a sync word."""

import binascii
from collections.abc import Callable
from enum import IntEnum
from typing import NamedTuple

from mcwv.bitstream.bits import BitReader, BitWriter, Malformed, require
from mcwv.bitstream.container.headers import pack_header
from mcwv.bitstream.model import StreamHeader

MAGIC = b"MCWV"
SYNC_BYTES = 3
MAX_HEADER_BYTES = 1 << 10
MAX_RECORD_BYTES = 1 << 26

_COUNT_ORDER, _BODY_ORDER = 6, 13
_LENGTH_DIGITS = 4
# From this size on, a checksum is 32 bits rather than 16.
_LONG_CHECKSUM_BYTES = 4096

# Gives up to so many bytes from an offset.
Read = Callable[[int, int], bytes]


class RecordKind(IntEnum):
    """What a record stands for."""

    GROUP = 0
    GAP = 1
    END = 2
    SIDE = 3


_SHOWING = RecordKind.GROUP, RecordKind.GAP
_WITH_A_BODY = RecordKind.GROUP, RecordKind.SIDE


class Opening(NamedTuple):
    """The first fields of a record. It shows `frames`, and `body_size` bytes follow it."""

    kind: int
    position: int
    frames: int = 0
    body_size: int = 0

    @property
    def shown(self) -> range:
        """The stream's frames that it shows."""
        return range(self.position, self.position + self.frames)

    def written(self) -> BitWriter:
        """A writer that holds these fields."""
        bits = BitWriter()
        bits.fixed(self.kind, 2)
        bits.unsigned(self.position, _COUNT_ORDER)
        if self.kind in _SHOWING:
            bits.unsigned(self.frames - 1, _COUNT_ORDER)
        if self.kind in _WITH_A_BODY:
            bits.unsigned(self.body_size, _BODY_ORDER)
        return bits


def read_opening(bits: BitReader) -> Opening:
    """The inverse of `Opening.written`."""
    kind, position = bits.fixed(2), bits.unsigned(_COUNT_ORDER)
    frames = bits.unsigned(_COUNT_ORDER) + 1 if kind in _SHOWING else 0
    size = bits.unsigned(_BODY_ORDER) if kind in _WITH_A_BODY else 0
    return Opening(kind, position, frames, size)


def checksum_size(length: int) -> int:
    """The bytes of the checksum that follows `length` bytes."""
    return 4 if length >= _LONG_CHECKSUM_BYTES else 2


def checksum(data: bytes | memoryview) -> bytes:
    """The bytes that follow `data`."""
    size = checksum_size(len(data))
    return (binascii.crc32(data) if size == 4 else binascii.crc_hqx(data, 0xFFFF)).to_bytes(size)


def with_checksum(data: bytes) -> bytes:
    """`data` and its checksum."""
    return data + checksum(data)


def read_checked(read: Read, offset: int, length: int) -> bytes:
    """The inverse of `with_checksum`."""
    data = read(offset, size := length + checksum_size(length))
    require(len(data) == size, "it is cut short")
    require(checksum(content := data[:length]) == data[length:], "its checksum fails")
    return content


def varint(number: int) -> bytes:
    """A number in base 128 from its low end. The top bit is set on all digits but the last."""
    digits = bytearray()
    while number >= 128:
        number, digit = divmod(number, 128)
        digits.append(digit | 128)
    return bytes([*digits, number])


def read_varint(data: bytes | memoryview, start: int, most_digits: int = 8) -> tuple[int, int]:
    """The number at `start`, and where it ends."""
    number = 0
    for place, digit in enumerate(data[start : start + most_digits]):
        number |= (digit & 127) << 7 * place
        if digit < 128:
            return number, start + place + 1
    raise Malformed(
        "it is cut short" if len(data) < start + most_digits else "a length is too long"
    )


def framed(prefix: bytes, fields: bytes) -> bytes:
    """A prefix, the length of the fields, the fields and a checksum."""
    return with_checksum(prefix + varint(len(fields)) + fields)


def read_framed(read: Read, offset: int, prefix: int, limit: int) -> tuple[bytes, int]:
    """The fields after a prefix of so many bytes, and the offset at which their checksum ends."""
    length, start = read_varint(read(offset, prefix + _LENGTH_DIGITS), prefix, _LENGTH_DIGITS)
    require(length <= limit, f"it is past the limit of {limit} bytes")
    content = read_checked(read, offset, start + length)
    return content[start:], offset + len(content) + checksum_size(len(content))


def record(header: StreamHeader, bits: BitWriter) -> bytes:
    """A record of some fields."""
    return framed(header.capabilities.sync, bits.packed())


def header_record(header: StreamHeader) -> bytes:
    """The start of a stream."""
    return framed(MAGIC + bytes([header.version, 0]), pack_header(header))


def end_record(header: StreamHeader, frames: int) -> bytes:
    """The last record of a stream that shows `frames` frames."""
    return record(header, Opening(RecordKind.END, frames).written())
