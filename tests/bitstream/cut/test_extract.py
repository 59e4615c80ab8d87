import io
from dataclasses import replace
from fractions import Fraction
from functools import cache
from itertools import pairwise

import numpy as np
import pytest

from mcwv.bitstream.cut.extract import extract_ladder, read_selection
from mcwv.bitstream.cut.selection import Selection
from mcwv.bitstream.layout import Layout
from mcwv.codec.encoder.rate.allocation import RatedUnits
from mcwv.sequences.base.errors import UsageError
from tests.bitstream.streams import (
    HEADER,
    block_bytes,
    coded_clip,
    contents,
    cut,
    groups_of,
    stream_of,
)

HALF, QUARTER = Fraction(1, 2), Fraction(1, 4)
CLIP = coded_clip(19)
STREAM = stream_of(CLIP)
SELECTIONS = [
    {},
    {"bytes": 3000},
    {"scale": HALF},
    {"scale": QUARTER, "fps": Fraction(15), "bitrate": 20_000},
    {"seek": 5, "frames": 9, "fps": Fraction(8)},
]


def gain(stream):
    return sum(coded.gain(group) for coded, group in zip(CLIP, groups_of(stream), strict=True))


def source_frames(stream, **selection):
    """Which frames of `CLIP` a cut shows. Each group has motion of its own to know it by."""
    origins = {bytes(coded.motion[0].data): coded.plan.position for coded in CLIP}
    return [origins[g.motion[0]] + f for g in groups_of(stream, **selection) for f in g.plan.shown]


def test_a_whole_stream_gives_back_every_byte():
    for coded, group in zip(CLIP, groups_of(STREAM), strict=True):
        expected = {block: coded.block_bytes(block) for block in coded.blocks.units}
        assert block_bytes(group) == {block: data for block, data in expected.items() if data}
        assert group.motion == tuple(unit.data for unit in coded.motion)
        assert group.planes.tolist() == coded.blocks.planes[group.blocks].tolist()
        assert (group.plan, group.slope) == (coded.plan, 0)


@cache
def cut_number(number):
    return cut(STREAM, **SELECTIONS[number])


@pytest.mark.parametrize("number", range(len(SELECTIONS)))
def test_reading_a_selection_equals_extracting_and_then_reading(number):
    direct, extracted = groups_of(STREAM, **SELECTIONS[number]), groups_of(cut_number(number))
    assert list(map(contents, direct)) == list(map(contents, extracted))


@pytest.mark.parametrize("number", range(len(SELECTIONS)))
def test_extracting_everything_changes_nothing(number):
    stream = cut_number(number)
    assert cut(stream) == cut(stream, bytes=len(stream)) == cut(stream, bitrate=10**9) == stream


def test_a_cut_is_within_one_percent_under_its_size_and_quality_rises_with_that():
    """A tiny cut may also lack the few bytes that one more group's index would need."""
    gains = []
    for size in np.geomspace(200, len(STREAM) - 1, 12).astype(int).tolist():
        stream = cut(STREAM, bytes=size)
        assert min(0.99 * size, size - 10) <= len(stream) <= size
        gains.append(gain(stream))
    assert all(low < high for low, high in pairwise(gains))


def test_a_bit_rate_counts_the_frames_that_are_shown():
    stream = cut(STREAM, bitrate=48_000, seek=2, frames=12, fps=Fraction(15))
    assert 2376 <= len(stream) <= 2400  # 6 frames at 15 fps


def test_a_cut_keeps_prefixes_at_one_slope():
    groups = groups_of(STREAM, bytes=5000)
    assert len({group.slope for group in groups}) == 1
    for coded, group in zip(CLIP, groups, strict=True):
        for block, data in block_bytes(group).items():
            assert coded.block_bytes(block).startswith(data)


def test_a_cut_of_a_cut_is_nearly_as_good_as_the_direct_cut():
    twice = cut(cut(cut(STREAM, bytes=20_000), bytes=9000), bytes=6000)
    assert gain(twice) > gain(cut(STREAM, bytes=5700))


def test_a_group_of_a_few_precious_bytes_keeps_them_in_a_cut():
    """Such as black frames, which are grey without them."""
    black = replace(CLIP[2], motion=[], plan=replace(CLIP[2].plan, motion_levels=()))
    one = np.zeros(1, int)
    blocks = RatedUnits(one, bytes(15), one, np.array([[15]]), np.array([[1e9]]), one + 9)
    stream = stream_of([*CLIP[:2], replace(black, blocks=blocks)], least_slope=1.0)
    assert len(groups_of(cut(stream, bytes=1000))[2].data) == 15


