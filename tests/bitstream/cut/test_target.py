"""Cuts to a quality, from tables whose values can be worked out by hand."""

import io
import json
import math
from dataclasses import replace
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest

from mcwv.bitstream.bits import BitReader, BitWriter, Malformed
from mcwv.bitstream.cut.join import join
from mcwv.bitstream.cut.writer import write_stream
from mcwv.bitstream.quality import QualityTable, read_quality, write_quality
from mcwv.sequences.base.errors import McwvWarning, UsageError
from tests.bitstream.streams import HEADER, coded_clip, cut, groups_of, stream_of

HALF = Fraction(1, 2)
# Random numbers of bit planes would make the index far longer than a real one.
CLIP = [
    replace(coded, blocks=replace(coded.blocks, planes=np.full_like(coded.blocks.planes, 12)))
    for coded in coded_clip(12)
]
VERSION_1 = Path(__file__).parents[2] / "vectors/target.mcwv"


def table(psnr):
    """`psnr` at the slope 2^14, and 2 dB more for each octave below, down to 2^2.

    Each halving of the size adds 2 dB, and a lower frame rate takes 1 dB, and then 2.
    """
    by_size = {
        0: tuple(4 * (psnr + 2 * octave) for octave in range(13)),
        1: tuple(2 * (psnr + 2 + 2 * octave) for octave in range(13)),
        2: tuple(psnr + 4 + 2 * octave for octave in range(0, 13, 2)),
        3: tuple(psnr + 6 + 2 * octave for octave in range(0, 13, 2)),
    }
    return QualityTable(14, 2, by_size, {1: (-2,) * 5, 2: (-4,) * 5})


def rated(*psnrs):
    """`CLIP`, whose groups have 8 and 4 frames, down to the slope 2^3."""
    pairs = zip(CLIP, psnrs, strict=True)
    groups = (replace(coded.layered(8.0), quality=table(psnr)) for coded, psnr in pairs)
    write_stream(output := io.BytesIO(), HEADER, groups)
    return output.getvalue()


STREAM = rated(18, 24)  # a mean of 20 dB at 2^14, and 42 dB at its end


def octaves(stream):
    return [math.log2(group.slope) for group in groups_of(stream)]


@pytest.mark.parametrize(
    ("selection", "octave"),
    [
        ({"target_psnr": 30}, 9),
        ({"target_psnr": 35}, 6.5),
        ({"target_psnr": 30, "scale": HALF}, 10),
        ({"target_psnr": 30, "scale": Fraction(1, 8)}, 12),
        ({"target_psnr": 30, "fps": Fraction(15)}, 8.5),
        ({"target_psnr": 30, "fps": Fraction(15, 2), "scale": HALF}, 9),
        ({"target_psnr": 30, "seek": 4}, 9.5),
    ],
)
def test_all_groups_are_cut_at_the_slope_where_their_mean_is_the_target(selection, octave):
    assert octaves(cut(STREAM, **selection)) == [octave] * 2
    assert [math.log2(g.slope) for g in groups_of(STREAM, **selection)] == [octave] * 2


def test_cuts_keep_what_a_later_target_needs():
    smaller = cut(cut(STREAM, target_psnr=38, scale=HALF), fps=Fraction(15, 2))
    assert octaves(cut(smaller, target_psnr=30)) == [9, 9]
    # Each group now shows one frame, so they count equally.
    assert octaves(cut(smaller, target_psnr=30, fps=Fraction(15, 4), scale=HALF)) == [10.5, 10.5]


def test_other_groups_make_up_for_those_that_were_cut_before():
    join([io.BytesIO(cut(STREAM, target_psnr=28)), io.BytesIO(STREAM)], joined := io.BytesIO())
    assert octaves(cut(joined.getvalue(), target_psnr=32)) == [10, 10, 6, 6]


