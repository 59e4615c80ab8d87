"""Changes to a stream that leave its checksums right, so that they reach what lies behind them.

Each mutation takes a random generator and a `Seed`, and returns the bytes of a stream.
"""

import binascii
import io
from dataclasses import dataclass, replace

import numpy as np

from mcwv.bitstream.container.packed import Packed
from mcwv.bitstream.container.reader import StreamReader
from mcwv.bitstream.container.records import (
    MAGIC,
    SYNC_BYTES,
    checksum_size,
    end_record,
    framed,
    header_record,
    read_framed,
    with_checksum,
)
from mcwv.bitstream.container.side_records import PackedSideRecord
from mcwv.bitstream.cut.selection import moved
from mcwv.bitstream.cut.writer import write_packed
from mcwv.bitstream.geometry import temporal_levels
from mcwv.bitstream.io.source import in_memory
from mcwv.bitstream.layers import SPACING, THRESHOLDS, LayeredGroup, step_above
from mcwv.bitstream.layout import Layout
from mcwv.bitstream.model import (
    BLOCK_SIZES,
    DEPTHS,
    FIRST_UPDATES,
    GAINS,
    MAX_MOTION_LEVEL,
    MAX_PLANES,
    MOTION_ORDERS,
    OFFSETS,
    SHORT_FILTER_LEVELS,
    SMOOTHINGS,
    UPDATE_LIMITS,
    AnchoringMode,
    Depth,
    Exposure,
    Gap,
    LiftingMode,
    RegionMode,
)
from mcwv.bitstream.pieces import starts_of
from mcwv.bitstream.versions import Tool
from mcwv.sequences.base.format import Chroma
from tests.bitstream.streams import empty_group


@dataclass(frozen=True)
class Span:
    """What one checksum covers: a prefix, a length and fields, or with no prefix a segment."""

    prefix: bytes
    content: bytes

    @classmethod
    def of_record(cls, record, prefix_size):
        return cls(
            record[:prefix_size], read_framed(in_memory(record).read, 0, prefix_size, 1 << 26)[0]
        )

    @classmethod
    def of_segment(cls, segment):
        return cls(b"", segment[: -next(n for n in (2, 4) if checksum_size(len(segment) - n) == n)])

    def __bytes__(self):
        return framed(self.prefix, self.content) if self.prefix else with_checksum(self.content)


class Seed:
    """An intact stream, packed again in a `grain` and taken apart. `table` follows its spans."""

    def __init__(self, stream, grain, side_records=False):
        reader = StreamReader(io.BytesIO(stream), strict=True)
        self.header, self.groups = reader.header, list(reader.items())
        if side_records:
            self.header = replace(self.header, tools=frozenset({Tool.SIDE_RECORDS}))
        self.spans = [Span.of_record(header_record(self.header), len(MAGIC) + 2)]
        packed = [Packed(self.header, group, grain) for group in self.groups]
        if side_records:  # one whose checksum is as long as a packet's
            packed.insert(0, PackedSideRecord(self.header, 0, "notes", bytes(4096)))
        for each in packed:
            self.spans.append(Span.of_record(each.coded.record, SYNC_BYTES))
            self.spans += map(Span.of_segment, each.body())
        self.spans.append(Span.of_record(end_record(self.header, self.groups[-1].end), SYNC_BYTES))
        write_packed(whole := io.BytesIO(), self.header, packed)
        spans = b"".join(map(bytes, self.spans))
        assert whole.getvalue().startswith(spans)
        self.table = whole.getvalue()[len(spans) :]


def scrambled(chance, data):
    """Other bytes of the same length."""
    result = bytearray(data)
    for _ in range(chance.choice([1, 1, 2, 8]) if data else 0):
        at = min(chance.randrange(len(data)), chance.randrange(len(data)))  # mostly early
        run = min(chance.choice([1, 4, len(data)]), len(data) - at)
        flipped = bytes([result[at] ^ 1 << chance.randrange(8)])
        new = chance.choice([flipped, flipped, chance.randbytes(run), bytes(run), b"\xff" * run])
        result[at : at + len(new)] = new
    return bytes(result)


def resized(chance, data):
    """Other bytes of any length."""
    at, extra = chance.randint(0, len(data)), chance.randbytes(chance.choice([1, 8, 200]))
    filler = chance.choice([b"\0", b"\xff"]) * len(extra)
    return chance.choice(
        [
            scrambled(chance, data),
            scrambled(chance, data),
            data[:at],
            data[:at] + extra + data[at:],
            data[:at] + filler,
            data[:at] + data[at + 1 :],
        ]
    )


def of_fields(chance, seed):
    """Change the bytes of the header or of a record."""
    spans = list(seed.spans)
    place = chance.choice([place for place, span in enumerate(spans) if span.prefix])
    spans[place] = replace(spans[place], content=resized(chance, spans[place].content))
    return b"".join(map(bytes, spans)) + seed.table


def of_packets(chance, seed):
    """Change the bytes of some packets."""
    return (
        b"".join(
            bytes(
                span
                if span.prefix or chance.random() < 0.3
                else Span(b"", scrambled(chance, span.content))
            )
            for span in seed.spans
        )
        + seed.table
    )


def of_table(chance, seed):
    """Change the table of groups, and mend its length and checksum."""
    copies = len(seed.table) - 8 - int.from_bytes(seed.table[-8:-4])
    entries = chance.choice([scrambled, resized])(chance, seed.table[copies:-8])
    entries += len(entries).to_bytes(4)
    table = seed.table[:copies] + entries + binascii.crc32(entries).to_bytes(4)
    return b"".join(map(bytes, seed.spans)) + table


