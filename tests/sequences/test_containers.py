import socket
from dataclasses import replace
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest

from mcwv.sequences.errors import McwvError
from mcwv.sequences.format import Chroma, FieldOrder, SampleRange, Siting, VideoFormat
from tests.sequences.support import SMALL, Loaded, ffmpeg, piped, write_noise

HDR = VideoFormat(
    *(32, 24, Fraction(30000, 1001), Chroma.YUV420, 10, Siting.TOP_LEFT, FieldOrder.PROGRESSIVE),
    *(Fraction(4, 3), SampleRange.FULL, 9, 9, 16),
)
LOSSLESS = ("-c:v", "libx264", "-qp", "0")


@pytest.fixture(autouse=True)
def source(tmp_path, monkeypatch):
    """The bytes of twenty frames, which are in ./source.y4m."""
    monkeypatch.chdir(tmp_path)
    return write_noise("source.y4m", frames=20)


@pytest.mark.parametrize("name", ["a.mkv", "a.MP4", "a.mov", "a.webm", "a.avi", "a.nut"])
def test_every_container_written_is_lossless(name):
    content = write_noise(name)
    assert ffmpeg("-i", name, "-f", "rawvideo", "-") == content
    video = Loaded(name)
    assert (video.bytes, video.format.fps, video.length) == (content, 30, 3)
    assert not video.warnings + video.damage


@pytest.mark.parametrize("name", ["a.mkv", "a.mp4"])
def test_colour_tags_aspect_siting_and_an_exact_rate_survive(name):
    content = write_noise(name, HDR)
    video = Loaded(name)
    assert (video.format, video.bytes) == (HDR, content)


def test_colour_tags_that_ffmpeg_wrote_are_read():
    tags = "setparams=colorspace=bt470bg:color_primaries=smpte432:color_trc=arib-std-b67"
    ffmpeg("-i", "source.y4m", "-vf", tags, "a.mp4")
    format = Loaded("a.mp4").format
    assert (format.matrix, format.primaries, format.transfer) == (5, 12, 18)


@pytest.mark.parametrize(
    "format",
    [
        VideoFormat(7, 5, SMALL.fps),
        VideoFormat(1, 1, SMALL.fps),
        VideoFormat(7, 5, SMALL.fps, Chroma.MONO, sample_range=SampleRange.FULL),
        VideoFormat(7, 5, SMALL.fps, bit_depth=10),
        VideoFormat(7, 5, SMALL.fps, Chroma.MONO, 16),
        VideoFormat(7, 5, SMALL.fps, Chroma.YUV411),
        replace(SMALL, field_order=FieldOrder.BOTTOM_FIRST),
    ],
    ids=lambda format: format.layout,
)
def test_unusual_formats_pass_through_matroska(format):
    content = write_noise("a.mkv", format)
    video = Loaded("a.mkv")
    assert (video.bytes, video.format.field_order) == (content, format.field_order)


def test_a_format_that_the_container_cannot_hold_is_refused():
    with pytest.raises(McwvError, match=r"7x5.*\.mkv"):
        write_noise("a.mp4", VideoFormat(7, 5, SMALL.fps))
    assert [path.name for path in Path().iterdir()] == ["source.y4m"]


def test_a_rotated_phone_clip_is_upright_and_its_audio_is_noted():
    ffmpeg("-i", "source.y4m", "-f", "lavfi", "-i", "sine=d=0.5", *LOSSLESS, "flat.mp4")
    ffmpeg("-display_rotation", 90, "-i", "flat.mp4", "-c", "copy", "a.mp4")
    video = Loaded("a.mp4")
    assert np.array_equal(video.frames[0][0], np.rot90(Loaded("source.y4m").frames[0][0]))
    assert "upright" in video.notes and "audio" in video.notes


@pytest.mark.parametrize("name", ["a.mkv", "a.mp4"])
def test_a_variable_rate_keeps_every_frame_and_the_duration(source, name):
    late_half = "setpts='(N+2*max(N-10,0))/30/TB'"  # 19 intervals in 37 thirtieths
    ffmpeg("-i", "source.y4m", "-vf", late_half, "-fps_mode", "passthrough", *LOSSLESS, name)
    video = Loaded(name)
    assert video.bytes == source
    assert float(video.format.fps) == pytest.approx(30 * 19 / 37, rel=0.01)
    assert "variable frame rate" in video.warnings


@pytest.mark.parametrize("name", ["a.mkv", "a.mp4", "a.ts", "a.264", "a.avi"])
def test_reordered_frames_are_not_taken_for_a_variable_rate(name):
    ffmpeg("-r", "24000/1001", "-i", "source.y4m", "-c:v", "libx264", "-b_strategy", 0, name)
    video = Loaded(name)
    assert (len(video.frames), video.format.fps) == (20, Fraction(24000, 1001))
    assert not video.warnings + video.damage


