import json
import shutil
import signal
from pathlib import Path

import pytest

import mcwv as api
from tests.cli.process import PATIENCE, start
from tests.sequences.support import SMALL, Loaded, ffmpeg, write_noise

FRAMES = 12


@pytest.fixture(scope="module")
def encoded(tmp_path_factory):
    folder = tmp_path_factory.mktemp("encoded")
    content = write_noise(folder / "a.y4m", frames=FRAMES)
    settings = api.Settings(lossless=True, gop=4, anchoring="none", regions="off")
    api.encode(api.read_video(folder / "a.y4m"), folder / "a.mcwv", settings)
    return folder, content


@pytest.fixture(autouse=True)
def content(mcwv, encoded):
    """The bytes of the frames of a.y4m, which a.mcwv holds losslessly in groups of four."""
    folder, content = encoded
    shutil.copytree(folder, ".", dirs_exist_ok=True)
    return content


def test_a_selection_equals_extracting_and_then_decoding(mcwv):
    selection = ("--scale", "1/2", "--fps", 15, "--bitrate", "30k", "--seek", 4, "--frames", 6)
    mcwv("extract", "a.mcwv", "-o", "b.mcwv", *selection)
    mcwv("decode", "b.mcwv", "-o", "two steps.y4m")
    record = json.loads(mcwv("decode", "a.mcwv", "-o", "one.y4m", "--json", *selection).stdout)
    assert Path("one.y4m").read_bytes() == Path("two steps.y4m").read_bytes()
    assert [record[key] for key in ("width", "height", "fps", "frames")] == [16, 12, "15", 3]


def test_the_md5_is_ffmpegs_with_or_without_an_output(mcwv):
    expected = ffmpeg("-i", "a.y4m", "-f", "md5", "-").decode().removeprefix("MD5=")
    assert mcwv("decode", "a.mcwv", "--md5").stdout == expected
    assert mcwv("decode", "a.mcwv", "--md5", "-o", "b.yuv").stdout == expected
    assert json.loads(mcwv("decode", "a.mcwv", "--md5", "--json").stdout)["md5"] == expected.strip()


def test_the_md5_stays_out_of_a_video_on_standard_output():
    with start("decode", "a.mcwv", "-o", "-", "--md5", "-q") as process:
        video, digest = process.communicate(timeout=PATIENCE)
    assert (video, len(digest.splitlines()[-1])) == (Path("a.y4m").read_bytes(), 32)


def test_containers_and_images_are_written(mcwv, content):
    assert mcwv("decode", "a.mcwv", "-o", "b.mkv").status == 0
    assert Loaded("b.mkv").bytes == content
    assert mcwv("decode", "a.mcwv", "-o", "frames/%03d.png").status == 0
    assert len(list(Path("frames").iterdir())) == FRAMES


def test_a_stream_cut_short_gives_status_3_and_with_strict_nothing(mcwv, content):
    stream = Path("a.mcwv").read_bytes()
    Path("cut.mcwv").write_bytes(stream[: len(stream) // 2])
    assert mcwv("decode", "cut.mcwv", "-o", "b.yuv").status == 3
    assert Path("b.yuv").read_bytes().startswith(content[: 4 * SMALL.samples])
    assert mcwv("decode", "cut.mcwv", "-o", "c.yuv", "--strict").status == 1
    assert not Path("c.yuv").exists()


@pytest.mark.parametrize(
    ("arguments", "status"),
    [
        (["a.y4m", "-o", "x"], 1),
        (["a.mcwv", "-o", "a.mcwv", "-y"], 1),
        (["a.mcwv", "-o", "x", "--scale", "1/3"], 2),
        (["a.mcwv", "-o", "x", "--seek", 99], 2),
        (["a.mcwv", "-o", "x", "--format", "mkv"], 2),
    ],
)
def test_a_refusal_is_one_line_and_writes_nothing(mcwv, arguments, status):
    outcome = mcwv("decode", *arguments)
    assert (outcome.status, outcome.stderr.count("\n")) == (status, 1)
    assert sorted(path.name for path in Path().iterdir()) == ["a.mcwv", "a.y4m"]


def test_a_player_that_has_quit_ends_it_quietly():
    with start("decode", "a.mcwv", "-o", "-", "-q") as process:
        process.stdout.close()
        assert (process.wait(PATIENCE), process.stderr.read()) == (-signal.SIGPIPE, b"")


def test_a_crop_is_that_window_of_the_frames(mcwv):
    assert mcwv("decode", "a.mcwv", "-o", "b.y4m", "--crop", "9x6+4+10").status == 0
    for ours, whole in zip(api.read_video("b.y4m"), api.read_video("a.y4m"), strict=True):
        assert (ours[0] == whole[0][10:16, 4:13]).all() and (ours[2] == whole[2][5:8, 2:7]).all()


@pytest.mark.parametrize(
    ("crop", "cause"), [("9x6+40+0", "not inside"), ("9x6+1+0", "9x6+0+0"), ("9x6", "WxH+X+Y")]
)
def test_a_bad_crop_is_named_and_leaves_no_file(mcwv, crop, cause):
    outcome = mcwv("decode", "a.mcwv", "-o", "b.y4m", "--crop", crop)
    assert outcome.status == 2 and cause in outcome.stderr and not Path("b.y4m").exists()


def test_a_stream_cannot_be_cut_to_a_crop():
    with pytest.raises(api.UsageError, match="only for decoding"):
        api.extract("a.mcwv", "b.mcwv", api.Selection(crop="8x8+0+0"))
    assert not Path("b.mcwv").exists()