def of_order(chance, seed):
    """Lose, repeat, move or cut short a part, or put stray bytes before it."""
    parts = [*map(bytes, seed.spans), seed.table]
    place, other = chance.randrange(len(parts)), chance.choice(parts)
    parts[place] = chance.choice([b"", other, other + parts[place], resized(chance, parts[place])])
    return b"".join(parts)[: chance.choice([None, None, chance.randrange(sum(map(len, parts)))])]


def of_motion(chance, seed):
    """Put any bytes in the motion units, which a valid index then describes."""

    def changed(group):
        units = _units(group)
        for unit in range(len(group.plan.motion_levels)):
            if chance.random() < 0.5:
                units[unit] = resized(chance, units.get(unit, (b"",))[0]), 0
        return _group(chance, seed.header, group.plan, units)

    return _stream(seed.header, map(changed, seed.groups))


def of_meaning(chance, seed):
    """Keep the units, in a well-formed stream that says other things of them."""
    header = _other_header(chance, seed.header)

    def changed(group):
        if chance.random() < 0.05:
            return Gap(0, chance.randint(1, min(header.gop, 4)))
        units = _units(group)
        for unit in chance.sample(sorted(units), min(len(units), chance.choice([0, 0, 3]))):
            units[unit] = resized(chance, units[unit][0]), chance.choice([1, 15, 24, MAX_PLANES])
        return _group(chance, header, _other_plan(chance, header, group.plan), units)

    return _stream(header, map(changed, seed.groups))


MUTATIONS = (of_fields, of_packets, of_table, of_order, of_motion, of_meaning)


def _some(chance, record, **choices):
    """`record` with a field or two replaced by one of their choices."""
    names = chance.sample(sorted(choices), chance.randint(0, 2))
    return replace(record, **{name: chance.choice(list(choices[name])) for name in names})


def _other_header(chance, header):
    sides = (1, 2, 3, 7, 8, 9, 31, 33, 65, 130)
    depths = (8, 9, 16)
    source = _some(
        chance, header.source, width=sides, height=sides, chroma=Chroma, bit_depth=depths
    )
    return _some(
        chance,
        replace(header, source=source),
        version=(1, 2),
        tools=[frozenset(Tool)],
        lossless=(source.rgb, True),
        regions=RegionMode,
        lifting=LiftingMode,
        size_shift=range(4),
        rate_shift=(0, 1, 2, 8),
    )


def _other_plan(chance, header, plan):
    frames = chance.choice([plan.frames, plan.frames, chance.randint(1, header.gop)])
    levels = range((frames - 1).bit_length() + 1)
    plan = _some(
        chance,
        plan,
        anchoring=AnchoringMode,
        block_size=BLOCK_SIZES,
        exposures=[(Exposure(), *(_exposure(chance) for _ in range(1, frames)))],
        depths=[tuple(Depth(*chance.choices(DEPTHS, k=2)) for _ in levels)],
        unpredicted=[frozenset(frame for frame in range(1, frames) if chance.random() < 0.3)],
        motion_levels=[
            plan.motion_levels[1:],
            plan.motion_levels * 2,
            tuple(chance.choices(range(MAX_MOTION_LEVEL + 1), k=chance.randrange(12))),
        ],
    )
    if header.version > 1:
        plan = _some(
            chance,
            plan,
            motion_order=MOTION_ORDERS,
            refined=(False, True),
            update_limit=UPDATE_LIMITS,
            smoothing=SMOOTHINGS,
            first_update=FIRST_UPDATES,
            short_filter_levels=SHORT_FILTER_LEVELS,
        )
    root = chance.choice([plan.root % frames, chance.randrange(frames)]) * (header.version > 1)
    step = 1 << header.rate_shift
    kept = range(-(-root % step), frames, step)
    return replace(
        plan,
        frames=frames,
        root=root,
        shown=kept[chance.choice([0, chance.randrange(len(kept))]) :],
        depths=(plan.depths * len(levels))[: temporal_levels(frames, root) + 1],
        unpredicted=plan.unpredicted.intersection(range(frames)) - {root},
        exposures=(plan.exposures * frames)[:frames],
    )


def _exposure(chance):
    return Exposure(*(chance.choice([r[0], r[-1], chance.choice(r)]) for r in (GAINS, OFFSETS)))


def _units(group):
    """Each held unit's bytes and bit planes, by its number."""
    rows = zip(group.units.tolist(), group.starts, group.totals, group.planes, strict=True)
    return {unit: (group.data[at : at + size], planes) for unit, at, size, planes in rows}


def _group(chance, header, plan, units):
    """A group of one layer, with those of `units` that its layout has room for."""
    motion = len(plan.motion_levels)
    count = motion + len(Layout(header, plan))
    held = [unit for unit in sorted(units) if unit < count and units[unit][0]]
    if not held:
        return empty_group(plan)
    totals = np.array([len(units[unit][0]) for unit in held], np.int32)
    threshold = chance.choice([48, 48, chance.choice(THRESHOLDS[::SPACING])])
    return LayeredGroup(
        plan,
        units=np.array(held, np.int32),
        planes=np.array([max(units[unit][1], 1) * (unit >= motion) for unit in held], np.int16),
        totals=totals,
        thresholds=np.array([threshold]),
        steps=step_above(totals)[None],
        cut_threshold=chance.choice([None, threshold, chance.choice(THRESHOLDS)]),
        data=b"".join(units[unit][0] for unit in held),
        starts=starts_of(totals),
    )


def _stream(header, items):
    packed, position = [], 0
    for item in items:
        packed.append(Packed(header, item := moved(item, position)))
        position = item.end
    write_packed(stream := io.BytesIO(), header, packed)
    return stream.getvalue()
