import json
from fractions import Fraction
from pathlib import Path

import pytest

from mcwv.bitstream.io import spool
from tests.bitstream.streams import coded_clip, cut, stream_of

STREAM = stream_of(coded_clip(12), max_bytes=6000)


@pytest.fixture(autouse=True)
def stream(mcwv):
    Path("a.mcwv").write_bytes(STREAM)


def test_it_writes_the_cut_and_says_which_frame_rate_it_took(mcwv):
    outcome = mcwv("extract", "a.mcwv", "-o", "b.mcwv", "--scale", "1/2", "--fps", 20, "--json")
    assert Path("b.mcwv").read_bytes() == cut(STREAM, scale=Fraction(1, 2), fps=Fraction(15))
    assert "15 fps, the highest on offer not above 20" in outcome.stderr
    facts = json.loads(outcome.stdout)
    assert (facts["width"], facts["height"], facts["fps"], facts["frames"]) == (88, 50, "15", 6)


def test_rungs_inherit_the_options_that_they_do_not_set(mcwv):
    rungs = ("--rung", "low:bytes=1k", "--rung", "slow:fps=15,bitrate=30k")
    assert mcwv("extract", "a.mcwv", "--output-dir", "out", "--seek", 2, *rungs).status == 0
    assert {path.name: path.read_bytes() for path in Path("out").iterdir()} == {
        "a.mcwv": cut(STREAM, seek=2),
        "a-low.mcwv": cut(STREAM, seek=2, bytes=1000),
        "a-slow.mcwv": cut(STREAM, seek=2, fps=Fraction(15), bitrate=30_000),
    }


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--bytes", 20], "smallest possible cut"),
        (["--rung", "low:bytes=20"], "smallest possible cut"),
        (["--seek", 12], "the stream has 12"),
        (["--rung", "../x:fps=15"], "is not a rung"),
        (["--rung", "x:size=3"], "is not a rung"),
        (["--rung", "x:scale=3"], "in the rung x"),
        (["--rung", "x:fps=15", "--rung", "x:fps=8"], "the same name"),
    ],
)
def test_a_refusal_is_one_line_and_leaves_no_file(mcwv, options, cause):
    outcome = mcwv("extract", "a.mcwv", "-o", "b.mcwv", *options)
    assert (outcome.status, outcome.stderr.count("\n")) == (2, 1)
    assert cause in outcome.stderr
    assert [path.name for path in Path().iterdir()] == ["a.mcwv"]


def test_a_rung_cannot_take_the_name_of_another_inputs_cut(mcwv):
    Path("a-low.mcwv").write_bytes(STREAM)
    outcome = mcwv("extract", "a.mcwv", "a-low.mcwv", "--output-dir", "out", "--rung", "low:fps=15")
    assert outcome.status == 2
    assert "would both write a-low.mcwv" in outcome.stderr


def test_damage_gives_status_3_or_stops_a_strict_run(mcwv):
    Path("a.mcwv").write_bytes(STREAM[:-30])
    assert mcwv("extract", "a.mcwv", "-o", "b.mcwv").status == 3
    assert mcwv("info", "b.mcwv", "--verify").status == 0
    assert mcwv("extract", "a.mcwv", "-o", "c.mcwv", "--strict").status == 1
    assert not Path("c.mcwv").exists()


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs Linux's /dev/full")
def test_a_full_temporary_folder_is_named_as_such(mcwv, monkeypatch):
    monkeypatch.setattr(spool, "_MEMORY_BYTES", 0)
    monkeypatch.setattr(spool, "SpooledTemporaryFile", lambda _: Path("/dev/full").open("r+b"))  # noqa: SIM115
    outcome = mcwv("extract", "a.mcwv", "-o", "b.mcwv", "--bytes", 3000)
    assert outcome.status == 1 and "(TMPDIR says where): No space left" in outcome.stderr
    assert not Path("b.mcwv").exists()
