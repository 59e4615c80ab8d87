from dataclasses import replace
from fractions import Fraction
from pathlib import Path

from mcwv.bitstream.model import LiftingMode
from tests.bitstream.streams import HEADER, coded_clip, cut, groups_of, stream_of

STREAM = stream_of(coded_clip(20), max_bytes=5000)


def joined(mcwv, *streams):
    names = [f"{number}.mcwv" for number in range(len(streams))]
    for name, stream in zip(names, streams, strict=True):
        Path(name).write_bytes(stream)
    return mcwv("join", *names, "-o", "joined.mcwv")


def test_ranges_on_the_grid_join_into_the_original(mcwv):
    assert joined(mcwv, cut(STREAM, frames=8), cut(STREAM, seek=8)).status == 0
    assert Path("joined.mcwv").read_bytes() == STREAM


def test_a_frame_rate_cut_of_odd_ranges_keeps_the_duration(mcwv):
    joined(mcwv, *[cut(STREAM, frames=5)] * 3)
    groups = groups_of(Path("joined.mcwv").read_bytes(), fps=Fraction(15))
    assert [list(group.plan.shown) for group in groups] == [[0, 2, 4], [0, 2], [0, 2, 4]]
    assert [group.plan.position for group in groups] == [0, 3, 5]


def test_a_mismatch_is_named_and_leaves_no_file(mcwv):
    other = stream_of(coded_clip(2), replace(HEADER, lifting=LiftingMode.TWO_ZERO), max_bytes=500)
    outcome = joined(mcwv, STREAM, cut(other, scale=Fraction(1, 2)))
    assert outcome.status == 1
    assert "1.mcwv does not match 0.mcwv: its lifting is 2/0, not 5/3; its size" in outcome.stderr
    assert not Path("joined.mcwv").exists()


def test_ranges_that_were_encoded_apart_join_into_the_video_of_one_encode(mcwv):
    mcwv("synth", "-o", "a.y4m", "--size", "48x32", "--frames", 10)
    for name, limits in {"all": (), "head": ("--frames", 4), "tail": ("--seek", 4)}.items():
        assert mcwv("encode", "a.y4m", "-o", name, "--gop", 4, *limits).status == 0
    assert mcwv("join", "head", "tail", "-o", "both").status == 0
    assert mcwv("decode", "both", "--md5").stdout == mcwv("decode", "all", "--md5").stdout != ""
