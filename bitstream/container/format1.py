"""A group in format version 1: its whole index in its record, and then packets of layers."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from mcwv.bitstream.bits import BitReader, Malformed, require
from mcwv.bitstream.container.damage import Damage
from mcwv.bitstream.container.headers import read_plan, write_plan
from mcwv.bitstream.container.records import (
    Opening,
    Read,
    RecordKind,
    checksum_size,
    read_checked,
    record,
    with_checksum,
)
from mcwv.bitstream.index.contexts import Context, Members
from mcwv.bitstream.index.index import IndexReader, IndexWriter, Layers, read_layers, write_layers
from mcwv.bitstream.layers import Item, LayeredGroup
from mcwv.bitstream.model import Gap, StreamHeader
from mcwv.bitstream.pieces import gather, scatter, starts_of

# A packet closes with the first layer that brings it to this size.
_PACKET_BYTES = 512
# A record has at least a byte for this many (unit, layer) pairs, which bounds the work that a
# few bytes can ask for.
_ENTRIES_PER_BYTE = 128


def group_record(header: StreamHeader, group: LayeredGroup) -> bytes:
    """The bytes from the sync word to the first packet."""
    opening = Opening(RecordKind.GROUP, group.position, len(group.plan.shown), body_size(group))
    write_plan(bits := opening.written(), header, group.plan)
    write_layers(bits, Layers(group.thresholds, group.cut_threshold))
    if len(group.thresholds):
        index = IndexWriter(header, group)
        index.write([bits], _all_units(index.context), range(len(group.thresholds)))
        bits.pad_to(-(-group.steps.size // _ENTRIES_PER_BYTE))
    return record(header, bits)


def read_index(bits: BitReader, header: StreamHeader, opening: Opening) -> LayeredGroup:
    """The rest of a group's record. The group has no bytes yet."""
    plan = read_plan(bits, header, opening.position, opening.frames)
    index = IndexReader(header, plan, layers := read_layers(bits))
    if count := len(layers.thresholds):
        most = _ENTRIES_PER_BYTE * bits.size // count
        index.read([bits], _all_units(index.context), range(count), most)
    group = index.group()
    require(body_size(group) == opening.body_size, "its index disagrees with its size")
    return group


def packet_sizes(group: LayeredGroup) -> dict[int, int]:
    """The bytes of each packet, less its checksum, by the number of layers that it completes."""
    sizes, start = {}, 0
    for layer, end in enumerate(group.sizes, 1):
        if end - start >= _PACKET_BYTES or (layer == len(group.steps) and end > start):
            sizes[layer], start = end - start, end
    return sizes


def body_size(group: LayeredGroup) -> int:
    """The bytes that follow a group's record."""
    return sum(size + checksum_size(size) for size in packet_sizes(group).values())


def packets(group: LayeredGroup) -> Iterator[bytes]:
    """Each holds the next bytes of every unit."""
    for pieces in _packet_pieces(group, group.starts):
        yield with_checksum(gather(group.data, *pieces))


def read_packets(group: LayeredGroup, read: Read, offset: int, damage: Damage) -> tuple[Item, int]:
    """The group with the layers before its first damaged packet, and the offset where they end."""
    contents, intact = [], 0
    for layers, size in packet_sizes(group).items():
        try:
            contents.append(read_checked(read, offset, size))
        except Malformed as error:
            if isinstance(left := damage.salvaged(group, intact, offset, str(error)), Gap):
                return left, offset
            group = left
            break
        intact, offset = layers, offset + size + checksum_size(size)
    starts, data = starts_of(group.totals), np.empty(group.totals.sum(), np.uint8)
    for content, pieces in zip(contents, _packet_pieces(group, starts), strict=True):
        scatter(content, data, *pieces)
    return replace(group, data=data.tobytes(), starts=starts), offset


def _all_units(context: Context) -> Members:
    return Members(np.arange(context.count), np.zeros(context.count, np.uint8))


def _packet_pieces(
    group: LayeredGroup, starts: np.ndarray
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """For each packet, where its share of each unit starts, and how long that is."""
    before = np.zeros_like(group.totals)
    for layers in packet_sizes(group):
        after = group.lengths(group.steps[layers - 1])
        yield starts + before, after - before
        before = after
