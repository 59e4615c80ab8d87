"""Times, sizes, and the options of other encoders."""

import json
import shutil

import pytest

import mcwv as api
from tests.sequences.support import Loaded, write_noise


@pytest.fixture(scope="module")
def encoded(tmp_path_factory):
    folder = tmp_path_factory.mktemp("encoded")
    write_noise(folder / "a.y4m", frames=12)
    settings = api.Settings(lossless=True, gop=4, preset="fast")
    api.encode(api.read_video(folder / "a.y4m"), folder / "a.mcwv", settings)
    return folder


@pytest.fixture
def stream(mcwv, encoded):
    """a.mcwv is a.y4m, twelve frames of 32x24 at 30 fps, without loss."""
    shutil.copytree(encoded, ".", dirs_exist_ok=True)


@pytest.mark.parametrize(
    "times", ["--seek 0:00.2 --duration 0.1", "--seek 200ms --frames 3", "--seek 6 --duration 0.1s"]
)
def test_times_take_the_same_frames_in_every_command(mcwv, stream, times):
    mcwv("encode", "a.y4m", "-o", "b.mcwv", "--lossless", "--preset", "fast", *times.split())
    mcwv("extract", "a.mcwv", "-o", "c.mcwv", *times.split())
    for arguments in ["b.mcwv"], ["c.mcwv"], ["a.mcwv", *times.split()]:
        assert mcwv("decode", *arguments, "-o", "b.y4m", "-y").status == 0
        assert Loaded("b.y4m").bytes == Loaded("a.y4m", seek=6, frames=3).bytes


def test_a_size_picks_the_largest_cut_that_is_no_larger(mcwv, stream):
    widths = {"720p": 32, "12p": 16, "11p": 8, "50%": 16, "49%": 8, "16X99": 16, "31x24": 16}
    for scale, width in widths.items():
        printed = mcwv("extract", "a.mcwv", "-o", "b.mcwv", "-y", "--json", "--scale", scale).stdout
        assert json.loads(printed)["width"] == width
    assert "smallest size is 4x3" in mcwv("decode", "a.mcwv", "-o", "-", "--scale", "2p").stderr


def test_a_stream_under_the_name_of_a_video_gets_a_warning(mcwv, stream):
    assert "players do not open" in mcwv("extract", "a.mcwv", "-o", "b.mp4").stderr


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("encode a -o b --crf 23", "--crf; use --target-psnr or --bitrate or --lossless"),
        ("encode a -o b -qp 23", "-qp; use --target-psnr"),
        ("encode a -o b -b:v 1M", "-b:v; use --bitrate"),
        ("encode a -o b --keyint=60", "use --gop"),
        ("encode a -o b -preset slow", "write --preset"),
        ("encode a -o b -vf scale=640:-1", "extract --scale"),
        ("encode -i a -o b", "without a flag"),
        ("decode a -o b.mp4 -crf 20", "write --crf"),
        ("extract a -o b -ss 5", "use --seek"),
        ("encode a -o b --losless", "Did you mean"),
        ("decode a -o b.y4m --crf 20", "must be .mp4"),
        ("decode a -o b --seek soon", "a time such as 1:30"),
        ("decode a -o b --frames 2 --duration 1", "not in both"),
    ],
)
def test_a_wrong_option_is_told_the_right_one(mcwv, arguments, message):
    outcome = mcwv(*arguments.split())
    assert (outcome.status, message in outcome.stderr) == (2, True)
