import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from mcwv.sequences.base.errors import McwvError, UsageError, listening
from mcwv.sequences.base.format import Chroma, SampleRange, Siting
from mcwv.sequences.images.openjpeg import load_glymur
from mcwv.sequences.synthetic.synthetic import Scene
from mcwv.sequences.video import Video, read_video, write_video
from tests.sequences.support import SMALL, Loaded, ffmpeg, noise, pattern, write_noise

GREY = replace(SMALL, chroma=Chroma.MONO)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("in").mkdir()


def save_grey(name, level, size=(4, 3)):
    Image.new("L", size, level).save(name)


def levels(video):
    return [int(frame[0][0, 0]) for frame in video.frames]


def test_a_folder_is_read_in_natural_order_whatever_the_case():
    for number in 10, 2, 1:
        save_grey(f"in/frame{number}.{'PNG' if number == 2 else 'png'}", number)
    Path("in/notes.txt").write_text("not an image")
    Path("in/._frame1.png").write_text("nor is this")
    video = Loaded("in")
    assert (levels(video), video.length) == ([1, 2, 10], 3)
    assert "gaps" in video.warnings and "assuming 25" in video.warnings


def test_a_pattern_picks_its_own_files_and_a_literal_name_wins():
    for name, level in ("a007", 7), ("a008", 8), ("a9", 9), ("b001", 1), ("b%03d", 100):
        save_grey(f"in/{name}.png", level)
    assert levels(Loaded("in/a%03d.png")) == [7, 8]
    assert levels(Loaded("in/b%03d.png")) == [100]


@pytest.mark.parametrize("suffix", ["png", "tif", "jp2", "j2k"])
@pytest.mark.parametrize("depth", [8, 16])
def test_grey_is_exact_both_ways(suffix, depth):
    content = write_noise(f"out/%02d.{suffix}", replace(GREY, bit_depth=depth))
    pix_fmt = "gray" if depth == 8 else "gray16le"
    assert ffmpeg("-i", f"out/%02d.{suffix}", "-pix_fmt", pix_fmt, "-f", "rawvideo", "-") == content
    assert Loaded("out").bytes == content


@pytest.mark.parametrize("suffix", ["png", "tif", "jp2"])
@pytest.mark.parametrize(("dtype", "pix_fmt"), [("u1", "rgb24"), ("<u2", "rgb48le")])
def test_rgb_keeps_its_depth_and_as_ycbcr_returns_within_rounding(suffix, dtype, pix_fmt):
    rgb = np.random.default_rng(0).integers(0, np.iinfo(dtype).max, (40, 40, 3)).astype(dtype)
    rgb.tofile("rgb")
    raw = ("-f", "rawvideo", "-pix_fmt", pix_fmt)
    ffmpeg(*raw, "-s", "40x40", "-i", "rgb", *("-pred", "dwt53") * (suffix == "jp2"), f"a.{suffix}")
    video = Loaded(f"a.{suffix}")
    assert np.abs(video.frames[0][0] - rgb @ (0.2126, 0.7152, 0.0722)).max() < 0.51
    assert "BT.709" in video.notes
    write_video(f"b.{suffix}", Video(video.format, video.frames))
    back = np.frombuffer(ffmpeg("-i", f"b.{suffix}", *raw, "-"), dtype)
    assert np.abs(back.astype(int) - rgb.ravel()).max() <= 1


@pytest.mark.parametrize(("matrix", "name"), [(2, "bt601"), (1, "bt709"), (9, "bt2020")])
def test_limited_range_420_becomes_the_rgb_that_ffmpeg_makes(matrix, name):
    format = replace(SMALL, matrix=matrix, sample_range=SampleRange.LIMITED, siting=Siting.CENTRE)
    frames = [Scene(32, 24, seed=3).frame(0)]
    write_video("a.y4m", Video(format, frames))
    write_video("a.png", Video(format, frames))
    scale = f"scale=in_color_matrix={name}:flags=bilinear+accurate_rnd+full_chroma_int"
    theirs = ffmpeg("-i", "a.y4m", "-vf", scale, "-pix_fmt", "rgb24", "-f", "rawvideo", "-")
    ours = np.asarray(Image.open("a.png"), int).ravel()
    assert np.abs(ours - np.frombuffer(theirs, np.uint8)).max() <= 1


