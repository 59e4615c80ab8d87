"""The bytes of a stream: a header, then records that each start with a sync word.

A group's record is followed by its layers, in packets that have a checksum each.
"""

import binascii
from dataclasses import replace
from enum import IntEnum
from itertools import pairwise

import numpy as np

from mcwv.bitstream.bits import BitWriter
from mcwv.bitstream.headers import pack_header, write_plan
from mcwv.bitstream.index import write_index
from mcwv.bitstream.layers import LayeredGroup, slices
from mcwv.bitstream.model import Gap, StreamHeader

MAGIC = b"MCWV"
VERSION = 1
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


class Kind(IntEnum):
    """What a record stands for."""

    GROUP = 0
    GAP = 1
    END = 2


def checksum_size(length: int) -> int:
    """The bytes of the checksum that follows `length` bytes."""
    return 4 if length >= _LONG_CHECKSUM_BYTES else 2


def sealed(data: bytes) -> bytes:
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
    return sealed(prefix + digits + bytes([length]) + fields)


def header_record(header: StreamHeader) -> bytes:
    """The start of a stream."""
    return framed(MAGIC + bytes([VERSION, KNOWN_FEATURES]), pack_header(header))


def end_record(frames: int) -> bytes:
    """The end of a stream that shows `frames` frames."""
    return framed(SYNC, _opening(Kind.END, frames).packed())


def item_record(header: StreamHeader, item: Item) -> bytes:
    """The record of a gap, or that of a group without its packets."""
    if isinstance(item, Gap):
        bits = _opening(Kind.GAP, item.position)
        bits.unsigned(item.frames - 1, COUNT_ORDER)
    else:
        bits = _opening(Kind.GROUP, item.position)
        bits.unsigned(len(item.plan.shown) - 1, COUNT_ORDER)
        bits.unsigned(body_size(item), BODY_ORDER)
        write_plan(bits, header, item.plan)
        write_index(bits, header, item)
    return framed(SYNC, bits.packed())


def _opening(kind: Kind, position: int) -> BitWriter:
    bits = BitWriter()
    bits.fixed(kind, 2)
    bits.unsigned(position, COUNT_ORDER)
    return bits


def packet_sizes(group: LayeredGroup) -> dict[int, int]:
    """The bytes of each packet, less its checksum, by the number of layers that it completes."""
    sizes, start = {}, 0
    for layer, steps in enumerate(group.steps, 1):
        end = int(group.lengths(steps).sum())
        if end - start >= _PACKET_BYTES or (layer == len(group.steps) and end > start):
            sizes[layer], start = end - start, end
    return sizes


def body_size(item: Item) -> int:
    """The bytes that follow an item's record."""
    sizes = () if isinstance(item, Gap) else packet_sizes(item).values()
    return sum(size + checksum_size(size) for size in sizes)


def _packet_lengths(group: LayeredGroup) -> list[np.ndarray]:
    """Each unit's length before the first packet and after each."""
    ends = [group.lengths(group.steps[layers - 1]) for layers in packet_sizes(group)]
    return [np.zeros_like(group.totals), *ends]


def packets(group: LayeredGroup) -> list[bytes]:
    """A group's packets. Each holds the next bytes of every unit in turn."""
    result = []
    for before, after in pairwise(_packet_lengths(group)):
        grown = np.flatnonzero(after > before)
        pieces = slices(group.data, (group.starts + before)[grown], (after - before)[grown])
        result.append(sealed(b"".join(pieces)))
    return result


def with_bytes(group: LayeredGroup, contents: bytes) -> LayeredGroup:
    """A group with its units put together from the contents of all its packets."""
    lengths = np.diff(_packet_lengths(group), axis=0)
    starts = np.cumsum(lengths).reshape(lengths.shape) - lengths
    grown = lengths.T > 0
    data = b"".join(slices(contents, starts.T[grown], lengths.T[grown]))
    return replace(group, data=data, starts=np.cumsum(group.totals) - group.totals)
