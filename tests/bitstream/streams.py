"""Streams of random bytes with plausible rate-distortion curves, made without the codec."""

import io
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cache

import numpy as np

from mcwv.bitstream.container.packed import Copied
from mcwv.bitstream.container.reader import StreamReader
from mcwv.bitstream.container.side_records import PackedSideRecord
from mcwv.bitstream.cut.extract import extract, read_selection
from mcwv.bitstream.cut.selection import Selection
from mcwv.bitstream.cut.writer import write_packed, write_stream
from mcwv.bitstream.layers import LayeredGroup
from mcwv.bitstream.layout import Layout
from mcwv.bitstream.model import AnchoringMode, Depth, GroupPlan, StreamHeader
from mcwv.bitstream.versions import Tool
from mcwv.codec.encoder.rate.allocation import RatedMotion, RatedUnits, build_layers
from mcwv.sequences.base.format import VideoFormat

HEADER = StreamHeader(VideoFormat(176, 100, Fraction(30)), gop=8)
POINTS = 12


@dataclass(frozen=True)
class Coded:
    """What an encoder would hand over for one group."""

    plan: GroupPlan
    motion: list[RatedMotion]
    blocks: RatedUnits

    def layered(self, least_slope=0.0):
        return build_layers(self.plan, self.motion, [self.blocks], least_slope)

    def block_bytes(self, block):
        start = self.blocks.starts[block]
        return self.blocks.data[start : start + self.blocks.lengths[block, -1]]

    def gain(self, group):
        """What the blocks of an uncut-size, uncut-rate `Group` are worth."""
        lengths, gains = self.blocks.lengths, self.blocks.gains
        return sum(
            np.interp(length, [0, *lengths[block]], [0, *gains[block]])
            for block, length in zip(group.blocks, np.diff(group.offsets), strict=True)
        )


def coded_group(header, position, frames, seed=0, bulk=1):
    rng = np.random.default_rng([seed, position])
    levels = (frames - 1).bit_length()
    plan = GroupPlan(
        position,
        frames,
        range(frames),
        depths=(Depth(4, 3), *(Depth(level, 1) for level in range(1, levels + 1))),
        anchoring=AnchoringMode.FOHA,
        unpredicted=frozenset({3} if frames > 3 else ()),
        block_size=32,
        motion_levels=tuple(range(levels, 0, -1)),
    )
    motion = [
        RatedMotion(rng.bytes(47), 4.0**level * 15e3, 4.0**level * 40)
        for level in plan.motion_levels
    ]
    count = len(Layout(header, plan))
    growth = bulk * rng.uniform(0.2, 2, (count, POINTS)) * 1.3 ** np.arange(POINTS)
    sizes = np.ceil(growth).astype(int) * (rng.random((count, 1)) < 0.5)
    slopes = 2.0 ** (rng.uniform(6, 14, (count, 1)) - np.arange(POINTS))
    lengths = np.cumsum(sizes, axis=1)
    blocks = RatedUnits(
        units=np.arange(count),
        data=rng.bytes(int(lengths[:, -1].sum())),
        starts=np.cumsum(lengths[:, -1]) - lengths[:, -1],
        lengths=lengths,
        gains=np.cumsum(8 * sizes * slopes, axis=1),
        planes=rng.integers(1, 31, count),
    )
    return Coded(plan, motion, blocks)


def empty_group(plan: GroupPlan) -> LayeredGroup:
    """A group with no bytes."""
    none = np.zeros(0, np.int32)
    return LayeredGroup(plan, none, none, none, none, np.zeros((0, 0), np.int16), None, b"", none)


def coded_clip(frames, header=HEADER, seed=0, bulk=1):
    starts = range(0, frames, header.gop)
    return [
        coded_group(header, start, min(header.gop, frames - start), seed, bulk) for start in starts
    ]


def stream_of(clip, header=HEADER, least_slope=0.0, **bounds):
    output = io.BytesIO()
    write_stream(output, header, (coded.layered(least_slope) for coded in clip), **bounds)
    return output.getvalue()


def with_side_records(stream):
    """The same groups in a stream of version 3, with a title first and notes after each group."""
    reader = StreamReader(io.BytesIO(stream))
    header = replace(reader.header, tools=frozenset({Tool.SIDE_RECORDS}))
    items = [PackedSideRecord(header, 0, "title", b"A title")]
    for group in reader.stored():
        items += [Copied(header, group), PackedSideRecord(header, group.end, "notes", bytes(9000))]
    write_packed(output := io.BytesIO(), header, items)
    return output.getvalue()


def cut(stream, **selection):
    output = io.BytesIO()
    extract(io.BytesIO(stream), output, Selection(**selection))
    return output.getvalue()


def groups_of(stream, *, strict=False, **selection):
    return list(read_selection(io.BytesIO(stream), Selection(**selection), strict=strict)[1])


def block_bytes(group):
    """The bytes of each block of a `Group`, by its number."""
    pieces = np.split(group.data, group.offsets[1:-1])
    return {int(block): bytes(piece) for block, piece in zip(group.blocks, pieces, strict=False)}


def contents(group):
    """Everything that a decoder takes from a `Group`, in a form that compares."""
    return group.plan, group.motion, block_bytes(group), group.planes.tolist(), group.slope


@cache
def large_stream():
    """Three groups, each with many layer ranges and resolution classes."""
    header = replace(HEADER, source=replace(HEADER.source, width=352, height=200), gop=16)
    return stream_of(coded_clip(48, header), header)


@cache
def long_stream():
    """Three groups that are large enough to be cut by copying, and too long to cut in memory."""
    header = replace(HEADER, source=replace(HEADER.source, width=352, height=200), gop=16)
    return stream_of(coded_clip(48, header, bulk=40), header)


class Counting(io.BytesIO):
    """A file that counts the bytes that are read."""

    count = 0

    def read(self, size):
        self.count += len(data := super().read(size))
        return data


class Piped(io.BytesIO):
    def seekable(self):
        return False
