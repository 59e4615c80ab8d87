"""The fields of the stream header and of a group's plan."""

from collections.abc import Sequence
from dataclasses import replace
from enum import Enum
from fractions import Fraction
from functools import lru_cache
from itertools import accumulate, groupby, pairwise
from typing import Any, NamedTuple

from mcwv.bitstream.bits import BitReader, BitWriter, Malformed, require
from mcwv.bitstream.geometry import frames_at_level, temporal_levels
from mcwv.bitstream.model import (
    BLOCK_SIZES,
    DEPTHS,
    DIGEST_BITS,
    FIRST_UPDATES,
    GAINS,
    MAX_MOTION_LEVEL,
    MAX_MOTION_UNITS,
    MAX_RATE_SHIFT,
    MOTION_ORDERS,
    OFFSETS,
    SHORT_FILTER_LEVELS,
    SMOOTHINGS,
    UPDATE_LIMITS,
    AnchoringMode,
    Depth,
    Exposure,
    GroupPlan,
    LiftingMode,
    RegionMode,
    StreamHeader,
    conflict,
)
from mcwv.bitstream.versions import VERSIONS, Capabilities, Tool
from mcwv.sequences.base.colour import rgb_format
from mcwv.sequences.base.errors import McwvError
from mcwv.sequences.base.format import (
    HDR_FIELDS,
    MAX_RATIO_TERM,
    UNSPECIFIED,
    Chroma,
    FieldOrder,
    SampleRange,
    Siting,
    VideoFormat,
)


class _Field(NamedTuple):
    """A field of `width` bits, which holds a place in `values`. A message calls it `name`.

    Both the width and the order are part of the format. A value that does not fit needs a tool,
    and a field that only streams with that tool have.
    """

    name: str
    width: int
    values: Sequence[Any]

    def write(self, bits: BitWriter, value: object) -> None:
        place = self.values.index(value)
        assert place < 1 << self.width
        bits.fixed(place, self.width)

    def read(self, bits: BitReader) -> Any:
        if (place := bits.fixed(self.width)) >= len(self.values):
            raise Malformed(f"the {self.name} is of no known kind")
        return self.values[place]


def _members(kind: type[Enum], names: str) -> tuple[Enum, ...]:
    return tuple(map(kind, names.split()))


_CHROMA = _Field("chroma", 3, _members(Chroma, "420 422 444 411 mono"))
# Every group repeats the header, so a spare code of the chroma announces what few videos have.
_CHROMA_OR_EXTRAS = _CHROMA._replace(values=(*_CHROMA.values, None))
_BIT_DEPTH = _Field("bit depth", 4, range(8, 17))
_SITING = _Field("siting", 2, _members(Siting, "jpeg mpeg2 paldv"))
_FIELD_ORDER = _Field("field order", 2, _members(FieldOrder, "p t b ?"))
_RANGE = _Field("sample range", 2, _members(SampleRange, "unknown limited full"))
_REGIONS = _Field("mode of regions", 2, _members(RegionMode, "overlapped blocks puzzle off"))
_LIFTING = _Field("lifting", 2, _members(LiftingMode, "5/3 2/0 haar uniform"))
_ANCHORING = _Field("anchoring", 3, _members(AnchoringMode, "none target biha foha bam"))
_BLOCK_SIZE = _Field("block size", 2, BLOCK_SIZES)
_DEPTH = _Field("spatial depth", 3, DEPTHS)
_LETTER = _Field("letter of a name", 5, "abcdefghijklmnopqrstuvwxyz-")
# The fields that end the plan of a rooted group, by their attributes.
_PLAN_FIELDS = {
    "motion_order": _Field("motion order", 2, MOTION_ORDERS),
    "refined": _Field("refinement", 1, (False, True)),
    "update_limit": _Field("update limit", 3, UPDATE_LIMITS),
    "smoothing": _Field("smoothing", 3, SMOOTHINGS),
    "first_update": _Field("first update", 1, FIRST_UPDATES),
    "short_filter_levels": _Field("number of levels with short filters", 2, SHORT_FILTER_LEVELS),
}
_NAME_LENGTH_BITS = 5
_SIDE_ORDER = 9


