import json
from pathlib import Path

import pytest


def write_flat(name, *levels, size=4):
    frames = (b"FRAME\n" + bytes([level]) * size**2 + bytes(size**2 // 2) for level in levels)
    Path(name).write_bytes(b"YUV4MPEG2 W%d H%d F1:1\n" % (size, size) + b"".join(frames))


def test_figures_worked_by_hand(mcwv):
    write_flat("a.y4m", 0, 0)
    write_flat("b.y4m", 255, 51)  # 0 dB, and 20·log10(5)
    record = json.loads(mcwv("compare", "a.y4m", "b.y4m", "--json", "--per-frame").stdout)
    assert [frame["psnr_y"] for frame in record["per_frame"]] == pytest.approx([0, 13.9794])
    assert record["psnr_y"] == pytest.approx(6.9897)
    assert (record["frames"], record["psnr_u"], record["identical"]) == (2, None, False)
    table = mcwv("compare", "a.y4m", "b.y4m").stdout
    assert "6.990" in table and "lowest is frame 0" in table


def test_identical_videos_are_called_so(mcwv):
    write_flat("a.y4m", 9)
    assert mcwv("compare", "a.y4m", "a.y4m").stdout.endswith("1 frame; identical\n")


def test_a_shorter_video_gives_status_3_unless_the_range_is_limited(mcwv):
    write_flat("a.y4m", 1, 2)
    write_flat("b.y4m", 1)
    outcome = mcwv("compare", "a.y4m", "b.y4m")
    assert outcome.status == 3 and "test video ends first" in outcome.stderr
    assert mcwv("compare", "a.y4m", "b.y4m", "--frames", 1).status == 0


def test_different_sizes_are_refused(mcwv):
    write_flat("a.y4m", 1)
    write_flat("b.y4m", 1, size=8)
    outcome = mcwv("compare", "a.y4m", "b.y4m")
    assert outcome.status == 1 and "4x4 8-bit 420 with 8x8" in outcome.stderr
