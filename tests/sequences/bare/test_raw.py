from fractions import Fraction

import numpy as np
import pytest

from mcwv.sequences.bare.raw import describe
from mcwv.sequences.base.errors import McwvError, UsageError, listening
from mcwv.sequences.base.format import Chroma, VideoFormat
from mcwv.sequences.video import read_video, write_video
from tests.sequences.support import Loaded, ffmpeg, piped, write_noise

RATE = Fraction(25)


@pytest.mark.parametrize(
    ("name", "layout", "fps"),
    [
        ("foreman_352x288_30.yuv", "352x288 8-bit 420", 30),
        ("akiyo_cif.yuv", "352x288 8-bit 420", 25),
        ("news.QCIF", "176x144 8-bit 420", 25),
        ("RTn23_80x44p15_f15.yuv", "80x44 8-bit 420", 15),
        ("a_1920X1080_60_10bit.yuv", "1920x1080 10-bit 420", 60),
        ("a_1920x1080_10bit.yuv", "1920x1080 10-bit 420", 25),
        ("a_1920x1080_10_bit_444.yuv", "1920x1080 10-bit 444", 25),
        ("a_64x48_422.yuv", "64x48 8-bit 422", 25),
        ("a_444x422_29.97fps.yuv", "444x422 8-bit 420", Fraction(30000, 1001)),
        ("a_64x48_yuv422p12le.yuv", "64x48 12-bit 422", 25),
        ("ducks_420_720p50.yuv", "1280x720 8-bit 420", 50),
        ("clip_64x48.rgb", "64x48 8-bit RGB", 25),
        ("a_64x48_rgb48le.raw", "64x48 16-bit RGB", 25),
        ("a_64x48_gray.yuv", "64x48 8-bit mono", 25),
        ("a_cif_12bit.grey", "352x288 12-bit mono", 25),
        ("a_64x48_30_8bit_400.yuv", "64x48 8-bit mono", 30),
        ("16x16/a_64x48.p010", "64x48 10-bit 420", 25),
    ],
)
def test_the_name_supplies_the_format_and_the_guess_is_announced(name, layout, fps):
    with listening() as notices:
        format, _ = describe(name, None, None, None)
    assert (format.layout, format.fps) == (layout, fps)
    assert layout.split()[0] in notices[0].message


def test_a_word_that_may_only_tell_of_the_content_gets_a_warning():
    with listening() as notices:
        format, _ = describe("gray_whale_64x48.yuv", None, None, RATE)
    assert format.chroma is Chroma.YUV420 and "--pix-fmt gray" in notices[0].message


@pytest.mark.parametrize("pix_fmt", ["rgb24", "bgr24", "bgra", "0rgb", "gbrp", "rgb48be"])
def test_raw_rgb_is_exact_in_any_order(tmp_path, pix_fmt):
    plain = "rgb48le" if "48" in pix_fmt else "rgb24"
    content = np.random.default_rng(0).bytes(2 * 6 * 4 * 3 * (1 + ("48" in pix_fmt)))
    (tmp_path / "a").write_bytes(content)
    source = ("-f", "rawvideo", "-pix_fmt", plain, "-s", "6x4", "-i", tmp_path / "a")
    ffmpeg(*source, "-pix_fmt", pix_fmt, "-f", "rawvideo", tmp_path / f"6x4_{pix_fmt}.raw")
    with listening(), read_video(tmp_path / f"6x4_{pix_fmt}.raw") as video:
        write_video(tmp_path / "b.rgb", video)
    assert (tmp_path / "b.rgb").read_bytes() == content


def test_options_win_over_the_name():
    with listening() as notices:
        format, _ = describe("a_352x288_30_10bit.yuv", (8, 6), "gray", RATE)
    assert (format, notices) == (VideoFormat(8, 6, RATE, Chroma.MONO), [])


@pytest.mark.parametrize("name", ["foreman.yuv", "pacific.yuv", "352x288/a.yuv"])
def test_there_is_no_default_size(name):
    with pytest.raises(UsageError, match="--input-res"):
        describe(name, None, None, None)


