"""Writing a stream in one pass."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import BinaryIO

from mcwv.bitstream.layers import LayeredGroup
from mcwv.bitstream.model import Gap, StreamHeader
from mcwv.bitstream.rate import item_size, within
from mcwv.bitstream.records import Item, end_record, header_record, item_record, packets


@dataclass(frozen=True)
class Written:
    """A finished stream: its header, its bytes and the frames that it shows."""

    header: StreamHeader
    size: int
    frames: int

    @property
    def bitrate(self) -> float:
        """Bits a second, counting every byte."""
        return float(8 * self.size * self.header.format.fps / max(self.frames, 1))


def write_stream(
    output: BinaryIO,
    header: StreamHeader,
    items: Iterable[Item],
    bitrate: int | None = None,
    max_bytes: int | None = None,
) -> Written:
    """Write groups whose positions follow on from 0.

    Each goes out as it comes, unless `bitrate` or `max_bytes` bounds the stream: then all wait in
    a temporary file, and are cut at the one slope that meets the bound.
    """
    size = frames = 0
    for item in within(header, items, bitrate, max_bytes):
        parts = [] if size else [header_record(header)]
        parts += [item_record(header, item), *([] if isinstance(item, Gap) else packets(item))]
        size, frames = size + sum(map(output.write, parts)), item.end
        output.flush()
    if not size:
        size += output.write(header_record(header))
    return Written(header, size + output.write(end_record(frames)), frames)


def group_size(header: StreamHeader, group: LayeredGroup, slope: float) -> int:
    """The bytes that a group takes in a stream when cut at `slope`."""
    return item_size(header, group.at(slope))
