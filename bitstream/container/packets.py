"""From a group's units to its packets. A packet holds an index, and then its layers' bytes."""

import hashlib
from collections.abc import Iterator, Sequence
from itertools import groupby, zip_longest
from typing import NamedTuple

import numpy as np

from mcwv.bitstream.bits import BitWriter
from mcwv.bitstream.container.directory import Directory, LayerRange
from mcwv.bitstream.container.layer_ranges import PacketSizes, choose_layer_ranges
from mcwv.bitstream.container.records import varint, with_checksum
from mcwv.bitstream.container.resolutions import (
    BANDS,
    LEVELS,
    Classifier,
    class_of_resolution,
    resolution_classes,
)
from mcwv.bitstream.index.index import IndexWriter, Layers
from mcwv.bitstream.layers import LayeredGroup, grid_length
from mcwv.bitstream.model import StreamHeader
from mcwv.bitstream.pieces import gather

# Enough for the groups that are cut together in memory. A layer range's heads take a few kilobytes.
_MOST_CODED_RANGES = 1024


class Indexes(NamedTuple):
    """A group's directory, each of its packets' heads, and each of its units' resolutions.

    A packet's *head* is the length of its index, and that index.
    """

    directory: Directory
    heads: list[bytes]
    resolutions: np.ndarray


class CodedRanges(dict[bytes, list[bytes]]):
    """The heads of the packets of some layer ranges, by a digest of all that they depend on.

    A search for a size codes several cuts of a group, which differ only in their last range or two.
    """


def code_indexes(
    header: StreamHeader,
    groups: Sequence[LayeredGroup],
    packet_sizes: PacketSizes,
    coded: CodedRanges | None = None,
) -> list[Indexes]:
    """All that it takes to know each group's size. Their bytes are not needed."""
    if not any(len(group.units) for group in groups):
        return [_indexes(header, group, {}, CodedRanges(), group.units) for group in groups]
    index, coded = IndexWriter(header, groups), CodedRanges() if coded is None else coded
    if len(coded) > _MOST_CODED_RANGES:
        coded.clear()
    classifier, stream = Classifier(index.context), repr(header).encode()
    resolutions = [classifier.of_group(number)[group.units] for number, group in enumerate(groups)]
    layer_ranges = [
        _layer_ranges(stream, *each, packet_sizes) for each in zip(groups, resolutions, strict=True)
    ]
    missing = [[key for key in own if key not in coded] for own in layer_ranges]
    for keys in zip_longest(*missing):
        turn = {number: layer_ranges[number][key] for number, key in enumerate(keys) if key}
        present = {number: layer_range.present for number, layer_range in turn.items()}
        bits = {number: [BitWriter() for _ in own.places] for number, own in present.items()}
        layers = {number: layer_range.layers for number, layer_range in turn.items()}
        index.write([b for own in bits.values() for b in own], classifier.members(present), layers)
        for number, own in bits.items():
            coded[keys[number]] = [varint(len(each)) + each for each in map(BitWriter.packed, own)]
    return [
        _indexes(header, group, layer_ranges[n], coded, resolutions[n])
        for n, group in enumerate(groups)
    ]


def _layer_ranges(
    stream: bytes, group: LayeredGroup, resolutions: np.ndarray, packet_sizes: PacketSizes
) -> dict[bytes, LayerRange]:
    """A group's layer ranges by their digests. The packets' sizes do not count their heads yet."""
    if not len(group.units):
        return {}
    layers, count = len(group.steps), BANDS * LEVELS
    cells = resolutions + count * np.arange(layers)[:, None]
    sizes = np.bincount(cells.ravel(), group.lengths(group.steps).ravel(), layers * count)
    sizes = sizes.reshape(layers, count)
    layer_ranges, before, key = {}, np.zeros(count), stream + repr(group.plan).encode()
    for span, splits in choose_layer_ranges(sizes, packet_sizes):
        added, before = sizes[span[-1]] - before, sizes[span[-1]]
        totals = np.bincount(
            class_of_resolution(splits), added, len(resolution_classes(splits))
        ).astype(int)
        key = _digest(key, group, span, splits)
        layer_ranges[key] = LayerRange(span, splits, tuple(totals.tolist()))
    return layer_ranges


def _digest(before: bytes, group: LayeredGroup, layers: range, splits: int) -> bytes:
    """That of a layer range, given that of the layer range `before`."""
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
    layer_ranges: dict[bytes, LayerRange],
    coded: CodedRanges,
    resolutions: np.ndarray,
) -> Indexes:
    heads = [head for key in layer_ranges for head in coded[key]]
    lengths = map(len, heads)
    with_heads = tuple(
        LayerRange(layers, splits, tuple([size and size + next(lengths) for size in sizes]))
        for layers, splits, sizes in layer_ranges.values()
    )
    layers = Layers(group.thresholds, group.cut_threshold)
    return Indexes(Directory(*header.shifts, layers, with_heads), heads, resolutions)


def write_packets(group: LayeredGroup, indexes: Indexes) -> Iterator[bytes]:
    """A group's body, a segment at a time."""
    directory, heads = indexes.directory, iter(indexes.heads)
    for number, packets in groupby(directory.packets, lambda packet: packet.layer_range):
        shares = Shares(group, directory.layer_ranges[number], indexes.resolutions)
        for packet in packets:
            content, start = next(heads) + gather(group.data, *shares.pieces(packet.place)), 0
            for size in packet.segments:
                yield with_checksum(content[start : start + size])
                start += size


class Shares:
    """The bytes that each layer of a range adds to each of the units, which have `resolutions`."""

    def __init__(
        self, group: LayeredGroup, layer_range: LayerRange, resolutions: np.ndarray
    ) -> None:
        steps = group.steps[max(layer_range.layers.start - 1, 0) : layer_range.layers.stop]
        if not layer_range.layers.start:
            steps = np.concatenate([np.zeros_like(steps[:1]), steps])
        layers, units = (steps[1:] != steps[:-1]).nonzero()
        places = class_of_resolution(layer_range.splits)[resolutions[units]]
        order = places.argsort(kind="stable")
        places, layers, units = places[order], layers[order], units[order]
        before, after = (
            np.minimum(grid_length(steps[row, units]), group.totals[units])
            for row in (layers, layers + 1)
        )
        self._starts, self._lengths = group.starts[units] + before, after - before
        self._layers = layer_range.layers.start + layers
        self._bounds = places.searchsorted(
            np.arange(len(layer_range.sizes) + 1, dtype=np.uint8)
        ).tolist()

    def pieces(self, place: int) -> tuple[np.ndarray, np.ndarray]:
        """Where one class's shares start in the data, and their lengths, by layer and unit."""
        own = slice(*self._bounds[place : place + 2])
        return self._starts[own], self._lengths[own]

    def layer_at(self, place: int, offset: int) -> int:
        """The layer of the byte at `offset` among one resolution class's shares."""
        ends = self.pieces(place)[1].cumsum()
        return int(self._layers[self._bounds[place] + ends.searchsorted(offset, "right")])
