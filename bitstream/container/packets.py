"""From a group's units to its packets. A packet holds an index, and then its layers' bytes."""

import hashlib
from collections.abc import Iterator, Sequence
from itertools import groupby, zip_longest
from typing import NamedTuple

import numpy as np

from mcwv.bitstream.bits import BitWriter
from mcwv.bitstream.container.directory import Directory, Run
from mcwv.bitstream.container.records import varint, with_checksum
from mcwv.bitstream.container.runs import PacketSizes, choose_runs
from mcwv.bitstream.container.sections import BANDS, LEVELS, Sectioning, section_of_class, sections
from mcwv.bitstream.index.index import IndexWriter, Layers
from mcwv.bitstream.layers import LayeredGroup, grid_length
from mcwv.bitstream.model import StreamHeader
from mcwv.bitstream.pieces import gather

# Enough for the groups that are cut together in memory. A run's heads take a few kilobytes.
_MOST_CODED_RUNS = 1024


class Indexes(NamedTuple):
    """A group's directory, the head of each of its packets, and the class of each of its units.

    A packet's *head* is the length of its index, and that index.
    """

    directory: Directory
    heads: list[bytes]
    classes: np.ndarray


class CodedRuns(dict[bytes, list[bytes]]):
    """The heads of the packets of some runs, by a digest of all that they depend on.

    A search for a size codes several cuts of a group, which differ only in their last run or two.
    """


def code_indexes(
    header: StreamHeader,
    groups: Sequence[LayeredGroup],
    packet_sizes: PacketSizes,
    coded: CodedRuns | None = None,
) -> list[Indexes]:
    """All that it takes to know each group's size. Their bytes are not needed."""
    if not any(len(group.units) for group in groups):
        return [_indexes(header, group, {}, CodedRuns(), group.units) for group in groups]
    index, coded = IndexWriter(header, groups), CodedRuns() if coded is None else coded
    if len(coded) > _MOST_CODED_RUNS:
        coded.clear()
    sectioning, stream = Sectioning(index.context), repr(header).encode()
    classes = [sectioning.of_group(number)[group.units] for number, group in enumerate(groups)]
    runs = [_runs(stream, *each, packet_sizes) for each in zip(groups, classes, strict=True)]
    missing = [[key for key in own if key not in coded] for own in runs]
    for keys in zip_longest(*missing):
        turn = {number: runs[number][key] for number, key in enumerate(keys) if key}
        present = {number: run.present for number, run in turn.items()}
        bits = {number: [BitWriter() for _ in own.places] for number, own in present.items()}
        layers = {number: run.layers for number, run in turn.items()}
        index.write([b for own in bits.values() for b in own], sectioning.members(present), layers)
        for number, own in bits.items():
            coded[keys[number]] = [varint(len(each)) + each for each in map(BitWriter.packed, own)]
    return [_indexes(header, group, runs[n], coded, classes[n]) for n, group in enumerate(groups)]


def _runs(
    stream: bytes, group: LayeredGroup, classes: np.ndarray, packet_sizes: PacketSizes
) -> dict[bytes, Run]:
    """A group's runs by their digests. The packets' sizes do not count their heads yet."""
    if not len(group.units):
        return {}
    layers, count = len(group.steps), BANDS * LEVELS
    cells = classes + count * np.arange(layers)[:, None]
    sizes = np.bincount(cells.ravel(), group.lengths(group.steps).ravel(), layers * count)
    sizes = sizes.reshape(layers, count)
    runs, before, key = {}, np.zeros(count), stream + repr(group.plan).encode()
    for span, splits in choose_runs(sizes, packet_sizes):
        added, before = sizes[span[-1]] - before, sizes[span[-1]]
        totals = np.bincount(section_of_class(splits), added, len(sections(splits))).astype(int)
        key = _digest(key, group, span, splits)
        runs[key] = Run(span, splits, tuple(totals.tolist()))
    return runs


def _digest(before: bytes, group: LayeredGroup, layers: range, splits: int) -> bytes:
    """That of a run, given that of the run `before`."""
    steps = group.steps[layers.start : layers.stop]
    own = steps[-1].nonzero()[0]
    digest = hashlib.sha256(before + repr((layers, splits)).encode())
    digest.update(group.thresholds[: layers.stop].tobytes())
    for values in (group.units, group.planes, steps, group.lengths(steps[-1])):
        digest.update(values.take(own, axis=-1))
    return digest.digest()


def _indexes(
    header: StreamHeader,
    group: LayeredGroup,
    runs: dict[bytes, Run],
    coded: CodedRuns,
    classes: np.ndarray,
) -> Indexes:
    heads = [head for key in runs for head in coded[key]]
    lengths = map(len, heads)
    with_heads = tuple(
        Run(layers, splits, tuple([size and size + next(lengths) for size in sizes]))
        for layers, splits, sizes in runs.values()
    )
    layers = Layers(group.thresholds, group.cut_threshold)
    return Indexes(Directory(*header.shifts, layers, with_heads), heads, classes)


def write_packets(group: LayeredGroup, indexes: Indexes) -> Iterator[bytes]:
    """A group's body, a segment at a time."""
    directory, heads = indexes.directory, iter(indexes.heads)
    for number, packets in groupby(directory.packets, lambda packet: packet.run):
        shares = Shares(group, directory.runs[number], indexes.classes)
        for packet in packets:
            content, start = next(heads) + gather(group.data, *shares.pieces(packet.place)), 0
            for size in packet.segments:
                yield with_checksum(content[start : start + size])
                start += size


class Shares:
    """The bytes that each layer of a run adds to each unit, of which `classes` gives the class."""

    def __init__(self, group: LayeredGroup, run: Run, classes: np.ndarray) -> None:
        steps = group.steps[max(run.layers.start - 1, 0) : run.layers.stop]
        if not run.layers.start:
            steps = np.concatenate([np.zeros_like(steps[:1]), steps])
        layers, units = (steps[1:] != steps[:-1]).nonzero()
        places = section_of_class(run.splits)[classes[units]]
        order = places.argsort(kind="stable")
        places, layers, units = places[order], layers[order], units[order]
        before, after = (
            np.minimum(grid_length(steps[row, units]), group.totals[units])
            for row in (layers, layers + 1)
        )
        self._starts, self._lengths = group.starts[units] + before, after - before
        self._layers = run.layers.start + layers
        self._bounds = places.searchsorted(np.arange(len(run.sizes) + 1, dtype=np.uint8)).tolist()

    def pieces(self, place: int) -> tuple[np.ndarray, np.ndarray]:
        """Where one section's shares start in the data, and their lengths, by layer and unit."""
        own = slice(*self._bounds[place : place + 2])
        return self._starts[own], self._lengths[own]

    def layer_at(self, place: int, offset: int) -> int:
        """The layer of the byte at `offset` among one section's shares."""
        ends = self.pieces(place)[1].cumsum()
        return int(self._layers[self._bounds[place] + ends.searchsorted(offset, "right")])
