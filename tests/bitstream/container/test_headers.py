import binascii
from dataclasses import replace
from fractions import Fraction
from itertools import product

import pytest

from mcwv.bitstream.bits import BitReader, BitWriter, Malformed
from mcwv.bitstream.container.headers import pack_header, parse_header, read_plan, write_plan
from mcwv.bitstream.container.records import header_record
from mcwv.bitstream.model import (
    MOTION_ORDERS,
    SMOOTHINGS,
    UPDATE_LIMITS,
    AnchoringMode,
    Depth,
    GroupPlan,
    LiftingMode,
    RegionMode,
    StreamHeader,
)
from mcwv.sequences.base.colour import rgb_format
from mcwv.sequences.base.format import (
    Chroma,
    FieldOrder,
    LightLevel,
    MasteringDisplay,
    SampleRange,
    Siting,
    VideoFormat,
)

UNUSUAL = VideoFormat(
    16384,
    1,
    Fraction(23975999, 1000000),
    Chroma.YUV411,
    16,
    Siting.TOP_LEFT,
    FieldOrder.BOTTOM_FIRST,
    Fraction(128, 117),
    SampleRange.FULL,
    matrix=0,
    primaries=9,
    transfer=255,
)


@pytest.mark.parametrize("version", [1, 2])
def test_a_header_worked_by_hand_from_the_format_page(version):
    size, fps = "1101100000 1100100000", "0101101 1"  # 352, 288; 30 and 1, each less one
    samples, tags = "000 0000 00 00", "0 00 1 1 1"
    coding = ("0110" if version == 1 else "00111111") + " 0 00 00 00 1"
    bits = f"{size}{fps}{samples}{tags}{coding}".replace(" ", "")
    start = b"MCWV" + bytes([version, 0, 8]) + int(bits.ljust(64, "0"), 2).to_bytes(8)
    expected = start + binascii.crc_hqx(start, 0xFFFF).to_bytes(2)
    header = StreamHeader(VideoFormat(352, 288, Fraction(30)), version=version)
    assert header_record(header) == expected


@pytest.mark.parametrize(
    ("regions", "lifting"), list(zip(reversed(RegionMode), LiftingMode, strict=True))
)
def test_every_field_of_a_header_survives(regions, lifting):
    header = StreamHeader(UNUSUAL, 256, True, regions, lifting, size_shift=3, rate_shift=5)
    assert parse_header(pack_header(header), header.version) == header


def test_the_extras_worked_by_hand_from_the_format_page():
    display, light = MasteringDisplay(*range(1, 9), 2**32 - 1, 0), LightLevel(600, 200)
    video = VideoFormat(352, 288, Fraction(30), mastering_display=display, light_level=light)
    header = StreamHeader(rgb_format(video), lossless=True)
    numbers = "".join(f"{n:016b}" for n in range(1, 9)) + "1" * 32 + "0" * 32
    extras = f"101 1 1{numbers} 1{600:016b}{200:016b}"
    rest = "010 0000 00 00 0 10 011 1 1 00111111 1 00 00 00 1"
    bits = f"1101100000 1100100000 0101101 1 {extras} {rest}".replace(" ", "")
    expected = int(bits + "0" * (-len(bits) % 8), 2).to_bytes(-(-len(bits) // 8))
    assert (pack_header(header), parse_header(expected, 2)) == (expected, header)
    with pytest.raises(Malformed, match="no known kind"):
        parse_header(expected, 1)


def test_a_subsampled_rgb_header_is_malformed():
    header = StreamHeader(VideoFormat(352, 288, Fraction(30), rgb=True), lossless=True)
    with pytest.raises(Malformed, match="RGB"):
        parse_header(pack_header(header), 2)


@pytest.mark.parametrize("anchoring", list(AnchoringMode))
def test_every_field_of_a_plan_survives(anchoring):
    header = StreamHeader(UNUSUAL, gop=32, rate_shift=1)
    depths = (Depth(8, 7), Depth(1, 1), Depth(3, 3), Depth(4, 3), Depth(4, 4), Depth(5, 4))
    unpredicted, motion = frozenset({1, 16, 20}), (5, 4, 4, 1, 5, 5, 15, 0)
    plan = GroupPlan(70, 21, range(4, 15, 2), depths, anchoring, unpredicted, 16, motion)
    bits = BitWriter()
    write_plan(bits, header, plan)
    assert read_plan(BitReader(bits.packed()), header, 70, 6) == plan


def test_the_fields_of_version_2_survive_and_version_1_has_none():
    def reread(plan, version):
        header = StreamHeader(UNUSUAL, version=version)
        write_plan(bits := BitWriter(), header, plan)
        return read_plan(BitReader(bits.packed()), header, 0, 2)

    usual = GroupPlan(0, 2, range(2), (Depth(3, 3),) * 2)
    names = "motion_order", "refined", "update_limit", "smoothing"
    for values in product(MOTION_ORDERS, (False, True), UPDATE_LIMITS, SMOOTHINGS):
        plan = replace(usual, **dict(zip(names, values, strict=True)))
        assert reread(plan, 2) == plan and reread(plan, 1) == usual
