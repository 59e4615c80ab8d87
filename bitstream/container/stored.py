"""A group as it lies in a stream. Only the packets that are wanted are read."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import groupby
from typing import ClassVar, Self

import numpy as np

from mcwv.bitstream.bits import BitReader, Malformed, require
from mcwv.bitstream.container.damage import Damage
from mcwv.bitstream.container.directory import Directory, Packet, read_directory, write_directory
from mcwv.bitstream.container.headers import (
    header_digits,
    read_plan,
    write_plan,
)
from mcwv.bitstream.container.records import Opening, RecordKind, record
from mcwv.bitstream.container.unpacking import Fault, Held, HeldPacket, Indexed, read_indexes
from mcwv.bitstream.io.source import ByteRange, Window, in_memory, joined
from mcwv.bitstream.layers import Item, LayeredGroup, cut_slope
from mcwv.bitstream.model import Gap, GroupPlan, StreamHeader
from mcwv.bitstream.quality import QualityTable, read_quality, write_quality
from mcwv.bitstream.reduction import reduced_group

# A first guess at the head of a packet: so many bytes, and this share of the packet.
_HEAD_BYTES, _HEAD_SHARE = 24, 1 / 50


@dataclass(frozen=True)
class StoredGroup:
    """What a group's record says, in a stream with `header`.

    Some packets of its `body` may be `held` in memory. Messages name it by the frames that it is
    `stored_at`, which stay the same when a cut moves it.
    """

    is_copyable: ClassVar[bool] = True

    header: StreamHeader
    plan: GroupPlan
    quality: QualityTable | None
    directory: Directory
    body: Window
    damage: Damage
    stored_at: range
    held: Mapping[Packet, HeldPacket] = field(default_factory=dict)

    @property
    def position(self) -> int:
        """The frames that the stream shows before this group."""
        return self.plan.position

    @property
    def end(self) -> int:
        """The position of the next group."""
        return self.plan.end

    @property
    def thresholds(self) -> np.ndarray:
        """Those of its layers."""
        return self.directory.layers.thresholds

    @property
    def cut_threshold(self) -> int | None:
        """Where it was cut, or None if it is whole."""
        return self.directory.layers.cut_threshold

    @property
    def body_size(self) -> int:
        """The bytes that follow its record."""
        return self.directory.body_size

    def needed(self, header: StreamHeader) -> list[Packet]:
        """The packets that hold anything for the size and frame rate of `header`."""
        return [
            packet
            for packet in self.directory.packets
            if packet.resolution_class.level > header.rate_shift
            and packet.resolution_class.band >= header.size_shift
        ]

    def expect(self, packets: Iterable[Packet]) -> None:
        """Start fetching some packets, if they come over a network."""
        if self.body.source.is_remote:
            self.body.expect(_ranges({p: p.end - p.start for p in packets if p not in self.held}))

    def expect_heads(self, packets: Iterable[Packet]) -> None:
        """As `expect`, for their heads."""
        if self.body.source.is_remote:
            sizes = {p: _likely_head(p) for p in packets if p not in self.held}
            self.body.expect_only(_ranges(sizes))

    def holding(self, packets: Iterable[Packet]) -> Self:
        """The same, with these packets in memory too."""
        self.expect(missing := [packet for packet in packets if packet not in self.held])
        return replace(self, held={**self.held, **self.read({p: p.end - p.start for p in missing})})

    def read(self, sizes: Mapping[Packet, int], *, heads: bool = False) -> dict[Packet, HeldPacket]:
        """So many bytes from the start of some packets. `heads` is as in `HeldPacket`."""
        self.body.expect_only(ranges := _ranges(sizes))
        in_turn, found, start, end = iter(ranges), {}, 0, 0
        for packet, size in sorted(sizes.items()):
            if packet.start >= end:
                start, end = next(in_turn)
                data = memoryview(self.body.read(start, end - start))
            found[packet] = HeldPacket(packet, data[packet.start - start :][:size], heads)
        return found

    def with_heads(self, packets: Sequence[Packet]) -> Held:
        """Some packets, of which only the heads are read unless they are held."""
        heads = self.read({p: _likely_head(p) for p in packets if p not in self.held}, heads=True)
        longer = {}
        for packet, head in heads.items():
            with suppress(Malformed):  # which reading the index will come to
                if head.index.stop > len(head.content):
                    longer[packet] = packet.stored_size(head.index.stop, whole=False)
        found = {**heads, **self.read(longer, heads=True), **self.held}
        size = min(self.directory.body_size, self.body.source.size)
        return Held(self.plan, self.directory, [found[p] for p in sorted(packets)], size)

    def layered(self, header: StreamHeader) -> Item:
        """All that a stream with `header` needs of the group, as a decoder takes it."""
        return self.read_layered(header, [(self, self.needed(header))], weighted=False)[0]

    @classmethod
    def read_layered(
        cls,
        header: StreamHeader,
        wanted: Sequence[tuple[Self, Sequence[Packet]]],
        *,
        weighted: bool = True,
    ) -> list[Item]:
        """Some groups in a stream with `header`, each from the packets that come with it.

        They keep the layers before any damage. `weighted` is as in `reduced_group`.
        """
        held = []
        for group, packets in wanted:
            own = list(map(group.holding(packets).held.__getitem__, sorted(packets)))
            held.append(Held(group.plan, group.directory, own, sum(len(p.stored) for p in own)))
        return [
            group._salvaged(header, *indexed.with_bytes(), weighted)
            for (group, _), indexed in zip(wanted, side_by_side(header, held), strict=True)
        ]

    @classmethod
    def read_outlines(cls, groups: Sequence[Self]) -> list[Item]:
        """Some groups without their bytes, from the indexes alone unless those show damage."""
        header = groups[0].header
        for group in groups:
            group.expect_heads(group.needed(header))
        held = [group.with_heads(group.needed(header)) for group in groups]
        return [
            group.reduced(indexed.group, header)
            if indexed.is_consistent and group.body.has(group.body_size)
            else cls.read_layered(header, [(group, group.needed(header))])[0]
            for group, indexed in zip(groups, side_by_side(header, held), strict=True)
        ]

    def reduced(
        self, group: LayeredGroup, header: StreamHeader, *, weighted: bool = True
    ) -> LayeredGroup:
        """What its indexes say, as a group of a stream with `header`."""
        group = replace(group, plan=self.plan, quality=self.quality)
        return reduced_group(group, self.directory.indexed(header), header, weighted=weighted)

    def _salvaged(
        self, header: StreamHeader, group: LayeredGroup, fault: Fault | None, weighted: bool
    ) -> Item:
        if fault is None:
            return self.reduced(group, header, weighted=weighted)
        layers, offset = min(fault.layers, len(group.thresholds)), self.body.origin + fault.offset
        left = self.damage.salvaged(group, self.stored_at, layers, offset, fault.cause)
        if isinstance(left, Gap):
            return left
        return replace(self, plan=left.plan).reduced(left, header, weighted=weighted)

    def is_intact(self, packets: Iterable[Packet]) -> bool:
        """Whether every checksum of some `held` packets holds."""
        return all(self.held[packet].is_intact for packet in packets)

    def only(self, packets: Iterable[Packet], cut_threshold: int | None) -> Self:
        """A group of some `held` packets, which include all that they build on."""
        kept = sorted(packets)
        if len(kept) == len(self.directory.packets):
            return self
        directory = self.directory.only(kept, cut_threshold)
        body = in_memory(b"".join([self.held[packet].stored for packet in kept]))
        return replace(self, directory=directory, body=body, held={})


Stored = StoredGroup | Gap


def side_by_side(header: StreamHeader, held: Iterable[Held]) -> Iterator[Indexed]:
    """Read the indexes of some groups, together if they were coded for the same size and rate."""
    for indexed, own in groupby(held, lambda each: each.directory.indexed(header)):
        yield from read_indexes(indexed, list(own))


def _likely_head(packet: Packet) -> int:
    size = packet.end - packet.start
    return min(size, _HEAD_BYTES + int(_HEAD_SHARE * size))


def _ranges(sizes: Mapping[Packet, int]) -> list[ByteRange]:
    return joined(sorted((packet.start, packet.start + size) for packet, size in sizes.items()))


def group_record(
    header: StreamHeader, plan: GroupPlan, quality: QualityTable | None, directory: Directory
) -> bytes:
    """The bytes from a group's sync word to its first packet."""
    bits = Opening(RecordKind.GROUP, plan.position, len(plan.shown), directory.body_size).written()
    bits.digits(header_digits(header))
    write_plan(bits, header, plan)
    slope = cut_slope(directory.layers.cut_threshold)
    write_quality(bits, header, quality if directory.layer_ranges else None, slope)
    write_directory(bits, header, directory)
    return record(header, bits)


def read_group(
    bits: BitReader, header: StreamHeader, opening: Opening, body: Window, damage: Damage
) -> StoredGroup:
    """The group whose record goes on in `bits`."""
    own = header_digits(header)
    require(bits.digits(len(own)) == own, "it belongs to another stream")
    plan = read_plan(bits, header, opening.position, opening.frames)
    quality, directory = read_quality(bits, header), read_directory(bits, header)
    require(directory.body_size == opening.body_size, "its directory disagrees with its size")
    return StoredGroup(header, plan, quality, directory, body, damage, opening.shown)
