import bz2
import gzip
import io
import lzma
from dataclasses import replace
from fractions import Fraction

import pytest

from mcwv.sequences.bare import y4m
from mcwv.sequences.base.errors import McwvError
from mcwv.sequences.base.files import open_input, peek
from mcwv.sequences.base.format import (
    MAX_HEADER,
    Chroma,
    FieldOrder,
    SampleRange,
    Siting,
    VideoFormat,
)
from tests.sequences.support import SMALL, Loaded, ffmpeg, piped, write_noise

FRAME = b"FRAME\n" + bytes(range(6))  # 2×2 at 4:2:0
FULLY_TAGGED = VideoFormat(
    *(6, 4, Fraction(23975999, 1000000), Chroma.YUV420, 10, Siting.LEFT, FieldOrder.BOTTOM_FIRST),
    *(Fraction(128, 117), SampleRange.LIMITED, 9, 12, 16),
)


@pytest.fixture
def load(tmp_path):
    def load(tags, body=FRAME, **options):
        path = tmp_path / "a.y4m"
        path.write_bytes(b"YUV4MPEG2 " + tags.encode() + b"\n" + body)
        return Loaded(path, **options)

    return load


def test_tags_come_in_any_order_and_unknown_ones_are_skipped(load):
    video = load(f"XA={'x' * 5000}  C420mpeg2 F30:1 Zz H2 XB W2", b"FRAME Ip Xq\n123456" * 2)
    assert video.format == VideoFormat(2, 2, Fraction(30), siting=Siting.LEFT)
    assert (video.bytes, video.length) == (b"123456" * 2, 2)


@pytest.mark.parametrize(
    ("tag", "chroma", "depth", "siting", "size"),
    [
        ("", "420", 8, "jpeg", 15 + 2 * 6),
        ("C420", "420", 8, "jpeg", 27),
        ("C420paldv", "420", 8, "paldv", 27),
        ("XYSCSS=420MPEG2", "420", 8, "mpeg2", 27),
        ("C422p10", "422", 10, "jpeg", 2 * (15 + 2 * 9)),
        ("C444p16", "444", 16, "jpeg", 90),
        ("C411", "411", 8, "jpeg", 15 + 2 * 6),
        ("Cmono", "mono", 8, "jpeg", 15),
        ("Cmono12", "mono", 12, "jpeg", 30),
    ],
)
def test_sampling_tags_with_chroma_sizes_rounded_up(load, tag, chroma, depth, siting, size):
    video = load(f"W5 H3 F1:1 {tag}", b"FRAME\n" + bytes(size))
    assert (video.format.chroma.value, video.format.bit_depth) == (chroma, depth)
    assert (video.format.siting.value, len(video.bytes), video.damage) == (siting, size, "")


@pytest.mark.parametrize("rate", ["", "F0:0"])
def test_a_missing_rate_is_25_with_a_warning(load, rate):
    video = load(f"W2 H2 A0:0 {rate}")
    assert (video.format.fps, video.format.pixel_aspect) == (25, None)
    assert "assuming 25" in video.warnings
    assert not load(f"W2 H2 {rate}", fps=Fraction(50)).warnings


@pytest.mark.parametrize(
    ("tags", "message"),
    [
        ("W2 H2 C444alpha", "alpha"),
        ("W2 H2 C440", "'440' is not supported"),
        ("W2 H2 C420p17", "not supported"),
        ("H2", "no W tag"),
        ("W-2 H2", "bad value '-2'"),
        ("W0 H2", "impossible size"),
        ("W2 H2 F30", "F tag"),
        ("W16385 H2", "past the limit"),
        ("W16384 H16384", "past the limit"),
        (f"W2 H2 X{'x' * MAX_HEADER}", "longer than"),
    ],
    ids=lambda text: text[:20],
)
def test_bad_headers_are_refused_by_name(load, tags, message):
    with pytest.raises(McwvError, match=message):
        load(tags)


def test_8k_is_within_the_limits(load):
    assert load("W8192 H4320 F1:1 Cmono", b"FRAME\n" + bytes(8192 * 4320)).length == 1


@pytest.mark.parametrize("tail", [b"F", b"FRAME\n", b"FRAME\n12345", b"junk\n123456"])
def test_a_last_frame_cut_short_is_damage(load, tail):
    video = load("W2 H2 F1:1", 2 * FRAME + tail)
    assert len(video.frames) == 2
    assert "after 2 whole frames" in video.damage


@pytest.mark.parametrize("body", [b"", b"FRAME\n123"])
def test_no_whole_frame_is_an_error(load, body):
    with pytest.raises(McwvError, match=r"no (whole )?frame"):
        load("W2 H2 F1:1", body)


