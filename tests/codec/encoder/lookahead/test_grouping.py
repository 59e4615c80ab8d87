"""Groups that follow the content, and what must hold wherever they begin."""

import io
from fractions import Fraction
from unittest.mock import patch

import numpy as np
import pytest

import mcwv
from mcwv.codec.encoder.lookahead import grouping
from mcwv.codec.encoder.lookahead.continuity import Change, Continuity
from mcwv.codec.encoder.lookahead.source import SourceGroup
from tests.codec.test_round_trip import decoded, encoded, frames_of, quality, same
from tests.fuzz.streams import covering

FLAT = mcwv.VideoFormat(16, 16, Fraction(32), chroma=mcwv.Chroma.MONO)


def starts(stream):
    return [group.position for group in mcwv.info(io.BytesIO(stream)).groups]


def scenes(*lengths):
    parts = [frames_of(count=count, seed=seed) for seed, count in enumerate(lengths, 1)]
    return parts[0][0], [frame for _, frames in parts for frame in frames]


def numbered(count, first=0):
    """Flat frames whose level is their number. Lifting leaves such a ramp as it is."""
    return [(np.full((16, 16), 20 + first + number, np.uint8),) for number in range(count)]


def numbers(frames):
    return [int(frame[0][8, 8]) - 20 for frame in frames]


def test_groups_begin_at_scene_cuts():
    assert starts(encoded(*scenes(11, 10, 9), preset="fast")) == [0, 11, 21]


def test_a_flash_begins_no_group():
    format, frames = scenes(20, 1)
    frames[10] = frames.pop()
    assert starts(encoded(format, frames, preset="fast")) == [0]


def page():
    """Rows of dark marks on white, like a table on a screen."""
    marks = np.random.default_rng(1).random((24, 64)) < 0.4
    marks[::2] = False
    return np.where(marks.repeat(4, 0).repeat(2, 1), 30, 235).astype(np.uint8)


def faded_table(luma):
    luma[32:] = 235 - (235 - luma[32:]) // 6


def dialog(luma):
    luma[:] = luma * 0.6
    luma[30:66, 30:98] = 250


def brighter(luma):
    luma[:] = np.minimum(luma * 2.0 + 60, 255)


@pytest.mark.parametrize("change", [faded_table, dialog, brighter])
def test_a_change_that_leaves_most_of_a_screen_begins_no_group(change):
    change(after := page())
    frames = [(page(),)] * 10 + [(after,)] * 10
    format = mcwv.VideoFormat(128, 96, 30, chroma=mcwv.Chroma.MONO)
    assert starts(encoded(format, frames, preset="fast")) == [0]


@pytest.mark.parametrize(
    ("position", "count", "root"),
    [(0, 16, 0), (0, 20, 16), (0, 64, 32), (0, 240, 128), (249, 256, 384), (40, 60, 64), (5, 7, 8)],
)
def test_the_root_is_a_round_frame_near_the_middle(position, count, root):
    group = SourceGroup(FLAT, position, numbered(1) * count, Continuity())
    assert position + group.hierarchy.root == root


def test_a_frame_rate_that_leaves_a_group_one_frame_shows_its_root_and_keeps_the_grid():
    """The first group has frame 16 as its root."""
    options = {"lossless": True, "lifting": "2/0"}
    with patch.object(grouping, "with_changes", with_cut_at(20)):
        stream = encoded(FLAT, numbered(200), **options)
    assert starts(stream) == [0, 20]
    assert numbers(decoded(stream, fps=FLAT.fps / 16)) == list(range(0, 200, 16))
    assert numbers(decoded(stream, fps=FLAT.fps / 32)) == [16, *range(32, 200, 32)]


def with_cut_at(cut):
    return lambda video, _: ((frame, Change(0, cut=n == cut)) for n, frame in enumerate(video))


@pytest.mark.parametrize(
    ("count", "expected"), [(230, [0, 97, 193]), (200, [0, 100]), (198, [0, 100]), (197, [0, 97])]
)
def test_a_long_group_leaves_the_next_a_lead_in_unless_that_takes_one_more(count, expected):
    assert starts(encoded(FLAT, numbered(1) * count, gop=100, preset="fast")) == expected


def test_a_lead_in_lessens_the_jump_in_quality_at_a_seam():
    def step(gop, seed):
        format, frames = frames_of(64, 48, 120, seed)
        stream = encoded(format, frames, gop=gop, bitrate=40_000, preset="fast")
        _, seam = starts(stream)
        before, after = quality(format, frames, decoded(stream)).frames[seam - 1 : seam + 1]
        return abs(after.psnr - before.psnr)

    assert np.mean([step(96, seed) - step(104, seed) for seed in (1, 2, 3)]) > 1


@pytest.mark.parametrize("schemes", list(covering()), ids=lambda each: "-".join(each.values()))
def test_every_scheme_is_exact_with_a_wing_before_the_root(schemes):
    format, frames = frames_of(48, 32, 22)
    assert same(decoded(encoded(format, frames, lossless=True, gop=11, **schemes)), frames)


@pytest.mark.parametrize("anchoring", ["biha", "foha", "bam"])
def test_a_wing_before_the_root_codes_as_well_as_one_after_it(anchoring):
    """Frames 17 to 32 are a group whose root is last. Played backwards, its root is first."""
    format, frames = frames_of(count=16)
    options = {"lossless": True, "anchoring": anchoring, "gop": 17}
    mirrored = mcwv.info(io.BytesIO(encoded(format, frames[:1] * 17 + frames, **options)))
    assert mirrored.groups[1].size == pytest.approx(
        len(encoded(format, frames[::-1], **options)), rel=0.02
    )


@pytest.mark.parametrize("gop", [3, 7, 13])
@pytest.mark.parametrize("step", [2, 4, 16])
def test_a_frame_rate_cut_shows_the_streams_own_grid(gop, step):
    stream = encoded(FLAT, numbered(40), lossless=True, gop=gop, lifting="2/0")
    assert numbers(decoded(stream, fps=FLAT.fps / step)) == list(range(0, 40, step))
    later = decoded(stream, fps=FLAT.fps / 2, seek=15, frames=10)
    assert numbers(later) == list(range(16, 25, 2))


def test_a_join_off_the_grid_keeps_its_length_and_shows_the_nearest_frames():
    options = {"lossless": True, "gop": 6, "lifting": "2/0"}
    parts = encoded(FLAT, numbered(3), **options), encoded(FLAT, numbered(30, 3), **options)
    mcwv.join(map(io.BytesIO, parts), joined := io.BytesIO())
    mcwv.extract(io.BytesIO(joined.getvalue()), cut := io.BytesIO(), mcwv.Selection(fps=8))
    shown = numbers(decoded(cut.getvalue()))
    assert len(shown) == 9
    assert np.abs(np.array(shown) - np.arange(0, 33, 4)).max() < 4


def test_frames_between_those_of_an_earlier_wing_are_interpolated_along_its_motion():
    format, frames = frames_of(count=31)
    stream = encoded(format, frames[::2], target_psnr=48, gop=9)
    doubled = decoded(stream, fps=2 * format.fps)
    scores = quality(format, frames, doubled[:31]).frames
    forward, mirrored = (np.mean([scores[n].psnr for n in range(a, a + 12, 2)]) for a in (1, 19))
    assert mirrored > forward - 3