@pytest.mark.parametrize("container", ["jp2", "j2k"])
def test_subsampled_jpeg2000_is_read_as_it_is(container):
    content = write_noise("a.y4m", replace(SMALL, width=64, height=64, bit_depth=10))
    ffmpeg("-i", "a.y4m", "-c:v", "libopenjpeg", "-format", container, f"in/%d.{container}")
    assert Loaded("in").bytes == content


@pytest.mark.parametrize("name", ["100% 動画.png", "latin-\udce9.jp2"])
def test_odd_names_are_plain_files(name):
    assert write_noise(name, GREY, frames=1) == Loaded(name).bytes


def test_signed_jpeg2000_samples_are_offset():
    samples = np.arange(-128, 128, dtype=np.int8).reshape(16, 16)
    Image.fromarray(samples.view(np.uint8)).save("a.j2k", signed=True)
    assert np.array_equal(load_glymur().Jp2kr("a.j2k")[:], samples)
    assert Loaded("a.j2k").bytes == bytes(range(256))


@pytest.fixture
def no_openjpeg(monkeypatch):
    """A stand-in for Windows, where glymur finds no library."""
    monkeypatch.setattr(load_glymur().version, "openjpeg_version", "0.0.0")


@pytest.mark.parametrize(
    "pix_fmt", ["gray", "gray12le", "rgb24", "gbrp12le", "rgba64le", "yuv420p10le", "yuv444p"]
)
def test_without_openjpeg_ffmpeg_reads_the_same_jpeg2000(request, pix_fmt):
    pattern("-c:v", "libopenjpeg", "-pix_fmt", pix_fmt, "a.jp2", frames=1)
    expected = Loaded("a.jp2", rgb=True)
    request.getfixturevalue("no_openjpeg")
    video = Loaded("a.jp2", rgb=True)
    assert (video.format, video.bytes) == (expected.format, expected.bytes)


def test_without_openjpeg_writing_jpeg2000_names_what_is_missing(no_openjpeg):
    with pytest.raises(McwvError, match="needs the OpenJPEG library"):
        write_noise("%d.jp2")


def test_the_pages_of_a_tiff_are_frames():
    first, *rest = (Image.new("L", (4, 3), level) for level in (5, 6, 7))
    first.save("stack.tif", save_all=True, append_images=rest)
    assert levels(Loaded("stack.tif")) == [5, 6, 7]


def test_alpha_is_left_out_with_a_warning():
    Image.new("LA", (4, 3), (9, 100)).save("a.png")
    video = Loaded("a.png")
    assert levels(video) == [9] and "alpha" in video.warnings


@pytest.mark.parametrize("suffix", ["png", "tif", "jp2"])
def test_a_truncated_image_ends_the_sequence_as_damage(suffix, capfd):
    write_noise(f"in/%d.{suffix}", GREY)
    last = Path(f"in/2.{suffix}")
    last.write_bytes(last.read_bytes()[:400])
    assert "after 2 whole frames" in Loaded("in").damage
    assert capfd.readouterr().err == ""


def test_a_picture_of_another_size_is_refused():
    save_grey("in/1.png", 0)
    save_grey("in/2.png", 0, size=(5, 3))
    with pytest.raises(McwvError, match=r"2\.png is 5x3"):
        Loaded("in")


def test_a_picture_past_the_limit_is_refused():
    save_grey("a.png", 0, size=(20000, 1))
    with pytest.raises(McwvError, match="past the limit"):
        Loaded("a.png")


