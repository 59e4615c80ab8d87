"""Groups and gaps that are ready to be written, and know their size."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from mcwv.bitstream.container import format1
from mcwv.bitstream.container.layer_ranges import FINE, PacketSizes
from mcwv.bitstream.container.packets import CodedRanges, Indexes, code_indexes, write_packets
from mcwv.bitstream.container.records import Opening, RecordKind, record
from mcwv.bitstream.container.stored import StoredGroup, group_record
from mcwv.bitstream.container.table import listed_size
from mcwv.bitstream.layers import Item
from mcwv.bitstream.model import Gap, Group, StreamHeader


class Coded(NamedTuple):
    """An item's side information: its record, and any indexes that its packets start with."""

    record: bytes
    body_size: int = 0
    indexes: Indexes | None = None


class Writable(ABC):
    """An item of a stream with `header`."""

    header: StreamHeader
    item: Item | StoredGroup

    @property
    @abstractmethod
    def coded(self) -> Coded:
        """Its side information."""

    @abstractmethod
    def body(self) -> Iterator[bytes]:
        """The bytes that follow its record."""

    @abstractmethod
    def unpack(self) -> Group | Gap:
        """It as the decoder takes it."""

    @property
    def frames(self) -> int:
        """How many it shows."""
        return self.item.end - self.item.position

    @property
    def size(self) -> int:
        """The bytes that it takes in a stream."""
        return listed_size(self.header, self.frames, len(self.coded.record), self.coded.body_size)


@dataclass
class Packed(Writable):
    """An item whose side information is coded when it is first needed, unless it is `known`.

    `coded_ranges` may hold some of its index from another cut of the same group.
    """

    header: StreamHeader
    item: Item
    packet_sizes: PacketSizes = FINE
    coded_ranges: CodedRanges | None = None
    known: Coded | None = None

    @property
    def coded(self) -> Coded:
        """Its side information."""
        if self.known is None:
            code_together([self])
        assert self.known
        return self.known

    def body(self) -> Iterator[bytes]:
        """The bytes that follow its record."""
        if isinstance(self.item, Gap):
            return iter(())
        indexes = self.coded.indexes
        return write_packets(self.item, indexes) if indexes else format1.packets(self.item)

    def unpack(self) -> Group | Gap:
        """It as the decoder takes it."""
        return self.item.unpack()


def code_together(items: Sequence[Packed]) -> None:
    """Code the side information of some items. The first group's settings serve them all."""
    header, waiting = items[0].header, []
    for each in items:
        if isinstance(item := each.item, Gap):
            opening = Opening(RecordKind.GAP, item.position, item.frames)
            each.known = Coded(record(header, opening.written()))
        elif header.capabilities.directories:
            waiting.append((each, item))
        else:
            each.known = Coded(format1.group_record(header, item), format1.body_size(item))
    first = waiting[0][0] if waiting else items[0]
    coded = code_indexes(header, [g for _, g in waiting], first.packet_sizes, first.coded_ranges)
    for (each, group), indexes in zip(waiting, coded, strict=True):
        own = group_record(header, group.plan, group.quality, indexes.directory)
        each.known = Coded(own, indexes.directory.body_size, indexes)


@dataclass
class Copied(Writable):
    """A group whose packets go out as they came in."""

    header: StreamHeader
    item: StoredGroup

    @cached_property
    def coded(self) -> Coded:
        """Its side information."""
        group = self.item
        own = group_record(self.header, group.plan, group.quality, group.directory)
        return Coded(own, group.directory.body_size)

    def body(self) -> Iterator[bytes]:
        """The bytes that follow its record."""
        if self.item.held:  # so as not to read those packets again
            packets = self.item.directory.packets
            held = self.item.holding(packets).held
            yield b"".join(held[packet].stored for packet in packets)
        else:
            yield self.item.body.read(0, self.coded.body_size)

    def unpack(self) -> Group | Gap:
        """It as the decoder takes it."""
        return self.item.layered(self.header).unpack()
