import socket
from dataclasses import replace
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from mcwv.sequences.base.colour import to_rgb
from mcwv.sequences.base.errors import McwvError
from mcwv.sequences.base.format import (
    Chroma,
    FieldOrder,
    LightLevel,
    MasteringDisplay,
    SampleRange,
    Siting,
    VideoFormat,
)
from mcwv.sequences.video import Video, write_video
from tests.sequences.support import (
    SMALL,
    Loaded,
    ffmpeg,
    noise,
    pattern,
    piped,
    planar_bytes,
    said,
    write_noise,
)

HDR = VideoFormat(
    *(32, 24, Fraction(30000, 1001), Chroma.YUV420, 10, Siting.TOP_LEFT, FieldOrder.PROGRESSIVE),
    *(Fraction(4, 3), SampleRange.FULL, 9, 9, 16),
    MasteringDisplay(34000, 16000, 13250, 34500, 7500, 3000, 15635, 16450, 6000000, 5),
    LightLevel(600, 200),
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
    with pytest.raises(McwvError, match=r"7x5 is odd.*\.mkv"):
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
    late_half = "setpts='(N+2*max(N-10,0))/30/TB'"  # 20 frames in 38 thirtieths
    ffmpeg("-i", "source.y4m", "-vf", late_half, "-fps_mode", "passthrough", *LOSSLESS, name)
    video = Loaded(name)
    assert video.bytes == source
    assert float(video.format.fps) == pytest.approx(30 * 20 / 38, rel=0.01)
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


@pytest.mark.parametrize("name", ["a.ts", "a.webm", "a.avi", "a.flv", "a.mjpeg", "a.apng", "a.gif"])
def test_any_container_that_ends_within_a_frame_is_damaged(name):
    ffmpeg("-i", "source.y4m", name)
    data = Path(name).read_bytes()
    Path(name).write_bytes(data[: len(data) * 2 // 3 + 7])
    assert "cut short" in Loaded(name).damage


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


@pytest.mark.parametrize("name", ["a.mp4", "a.mp3", "a.wav", "a.flac", "a.aac", "a.ogg", "a.ac3"])
def test_audio_alone_is_refused_as_that(name):
    pattern("cover.jpg", frames=1)
    cover = ("-i", "cover.jpg", "-c:v", "copy", "-disposition:v", "attached_pic")
    ffmpeg("-f", "lavfi", "-i", "sine=d=0.5", *cover * (name == "a.mp4"), name)
    with pytest.raises(McwvError, match="no video track") as refusal:
        Loaded(name)
    assert "audio" in str(refusal.value)


@pytest.mark.parametrize(
    ("default", "size", "pictures"), [(0, "128x96", 1), (0, "32x24", 3), (1, "128x96", 3)]
)
def test_the_video_is_read_and_not_a_track_of_pictures_before_it(source, default, size, pictures):
    pattern("-s", size, "-c:v", "mjpeg", "pictures.mkv", frames=pictures)
    tracks = ("-i", "pictures.mkv", "-i", "source.y4m", "-map", 0, "-map", 1, "-c:v:0", "copy")
    ffmpeg(*tracks, "-c:v:1", "ffv1", f"-disposition:v:{default}", "default", "a.mkv")
    video = Loaded("a.mkv")
    assert video.bytes == source and "reading track 1 (32x24)" in video.warnings


def test_an_animated_avif_is_read_and_not_its_still():
    pattern("-c:v", "libaom-av1", "-cpu-used", 8, "a.avif", frames=4)
    assert len(Loaded("a.avif").frames) == 4


@pytest.mark.parametrize(
    "output", ["a.webm", "-c:v libvpx -auto-alt-ref 0 a.mkv", "-c:v prores_ks a.mov"]
)
def test_alpha_is_named_in_any_container(output):
    pattern("-vf", "format=yuva420p", *output.split(), frames=2)
    assert "alpha" in Loaded(output.split()[-1]).warnings


@pytest.mark.parametrize(
    ("name", "opacity"),
    [("a.gif", 0), ("a.gif", 255), ("a.webp", 0), ("a.webp", 255), ("a.avif", 0)],
)
def test_an_animation_is_said_to_have_alpha_only_if_it_is_transparent(name, opacity):
    first, *rest = pictures = [Image.new("RGBA", (16, 16), (red, 0, 0)) for red in (0, 99, 200)]
    for picture in pictures:
        picture.putpixel((3, 3), (9, 9, 9, opacity))
    first.save(name, save_all=True, append_images=rest, duration=100)
    assert ("alpha" in Loaded(name).warnings) == (opacity == 0)


def test_hdr10_metadata_in_hevc_is_read_and_y4m_says_that_it_loses_it():
    display = "G(13250,34500)B(7500,3000)R(34000,16000)WP(15635,16450)L(6000000,5)"
    tags = f"log-level=none:master-display={display}:max-cll=600,200"
    pattern("-c:v", "libx265", "-x265-params", tags, "a.mp4", frames=1)
    video = Loaded("a.mp4")
    assert video.format.mastering_display == HDR.mastering_display
    assert video.format.light_level == HDR.light_level
    assert "HDR mastering display" in said(write_video, "a.y4m", Video(video.format, video.frames))


@pytest.mark.parametrize(
    ("name", "order"),
    [(f"a.{kind}", FieldOrder.BOTTOM_FIRST) for kind in ("mkv", "mp4", "webm", "avi", "nut")]
    + [(f"a.{kind}", FieldOrder.TOP_FIRST) for kind in ("mkv", "mov")],
)
def test_each_tag_is_kept_or_named_as_lost(name, order):
    format = replace(HDR, field_order=order)
    lost = said(write_video, name, Video(format, frames := noise(format)))
    assert ffmpeg("-i", name, "-f", "rawvideo", "-") == planar_bytes(frames)
    seen = ffmpeg("-i", name, "-strict", -1, "-f", "yuv4mpegpipe", "-").split(b"\n")[0].decode()
    assert (f" I{order.value} " in seen) != ("field order" in lost)
    assert ("=FULL" in seen) != ("range" in lost)
    assert (Loaded(name).format.primaries == 9) != ("primaries" in lost)
    assert not lost or name not in ("a.mkv", "a.mp4", "a.mov")


@pytest.mark.parametrize(
    ("name", "bits"),
    [("a.mkv", 8), ("a.mkv", 10), ("a.mkv", 16), ("a.mp4", 8), ("a.webm", 8), ("a.avi", 8)],
)
def test_rgb_is_written_exactly(name, bits):
    format = VideoFormat(
        7, 5, SMALL.fps, Chroma.YUV444, bits, sample_range=SampleRange.FULL, matrix=1, rgb=True
    )
    assert not said(write_video, name, Video(format, frames := noise(format)))
    assert Loaded(name, rgb=True).bytes == planar_bytes(frames)


@pytest.mark.parametrize(
    "format",
    [
        VideoFormat(33, 27, SMALL.fps, sample_range=SampleRange.LIMITED),
        VideoFormat(32, 24, SMALL.fps, Chroma.YUV444, 12, sample_range=SampleRange.FULL, matrix=1),
        VideoFormat(32, 24, SMALL.fps, Chroma.YUV444, sample_range=SampleRange.FULL, matrix=0),
        VideoFormat(32, 26, SMALL.fps, field_order=FieldOrder.TOP_FIRST),
        VideoFormat(1, 1, SMALL.fps, Chroma.MONO),
    ],
    ids=lambda format: format.layout,
)
def test_crf_writes_what_browsers_play_in_the_same_colours(format):
    levels = np.array([150, 100, 170]) << format.bit_depth - 8
    frame = tuple(
        np.full(s, v, format.dtype) for s, v in zip(format.plane_shapes, levels, strict=False)
    )
    assert not said(write_video, "a.mp4", Video(format, [frame] * 2), crf=18)
    video, data = Loaded("a.mp4"), Path("a.mp4").read_bytes()
    assert video.format.layout.endswith("8-bit 420") and len(video.frames) == 2
    profile = data[data.index(b"avcC") + 5]
    assert profile == 100 and data.index(b"moov") < data.index(b"mdat")
    seen = to_rgb(video.frames[0], video.format).astype(int)
    assert np.abs(seen - (to_rgb(frame, format)[0, 0] >> format.bit_depth - 8)).max() <= 3


def test_resampling_an_unusual_chroma_layout_is_stated():
    ffmpeg("-i", "source.y4m", "-c:v", "ffv1", "-pix_fmt", "yuv440p", "a.mkv")
    video = Loaded("a.mkv")
    assert "4:4:0" in video.notes and video.format.chroma is Chroma.YUV444
