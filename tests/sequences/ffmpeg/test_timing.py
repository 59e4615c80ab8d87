from datetime import timedelta
from fractions import Fraction
from pathlib import Path

import pytest
from PIL import Image

from tests.sequences.support import Loaded, ffmpeg, pattern

X264 = ("-c:v", "libx264", "-b_strategy", 0)
OPEN_GOP = (*X264, "-x264-params", "keyint=12:scenecut=0:open-gop=1:bframes=4:repeat-headers=1")
NTSC = Fraction(30000, 1001)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def paused(after, *filters):
    """Options that put a pause of ten seconds after a frame."""
    return "-vf", ",".join([f"setpts='N+gt(N,{after})*250'", *filters]), "-fps_mode", "vfr"


def seconds(video):
    return float(len(video.frames) / video.format.fps)


@pytest.mark.parametrize("name", ["a.mkv", "a.mp4"])
@pytest.mark.parametrize("after", [3, 15, 17])
def test_a_pause_among_b_frames_keeps_the_length(name, after):
    pattern(*paused(after), *X264, "-use_editlist", 0, name)
    video = Loaded(name)
    assert (len(video.frames), seconds(video)) == (20, pytest.approx(10.8, abs=0.01))
    assert "variable frame rate" in video.warnings


def test_interlaced_video_with_a_gap_keeps_its_length():
    pattern(*paused(9, "setfield=tff"), *X264, "-flags", "+ildct", "a.mkv")
    assert seconds(Loaded("a.mkv")) == pytest.approx(10.8, abs=0.01)


@pytest.mark.parametrize("name", ["a.gif", "b.mp4", "b.mkv"])
def test_a_held_last_frame_counts(name):
    pattern("-final_delay", 200, "a.gif", frames=6)
    if name != "a.gif":
        ffmpeg("-i", "a.gif", "-fps_mode", "vfr", *X264, name)
    video = Loaded(name)
    assert seconds(video) == pytest.approx(2.2, abs=0.01) and "2.200 s" in video.warnings


def test_frames_that_theora_holds_with_empty_packets_keep_their_time():
    pattern("-vf", "trim=end_frame=6,tpad=stop_mode=clone:stop=14", "a.ogv")
    video = Loaded("a.ogv")
    assert len(video.frames) < 20 and seconds(video) == pytest.approx(0.8, abs=0.001)


@pytest.mark.parametrize("delay", [70, 90])
def test_a_gifs_delay_is_its_exact_rate(delay):
    first, *rest = (Image.new("L", (8, 8), level) for level in (0, 50, 100))
    first.save("a.gif", save_all=True, append_images=rest, duration=delay)
    assert Loaded("a.gif").format.fps == Fraction(1000, delay)


@pytest.mark.parametrize(("seek", "frames"), [(10, 10), (3, None), (0, 3)])
def test_a_steady_range_is_not_timed_by_a_pause_outside_it(seek, frames):
    pattern(*paused(2), *X264, "a.mkv")
    video = Loaded("a.mkv", seek=seek, frames=frames)
    assert (video.format.fps, video.warnings) == (25, "")


def test_times_pick_frames_by_their_stamps():
    pattern(*paused(4), *X264, "a.mkv")
    pattern("a.y4m", rate=NTSC)
    for name, start, length, first in ("a.mkv", 10.28, 0.2, 7), ("a.y4m", 0.067, 0.15, 2):
        video = Loaded(name, seek=timedelta(seconds=start), frames=timedelta(seconds=length))
        assert video.bytes == Loaded(name, seek=first, frames=5).bytes


@pytest.mark.parametrize(
    ("name", "rate"),
    [
        ("a.mkv", 2 * NTSC),
        ("a.mkv", 4 * NTSC),
        ("a.webm", Fraction(48000, 1001)),
        ("a.wmv", NTSC),
        ("a.flv", NTSC),
        ("a.gif", 30),
        ("a.apng", 12),
        ("a.mkv", Fraction(25, 2)),
        ("a.h264", 25),
        ("a.m2v", 25),
    ],
)
def test_a_stated_rate_is_exact_however_its_times_are_rounded(name, rate):
    pattern(name, rate=rate, frames=60 if name == "a.wmv" else 20)
    video = Loaded(Path(name).rename(name.replace("apng", "png")))
    assert video.format.fps == rate and "rate" not in video.warnings


@pytest.mark.parametrize(
    "options", ["-c:v libopenh264 -f h264", "-f mjpeg", "-c:v png -f image2pipe"]
)
def test_a_bare_stream_that_states_no_rate_gets_the_warning(options):
    pattern(*options.split(), "bare", rate=50, frames=4)
    video = Loaded("bare")
    assert (len(video.frames), video.format.fps) == (4, 25) and "assuming 25" in video.warnings


@pytest.mark.parametrize("name", ["a.mkv", "a.mp4", "a.ts"])
@pytest.mark.parametrize("cut", ["-ss 1 -i in.mp4", "-ss 1.2 -i in.mp4 -t 0.5"])
def test_a_cut_between_key_frames_keeps_its_rate_and_is_no_damage(name, cut):
    pattern(*OPEN_GOP, "in.mp4", frames=60)
    ffmpeg(*cut.split(), "-c", "copy", name)
    video = Loaded(name)
    assert (video.format.fps, video.damage) == (25, "")


def test_leading_pictures_that_cannot_be_decoded_do_not_change_the_rate():
    pattern(
        "-c:v",
        "libx265",
        "-x265-params",
        "keyint=12:log-level=none",
        "in.mp4",
        rate=NTSC,
        frames=40,
    )
    ffmpeg("-ss", 0.5, "-i", "in.mp4", "-c", "copy", "a.mkv")
    video = Loaded("a.mkv")
    assert (video.format.fps, video.warnings + video.damage) == (NTSC, "")


def test_a_broadcast_joined_part_way_says_what_is_lost():
    Path("a.ts").write_bytes(pattern(*OPEN_GOP, "-f", "mpegts", "-", frames=60)[188 * 40 :])
    video = Loaded("a.ts")
    assert (video.format.fps, video.damage) == (25, "") and "before a key" in video.warnings


def test_a_dropped_frame_keeps_the_rate_and_says_how_the_length_changes():
    pattern("-vf", "select='n-60'", "-fps_mode", "vfr", *X264, "a.mkv", frames=120)
    video = Loaded("a.mkv")
    assert video.format.fps == 25 and "4.840 s become 4.800 s" in video.warnings


def test_a_long_jump_in_mpeg_ts_is_closed_with_a_warning():
    pattern("-vf", "setpts='N+gt(N,9)*500'", "-fps_mode", "vfr", *X264, "-bf", 0, "a.ts")
    video = Loaded("a.ts")
    assert video.format.fps == 25 and "20.0 s shorter" in video.warnings


def test_times_that_start_again_go_on_at_the_same_rate():
    Path("a.mkv").write_bytes(pattern("-c:v", "ffv1", "-f", "matroska", "-", frames=5) * 2)
    video = Loaded("a.mkv")
    assert (len(video.frames), video.format.fps) == (10, 25)


def test_joined_segments_are_whole_and_lost_packets_are_damage():
    segment = pattern(*X264, "-qp", 0, "-f", "mpegts", "-", frames=10)
    Path("a.ts").write_bytes(segment * 2)
    video = Loaded("a.ts")
    assert (len(video.frames), video.format.fps, video.warnings + video.damage) == (20, 25, "")
    Path("a.ts").write_bytes(segment + segment[: 188 * 6] + segment[188 * 8 :])
    assert "damaged" in Loaded("a.ts").damage
