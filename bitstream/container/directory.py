"""A group's directory, which says where each layer range of each resolution class lies."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple, Self

from mcwv.bitstream.bits import BitReader, BitWriter, require
from mcwv.bitstream.container.records import checksum_size
from mcwv.bitstream.container.resolutions import (
    SPLIT_BITS,
    Present,
    ResolutionClass,
    resolution_classes,
)
from mcwv.bitstream.index.index import Layers, read_layers, write_layers
from mcwv.bitstream.layers import THRESHOLDS
from mcwv.bitstream.model import StreamHeader

MAX_LAYER_RANGES = 32
_WIDTH_BITS = 5
# A packet of several layers has a checksum after so many bytes, and each time it grows by half.
_FIRST_SEGMENT = 512


class LayerRange(NamedTuple):
    """Some `layers`, and the size of the packet of each resolution class, or 0 if it has none."""

    layers: range
    splits: int
    sizes: tuple[int, ...]

    @property
    def present(self) -> Present:
        """The resolution classes that have a packet."""
        return Present(self.splits, [place for place, size in enumerate(self.sizes) if size])


class Packet(NamedTuple):
    """The bytes `start` to `end` of a body, which are `segments` that each have a checksum.

    `layer_range` is its place in the directory, and `place` that of its class in that range.
    """

    start: int
    end: int
    segments: tuple[int, ...]
    layer_range: int
    place: int
    resolution_class: ResolutionClass

    def stored_size(self, count: int, *, whole: bool) -> int:
        """The bytes that hold its first `count`. With `whole`, they reach to the next checksum."""
        size = 0
        for segment in self.segments:
            if count <= 0:
                break
            size += segment + checksum_size(segment) if whole or count >= segment else count
            count -= segment
        return size


@dataclass(frozen=True)
class Directory:
    """Units are numbered and weighted as in a stream with `size_shift` and `rate_shift`.

    Those are below the header's if a cut has copied packets rather than code their index again.
    """

    size_shift: int
    rate_shift: int
    layers: Layers
    layer_ranges: tuple[LayerRange, ...]

    @cached_property
    def packets(self) -> list[Packet]:
        """In the order in which they lie."""
        packets, start = [], 0
        for number, (layers, splits, sizes) in enumerate(self.layer_ranges):
            own, is_one_layer = resolution_classes(splits), len(layers) == 1
            for place, size in enumerate(sizes):
                if size:
                    parts = (size,) if is_one_layer else _segments(size)
                    end = start + size + sum(map(checksum_size, parts))
                    packets.append(Packet(start, end, parts, number, place, own[place]))
                    start = end
        return packets

    @property
    def body_size(self) -> int:
        """The bytes of all packets."""
        return self.packets[-1].end if self.packets else 0

    def only(self, kept: Sequence[Packet], cut_threshold: int | None) -> Self:
        """That of a cut at `cut_threshold` which keeps some packets, in the order they lie."""
        places, ranges = {(packet.layer_range, packet.place) for packet in kept}, []
        for number, own in enumerate(self.layer_ranges[: kept[-1].layer_range + 1 if kept else 0]):
            sizes = (size * ((number, place) in places) for place, size in enumerate(own.sizes))
            ranges.append(own._replace(sizes=tuple(sizes)))
        if not ranges and cut_threshold is not None:
            cut_threshold = THRESHOLDS[-1]
        thresholds = self.layers.thresholds[: ranges[-1].layers.stop if ranges else 0]
        return replace(self, layers=Layers(thresholds, cut_threshold), layer_ranges=tuple(ranges))

    def indexed(self, header: StreamHeader) -> StreamHeader:
        """The header under which the index was coded."""
        if header.shifts == (self.size_shift, self.rate_shift):
            return header
        return replace(header, size_shift=self.size_shift, rate_shift=self.rate_shift)


def _segments(size: int) -> tuple[int, ...]:
    ends, end = [0], _FIRST_SEGMENT
    while end < size:
        ends.append(end)
        end += end // 2
    return tuple(last - first for first, last in pairwise([*ends, size]))


def write_directory(bits: BitWriter, header: StreamHeader, directory: Directory) -> None:
    """Write the last fields of a group's record."""
    write_layers(bits, directory.layers)
    if directory.layer_ranges:
        bits.unsigned(header.size_shift - directory.size_shift)
        bits.unsigned(header.rate_shift - directory.rate_shift)
    splits = 0
    for layer_range in directory.layer_ranges:
        bits.unsigned(len(layer_range.layers) - 1)
        bits.fixed(layer_range.splits != splits, 1)
        if layer_range.splits != splits:
            bits.fixed(splits := layer_range.splits, SPLIT_BITS)
        bits.fixed(width := max(layer_range.sizes).bit_length(), _WIDTH_BITS)
        bits.several(layer_range.sizes, width)


def read_directory(bits: BitReader, header: StreamHeader) -> Directory:
    """The inverse of `write_directory`."""
    layers, size_shift, rate_shift = read_layers(bits), header.size_shift, header.rate_shift
    if count := len(layers.thresholds):
        size_shift, rate_shift = size_shift - bits.unsigned(), rate_shift - bits.unsigned()
        require(min(size_shift, rate_shift) >= 0, "its index is for more than the source")
    layer_ranges: list[LayerRange] = []
    first = splits = 0
    while first < count:
        own = range(first, first := first + bits.unsigned() + 1)
        require(
            first <= count and len(layer_ranges) < MAX_LAYER_RANGES, "it has too wide layer ranges"
        )
        before, splits = splits, bits.fixed(SPLIT_BITS) if bits.fixed(1) else splits
        require(not before & ~splits, "its resolution classes grow")
        width = bits.fixed(_WIDTH_BITS)
        layer_ranges.append(
            LayerRange(own, splits, bits.several(len(resolution_classes(splits)), width))
        )
    return Directory(size_shift, rate_shift, layers, tuple(layer_ranges))
