"""A group in format version 1: its whole index in its record, and then packets of layers."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np

from mcwv.bitstream.bits import BitReader, Malformed, require
from mcwv.bitstream.container.damage import Damage
from mcwv.bitstream.container.directory import Directory, Packet
from mcwv.bitstream.container.headers import read_plan, write_plan
from mcwv.bitstream.container.records import (
    Opening,
    RecordKind,
    checksum_size,
    read_checked,
    record,
    with_checksum,
)
from mcwv.bitstream.container.stored import StoredGroup
from mcwv.bitstream.container.unpacking import Fault
from mcwv.bitstream.index.contexts import Context, Members
from mcwv.bitstream.index.index import IndexReader, IndexWriter, Layers, read_layers, write_layers
from mcwv.bitstream.io.source import Window
from mcwv.bitstream.layers import Item, LayeredGroup
from mcwv.bitstream.model import StreamHeader
from mcwv.bitstream.pieces import gather, scatter, starts_of

# A packet closes with the first layer that brings it to this size.
_PACKET_BYTES = 512
# A record has at least a byte for this many (unit, layer) pairs, which bounds the work that a
# few bytes can ask for.
_ENTRIES_PER_BYTE = 128


@dataclass(frozen=True, kw_only=True)
class Format1Group(StoredGroup):
    """Its directory lists no packets, so a cut reads all of it, and codes its index again.

    `outline` is what its record says: the group without its bytes.
    """

    is_copyable: ClassVar[bool] = False

    outline: LayeredGroup

    @classmethod
    def read_layered(
        cls,
        header: StreamHeader,
        wanted: Sequence[tuple[Self, Sequence[Packet]]],
        *,
        weighted: bool = True,
    ) -> list[Item]:
        """As in `StoredGroup`."""
        return [group._salvaged(header, *group._with_bytes(), weighted) for group, _ in wanted]

    @classmethod
    def read_outlines(cls, groups: Sequence[Self]) -> list[Item]:
        """As in `StoredGroup`."""
        return [
            each.outline if each.body.has(each.body_size) else each.layered(each.header)
            for each in groups
        ]

    @property
    def body_size(self) -> int:
        """The bytes that follow its record."""
        return body_size(self.outline)

    def _with_bytes(self) -> tuple[LayeredGroup, Fault | None]:
        """The group with the layers before its first damaged packet."""
        group, contents, fault = replace(self.outline, plan=self.plan), [], None
        intact = offset = 0
        for layers, size in packet_sizes(group).items():
            try:
                contents.append(read_checked(self.body.read, offset, size))
            except Malformed as error:
                fault = Fault(intact, offset, str(error))
                group = group.relayered(group.thresholds[:intact], group.steps[:intact])
                break
            intact, offset = layers, offset + size + checksum_size(size)
        starts, data = starts_of(group.totals), np.empty(group.totals.sum(), np.uint8)
        for content, pieces in zip(contents, _packet_pieces(group, starts), strict=True):
            scatter(content, data, *pieces)
        return replace(group, data=data.tobytes(), starts=starts), fault


def group_record(header: StreamHeader, group: LayeredGroup) -> bytes:
    """The bytes from the sync word to the first packet."""
    opening = Opening(RecordKind.GROUP, group.position, len(group.plan.shown), body_size(group))
    write_plan(bits := opening.written(), header, group.plan)
    write_layers(bits, Layers(group.thresholds, group.cut_threshold))
    if count := len(group.thresholds):
        index = IndexWriter(header, [group])
        index.write([bits], _all_units(index.context), {0: range(count)})
        bits.pad_to(-(-group.steps.size // _ENTRIES_PER_BYTE))
    return record(header, bits)


def read_group(
    bits: BitReader, header: StreamHeader, opening: Opening, body: Window, damage: Damage
) -> Format1Group:
    """The group whose record goes on in `bits`."""
    plan, layers = read_plan(bits, header, opening.position, opening.frames), read_layers(bits)
    count = len(layers.thresholds)
    index = IndexReader(header, [plan], [layers], [_ENTRIES_PER_BYTE * bits.size // max(count, 1)])
    if count:
        index.read([bits], _all_units(index.context), {0: range(count)})
    outline = replace(index.groups()[0], merges_first_layers=True)
    require(body_size(outline) == opening.body_size, "its index disagrees with its size")
    directory = Directory(*header.shifts, layers, ())
    return Format1Group(header, plan, None, directory, body, damage, opening.shown, outline=outline)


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


def _all_units(context: Context) -> Members:
    count = len(context.entry)
    return Members(np.arange(count), np.zeros(count, np.uint8), np.zeros(1, int))


def _packet_pieces(
    group: LayeredGroup, starts: np.ndarray
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """For each packet, where its share of each unit starts, and how long that is."""
    before = np.zeros_like(group.totals)
    for layers in packet_sizes(group):
        after = group.lengths(group.steps[layers - 1])
        yield starts + before, after - before
        before = after