def test_the_tighter_of_a_quality_and_a_size_decides():
    alone = cut(STREAM, target_psnr=30)
    assert cut(STREAM, target_psnr=30, bytes=2 * len(alone)) == alone
    assert cut(STREAM, target_psnr=30, bytes=len(alone) // 2) == cut(STREAM, bytes=len(alone) // 2)


def test_a_quality_out_of_reach_keeps_everything_and_says_what_there_is():
    with pytest.warns(McwvWarning, match="only about 42.0 dB"):
        assert octaves(cut(STREAM, target_psnr=45)) == [3, 3]
    with pytest.warns(McwvWarning, match="no figures of quality"):
        cut(stream_of(CLIP), target_psnr=30)


@pytest.mark.parametrize("value", [0, -3, math.nan, math.inf])
@pytest.mark.parametrize("name", ["target_psnr", "max_bitrate"])
def test_a_meaningless_bound_is_refused(name, value):
    with pytest.raises(UsageError, match=name):
        cut(STREAM, **{name: value})


@pytest.mark.parametrize("command", ["extract", "decode"])
def test_a_version_1_stream_is_refused_by_name(mcwv, command):
    outcome = mcwv(command, VERSION_1, "-o", "out.y4m", "--target-psnr", 30)
    assert outcome.status == 1 and "format version 1 has no figures" in outcome.stderr
    assert not Path("out.y4m").exists()


def coded(header, quality, slope):
    write_quality(bits := BitWriter(), header, quality, slope)
    return bits.packed()


def test_a_cut_drops_the_figures_that_it_no_longer_needs():
    whole, header = table(20), replace(HEADER, size_shift=2, rate_shift=3)
    assert read_quality(BitReader(coded(HEADER, whole, 0)), HEADER) == whole
    left = QualityTable(14, 11, {2: (24, 28, 32), 3: (26, 30, 34)}, {2: (-4, -4)})
    assert read_quality(BitReader(coded(header, whole, 2**11.5)), header) == left


@pytest.mark.parametrize("bad", [table(200), replace(table(20), top=114, bottom=102)])
def test_figures_out_of_range_are_damage(bad):
    with pytest.raises(Malformed, match="out of range"):
        read_quality(BitReader(coded(HEADER, bad, 0)), HEADER)


def test_rungs_take_a_target_and_a_peak(mcwv):
    Path("a.mcwv").write_bytes(STREAM)
    rung = ("--rung", "low:target-psnr=28,max-bitrate=90k")
    assert mcwv("extract", "a.mcwv", "-o", "b.mcwv", "--target-psnr", 36, *rung).status == 0
    assert Path("b.mcwv").read_bytes() == cut(STREAM, target_psnr=36)
    assert Path("b-low.mcwv").read_bytes() == cut(STREAM, target_psnr=28, max_bitrate=90_000)


def test_info_gives_each_rung_the_rates_that_its_qualities_take(mcwv):
    Path("a.mcwv").write_bytes(STREAM)
    ladder = json.loads(mcwv("info", "a.mcwv", "--json").stdout)["ladder"]
    # At an eighth of the frame rate, each group shows one frame.
    assert [rung["psnr"] for rung in ladder[:5]] == [42, 41, 40, 41, 44]
    assert [[each["psnr"] for each in rung["cuts"]] for rung in ladder[:2]] == [
        [33, 36, 39, 42],
        [33, 36, 39],
    ]
    for rung in ladder[::5]:
        for each in rung["cuts"][::3]:
            options = "--scale", rung["scale"], "--fps", rung["fps"], "--target-psnr", each["psnr"]
            found = mcwv("extract", "a.mcwv", "-o", "b.mcwv", "-y", "--json", *options)
            facts = json.loads(found.stdout)
            size = facts["bytes"] * each["bitrate"] / facts["bitrate"]
            assert size == pytest.approx(facts["bytes"], rel=0.1, abs=30)

    report = mcwv("info", "a.mcwv", "--plot", "a.svg").stdout
    assert "39 dB" in report and "kb/s, 44.0 dB" in report
    assert "PSNR, dB" in Path("a.svg").read_text()
    assert "has no figures of quality" in mcwv("info", VERSION_1).stdout
