"""A group of format version 2 as it lies in a stream. Only the packets that are wanted are read."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from mcwv.bitstream.bits import BitReader, require
from mcwv.bitstream.container.damage import Damage
from mcwv.bitstream.container.directory import Directory, Packet, read_directory, write_directory
from mcwv.bitstream.container.headers import read_header, read_plan, write_header, write_plan
from mcwv.bitstream.container.packets import HeldPacket, read_packets
from mcwv.bitstream.container.records import Opening, RecordKind, record
from mcwv.bitstream.index.index import Layers
from mcwv.bitstream.io.source import ByteSource, Window, in_memory, joined
from mcwv.bitstream.layers import THRESHOLDS, Item, cut_slope
from mcwv.bitstream.model import Gap, GroupPlan, StreamHeader
from mcwv.bitstream.quality import QualityTable, read_quality, write_quality
from mcwv.bitstream.reduction import reduced_group


@dataclass(frozen=True)
class StoredGroup:
    """What a group's record says, in a stream with `header`.

    Some packets of its `body` may be `held` in memory.
    """

    header: StreamHeader
    plan: GroupPlan
    quality: QualityTable | None
    directory: Directory
    body: Window
    damage: Damage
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

    def needed(self, header: StreamHeader) -> list[Packet]:
        """The packets that hold anything for the size and frame rate of `header`."""
        return [
            packet
            for packet in self.directory.packets
            if packet.section.level > header.rate_shift and packet.section.band >= header.size_shift
        ]

    def expect(self, packets: Iterable[Packet]) -> None:
        """Start fetching some packets, if they come over a network."""
        if self.body.source.is_remote:
            self.body.expect(joined(sorted(p.span for p in packets if p not in self.held)))

    def holding(self, packets: Iterable[Packet]) -> Self:
        """The same, with these packets in memory too."""
        missing, held = sorted(p for p in packets if p not in self.held), dict(self.held)
        self.expect(missing)
        spans, start, end = iter(joined(packet.span for packet in missing)), 0, 0
        for packet in missing:
            if packet.start >= end:
                start, end = next(spans)
                data = memoryview(self.body.read(start, end - start))
            held[packet] = HeldPacket(packet, data[packet.start - start : packet.end - start])
        return replace(self, held=held)

    def layered(
        self,
        header: StreamHeader,
        packets: Iterable[Packet] | None = None,
        *,
        weighted: bool = True,
    ) -> Item:
        """The group in a stream with `header`, from some of its packets or all that that needs.

        It keeps the layers before any damage. `weighted` is as in `reduced_group`.
        """
        wanted = self.needed(header) if packets is None else sorted(packets)
        held = self.holding(wanted).held
        group, fault = read_packets(header, self.plan, self.directory, [held[p] for p in wanted])
        group = replace(group, quality=self.quality)
        if fault:
            layers = min(fault.layers, len(group.thresholds))
            offset = self.body.origin + fault.packet.start
            if isinstance(left := self.damage.salvaged(group, layers, offset, fault.cause), Gap):
                return left
            group = left
        return reduced_group(group, self.directory.indexed(header), header, weighted=weighted)

    def is_intact(self, packets: Iterable[Packet]) -> bool:
        """Whether every checksum of some `held` packets holds."""
        return all(self.held[packet].is_intact for packet in packets)

    def only(self, packets: Iterable[Packet], cut_threshold: int | None) -> Self:
        """A group of some `held` packets, which include all that they build on."""
        kept = sorted(packets)
        if len(kept) == len(self.directory.packets):
            return self
        places = {(packet.run, packet.place) for packet in kept}
        runs = tuple(
            run._replace(sizes=tuple(n * ((number, i) in places) for i, n in enumerate(run.sizes)))
            for number, run in enumerate(self.directory.runs[: kept[-1].run + 1 if kept else 0])
        )
        thresholds = self.thresholds[: runs[-1].layers.stop if runs else 0]
        if not runs and cut_threshold is not None:
            cut_threshold = THRESHOLDS[-1]
        directory = replace(self.directory, layers=Layers(thresholds, cut_threshold), runs=runs)
        body = in_memory(b"".join([self.held[packet].stored for packet in kept]))
        return replace(self, directory=directory, body=body, held={})


def group_record(
    header: StreamHeader, plan: GroupPlan, quality: QualityTable | None, directory: Directory
) -> bytes:
    """The bytes from a group's sync word to its first packet."""
    bits = Opening(RecordKind.GROUP, plan.position, len(plan.shown), directory.body_size).written()
    write_header(bits, header)
    write_plan(bits, header, plan)
    slope = cut_slope(directory.layers.cut_threshold)
    write_quality(bits, header, quality if directory.runs else None, slope)
    write_directory(bits, header, directory)
    return record(header, bits)


def read_group(
    bits: BitReader,
    header: StreamHeader,
    opening: Opening,
    source: ByteSource,
    start: int,
    damage: Damage,
) -> StoredGroup:
    """The group whose record goes on in `bits`, and whose body lies in `source` from `start` on."""
    require(read_header(bits, header.version) == header, "it belongs to another stream")
    plan = read_plan(bits, header, opening.position, opening.frames)
    quality, directory = read_quality(bits, header), read_directory(bits, header)
    require(directory.body_size == opening.body_size, "its directory disagrees with its size")
    body = source.window(start, opening.body_size)
    return StoredGroup(header, plan, quality, directory, body, damage)
