"""Writing a stream in one pass."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import BinaryIO

from mcwv.bitstream.container.packed import Packed, Writable
from mcwv.bitstream.container.records import end_record, header_record
from mcwv.bitstream.container.table import Table
from mcwv.bitstream.cut.stream import cut_layered
from mcwv.bitstream.cut.thresholds import Limits
from mcwv.bitstream.io.sink import sink
from mcwv.bitstream.layers import Item, LayeredGroup
from mcwv.bitstream.model import StreamHeader
from mcwv.sequences.base.format import VideoFormat


@dataclass(frozen=True)
class Written:
    """A finished stream: its header, its bytes and the frames that it shows."""

    header: StreamHeader
    size: int
    frames: int

    @property
    def format(self) -> VideoFormat:
        """The video that decoding it gives."""
        return self.header.format

    @property
    def bitrate(self) -> float:
        """Bits a second, counting every byte."""
        return float(8 * self.size * self.format.fps / max(self.frames, 1))


def write_stream(
    output: BinaryIO,
    header: StreamHeader,
    items: Iterable[Item],
    bitrate: int | None = None,
    max_bytes: int | None = None,
    *,
    max_bitrate: int | None = None,
) -> Written:
    """Write groups whose positions follow on from 0.

    Each goes out as it comes, unless `bitrate` or `max_bytes` bounds the stream: then all wait in
    a temporary file, and are cut at the one slope that meets the bound. No group exceeds
    `max_bitrate` over its own duration.
    """
    limits = Limits(bitrate, max_bytes, max_bitrate)
    return write_packed(output, header, cut_layered(header, items, limits))


def write_packed(output: BinaryIO, header: StreamHeader, items: Iterable[Writable]) -> Written:
    """Write items that are already cut, each as it comes."""
    size, frames, start, table = 0, 0, header_record(header), Table(header)
    with sink(output) as write:
        for packed in items:  # the header waits for the first, so a refused cut writes nothing
            size += write([start, packed.coded.record, *packed.body()])
            start, frames = b"", packed.item.end
            table.add(packed.frames, packed.coded.record, packed.coded.body_size)
        ending = table.packed() if header.capabilities.directories else b""
        size += write([start, end_record(header, frames), ending])
    return Written(header, size, frames)


def group_size(header: StreamHeader, group: LayeredGroup, slope: float) -> int:
    """The bytes that a group takes in a stream when cut at `slope`."""
    return Packed(header, group.at(slope)).size
