"""A group's units to packets and back. A packet holds an index, and then its layers' bytes."""

import hashlib
from bisect import bisect_right
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache, partial
from itertools import groupby, starmap
from typing import NamedTuple

import numpy as np

from mcwv.bitstream.bits import BitReader, BitWriter, Malformed, require
from mcwv.bitstream.container.directory import Directory, Packet, Run
from mcwv.bitstream.container.records import (
    checksum,
    checksum_size,
    read_varint,
    varint,
    with_checksum,
)
from mcwv.bitstream.container.runs import PacketSizes, choose_runs
from mcwv.bitstream.container.sections import (
    BANDS,
    LEVELS,
    members_of,
    section_of_class,
    sections,
    unit_classes,
)
from mcwv.bitstream.index.index import IndexReader, IndexWriter, Layers
from mcwv.bitstream.layers import LayeredGroup, grid_length
from mcwv.bitstream.model import GroupPlan, StreamHeader
from mcwv.bitstream.pieces import gather, scatter, starts_of

_FAILS, _DISAGREES = "its checksum fails", "its index disagrees with its size"
# Enough for the groups that are cut together in memory. A run's heads take a few kilobytes.
_MOST_CODED_RUNS = 1024


class Indexes(NamedTuple):
    """A group's directory, the start of each of its packets, and the class of each of its units."""

    directory: Directory
    heads: list[bytes]
    classes: np.ndarray


class Fault(NamedTuple):
    """The first damaged `packet` of a group, and how many `layers` are whole before it."""

    layers: int
    packet: Packet
    cause: str


class CodedRuns(dict[bytes, list[bytes]]):
    """The heads of the packets of some runs, by a digest of all that they depend on.

    A search for a size codes several cuts of a group, which differ only in their last run or two.
    """


def code_indexes(
    header: StreamHeader,
    group: LayeredGroup,
    packet_sizes: PacketSizes,
    coded: CodedRuns | None = None,
) -> Indexes:
    """All that it takes to know a group's size. Its bytes are not needed."""
    layers = Layers(group.thresholds, group.cut_threshold)
    directory = Directory(header.size_shift, header.rate_shift, layers, ())
    if not len(group.units):
        return Indexes(directory, [], group.units)
    index, coded = IndexWriter(header, group), CodedRuns() if coded is None else coded
    if len(coded) > _MOST_CODED_RUNS:
        coded.clear()
    classes = unit_classes(index.context)
    own, members = classes[group.units], lru_cache(1)(partial(members_of, classes))
    sizes = np.array([np.bincount(own, group.lengths(s), BANDS * LEVELS) for s in group.steps])
    runs, heads, before = [], [], np.zeros(BANDS * LEVELS)
    key = repr((header, group.plan)).encode()
    for span, splits in choose_runs(sizes, packet_sizes):
        added, before = sizes[span[-1]] - before, sizes[span[-1]]
        totals = np.bincount(section_of_class(splits), added, len(sections(splits))).astype(int)
        present = np.flatnonzero(totals)
        if (key := _digest(key, group, span, splits)) not in coded:
            bits = [BitWriter() for _ in present]
            index.write(bits, members(splits, tuple(present)), span)
            coded[key] = [varint(len(fields)) + fields for fields in map(BitWriter.packed, bits)]
        heads += coded[key]
        totals[present] += list(map(len, coded[key]))
        runs.append(Run(span, splits, tuple(totals.tolist())))
    return Indexes(replace(directory, runs=tuple(runs)), heads, own)


def _digest(before: bytes, group: LayeredGroup, layers: range, splits: int) -> bytes:
    """That of a run, given that of the run `before`."""
    steps = group.steps[layers.start : layers.stop]
    own = steps[-1].nonzero()[0]
    digest = hashlib.sha256(before + repr((layers, splits)).encode())
    digest.update(group.thresholds[: layers.stop].tobytes())
    for values in (group.units, group.planes, steps, group.lengths(steps[-1])):
        digest.update(values.take(own, axis=-1))
    return digest.digest()


def write_packets(group: LayeredGroup, indexes: Indexes) -> Iterator[bytes]:
    """A group's body, a segment at a time."""
    directory, heads = indexes.directory, iter(indexes.heads)
    for number, packets in groupby(directory.packets, lambda packet: packet.run):
        shares = _Shares(group, directory.runs[number], indexes.classes)
        for packet in packets:
            content, start = next(heads) + gather(group.data, *shares.pieces(packet.place)), 0
            for size in packet.segments:
                yield with_checksum(content[start : start + size])
                start += size


@dataclass(frozen=True)
class HeldPacket:
    """A `packet` in memory as it was `stored`, which may be damaged or cut short."""

    packet: Packet
    stored: memoryview

    @cached_property
    def content(self) -> memoryview:
        """Its segments without their checksums, up to the first that is not intact."""
        parts, start = [], 0
        for size in self.packet.segments:
            part, end = self.stored[start : start + size], start + size + checksum_size(size)
            if end > len(self.stored) or checksum(part) != self.stored[start + size : end]:
                break
            parts.append(part)
            start = end
        return parts[0] if len(parts) == 1 else memoryview(b"".join(parts))

    @property
    def is_intact(self) -> bool:
        """Whether every checksum holds."""
        return len(self.content) == sum(self.packet.segments)