def test_a_range_of_frames(load):
    body = b"".join(b"FRAME\n" + bytes([n] * 6) for n in range(5))
    video = load("W2 H2 F1:1", body, seek=1, frames=2)
    assert (video.bytes, video.length) == (bytes([1] * 6 + [2] * 6), 2)
    with pytest.raises(McwvError, match="no frames from frame 5"):
        load("W2 H2 F1:1", body, seek=5)


def test_a_size_given_for_raw_input_does_not_override_the_header(load):
    assert "read as 2x2" in load("W2 H2 F1:1", size=(4, 4)).warnings
    assert not load("W2 H2 F1:1", size=(2, 2)).warnings


def test_it_is_found_by_content_on_a_pipe_and_under_another_name(tmp_path):
    content = write_noise(tmp_path / "a.y4m")
    renamed = (tmp_path / "a.y4m").rename(tmp_path / "a_4x4.yuv")
    assert Loaded(renamed).bytes == content
    assert Loaded(piped(tmp_path / "pipe", renamed.read_bytes())).bytes == content


def test_a_pipe_that_the_caller_has_peeked_at_is_read_whole(tmp_path):
    pipe = piped(tmp_path / "pipe", b"YUV4MPEG2 W2 H2 F1:1\n" + FRAME)
    with open_input(pipe) as stream:
        assert Loaded(pipe, opened=peek(stream, 4)[1]).bytes == bytes(range(6))


def test_every_tag_survives_in_a_header_that_ffmpeg_accepts(tmp_path):
    content = write_noise(tmp_path / "a.y4m", FULLY_TAGGED)
    assert Loaded(tmp_path / "a.y4m").format == FULLY_TAGGED
    assert ffmpeg("-i", tmp_path / "a.y4m", "-f", "rawvideo", "-") == content
    assert len(y4m.header(replace(FULLY_TAGGED, width=16384, height=4608))) < 128


@pytest.mark.parametrize(
    ("chroma", "depth", "size"),
    [("420", 8, (1, 1)), ("422", 12, (6, 3)), ("411", 8, (7, 5)), ("mono", 16, (4, 4))],
)
def test_ffmpeg_reads_what_is_written(tmp_path, chroma, depth, size):
    format = VideoFormat(*size, SMALL.fps, Chroma(chroma), depth)
    content = write_noise(tmp_path / "a.y4m", format)
    assert ffmpeg("-i", tmp_path / "a.y4m", "-f", "rawvideo", "-") == content


def test_files_from_other_tools_read_as_ffmpeg_reads_them(shared):
    paths = sorted((shared / "formats").glob("*.y4m"))
    assert paths
    for path in paths:
        video = Loaded(path)
        assert video.bytes == ffmpeg("-i", path, "-f", "rawvideo", "-")
        assert not video.damage + video.warnings


def test_seeking_in_a_file_reads_no_skipped_frame_whatever_the_frame_lines(tmp_path):
    lines = [b"FRAME" + b" Xa" * n + b"\n" for n in range(4)]
    frames = b"".join(line + bytes([n]) * 90_000 for n, line in enumerate(lines))
    (path := tmp_path / "a.y4m").write_bytes(data := b"YUV4MPEG2 W300 H300 F1:1 Cmono\n" + frames)

    class Counting(io.FileIO):
        total = 0

        def readinto(self, buffer):
            self.total += (count := super().readinto(buffer))
            return count

    with io.BufferedReader(Counting(path), 1024) as stream:
        assert Loaded(path, seek=3, opened=stream).bytes == b"\3" * 90_000
        assert stream.raw.total < 100_000
    assert Loaded(piped(tmp_path / "pipe", data), seek=3).bytes == b"\3" * 90_000


def test_it_is_found_under_the_name_of_an_image(tmp_path):
    content = write_noise(tmp_path / "a.y4m")
    assert Loaded((tmp_path / "a.y4m").rename(tmp_path / "a.png")).bytes == content


@pytest.mark.parametrize(("library", "program"), [(gzip, "gzip"), (lzma, "xz"), (bz2, "bzip2")])
def test_a_compressed_file_is_named_as_such(tmp_path, library, program):
    (path := tmp_path / "akiyo_cif.y4m.z").write_bytes(library.compress(b"YUV4MPEG2 W2 H2\n"))
    with pytest.raises(McwvError, match=f"compressed.* {program} -dc"):
        Loaded(path)


@pytest.mark.parametrize(
    "form", [{"encoding": "utf-16"}, {"encoding": "utf-8-sig"}, {"newline": "\r\n"}]
)
def test_a_file_that_passed_through_text_mode_is_named_as_such(tmp_path, form):
    (path := tmp_path / "a.y4m").write_text("YUV4MPEG2 W2 H2 F1:1\nFRAME\nabcdef", **form)
    with pytest.raises(McwvError, match="as text"):
        Loaded(path)
