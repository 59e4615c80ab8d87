"""From packets to a group's units: first their indexes, and then their bytes."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import groupby, zip_longest
from typing import NamedTuple

import numpy as np

from mcwv.bitstream.bits import BitReader, Malformed, require
from mcwv.bitstream.container.directory import Directory, Packet
from mcwv.bitstream.container.packets import Shares
from mcwv.bitstream.container.records import checksum, checksum_size, read_varint
from mcwv.bitstream.container.resolutions import Classifier, Present
from mcwv.bitstream.index.index import IndexReader
from mcwv.bitstream.layers import LayeredGroup
from mcwv.bitstream.model import GroupPlan, StreamHeader
from mcwv.bitstream.pieces import scatter, starts_of

_FAILS, _DISAGREES = "its checksum fails", "its index disagrees with its size"


@dataclass(frozen=True)
class HeldPacket:
    """A `packet` in memory as it was `stored`, which may be damaged or cut short.

    If `is_head`, only its start was read, and a last part that lacks its checksum is trusted.
    """

    packet: Packet
    stored: memoryview
    is_head: bool = False

    @cached_property
    def content(self) -> memoryview:
        """Its segments without their checksums, up to the first that is not intact."""
        parts, start = [], 0
        for size in self.packet.segments:
            part, end = self.stored[start : start + size], start + size + checksum_size(size)
            if end > len(self.stored):
                parts += [part] * self.is_head
                break
            if checksum(part) != self.stored[start + size : end]:
                break
            parts.append(part)
            start = end
        return parts[0] if len(parts) == 1 else memoryview(b"".join(parts))

    @property
    def is_intact(self) -> bool:
        """Whether all of it is there, and every checksum holds."""
        return len(self.content) == sum(self.packet.segments)

    @cached_property
    def index(self) -> slice:
        """Where its index lies in `content`, which may end before that does."""
        length, start = read_varint(self.content, 0)
        return slice(start, start + length)

    def index_bits(self) -> BitReader:
        """Its index, which must be intact."""
        is_short = len(self.stored) < self.packet.end - self.packet.start
        cause = "it is cut short" if is_short else _FAILS
        require(len(self.content) and self.index.stop <= len(self.content), cause)
        return BitReader(bytes(self.content[self.index]))

    @property
    def shares_size(self) -> int:
        """The bytes that follow its index, in an intact packet."""
        return sum(self.packet.segments) - self.index.stop


class Fault(NamedTuple):
    """How many `layers` of a group are whole before the damaged packet at `offset` in its body."""

    layers: int
    offset: int
    cause: str


class Held(NamedTuple):
    """Some `packets` of a group in the order in which they lie, from at most `size` bytes."""

    plan: GroupPlan
    directory: Directory
    packets: Sequence[HeldPacket]
    size: int

    def by_layer_range(self) -> list[list[HeldPacket]]:
        """The packets of each layer range that has any."""
        return [list(own) for _, own in groupby(self.packets, lambda each: each.packet.layer_range)]


@dataclass(frozen=True)
class Indexed:
    """The `group` that the indexes of `held` packets describe, up to any `fault`, without bytes.

    `resolutions` has the resolution of every unit that it can hold.
    """

    held: Held
    group: LayeredGroup
    resolutions: np.ndarray
    fault: Fault | None

    @property
    def is_consistent(self) -> bool:
        """Whether every index was read, and they account for the bytes of their packets."""
        packets = self.held.packets
        return not self.fault and self.group.totals.sum() == sum(p.shares_size for p in packets)

    def with_bytes(self) -> tuple[LayeredGroup, Fault | None]:
        """The group from whole packets, with only the layers before its first fault."""
        group, shares = self.group, list(self._shares(self.group))
        if fault := self._first_fault(shares):
            # Nothing is allocated for bytes that are not there.
            group = group.relayered(group.thresholds[: fault.layers], group.steps[: fault.layers])
            shares = list(self._shares(group := replace(group, starts=starts_of(group.totals))))
        data = np.zeros(group.totals.sum(), np.uint8)
        for each, own in shares:
            scatter(each.content[each.index.stop :], data, *own.pieces(each.packet.place))
        return replace(group, data=data.tobytes()), fault

    def needed_by(self, cut: LayeredGroup) -> dict[Packet, int]:
        """How many bytes of each packet's content it takes to fill a cut of the group."""
        ends = np.zeros(len(self.group.units), np.int64)
        ends[self.group.starts.searchsorted(cut.starts)] = cut.starts + cut.totals
        needed = {}
        for each, own in self._shares(self.group):
            starts, lengths = own.pieces(each.packet.place)
            kept = starts < ends[self.group.starts.searchsorted(starts, "right") - 1]
            if kept.any():
                needed[each.packet] = each.index.stop + int(lengths.cumsum()[kept][-1])
        return needed

    def data_from(self, held: Mapping[Packet, HeldPacket]) -> bytes:
        """The group's data, with zeros for the shares that `held` does not have whole."""
        data = np.zeros(self.group.totals.sum(), np.uint8)
        for each, own in self._shares(self.group):
            if each.packet in held:
                content = held[each.packet].content[each.index.stop :]
                starts, lengths = own.pieces(each.packet.place)
                count = lengths.cumsum().searchsorted(len(content), "right")
                scatter(content, data, starts[:count], lengths[:count])
        return data.tobytes()

    def _shares(self, group: LayeredGroup) -> Iterator[tuple[HeldPacket, Shares]]:
        """Each packet that adds to the layers of `group`, with the shares of its layer range."""
        for packets in self.held.by_layer_range():
            layer_range = self.held.directory.layer_ranges[packets[0].packet.layer_range]
            if layer_range.layers.start < len(group.steps):
                shares = Shares(group, layer_range, self.resolutions[group.units])
                yield from ((each, shares) for each in packets)

    def _first_fault(self, shares: list[tuple[HeldPacket, Shares]]) -> Fault | None:
        faults = [self.fault] if self.fault else []
        for each, own in shares:
            packet, layer_range = (
                each.packet,
                self.held.directory.layer_ranges[each.packet.layer_range],
            )
            if own.pieces(packet.place)[1].sum() != each.shares_size:
                faults.append(Fault(layer_range.layers.start, packet.start, _DISAGREES))
            elif not each.is_intact:
                layer = own.layer_at(packet.place, len(each.content) - each.index.stop)
                faults.append(Fault(layer, packet.start, _FAILS))
        return min(faults, default=None)


def read_indexes(header: StreamHeader, groups: Sequence[Held]) -> list[Indexed]:
    """Read the indexes of some groups side by side. All were coded under `header`."""
    plans, directories, _, sizes = zip(*groups, strict=True)
    index = IndexReader(header, plans, [each.layers for each in directories], sizes)
    classifier, fault = Classifier(index.context), None
    for turn in zip_longest(*(group.by_layer_range() for group in groups), fillvalue=()):
        bits, present, layers = [], dict[int, Present](), {}
        try:
            for number, packets in enumerate(turn):
                for each in packets:
                    layer_range = directories[number].layer_ranges[each.packet.layer_range]
                    layers[number] = layer_range.layers
                    bits.append(each.index_bits())
                    own = present.setdefault(number, Present(layer_range.splits, []))
                    own.places.append(each.packet.place)
            index.read(bits, classifier.members(present), layers)
        except Malformed as error:
            if len(groups) > 1:  # only one at a time tells whose fault it is
                return [read_indexes(header, [group])[0] for group in groups]
            fault = Fault(layer_range.layers.start, each.packet.start, str(error))
            break
    return [
        Indexed(groups[number], group, classifier.of_group(number), fault)
        for number, group in enumerate(index.groups())
    ]