def test_rgb_becomes_full_range_bt709():
    ffmpeg("-f", "lavfi", "-i", "color=red:8x8:d=0.04,format=bgra", "-c:v", "ffv1", "a.mkv")
    video = Loaded("a.mkv")
    assert [int(plane[0, 0]) for plane in video.frames[0]] == pytest.approx([54, 99, 255], abs=1)
    assert (video.format.matrix, video.format.sample_range) == (1, SampleRange.FULL)
    assert "BT.709" in video.notes and "alpha" in video.warnings


def test_full_range_jpeg_video_is_not_rescaled():
    ffmpeg("-i", "source.y4m", "-c:v", "mjpeg", "a.avi")
    video = Loaded("a.avi")
    assert video.bytes == ffmpeg("-i", "a.avi", "-f", "rawvideo", "-")
    assert video.format.sample_range is SampleRange.FULL


@pytest.mark.parametrize("name", ["a.mkv", "a.mp4"])
def test_a_truncated_file_says_how_many_frames_were_whole(source, name):
    ffmpeg("-i", "source.y4m", *LOSSLESS, "-movflags", "faststart", name)
    Path(name).write_bytes(Path(name).read_bytes()[:-10_000])
    video = Loaded(name)
    assert 5 < len(video.frames) < 20 and source.startswith(video.bytes)
    assert f"{len(video.frames)} whole frames" in video.damage
    assert (video.format.fps, Loaded(name, frames=2).damage) == (30, "")


def test_an_mp4_that_lost_its_index_is_an_error():
    ffmpeg("-i", "source.y4m", *LOSSLESS, "a.mp4")
    Path("a.mp4").write_bytes(Path("a.mp4").read_bytes()[:-10_000])
    with pytest.raises(McwvError, match=r"no whole frame.*cut short"):
        Loaded("a.mp4")


def test_a_change_of_size_is_not_silent():
    parts = (ffmpeg("-i", "source.y4m", "-s", s, "-f", "h264", "-") for s in ("32x24", "16x16"))
    Path("a.264").write_bytes(b"".join(parts))
    assert "changes its format" in Loaded("a.264").warnings


def test_a_container_on_a_pipe_and_a_range_of_it(source):
    ffmpeg("-i", "source.y4m", *LOSSLESS, "a.mp4")
    pipe = piped(Path("pipe").absolute(), Path("a.mp4").read_bytes())
    assert Loaded(pipe, seek=2, frames=3).bytes == source[2 * SMALL.samples : 5 * SMALL.samples]


@pytest.mark.parametrize("name", ["a b%03d.mkv", "видео 動画.mkv", "-i.mkv", "concat:a|b.mkv"])
def test_odd_names_are_plain_files(name):
    assert write_noise(name) == Loaded(name).bytes
    assert Path(name).is_file()


def test_neither_a_url_nor_a_playlist_opens_a_connection():
    with socket.create_server(("127.0.0.1", 0)) as server:
        url = f"http://127.0.0.1:{server.getsockname()[1]}/a.mkv"
        Path(url).parent.mkdir(parents=True)
        assert write_noise(url) == Loaded(url).bytes
        Path("a.m3u8").write_text(f"#EXTM3U\n#EXT-X-TARGETDURATION:1\n#EXTINF:1,\n{url}\n")
        with pytest.raises(McwvError):
            Loaded("a.m3u8")
        server.setblocking(False)
        with pytest.raises(BlockingIOError):
            server.accept()


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("notes.txt", b"Some text.\n" * 500, "not a video"),
        ("a.y4m", b"Some text.\n", "not Y4M"),
        ("a.mkv", b"", "is empty"),
        ("a.mcwv", b"MCWV....", "decode it first"),
    ],
    ids=["text", "y4m", "empty", "stream"],
)
def test_a_wrong_file_is_named_as_such(name, content, message):
    Path(name).write_bytes(content)
    with pytest.raises(McwvError, match=message):
        Loaded(name)


def test_audio_alone_is_refused():
    ffmpeg("-f", "lavfi", "-i", "sine=d=0.1", "a.mp4")
    with pytest.raises(McwvError, match="no video track"):
        Loaded("a.mp4")


def test_resampling_an_unusual_chroma_layout_is_stated():
    ffmpeg("-i", "source.y4m", "-c:v", "ffv1", "-pix_fmt", "yuv440p", "a.mkv")
    video = Loaded("a.mkv")
    assert "4:4:0" in video.notes and video.format.chroma is Chroma.YUV444
