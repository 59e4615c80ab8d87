"""What a stream holds, and the points that it can be cut to."""

import math
import operator
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import BinaryIO, NamedTuple

import numpy as np

from mcwv.bitstream.layers import LayeredGroup
from mcwv.bitstream.layout import Layout
from mcwv.bitstream.model import (
    MAX_SIZE_SHIFT,
    AnchoringMode,
    Gap,
    Group,
    StreamHeader,
)
from mcwv.bitstream.reader import StreamReader
from mcwv.bitstream.records import Item, Packed, framing_size
from mcwv.bitstream.selection import Selection, select, survivors
from mcwv.sequences.format import VideoFormat

# The ladder lists this many halvings of the frame rate at most, though a cut may ask for more.
_LISTED_HALVINGS = 4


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


@dataclass(frozen=True)
class Rung:
    """A size and frame rate, and the bits a second between which it can be cut.

    `least_bitrate` is exact. So is `greatest_bitrate` for the stream's own size and rate; for the
    others, its share of side information is an estimate.
    """

    scale: Fraction
    width: int
    height: int
    fps: Fraction
    least_bitrate: int
    greatest_bitrate: int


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
    count: Callable[[StreamHeader, Group], dict[int, Connections]] | None = None,
) -> Summary:
    """Read a whole stream and check every checksum. Only `count`, if given, decodes anything."""
    reader = StreamReader(source, strict=strict)
    tally = _Tally(reader.header)
    for item in reader.items():
        tally.add(item, reader.item_size)
        if count and not isinstance(item, Gap):
            tally.add_connections(count(reader.header, item.unpack()))
    return Summary(
        reader.header,
        intact=reader.intact,
        frames=tally.empty[-1].end,
        size=reader.offset,
        groups=tuple(tally.groups),
        motion_bytes=tally.motion_bytes,
        subband_bytes=dict(sorted(tally.subband_bytes.items())),
        ladder=tuple(map(tally.rung, tally.above_least)),
        connections=dict(sorted(tally.connections.items())),
    )


class _Tally:
    """Sums over a stream's groups."""

    def __init__(self, header: StreamHeader) -> None:
        self._header = header
        self.groups: list[GroupSummary] = []
        self.empty: list[Item] = []
        self.motion_bytes = 0
        self.subband_bytes: Counter[int] = Counter()
        self.connections: dict[int, Connections] = {}
        slowest = min(header.rate_shift + _LISTED_HALVINGS, header.gop.bit_length() - 1)
        # For the header of each rung, the bytes by which its largest cut exceeds its smallest.
        self.above_least = {
            replace(header, size_shift=size_shift, rate_shift=rate_shift): 0.0
            for size_shift in range(header.size_shift, MAX_SIZE_SHIFT + 1)
            for rate_shift in range(header.rate_shift, max(slowest, header.rate_shift) + 1)
        }

    def add(self, item: Item, size: int) -> None:
        """Count an item that took `size` bytes."""
        if isinstance(item, Gap):
            self.empty.append(item)
            return
        self.empty.append(replace(item.cut(math.inf), data=b""))
        plan, frames, layers = item.plan, len(item.plan.shown), len(item.thresholds)
        intra = len(plan.unpredicted.intersection(plan.shown))
        self.groups.append(
            GroupSummary(plan.position, frames, plan.anchoring, intra, layers, item.slope, size)
        )
        if len(item.units):
            self._add_units(item, size - Packed(self._header, self.empty[-1]).size)

    def add_connections(self, levels: dict[int, Connections]) -> None:
        """Count one group's connections."""
        for level, found in levels.items():
            earlier = self.connections.get(level, Connections())
            self.connections[level] = Connections(*map(operator.add, earlier, found))

    def _add_units(self, group: LayeredGroup, size: int) -> None:
        layout, motion = Layout(self._header, group.plan), group.motion_count
        self.motion_bytes += int(group.totals[:motion].sum())
        frames = layout.frame[group.units[motion:] - len(group.plan.motion_levels)]
        by_frame = np.bincount(frames, group.totals[motion:], group.plan.frames)
        for frame in layout.frames:
            self.subband_bytes[group.plan.level(frame)] += int(by_frame[frame])

        # A unit's side information grows with the layers that it is in.
        entries = np.count_nonzero(group.steps, axis=0)
        costs = group.totals + (size - group.totals.sum()) * entries / entries.sum()
        for cut in self.above_least:
            self.above_least[cut] += float(costs[survivors(group, layout, cut)].sum())

    def rung(self, cut: StreamHeader) -> Rung:
        """The rung whose cuts have the header `cut`."""
        video = cut.format
        scale = Fraction(1, 1 << (cut.size_shift - self._header.size_shift))
        items = list(select(self._header, self.empty, Selection(scale=scale, fps=video.fps)))
        frames = items[-1].end
        least = framing_size(cut, frames) + sum(Packed(cut, item).size for item in items)
        sizes = (least, least + round(self.above_least[cut]))
        rates = (math.ceil(8 * size * video.fps / frames) for size in sizes)
        return Rung(scale, video.width, video.height, video.fps, *rates)
