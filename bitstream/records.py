"""The bytes of a stream: a header, then records that each start with a sync word.

A group's record is followed by its layers, in packets that have a checksum each.
"""

import binascii
from collections.abc import Iterator
from dataclasses import replace
from enum import IntEnum

import numpy as np

from mcwv.bitstream.bits import BitWriter
from mcwv.bitstream.headers import pack_header, write_plan
from mcwv.bitstream.index import write_index
from mcwv.bitstream.layers import LayeredGroup
from mcwv.bitstream.model import Gap, StreamHeader
from mcwv.bitstream.pieces import gather, scatter, starts_of
from mcwv.bitstream.quality import write_quality

MAGIC = b"MCWV"
KNOWN_FEATURES = 0
SYNC = b"\xff\x9c\x57"
MAX_HEADER_BYTES = 1 << 10
MAX_RECORD_BYTES = 1 << 26
COUNT_ORDER = 6
BODY_ORDER = 13

# A packet closes with the first layer that brings it to this size. Smaller ones save more from
# damage, and cost more checksums.
_PACKET_BYTES = 512

# From this size on, a checksum is 32 bits rather than 16.
_LONG_CHECKSUM_BYTES = 4096

Item = LayeredGroup | Gap


class RecordKind(IntEnum):
    """What a record stands for."""

    GROUP = 0
    GAP = 1
    END = 2


def checksum_size(length: int) -> int:
    """The bytes of the checksum that follows `length` bytes."""
    return 4 if length >= _LONG_CHECKSUM_BYTES else 2


def with_checksum(data: bytes) -> bytes:
    """`data` and its checksum."""
    size = checksum_size(len(data))
    checksum = binascii.crc32(data) if size == 4 else binascii.crc_hqx(data, 0xFFFF)
    return data + checksum.to_bytes(size, "big")


def framed(prefix: bytes, fields: bytes) -> bytes:
    """A prefix, the length of the fields in base 128 from its low end, the fields, a checksum."""
    length, digits = len(fields), bytearray()
    while length >= 128:
        length, digit = divmod(length, 128)
        digits.append(digit | 128)
    return with_checksum(prefix + digits + bytes([length]) + fields)


def header_record(header: StreamHeader) -> bytes:
    """The start of a stream."""
    return framed(MAGIC + bytes([header.version, KNOWN_FEATURES]), pack_header(header))


def end_record(frames: int) -> bytes:
    """The end of a stream that shows `frames` frames."""
    return framed(SYNC, _opening(RecordKind.END, frames).packed())


def framing_size(header: StreamHeader, frames: int) -> int:
    """The bytes of a stream's header and end record."""
    return len(header_record(header)) + len(end_record(frames))


class Packed:
    """An item and its record, which is coded when it is first needed, unless it is given."""

    def __init__(self, header: StreamHeader, item: Item, record: bytes = b"") -> None:
        self._header, self.item, self._record = header, item, record

    @property
    def record(self) -> bytes:
        """The bytes from the sync word to the first packet."""
        self._record = self._record or _item_record(self._header, self.item)
        return self._record

    @property
    def size(self) -> int:
        """The bytes that the item takes in a stream."""
        return len(self.record) + body_size(self.item)

    def parts(self) -> Iterator[bytes]:
        """The record and then the packets. Each of those holds the next bytes of every unit."""
        yield self.record
        if not isinstance(group := self.item, Gap):
            for pieces in _packet_pieces(group, group.starts):
                yield with_checksum(gather(group.data, *pieces))


def _item_record(header: StreamHeader, item: Item) -> bytes:
    bits = _opening(RecordKind.GAP if isinstance(item, Gap) else RecordKind.GROUP, item.position)
    bits.unsigned(item.end - item.position - 1, COUNT_ORDER)
    if not isinstance(item, Gap):
        bits.unsigned(body_size(item), BODY_ORDER)
        write_plan(bits, header, item.plan)
        if header.version > 1:
            write_quality(bits, header, item.quality if len(item.units) else None, item.slope)
        write_index(bits, header, item)
    return framed(SYNC, bits.packed())


def _opening(kind: RecordKind, position: int) -> BitWriter:
    bits = BitWriter()
    bits.fixed(kind, 2)
    bits.unsigned(position, COUNT_ORDER)
    return bits


def packet_sizes(group: LayeredGroup) -> dict[int, int]:
    """The bytes of each packet, less its checksum, by the number of layers that it completes."""
    sizes, start = {}, 0
    for layer, end in enumerate(group.sizes, 1):
        if end - start >= _PACKET_BYTES or (layer == len(group.steps) and end > start):
            sizes[layer], start = end - start, end
    return sizes


def body_size(item: Item) -> int:
    """The bytes that follow an item's record."""
    sizes = () if isinstance(item, Gap) else packet_sizes(item).values()
    return sum(size + checksum_size(size) for size in sizes)


def with_bytes(group: LayeredGroup, contents: list[bytes]) -> LayeredGroup:
    """A group with its units put together from the contents of its packets."""
    starts, data = starts_of(group.totals), np.empty(group.totals.sum(), np.uint8)
    for content, pieces in zip(contents, _packet_pieces(group, starts), strict=True):
        scatter(content, data, *pieces)
    return replace(group, data=data.tobytes(), starts=starts)


def _packet_pieces(
    group: LayeredGroup, starts: np.ndarray
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """For each packet, where its share of each unit starts, and how long that is."""
    before = np.zeros_like(group.totals)
    for layers in packet_sizes(group):
        after = group.lengths(group.steps[layers - 1])
        yield starts + before, after - before
        before = after
