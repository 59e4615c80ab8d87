"""RGB and HDR10 metadata, from a file through a stream and back."""

import json
from dataclasses import replace

import numpy as np
import pytest

import mcwv as api
from mcwv.sequences.base.colour import rgb_format
from mcwv.sequences.video import Video
from tests.sequences.ffmpeg.test_containers import HDR
from tests.sequences.support import SMALL, Loaded, ffmpeg, noise, pattern, planar_bytes, write_noise

FAST = ("--preset", "fast", "--threads", 1)


@pytest.mark.parametrize(("name", "bits"), [("%d.png", 8), ("%d.dpx", 10), ("a.mkv", 16)])
def test_lossless_rgb_is_exact_at_its_extremes(mcwv, name, bits):
    format = rgb_format(replace(SMALL, bit_depth=bits))
    frames = noise(format, 5)
    frames[1:3] = [tuple((p & 1) * format.peak for p in frame) for frame in frames[1:3]]
    api.write_video(name, Video(format, frames))
    outcome = mcwv("encode", name, "-o", "a.mcwv", "--lossless", "--fps", 30, *FAST)
    assert (outcome.status, "converting" in outcome.stderr) == (0, False)
    assert mcwv("decode", "a.mcwv", "-o", f"back{name}").status == 0
    assert Loaded(f"back{name}", rgb=True).bytes == planar_bytes(frames)


def test_what_took_ycbcr_from_an_rgb_source_gets_it_from_its_stream(mcwv):
    pattern("-pix_fmt", "rgb24", "%d.png", frames=3)
    expected = Loaded("%d.png")
    mcwv("encode", "%d.png", "-o", "a.mcwv", "--lossless", *FAST)
    printed = mcwv("decode", "a.mcwv", "-o", "a.y4m", "--md5", "--json").stdout
    assert (Loaded("a.y4m").bytes, Loaded("a.y4m").format) == (expected.bytes, expected.format)
    assert ffmpeg("-i", "a.y4m", "-f", "md5", "-").decode() == f"MD5={json.loads(printed)['md5']}\n"
    with api.decode("a.mcwv") as video:
        assert (video.format, planar_bytes(video)) == (expected.format, expected.bytes)


def test_a_cut_of_an_rgb_stream_keeps_its_colours(mcwv):
    pattern("-pix_fmt", "rgb24", "%d.png", frames=3)
    mcwv("encode", "%d.png", "-o", "a.mcwv", "--lossless", *FAST)
    mcwv("decode", "a.mcwv", "-o", "half.rgb", "--scale", "1/2", "--bytes", 3000)
    theirs = ffmpeg("-i", "%d.png", "-s", "32x24", "-sws_flags", "lanczos", "-f", "rawvideo", "-")
    assert np.abs(np.fromfile("half.rgb", "u1").astype(int) - list(theirs)).mean() < 8


def test_rgb_arrays_are_exact_when_lossless_and_take_the_format_otherwise(mcwv):
    pictures = np.stack([np.stack(frame, -1) for frame in noise(rgb_format(SMALL))])
    for lossless in True, False:
        settings = api.Settings(lossless=lossless, preset="fast")
        written = api.encode(Video(SMALL, pictures), f"{lossless}.mcwv", settings)
        assert written.format.layout == "32x24 8-bit " + ("RGB" if lossless else "420")
    assert np.array_equal(list(api.open("True.mcwv")), pictures)
    assert "RGB" in mcwv("info", "True.mcwv").stdout
    with api.read_footage("True.mcwv") as footage:
        assert not footage.format.rgb
    assert mcwv("analyze", "True.mcwv", "--overlay", "overlay.y4m").status == 0


def test_an_exported_rgb_frame_is_exact_in_openjpeg_and_ffmpeg(mcwv):
    pattern("-s", "200x192", "-pix_fmt", "rgb24", "a.png", frames=1)
    mcwv("encode", "a.png", "-o", "a.mcwv", "--lossless", *FAST)
    assert mcwv("export", "a.mcwv", "-o", "out", "-q").stderr == ""
    assert Loaded("out", rgb=True).bytes == Loaded("a.png", rgb=True).bytes
    assert len({ffmpeg("-i", name, "-f", "md5", "-") for name in ("a.png", "out/00000.jp2")}) == 1


def test_hdr10_metadata_survives_a_cut(mcwv):
    write_noise("a.mkv", HDR)
    mcwv("encode", "a.mkv", "-o", "a.mcwv", *FAST)
    mcwv("extract", "a.mcwv", "-o", "b.mcwv", "--frames", 2)
    mcwv("decode", "b.mcwv", "-o", "b.mkv")
    mcwv("decode", "b.mcwv", "-o", "b.mp4", "--crf", 20)
    assert Loaded("b.mkv").format == HDR
    assert Loaded("b.mp4").format == replace(HDR, sample_range=api.SampleRange.LIMITED)