def pack_header(header: StreamHeader) -> bytes:
    """The fields of the stream header."""
    (bits := BitWriter()).digits(header_digits(header))
    return bits.packed()


@lru_cache(maxsize=32)
def header_digits(header: StreamHeader) -> bytes:
    """The fields of the stream header, as each group repeats them: not padded."""
    bits = BitWriter()
    if header.capabilities.tools:
        bits.unsigned(len(header.tools) - 1)
        for name in sorted(tool.value for tool in header.tools):
            write_name(bits, name)
    _write_format(bits, header.source, header.capabilities)
    if header.capabilities.rooted_groups:
        bits.fixed(header.gop - 1, 8)
    else:
        bits.fixed(header.gop.bit_length() - 1, 4)
    bits.fixed(header.lossless, 1)
    _REGIONS.write(bits, header.regions)
    _LIFTING.write(bits, header.lifting)
    bits.fixed(header.size_shift, 2)
    bits.unsigned(header.rate_shift)
    return bits.written()


def parse_header(data: bytes, version: int) -> StreamHeader:
    """The inverse of `pack_header`, for a stream of format `version`."""
    return read_header(BitReader(data), version)


def read_header(bits: BitReader, version: int) -> StreamHeader:
    """The inverse of `header_digits`. The tools come first, since they may change the rest."""
    header = StreamHeader(
        tools=_read_tools(bits) if VERSIONS[version].tools else frozenset(),
        source=_read_format(bits, VERSIONS[version]),
        gop=bits.fixed(8) + 1 if VERSIONS[version].rooted_groups else 1 << bits.fixed(4),
        lossless=bool(bits.fixed(1)),
        regions=_REGIONS.read(bits),
        lifting=_LIFTING.read(bits),
        size_shift=bits.fixed(2),
        rate_shift=bits.unsigned(),
        version=version,
    )
    require(header.rate_shift <= MAX_RATE_SHIFT, "the frame rate is halved too often")
    _require_meaning(header)
    return header


def write_name(bits: BitWriter, name: str) -> None:
    """Write the name of a tool or of a side record."""
    bits.fixed(len(name) - 1, _NAME_LENGTH_BITS)
    for letter in name:
        _LETTER.write(bits, letter)


def read_name(bits: BitReader) -> str:
    """The inverse of `write_name`."""
    return "".join(_LETTER.read(bits) for _ in range(bits.fixed(_NAME_LENGTH_BITS) + 1))


def _read_tools(bits: BitReader) -> frozenset[Tool]:
    names = [read_name(bits) for _ in range(bits.unsigned() + 1)]
    require(names == sorted(set(names)), "its tools are out of order")
    if unknown := [name for name in names if name not in {tool.value for tool in Tool}]:
        listed = " and ".join(map(repr, unknown))
        raise McwvError(f"the stream uses {listed}, which this mcwv does not know: upgrade mcwv")
    return frozenset(map(Tool, names))


def _require_meaning(header: StreamHeader, anchoring: AnchoringMode = AnchoringMode.NONE) -> None:
    cause = conflict(header.regions, header.lifting, anchoring)
    require(cause is None, f"the schemes do not go together: {cause}")


def _write_format(bits: BitWriter, video: VideoFormat, capabilities: Capabilities) -> None:
    bits.unsigned(video.width, _SIDE_ORDER)
    bits.unsigned(video.height, _SIDE_ORDER)
    _write_ratio(bits, video.fps)
    if capabilities.source_facts and any(getattr(video, name) for name in ("rgb", *HDR_FIELDS)):
        _CHROMA_OR_EXTRAS.write(bits, None)
        _write_extras(bits, video)
    _CHROMA.write(bits, video.chroma)
    _BIT_DEPTH.write(bits, video.bit_depth)
    _SITING.write(bits, video.siting)
    _FIELD_ORDER.write(bits, video.field_order)
    bits.fixed(video.pixel_aspect is not None, 1)
    if video.pixel_aspect is not None:
        _write_ratio(bits, video.pixel_aspect)
    _RANGE.write(bits, video.sample_range)
    for code_point in (video.matrix, video.primaries, video.transfer):
        bits.signed(code_point - UNSPECIFIED)


