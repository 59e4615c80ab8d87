"""A group's units to packets and back. A packet holds an index, and then its layers' bytes."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import cached_property
from itertools import groupby
from typing import NamedTuple

import numpy as np

from mcwv.bitstream.bits import BitReader, BitWriter, Malformed, require
from mcwv.bitstream.directory import Directory, Packet, Run
from mcwv.bitstream.index import IndexReader, IndexWriter, Layers
from mcwv.bitstream.layers import LayeredGroup
from mcwv.bitstream.model import GroupPlan, StreamHeader
from mcwv.bitstream.pieces import gather, scatter, starts_of
from mcwv.bitstream.records import checksum, checksum_size, read_varint, varint, with_checksum
from mcwv.bitstream.runs import Grain, choose_runs
from mcwv.bitstream.sections import (
    BANDS,
    LEVELS,
    members_of,
    section_of_class,
    sections,
    unit_classes,
)

_FAILS, _DISAGREES = "its checksum fails", "its index disagrees with its size"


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


def code_indexes(header: StreamHeader, group: LayeredGroup, grain: Grain) -> Indexes:
    """All that it takes to know a group's size. Its bytes are not needed."""
    layers = Layers(group.thresholds, group.cut_threshold)
    directory = Directory(header.size_shift, header.rate_shift, layers, ())
    if not len(group.units):
        return Indexes(directory, [], group.units)
    index = IndexWriter(header, group)
    classes = unit_classes(index.context)
    own = classes[group.units]
    sizes = np.array([np.bincount(own, group.lengths(s), BANDS * LEVELS) for s in group.steps])
    runs, heads, before = [], [], np.zeros(BANDS * LEVELS)
    for span, splits in choose_runs(sizes, grain):
        added, before = sizes[span[-1]] - before, sizes[span[-1]]
        totals = np.bincount(section_of_class(splits), added, len(sections(splits))).astype(int)
        present = np.flatnonzero(totals).tolist()
        index.write(
            bits := [BitWriter() for _ in present], members_of(classes, splits, present), span
        )
        for place, fields in zip(present, map(BitWriter.packed, bits), strict=True):
            heads.append(varint(len(fields)) + fields)
            totals[place] += len(heads[-1])
        runs.append(Run(span, splits, tuple(totals.tolist())))
    return Indexes(replace(directory, runs=tuple(runs)), heads, own)


def write_packets(group: LayeredGroup, indexes: Indexes) -> Iterator[bytes]:
    """A group's body, a segment at a time."""
    directory, heads = indexes.directory, iter(indexes.heads)
    for number, packets in groupby(directory.packets, lambda packet: packet.run):
        shares = _Shares(group, directory.runs[number], indexes.classes)
        for packet in packets:
            starts, lengths = shares.pieces(packet.place)
            content, start = next(heads) + gather(group.data, starts.ravel(), lengths.ravel()), 0
            for size in packet.segments:
                yield with_checksum(content[start : start + size])
                start += size


def intact_part(packet: Packet, stored: memoryview) -> memoryview:
    """A packet's content, up to its first segment that is damaged or cut short."""
    if len(packet.segments) == 1:
        whole = stored[: packet.segments[0]]
        is_intact = (
            len(stored) == packet.end - packet.start and checksum(whole) == stored[len(whole) :]
        )
        return whole if is_intact else whole[:0]
    parts, start = [], 0
    for size in packet.segments:
        part, end = stored[start : start + size], start + size + checksum_size(size)
        if end > len(stored) or checksum(part) != stored[start + size : end]:
            break
        parts.append(part)
        start = end
    return memoryview(b"".join(parts))


class _Opened(NamedTuple):
    """A packet's index as `bits`, what is intact of the `data` after it, and its full `size`."""

    bits: BitReader
    data: memoryview
    size: int


def read_packets(
    header: StreamHeader, plan: GroupPlan, directory: Directory, stored: Mapping[Packet, memoryview]
) -> tuple[LayeredGroup, Fault | None]:
    """The group that some packets make, given in the order in which they lie.

    If there is a fault, it has only the layers before that.
    """
    index = IndexReader(directory.indexed(header), plan, directory.layers)
    classes, fault = unit_classes(index.context), None
    runs: list[tuple[Run, dict[Packet, _Opened]]] = []
    for number, packets in groupby(stored, lambda packet: packet.run):
        run, opened = directory.runs[number], {}
        try:
            for packet in packets:
                opened[packet] = _opened(packet, stored[packet])
            members = members_of(classes, run.splits, [each.place for each in opened])
            most = sum(map(len, stored.values()))
            index.read([each.bits for each in opened.values()], members, run.layers, most)
        except Malformed as error:
            fault = Fault(run.layers.start, packet, str(error))
            break
        runs.append((run, opened))

    group = index.group()
    shares = [_Shares(group, run, classes[group.units]) for run, _ in runs]
    faults = (_fault(own, opened) for own, (_, opened) in zip(shares, runs, strict=True))
    if fault := next(
        filter(None, faults), fault
    ):  # nothing is allocated for bytes that are not there
        group = group.relayered(group.thresholds[: fault.layers], group.steps[: fault.layers])
    group = replace(group, starts=starts_of(group.totals))
    data = np.zeros(group.totals.sum(), np.uint8)
    for run, opened in runs:
        if run.layers.start < len(group.steps):
            own = _Shares(group, run, classes[group.units])
            for packet, each in opened.items():
                starts, lengths = own.pieces(packet.place)
                scatter(each.data, data, starts.ravel(), lengths.ravel())
    return replace(group, data=data.tobytes()), fault


def _opened(packet: Packet, stored: memoryview) -> _Opened:
    content = intact_part(packet, stored)
    cause = "it is cut short" if len(stored) < packet.end - packet.start else _FAILS
    require(len(content), cause)
    length, start = read_varint(content, 0)
    require((end := start + length) <= len(content), cause)
    return _Opened(BitReader(bytes(content[start:end])), content[end:], sum(packet.segments) - end)


class _Shares:
    """The bytes that a run of layers adds to each unit, of which `classes` gives the class."""

    def __init__(self, group: LayeredGroup, run: Run, classes: np.ndarray) -> None:
        self.layers, self._starts = run.layers, group.starts
        self._sections = section_of_class(run.splits)[classes]
        self._lengths = group.lengths(group.steps[max(run.layers.start - 1, 0) : run.layers.stop])
        if not run.layers.start:
            self._lengths = np.vstack([np.zeros_like(group.totals), self._lengths])

    @cached_property
    def totals(self) -> np.ndarray:
        """[layer, section]: the bytes of all its units."""
        rows = np.diff(self._lengths, axis=0)
        return np.array([np.bincount(self._sections, row, BANDS * LEVELS) for row in rows])

    def pieces(self, place: int) -> tuple[np.ndarray, np.ndarray]:
        """[layer, unit] of one section: where each share starts in the data, and its length."""
        own = np.flatnonzero(self._sections == place)
        lengths = self._lengths[:, own]
        return self._starts[own] + lengths[:-1], np.diff(lengths, axis=0)


def _fault(shares: _Shares, opened: Mapping[Packet, _Opened]) -> Fault | None:
    """The first layer of a run whose bytes are not all there."""
    faults = []
    for packet, (_, own, size) in opened.items():
        ends = shares.totals[:, packet.place].cumsum()
        if ends[-1] != size:
            return Fault(shares.layers.start, packet, _DISAGREES)
        if (whole := int(ends.searchsorted(len(own), "right"))) < len(ends):
            faults.append(Fault(shares.layers.start + whole, packet, _FAILS))
    return min(faults, default=None)