def test_a_sequence_that_fails_leaves_no_frames():
    def frames():
        yield from noise(GREY)
        raise McwvError("no more")

    with pytest.raises(McwvError, match="no more"):
        write_video("in/", Video(GREY, frames()))
    with pytest.raises(UsageError, match="holds one frame"):
        write_noise("in/a.png", GREY)
    assert not list(Path("in").iterdir())


def test_earlier_frames_are_kept_without_leave_and_inputs_always():
    write_noise("in/", GREY)
    with pytest.raises(McwvError, match="exists"):
        write_noise("in/", GREY)
    with listening(), read_video("in") as video, pytest.raises(McwvError, match="also an input"):
        write_video("in/", video, overwrite=True)
    with listening() as notices:
        write_video("in/", Video(GREY, noise(GREY, 1)), overwrite=True)
    assert "2 older files" in notices[0].message


def test_a_glymurrc_in_the_current_directory_is_ignored():
    Path("glymurrc").write_text("[library]\nopenjp2: ./missing.so\n")
    script = "from mcwv.sequences.images.openjpeg import *\n"
    script += "print(load_glymur().version.openjpeg_version)"
    version = subprocess.check_output([sys.executable, "-W", "error", "-c", script], text=True)
    assert version.strip() == load_glymur().version.openjpeg_version > "2.4"


def test_a_fade_whose_black_frames_were_saved_as_grey_is_one_colour_video():
    save_grey("in/1.png", 0)
    Image.new("RGB", (4, 3), (255, 0, 0)).save("in/2.png")
    save_grey("in/3.png", 90)
    pixels = [[int(plane[0, 0]) for plane in frame] for frame in Loaded("in").frames]
    assert pixels == [[0, 128, 128], [54, 99, 255], [90, 128, 128]]


def test_8_bit_pictures_among_16_bit_ones_are_widened_under_either_extension():
    save_grey("in/1.tif", 255)
    Image.fromarray(np.full((3, 4), 1000, np.uint16)).save("in/2.tiff")
    video = Loaded("in")
    assert (levels(video), video.format.bit_depth) == ([65535, 1000], 16)


@pytest.mark.parametrize("name", ["in", "in/%d.psd"])
def test_images_of_another_type_get_the_list_of_types(name):
    Path("in/1.psd").write_bytes(b"8BPS")
    with pytest.raises(McwvError, match="no PNG, TIFF"):
        Loaded(name)


@pytest.mark.parametrize(
    ("frames", "others", "warning"),
    [
        ("left_1 left_2 left_3", "right_1 right_2 right_3", "3 images such as right_1"),
        ("1_a 2_a 3_a", "1_b 2_b 3_b", "3 images such as 1_b"),
        ("cam1_1 cam1_2 cam1_3", "cam2_1 cam2_2 cam2_3", "such as cam2_1"),
        ("1_v1 2_v1 3_v1", "1_v2 2_v2 3_v2", "such as 1_v2"),
        ("scan1 scan2", "preview", "1 image such as preview"),
        ("scan1 scan2", "scan1.jpg", "such as scan1.jpg"),
        ("1_4x3 2_4x3 5_4x3", "", "between 2 and 5"),
        ("f1_t40 f2_t80 f3_t120", "", ""),
        ("1_intro 2_intro 3_main 4_main", "", ""),
        ("dawn dusk noon", "", ""),
        ("at12-58 at12-59 at13-00 at13-58", "", "order of their names"),
    ],
)
def test_a_folder_gives_its_main_series_and_names_the_rest(frames, others, warning):
    for level, name in enumerate([*frames.split(), *others.split()]):
        save_grey(f"in/{name}" + ".png" * ("." not in name), level)
    video = Loaded("in", fps=SMALL.fps)
    assert levels(video) == list(range(len(frames.split())))
    assert warning in video.warnings if warning else not video.warnings