def _read_format(bits: BitReader, capabilities: Capabilities) -> VideoFormat:
    width, height, fps = bits.unsigned(_SIDE_ORDER), bits.unsigned(_SIDE_ORDER), _read_ratio(bits)
    chroma = (_CHROMA_OR_EXTRAS if capabilities.source_facts else _CHROMA).read(bits)
    extras = {} if chroma else _read_extras(bits)
    video = VideoFormat(
        width,
        height,
        fps,
        chroma=chroma or _CHROMA.read(bits),
        bit_depth=_BIT_DEPTH.read(bits),
        siting=_SITING.read(bits),
        field_order=_FIELD_ORDER.read(bits),
        pixel_aspect=_read_ratio(bits) if bits.fixed(1) else None,
        sample_range=_RANGE.read(bits),
        matrix=UNSPECIFIED + bits.signed(),
        primaries=UNSPECIFIED + bits.signed(),
        transfer=UNSPECIFIED + bits.signed(),
        **extras,
    )
    require(not video.rgb or video == rgb_format(video), "an RGB stream has the tags of YCbCr")
    code_points = (video.matrix, video.primaries, video.transfer)
    require(all(0 <= code <= 255 for code in code_points), "a colour tag is out of range")
    return video


def _write_extras(bits: BitWriter, video: VideoFormat) -> None:
    bits.fixed(video.rgb, 1)
    for name, (_, widths) in HDR_FIELDS.items():
        bits.fixed((values := getattr(video, name)) is not None, 1)
        for value, width in zip(values or (), widths, strict=False):
            bits.fixed(value, width)


def _read_extras(bits: BitReader) -> dict[str, Any]:
    fields: dict[str, Any] = {"rgb": bool(bits.fixed(1))}
    for name, (record, widths) in HDR_FIELDS.items():
        fields[name] = record(*map(bits.fixed, widths)) if bits.fixed(1) else None
    require(any(fields.values()), "the header's extras are empty")
    return fields


def write_plan(bits: BitWriter, header: StreamHeader, plan: GroupPlan) -> None:
    """Write a plan, all but its position and the number of frames that it shows."""
    if header.capabilities.rooted_groups:
        bits.unsigned(plan.root)
    bits.unsigned(plan.frames - 1 - plan.shown[-1])
    bits.unsigned(plan.shown[0] - _origin(plan.root, header) >> header.rate_shift)
    _ANCHORING.write(bits, plan.anchoring)
    _BLOCK_SIZE.write(bits, plan.block_size)
    previous = None
    for level in range(plan.levels + 1):
        if previous is not None:
            bits.fixed(plan.depths[level] != previous, 1)
        if plan.depths[level] != previous:
            previous = plan.depths[level]
            _DEPTH.write(bits, previous.luma)
            _DEPTH.write(bits, previous.chroma)
    _write_unpredicted(bits, plan)
    _write_motion_levels(bits, plan.motion_levels)
    _write_exposures(bits, plan.exposures)
    if header.capabilities.rooted_groups:
        for name, field in _PLAN_FIELDS.items():
            field.write(bits, getattr(plan, name))
    if header.has_digests:
        bits.fixed(plan.digest, DIGEST_BITS)