def test_too_low_a_rate_names_the_smallest_cut():
    with pytest.raises(UsageError, match=r"smallest possible cut is \d+ bytes") as refusal:
        cut(STREAM, bytes=10)
    size, rate = (int(word) for word in str(refusal.value).split() if word.isdigit())
    assert len(cut(STREAM, bytes=size)) == len(cut(STREAM, bitrate=rate)) == size
    with pytest.raises(UsageError):
        cut(STREAM, bytes=size - 1)


def test_size_and_frame_rate_cuts_keep_exactly_the_bands_that_remain():
    header, groups = read_selection(io.BytesIO(STREAM), Selection(scale=QUARTER, fps=Fraction(20)))
    assert (header.format.width, header.format.height, header.format.fps) == (44, 25, 15)
    for coded, group in zip(CLIP, groups, strict=True):
        layout = Layout(HEADER, coded.plan)
        large = (layout.level >= 2) | (layout.orientation == 0)
        kept = np.flatnonzero(large & (layout.frame % 2 == 0))
        expected = {new: coded.block_bytes(old) for new, old in enumerate(kept)}
        assert block_bytes(group) == {block: data for block, data in expected.items() if data}
        units = zip(coded.motion, coded.plan.motion_levels, strict=True)
        assert group.motion == tuple(unit.data if level > 1 else b"" for unit, level in units)


def finest_share(stream, size_shift):
    """The share of a stream's texture that is in the band level just above its size."""
    group = groups_of(stream)[0]
    levels = Layout(replace(HEADER, size_shift=size_shift), group.plan).level[group.blocks]
    return np.diff(group.offsets)[levels == size_shift].sum() / len(group.data)


def test_the_finest_band_loses_weight_once_only():
    direct = finest_share(cut(STREAM, scale=HALF, bytes=8000), 1)
    twice = finest_share(cut(cut(STREAM, scale=HALF, bytes=20_000), bytes=8000), 1)
    assert twice == pytest.approx(direct, abs=0.02)
    halved_twice = cut(cut(STREAM, scale=HALF), scale=HALF, bytes=4000)
    direct = finest_share(cut(STREAM, scale=QUARTER, bytes=4000), 2)
    assert finest_share(halved_twice, 2) == pytest.approx(direct, abs=0.02)


@pytest.mark.parametrize(
    ("selection", "frames"),
    [
        ({"seek": 6, "frames": 4}, [6, 7, 8, 9]),
        ({"seek": 17, "frames": 50}, [17, 18]),
        ({"fps": Fraction(15)}, list(range(0, 19, 2))),
        ({"seek": 3, "frames": 8, "fps": Fraction(15)}, [4, 6, 8, 10]),
        ({"seek": 7, "frames": 4, "fps": Fraction(15)}, [8, 10]),
        ({"seek": 7, "frames": 1, "fps": Fraction(15)}, [6]),
    ],
)
def test_the_frames_shown(selection, frames):
    assert source_frames(STREAM, **selection) == frames


def test_a_range_of_a_range():
    assert source_frames(cut(STREAM, seek=3, frames=12), seek=4, frames=3) == [7, 8, 9]


def test_a_frame_rate_below_one_frame_a_group_drops_groups():
    groups = groups_of(STREAM, fps=Fraction(2))
    assert [(g.plan.position, g.plan.frames) for g in groups] == [(0, 8), (1, 3)]


@pytest.mark.parametrize(
    ("selection", "cause"),
    [
        ({"seek": 19}, "the stream has 19"),
        ({"scale": Fraction(1, 3)}, "can be scaled by 1, 1/2, 1/4, 1/8"),
        ({"fps": Fraction(1, 100)}, "lowest frame rate"),
    ],
)
def test_impossible_selections_are_refused(selection, cause):
    with pytest.raises(UsageError, match=cause):
        cut(STREAM, **selection)


def test_a_ladder_equals_its_cuts_made_singly():
    cuts = [(io.BytesIO(), Selection(**selection)) for selection in SELECTIONS]
    extract_ladder(io.BytesIO(STREAM), cuts)
    assert [output.getvalue() for output, _ in cuts] == list(map(cut_number, range(len(cuts))))


def test_a_decode_with_no_selection_does_not_pass_through_the_cutter(monkeypatch):
    expected = list(map(contents, groups_of(STREAM, frames=19)))
    monkeypatch.delattr("mcwv.bitstream.cut.extract.cut_stored")
    assert list(map(contents, groups_of(STREAM))) == expected
