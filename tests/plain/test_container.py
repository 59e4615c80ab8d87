"""The container and the index of every version, through mcwv's reader and the plain one."""

import io
from dataclasses import replace
from fractions import Fraction
from pathlib import Path

import pytest

from mcwv.bitstream.container.layer_ranges import PacketSizes
from mcwv.bitstream.container.packed import Packed
from mcwv.bitstream.cut import cutter
from mcwv.bitstream.cut.writer import write_packed
from mcwv.codec.encoder.rate.allocation import RatedMotion
from tests.bitstream.streams import (
    HEADER,
    block_bytes,
    coded_group,
    cut,
    groups_of,
    stream_of,
    with_side_records,
)
from tests.plain.container import read_stream

VECTORS = Path(__file__).parents[1] / "vectors"
SMALL = replace(HEADER, source=replace(HEADER.source, width=70, height=40))


def read_alike(stream):
    """The plain reader's groups, which must say what mcwv's do."""
    groups = read_stream(stream)[1]
    for plain, ours in zip(groups, groups_of(stream, strict=True), strict=True):
        blocks = {number: block for number, block in enumerate(plain.blocks) if block.data}
        assert {number: block.data for number, block in blocks.items()} == block_bytes(ours)
        assert [block.planes for block in blocks.values()] == ours.planes.tolist()
        assert tuple(plain.motion) == ours.motion
        slope = 0 if plain.cut_threshold is None else 2 ** (plain.cut_threshold / 16)
        assert slope == pytest.approx(ours.slope)
        for name in "frames", "root", "unpredicted", "refined":
            assert getattr(plain.plan, name) == getattr(ours.plan, name)
        assert tuple(plain.plan.exposures) == ours.plan.exposures
    return groups


def finely_divided(header, slope=0):
    """A refined group of many ranges and classes, with a unit whose count takes the escape."""
    coded = coded_group(header, 0, 5)
    long = RatedMotion(bytes(range(225)) * 4, 1e8, 1.4e4)
    plan = replace(coded.plan, motion_levels=coded.plan.motion_levels * 2, refined=True)
    group = replace(coded, plan=plan, motion=[long, *coded.motion[1:], *coded.motion]).layered()
    packed = Packed(
        header, group.at(slope), PacketSizes(first=200, later=500, resolution_class=100)
    )
    write_packed(stream := io.BytesIO(), header, [packed])
    return stream.getvalue()


@pytest.mark.parametrize(
    "name", ["groups", "fade", "lossless", "cut-of-cut", "cut-fps", "cut-half"]
)
def test_streams_of_version_1_read_alike(name):
    assert read_alike((VECTORS / f"{name}.mcwv").read_bytes())


@pytest.mark.parametrize(("lossless", "slope"), [(True, 0), (False, 100)])
def test_groups_of_several_ranges_and_classes_read_alike(lossless, slope):
    (group,) = read_alike(finely_divided(replace(SMALL, lossless=lossless), slope))
    assert len(group.layer_ranges) > 2 and any(
        len(layer_range.layers) > 1 for layer_range in group.layer_ranges[1:]
    )
    assert group.layer_ranges[0].splits != group.layer_ranges[-1].splits
    assert group.layer_ranges[-1].splits & 255 and group.layer_ranges[-1].splits >> 8


@pytest.mark.parametrize("copied", [False, True])
def test_a_smaller_cut_reads_alike_whether_its_packets_were_copied_or_not(monkeypatch, copied):
    monkeypatch.setattr(cutter, "_is_worth_copying", lambda *_: copied)
    (group,) = read_alike(cut(finely_divided(SMALL), scale=Fraction(1, 4), fps=Fraction(15)))
    assert any(unit.finest for unit in group.units if unit.detail) == copied
    assert group.motion[0] and not any(group.motion[2:])


def test_a_large_group_has_long_checksums_and_a_copy_of_its_record():
    coded = coded_group(SMALL, 0, 2)
    long = RatedMotion(bytes(range(250)) * 200, 1e9, 2500)
    stream = stream_of([replace(coded, motion=[long])], SMALL)
    assert stream.count(b"\xff\x9c\x58") == 3 and read_alike(stream)


def test_a_stream_of_version_3_with_side_records_reads_alike():
    stream = with_side_records(finely_divided(SMALL))
    assert read_stream(stream)[0].tools == ["side-records"] and read_alike(stream)