def read_plan(bits: BitReader, header: StreamHeader, position: int, count: int) -> GroupPlan:
    """The inverse of `write_plan`, for a group that shows `count` frames."""
    root, step = bits.unsigned() if header.capabilities.rooted_groups else 0, 1 << header.rate_shift
    after, first = bits.unsigned(), _origin(root, header) + bits.unsigned() * step
    last = first + (count - 1) * step
    frames = last + 1 + after
    require(frames <= header.gop, "a group is longer than the stream allows")
    require(root < frames, "a group's root is not one of its frames")
    anchoring, block_size = _ANCHORING.read(bits), _BLOCK_SIZE.read(bits)
    _require_meaning(header, anchoring)
    depths: list[Depth] = []
    for level in range(temporal_levels(frames, root) + 1):
        if not level or bits.fixed(1):
            depth = Depth(_DEPTH.read(bits), _DEPTH.read(bits))
        depths.append(depth)
    plan = GroupPlan(
        position,
        frames,
        range(first, last + 1, step),
        tuple(depths),
        anchoring,
        _read_unpredicted(bits, frames, root),
        block_size,
        _read_motion_levels(bits),
        _read_exposures(bits, frames),
        root=root,
    )
    if not header.capabilities.rooted_groups:
        return plan
    later = {name: field.read(bits) for name, field in _PLAN_FIELDS.items()}
    return replace(plan, **later, digest=bits.fixed(DIGEST_BITS) if header.has_digests else 0)


def _origin(root: int, header: StreamHeader) -> int:
    """The last place, up to frame 0, on the grid of the frames that are held."""
    return -(-root % (1 << header.rate_shift))


def _frames_by_level(frames: int, root: int) -> list[range]:
    levels = range(1, temporal_levels(frames, root) + 1)
    return [frames_at_level(frames, root, level) for level in levels]


def _write_unpredicted(bits: BitWriter, plan: GroupPlan) -> None:
    for level in _frames_by_level(plan.frames, plan.root):
        mask = [frame in plan.unpredicted for frame in level]
        bits.fixed(any(mask), 1)
        for unpredicted in mask if any(mask) else ():
            bits.fixed(unpredicted, 1)


def _read_unpredicted(bits: BitReader, frames: int, root: int) -> frozenset[int]:
    levels = _frames_by_level(frames, root)
    return frozenset(f for level in levels if bits.fixed(1) for f in level if bits.fixed(1))


def _write_motion_levels(bits: BitWriter, levels: Sequence[int]) -> None:
    runs = [(level, len(list(run))) for level, run in groupby(levels)]
    bits.unsigned(len(runs))
    expected = 0
    for level, count in runs:
        bits.signed(level - expected)
        bits.unsigned(count - 1)
        expected = level - 1


def _read_motion_levels(bits: BitReader) -> tuple[int, ...]:
    levels: list[int] = []
    for _ in range(bits.unsigned()):
        level = (levels[-1] - 1 if levels else 0) + bits.signed()
        count = bits.unsigned() + 1
        require(0 <= level <= MAX_MOTION_LEVEL, "a motion unit's level is out of range")
        require(len(levels) + count <= MAX_MOTION_UNITS, "a group has too many motion units")
        levels += [level] * count
    return tuple(levels)


def _write_exposures(bits: BitWriter, exposures: Sequence[Exposure]) -> None:
    bits.fixed(bool(exposures), 1)
    for values in zip(*exposures, strict=True):
        change = 0
        for before, value in pairwise(values):
            bits.signed(value - before - change)
            change = value - before


def _read_exposures(bits: BitReader, frames: int) -> tuple[Exposure, ...]:
    if not bits.fixed(1):
        return ()
    columns = []
    for first, allowed in zip(Exposure(), (GAINS, OFFSETS), strict=True):
        changes = accumulate(bits.signed() for _ in range(frames - 1))
        columns.append(list(accumulate(changes, initial=first)))
        require(all(value in allowed for value in columns[-1]), "an exposure is out of range")
    return tuple(map(Exposure, *columns))


def _write_ratio(bits: BitWriter, ratio: Fraction) -> None:
    bits.unsigned(ratio.numerator - 1, 4)
    bits.unsigned(ratio.denominator - 1)


def _read_ratio(bits: BitReader) -> Fraction:
    terms = bits.unsigned(4) + 1, bits.unsigned() + 1
    require(max(terms) <= MAX_RATIO_TERM, "a frame rate or pixel aspect has too many digits")
    return Fraction(*terms)
