import json
from dataclasses import replace
from fractions import Fraction
from pathlib import Path

import pytest

from tests.bitstream.streams import HEADER, coded_clip, cut, stream_of

CLIP = coded_clip(12)
STREAM = stream_of(CLIP, replace(HEADER, lossless=True))


@pytest.fixture
def facts(mcwv):
    Path("a.mcwv").write_bytes(STREAM)
    return json.loads(mcwv("info", "a.mcwv", "--json").stdout)


def test_it_accounts_for_every_byte(facts):
    assert (facts["width"], facts["height"], facts["frames"]) == (176, 100, 12)
    assert facts["motion_bytes"] == 5 * 47
    assert list(facts["subband_bytes"]) == ["L", "H3", "H2", "H1"]
    texture = sum(len(coded.blocks.data) for coded in CLIP)
    assert sum(facts["subband_bytes"].values()) == texture
    assert facts["side_bytes"] == len(STREAM) - texture - 5 * 47
    assert [group["anchoring"] for group in facts["groups"]] == ["foha", "foha"]


def test_the_ladder_is_what_extract_can_do(facts, mcwv):
    assert len(facts["ladder"]) == 16
    for rung in facts["ladder"][::5]:
        scale, fps, least = Fraction(rung["scale"]), Fraction(rung["fps"]), rung["least_bitrate"]
        command = ("extract", "a.mcwv", "-o", "b.mcwv", "-y", "--scale", scale, "--fps", fps)
        assert mcwv(*command, "--bitrate", least).status == 0
        assert mcwv(*command, "--bitrate", least - 1).status == 2
        greatest = json.loads(mcwv(*command, "--json").stdout)["bitrate"]
        assert rung["greatest_bitrate"] == pytest.approx(greatest, rel=0.08)


def test_only_an_uncut_stream_is_called_lossless(facts, mcwv):
    assert facts["lossless"]
    Path("b.mcwv").write_bytes(cut(STREAM, bytes=5000))
    assert "lossy" in mcwv("info", "b.mcwv").stdout


def test_verify_tells_intact_from_damaged_and_from_hopeless(mcwv):
    statuses = []
    for stream in (STREAM, STREAM[:-1], STREAM[:30]):
        Path("a.mcwv").write_bytes(stream)
        statuses.append(mcwv("info", "a.mcwv", "--verify").status)
    assert statuses == [0, 3, 1]


def test_it_draws_a_plot(facts, mcwv):
    assert mcwv("info", "a.mcwv", "--plot", "a.svg").status == 0
    assert "88×50, 15 fps" in Path("a.svg").read_text()
    assert mcwv("info", "a.mcwv", "--plot", "a.svg").status == 1
    assert mcwv("info", "a.mcwv", "--plot", "a.txt").status == 2


def test_several_streams_get_a_line_each_and_the_worst_status(mcwv):
    names = ["a.mcwv", "b.mcwv", "c.mcwv"]
    for name, stream in zip(names, (b"nonsense", STREAM[:-1], STREAM), strict=True):
        Path(name).write_bytes(stream)
    outcome = mcwv("info", "--verify", *names)
    assert outcome.stdout == "b.mcwv: damaged, 12 frames\nc.mcwv: intact, 12 frames\n"
    assert (outcome.status, mcwv("info", *names[1:]).status) == (1, 3)
    records = map(json.loads, mcwv("info", "--json", *names).stdout.splitlines())
    assert [record.get("intact") for record in records] == [None, False, True]
