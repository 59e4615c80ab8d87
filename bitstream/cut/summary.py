"""What a stream holds, and the points that it can be cut to."""

from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from fractions import Fraction
from operator import add
from typing import BinaryIO, NamedTuple

import numpy as np

from mcwv.bitstream.container.batches import batches
from mcwv.bitstream.container.reader import StreamReader
from mcwv.bitstream.container.side_records import SideRecord
from mcwv.bitstream.container.stored import Stored
from mcwv.bitstream.cut.ladder import Ladder, Rung
from mcwv.bitstream.layers import Item, LayeredGroup
from mcwv.bitstream.model import AnchoringMode, Gap, Group, StreamHeader
from mcwv.bitstream.units import units_of
from mcwv.bitstream.versions import Tool
from mcwv.sequences.base.format import VideoFormat
from mcwv.sequences.base.progress import is_watched, watched

# Up to so many bytes, reading all of a stream costs no more than reading a part.
_CHECKED_BYTES = 64 << 10


@dataclass(frozen=True)
class GroupSummary:
    """One group. `slope` is where it was cut, as in `Group`; `size` is in bytes."""

    position: int
    frames: int
    anchoring: AnchoringMode
    unpredicted: int
    layers: int
    slope: float
    size: int


class Connections(NamedTuple):
    """The luma pixels of one level's references that motion links to none, one and more pixels."""

    unconnected: int = 0
    single: int = 0
    multiple: int = 0


@dataclass(frozen=True)
class Summary:
    """A stream's bytes by what they code. `subband_bytes` is by temporal level; 0 is low-pass.

    `connections` is by level too, and empty unless they were counted.
    """

    header: StreamHeader
    intact: bool
    frames: int
    size: int
    groups: tuple[GroupSummary, ...]
    motion_bytes: int
    subband_bytes: dict[int, int]
    ladder: tuple[Rung, ...]
    connections: dict[int, Connections]

    @property
    def format(self) -> VideoFormat:
        """The video that decoding gives."""
        return self.header.format

    @property
    def seconds(self) -> Fraction:
        """The duration."""
        return self.frames / self.format.fps

    @property
    def lost_frames(self) -> int:
        """The frames that no group shows, and that a decoder conceals."""
        return self.frames - sum(group.frames for group in self.groups)

    @property
    def lossless(self) -> bool:
        """Whether decoding gives the source's frames exactly."""
        uncut = self.header.format == self.header.source and not self.lost_frames
        return self.header.lossless and uncut and not any(group.slope for group in self.groups)

    @property
    def side_bytes(self) -> int:
        """Everything but motion and texture: headers, indexes and checksums."""
        return self.size - self.motion_bytes - sum(self.subband_bytes.values())


def summarise(
    source: BinaryIO,
    *,
    strict: bool = False,
    verify: bool = False,
    count: Callable[[StreamHeader, Group], dict[int, Connections]] | None = None,
) -> Summary:
    """Describe a stream from its records and indexes. Only `count`, if given, decodes anything.

    With any of the options, and for a pipe or a short stream, every checksum is checked.
    """
    reader = StreamReader(source, strict=strict)
    tally, length = _Tally(reader.header), reader.length() if is_watched() else None
    whole = verify or strict or count is not None or (reader.size or 0) <= _CHECKED_BYTES
    for item, size in watched(_items(reader, whole), lambda each: each[0].end, length):
        tally.add(item, size)
        if count and not isinstance(item, Gap):
            tally.add_connections(count(reader.header, item.unpack()))
    reader.require_something_saved()
    return Summary(
        reader.header,
        intact=reader.intact,
        frames=tally.frames,
        size=reader.offset,
        groups=tuple(tally.groups),
        motion_bytes=tally.motion_bytes,
        subband_bytes=dict(sorted(tally.subband_bytes.items())),
        ladder=tally.ladder.rungs(),
        connections=dict(sorted(tally.connections.items())),
    )


def _items(reader: StreamReader, with_bytes: bool) -> Iterator[tuple[Item, int]]:
    """Each item, and the bytes that it takes in the stream."""
    header, sizes = reader.header, {}

    def stored() -> Iterator[Stored]:
        check = SideRecord.data if with_bytes else lambda _: None
        for item in reader.stored(thorough=True, on_side_record=check):
            sizes[item.position] = reader.item_size
            yield item

    for batch in batches(header, stored()):
        groups, read = [item for item in batch if not isinstance(item, Gap)], iter(list[Item]())
        if groups and with_bytes:
            read = iter(groups[0].read_layered(header, [(g, g.needed(header)) for g in groups]))
        elif groups:
            read = iter(groups[0].read_outlines(groups))
        for item in batch:
            yield item if isinstance(item, Gap) else next(read), sizes.pop(item.position)


class _Tally:
    """Sums over a stream's groups."""

    def __init__(self, header: StreamHeader) -> None:
        self._header = header
        self.groups: list[GroupSummary] = []
        self.frames = 0
        self.motion_bytes = 0
        self.subband_bytes: Counter[int] = Counter()
        self.connections: dict[int, Connections] = {}
        self.ladder = Ladder(header.without(Tool.SIDE_RECORDS))

    def add(self, item: Item, size: int) -> None:
        """Count an item that took `size` bytes."""
        self.frames = item.end
        self.ladder.add(item, size)
        if isinstance(item, Gap):
            return
        plan, frames, layers = item.plan, len(item.plan.shown), len(item.thresholds)
        intra = len(plan.unpredicted.intersection(plan.shown))
        self.groups.append(
            GroupSummary(plan.position, frames, plan.anchoring, intra, layers, item.slope, size)
        )
        if len(item.units):
            self._add_units(item)

    def add_connections(self, levels: dict[int, Connections]) -> None:
        """Count one group's connections."""
        for level, found in levels.items():
            earlier = self.connections.get(level, Connections())
            self.connections[level] = Connections(*map(add, earlier, found))

    def _add_units(self, group: LayeredGroup) -> None:
        units = units_of(self._header, group.plan)
        of_blocks = group.totals * units.is_block[group.units]
        self.motion_bytes += int(group.totals.sum() - of_blocks.sum())
        by_level = np.bincount(units.level[group.units], of_blocks, group.plan.levels + 1)
        for level in {group.plan.level(f) for f in group.plan.held(self._header.rate_shift)}:
            self.subband_bytes[level] += int(by_level[level])