class _Opened(NamedTuple):
    """A packet's index as `bits`, what is intact of the `data` after it, and its full `size`."""

    bits: BitReader
    data: memoryview
    size: int


def read_packets(
    header: StreamHeader, plan: GroupPlan, directory: Directory, held: Sequence[HeldPacket]
) -> tuple[LayeredGroup, Fault | None]:
    """The group that some packets make, given in the order in which they lie.

    If there is a fault, it has only the layers before that.
    """
    index = IndexReader(directory.indexed(header), plan, directory.layers)
    classes, fault = unit_classes(index.context), None
    members = lru_cache(1)(partial(members_of, classes))
    most_units = sum(len(each.stored) for each in held)
    runs: list[tuple[Run, dict[Packet, _Opened]]] = []
    for number, packets in groupby(held, lambda each: each.packet.run):
        run, opened = directory.runs[number], {}
        try:
            for each in packets:
                opened[each.packet] = _opened(each)
            own = members(run.splits, tuple(packet.place for packet in opened))
            index.read([bits for bits, _, _ in opened.values()], own, run.layers, most_units)
        except Malformed as error:
            fault = Fault(run.layers.start, each.packet, str(error))
            break
        runs.append((run, opened))
    return _with_bytes(index.group(), runs, classes, fault)


def _opened(held: HeldPacket) -> _Opened:
    packet, content = held.packet, held.content
    cause = "it is cut short" if len(held.stored) < packet.end - packet.start else _FAILS
    require(len(content), cause)
    length, start = read_varint(content, 0)
    require((end := start + length) <= len(content), cause)
    return _Opened(BitReader(bytes(content[start:end])), content[end:], sum(packet.segments) - end)


def _with_bytes(
    group: LayeredGroup,
    runs: list[tuple[Run, dict[Packet, _Opened]]],
    classes: np.ndarray,
    fault: Fault | None,
) -> tuple[LayeredGroup, Fault | None]:
    """A group with the bytes of its packets, and its first fault, which may be before `fault`."""

    def shared_out(group: LayeredGroup) -> list[tuple[_Shares, dict[Packet, _Opened]]]:
        own, layers = classes[group.units], len(group.steps)
        return [(_Shares(group, r, own), opened) for r, opened in runs if r.layers.start < layers]

    shares = shared_out(group)
    if fault := next(filter(None, starmap(_fault, shares)), fault):
        # Nothing is allocated for bytes that are not there.
        group = group.relayered(group.thresholds[: fault.layers], group.steps[: fault.layers])
        shares = shared_out(group := replace(group, starts=starts_of(group.totals)))
    data = np.zeros(group.totals.sum(), np.uint8)
    for own, opened in shares:
        for packet, each in opened.items():
            scatter(each.data, data, *own.pieces(packet.place))
    return replace(group, data=data.tobytes()), fault


class _Shares:
    """The bytes that each layer of a run adds to each unit, of which `classes` gives the class.

    `totals` is [section, layer]: the bytes of all the section's units.
    """

    def __init__(self, group: LayeredGroup, run: Run, classes: np.ndarray) -> None:
        self.layers = run.layers
        steps = group.steps[max(run.layers.start - 1, 0) : run.layers.stop]
        if not run.layers.start:
            steps = np.pad(steps, ((1, 0), (0, 0)))
        layers, units = np.divmod(np.flatnonzero(steps[1:] != steps[:-1]), len(group.units))
        places = section_of_class(run.splits)[classes[units]]
        order = places.argsort(kind="stable")
        places, layers, units = places[order], layers[order], units[order]
        before, after = (
            np.minimum(grid_length(steps[row, units]), group.totals[units])
            for row in (layers, layers + 1)
        )
        self._starts, self._lengths = group.starts[units] + before, after - before
        count, height = len(sections(run.splits)), len(steps) - 1
        self._bounds = places.searchsorted(np.arange(count + 1, dtype=np.uint8)).tolist()
        cells = places.astype(np.intp) * height + layers
        self.totals = np.bincount(cells, self._lengths, count * height).reshape(count, height)

    def pieces(self, place: int) -> tuple[np.ndarray, np.ndarray]:
        """Where one section's shares start in the data, and their lengths, by layer and unit."""
        own = slice(*self._bounds[place : place + 2])
        return self._starts[own], self._lengths[own]


def _fault(shares: _Shares, opened: Mapping[Packet, _Opened]) -> Fault | None:
    """The first layer of a run whose bytes are not all there."""
    faults, ends = [], shares.totals.cumsum(axis=1).tolist()
    for packet, (_, data, size) in opened.items():
        if (own := ends[packet.place])[-1] != size:
            return Fault(shares.layers.start, packet, _DISAGREES)
        if (whole := bisect_right(own, len(data))) < len(own):
            faults.append(Fault(shares.layers.start + whole, packet, _FAILS))
    return min(faults, default=None)
