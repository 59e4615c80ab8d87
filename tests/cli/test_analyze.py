"""analyze, predict and upscale, which share their inputs."""

import csv
import json
from pathlib import Path

import pytest

from mcwv.sequences.base.format import Chroma
from mcwv.sequences.masks import read_mask
from mcwv.sequences.synthetic.synthetic import Body, Box, Scene, Trajectory
from mcwv.sequences.video import read_video, write_video
from tests.cli.process import finish
from tests.sequences.support import ffmpeg

VECTOR = Path(__file__).parents[1] / "vectors/target.mcwv"
BOX = Body(Box(24, 20), Trajectory(position=(60, 48), velocity=(3, 0)))
SCENE = Scene(128, 96, Trajectory(velocity=(0, 1)), (BOX,))


@pytest.fixture
def clip(mcwv):
    write_video("in.y4m", SCENE.video(4))
    return "in.y4m"


def test_json_has_a_line_for_each_frame(mcwv, clip):
    outcome = mcwv("analyze", clip, "--seek", 1, "--refine")
    records = [json.loads(line) for line in outcome.stdout.splitlines()]
    assert outcome.status == 0 and [record["frame"] for record in records] == [1, 2, 3]
    assert records[1]["camera"] == pytest.approx([1, 0, 0, 0, 1, -1, 0, 0], abs=0.1)
    (region,) = records[1]["regions"]
    box = [region[key] for key in ("x", "y", "width", "height")]
    assert box == pytest.approx([42, 28, 48, 40], abs=4)
    assert (region["dx"], region["dy"], region["depth"]) == pytest.approx((-3, 0, 1), abs=0.2)


def analysed(mcwv, *arguments):
    outcome = mcwv("analyze", *arguments)
    assert outcome.status == 0
    return [json.loads(line) for line in outcome.stdout.splitlines()]


def test_times_take_the_frames_that_begin_within_them(mcwv, clip, monkeypatch):
    times, frames = ("--seek", "30ms", "--duration", 0.06), ("--seek", 1, "--frames", 2)
    expected = analysed(mcwv, clip, *frames)
    assert [record["frame"] for record in expected] == [1, 2]
    assert analysed(mcwv, clip, *times) == expected
    with Path(clip).open() as redirected:
        monkeypatch.setattr("sys.stdin", redirected)
        assert analysed(mcwv, "-", *times) == expected
    with Path(clip).open() as redirected:
        monkeypatch.setattr("sys.stdin", redirected)
        assert "has no frames from 9 s on" in mcwv("analyze", "-", "--seek", "9s").stderr
    assert analysed(mcwv, VECTOR, "--fps", 30, *times) == analysed(mcwv, VECTOR, *frames)
    for command in "predict", "upscale":
        assert mcwv(command, clip, "-o", "out.y4m", "-y", *times).status == 0
        assert len(list(read_video("out.y4m"))) == 2


def test_times_follow_a_containers_timestamps(mcwv, clip):
    pause = ("-vf", "setpts='PTS+gte(N,1)*3/TB'", "-fps_mode", "passthrough")
    ffmpeg("-i", clip, *pause, "-c:v", "ffv1", "paused.mkv")
    assert [record["frame"] for record in analysed(mcwv, "paused.mkv", "--seek", "2s")] == [1, 2, 3]


def test_csv_masks_and_overlay_agree(mcwv, clip):
    outcome = mcwv("analyze", clip, "-o", "r.CSV", "--masks", "masks", "--overlay", "over.y4m")
    assert (outcome.status, outcome.stdout) == (0, "")
    rows = list(csv.DictReader(Path("r.CSV").read_text().splitlines()))
    assert len(rows) == len(list(read_video("over.y4m"))) == 4
    for row in rows:
        assert (read_mask("masks", int(row["frame"])) == int(row["label"])).sum() == int(
            row["area"]
        )


@pytest.mark.parametrize(
    "option, name", [("-o", "r.json"), ("--masks", "m"), ("--overlay", "o.y4m")]
)
def test_outputs_are_overwritten_only_when_asked(mcwv, clip, option, name):
    statuses = [mcwv("analyze", clip, option, name, *flag).status for flag in ([], [], ["-y"])]
    assert statuses == [0, 1, 0]


@pytest.mark.parametrize(
    "arguments",
    [
        "analyze --json --csv",
        "analyze --integrate 0x1",
        "analyze -o same --overlay ./same",
        "analyze --json --overlay -",
        "predict --ahead 0 -o out.y4m",
        "predict --ahead 17 -o out.y4m",
        "upscale --grid middle -o out.y4m",
    ],
)
def test_bad_usage_is_one_line_and_writes_nothing(mcwv, clip, tmp_path, arguments):
    outcome = mcwv(*arguments.split(), clip)
    assert outcome.status == 2 and outcome.stderr.count("\n") == 1
    assert [path.name for path in tmp_path.iterdir()] == [clip]


@pytest.mark.parametrize(
    "size, chroma, depth, frames",
    [
        ((1, 1), Chroma.YUV420, 8, 3),
        ((37, 5), Chroma.YUV411, 8, 3),
        ((9, 45), Chroma.MONO, 16, 3),
        ((37, 5), Chroma.YUV420, 8, 1),
    ],
)
def test_any_size_and_format_works(mcwv, size, chroma, depth, frames):
    scene = Scene(*size, Trajectory(velocity=(1, 0)))
    write_video("in.y4m", scene.video(frames, chroma=chroma, bit_depth=depth))
    for command, factor in [
        ("analyze --refine --overlay", 1),
        ("predict -o", 1),
        ("predict --method region -o", 1),
        ("upscale -o", 2),
    ]:
        assert mcwv(*command.split(), "out.y4m", "in.y4m", "-y").status == 0
        shapes = [frame[0].shape for frame in read_video("out.y4m")]
        assert shapes == [(size[1] * factor, size[0] * factor)] * frames


def test_a_stream_is_analysed_from_a_pipe_and_serves_the_other_commands(mcwv, clip):
    assert mcwv("encode", clip, "-o", "in.mcwv", "--preset", "fast").status == 0
    piped = finish("analyze", "-", input=Path("in.mcwv").read_bytes())
    assert piped.stdout.decode() == mcwv("analyze", "in.mcwv").stdout
    assert json.loads(piped.stdout.splitlines()[1])["regions"][0]["dx"] == pytest.approx(
        -3, abs=0.5
    )
    for command in "predict", "upscale":
        outcome = mcwv(command, "in.mcwv", "-o", f"{command}.y4m", "--motion", "coded", "--json")
        assert json.loads(outcome.stdout)["motion"] == "mcwv"
        assert len(list(read_video(f"{command}.y4m"))) == 4