@pytest.mark.parametrize(
    ("ours", "theirs", "chroma", "depth"),
    [
        ("I420", "yuv420p", "420", 8),
        ("NV12", "nv12", "420", 8),
        ("nv21", "nv21", "420", 8),
        ("P010", "p010le", "420", 10),
        ("YUYV", "yuyv422", "422", 8),
        ("UYVY", "uyvy422", "422", 8),
        ("yuv444p12be", "yuv444p12be", "444", 12),
    ],
)
def test_layouts_that_ffmpeg_writes(tmp_path, ours, theirs, chroma, depth):
    content = write_noise(tmp_path / "a.y4m", VideoFormat(10, 5, RATE, Chroma(chroma), depth))
    ffmpeg("-i", tmp_path / "a.y4m", "-pix_fmt", theirs, "-f", "rawvideo", tmp_path / "a.bin")
    assert Loaded(tmp_path / "a.bin", size=(10, 5), pix_fmt=ours).bytes == content


@pytest.mark.parametrize(
    ("pix_fmt", "size", "stored", "planar"),
    [("yv12", (2, 2), b"yyyyvu", b"yyyyuv"), ("yuyv", (3, 1), b"aubvcU-V", b"abcuUvV")],
)
def test_layouts_worked_by_hand(tmp_path, pix_fmt, size, stored, planar):
    (tmp_path / "a").write_bytes(stored)
    assert Loaded(tmp_path / "a", size=size, pix_fmt=pix_fmt).bytes == planar


def test_a_length_of_no_whole_frames_names_the_likely_causes(tmp_path):
    data = bytes(2 * 32)  # two frames of 4:2:2
    (tmp_path / "a.yuv").write_bytes(data)
    for path, frames in (tmp_path / "a.yuv", 1), (piped(tmp_path / "pipe", data), None):
        damage = Loaded(path, size=(4, 4), frames=frames).damage
        assert "2 whole frames" in damage and "size or depth" in damage
        assert damage.count("4x4 8-bit 422 would fit") == 1


@pytest.mark.parametrize(
    ("samples", "cause"),
    [
        (np.array([1, 2, 3, 700], ">u2"), "byte order"),
        (np.array([64, 128, 640, 64000], "<u2"), "high bits"),
        (np.array([1, 2, 3, 4095], "<u2"), "bit depth"),
    ],
)
def test_samples_above_the_depth_name_the_likely_cause(tmp_path, samples, cause):
    samples.tofile(tmp_path / "a.yuv")
    with pytest.raises(McwvError, match=cause):
        Loaded(tmp_path / "a.yuv", size=(2, 2), pix_fmt="gray10")


def test_raw_output_is_the_bare_planes(tmp_path):
    assert write_noise(tmp_path / "a.YUV") == (tmp_path / "a.YUV").read_bytes()


@pytest.mark.parametrize(
    ("name", "frames", "fps"),
    [("CiscoVT2people_320x192_12fps.yuv", 9, 12), ("RTn23_80x44p15_f15.yuv", 15, 15)],
)
def test_files_from_other_tools(shared, name, frames, fps):
    video = Loaded(shared / "formats" / name)
    assert (len(video.frames), video.format.fps, video.damage) == (frames, fps, "")
    assert video.bytes == (shared / "formats" / name).read_bytes()


def test_deep_samples_read_as_8_bit_get_a_warning(tmp_path):
    write_noise(tmp_path / "deep.yuv", VideoFormat(32, 24, RATE, bit_depth=10))
    write_noise(tmp_path / "plain.yuv")
    assert "yuv420p10le" in Loaded(tmp_path / "deep.yuv", size=(32, 24), fps=RATE).warnings
    assert not Loaded(tmp_path / "plain.yuv", size=(32, 24), fps=RATE).warnings


def test_a_range_of_a_file_and_of_a_pipe(tmp_path):
    content = write_noise(tmp_path / "a.yuv", frames=4)
    for path in tmp_path / "a.yuv", piped(tmp_path / "pipe", content):
        assert Loaded(path, size=(32, 24), seek=3).bytes == content[-len(content) // 4 :]
    with pytest.raises(McwvError, match="no frames from frame 9"):
        Loaded(tmp_path / "a.yuv", size=(32, 24), seek=9)
