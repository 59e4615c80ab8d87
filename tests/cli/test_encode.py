import json
import signal
from dataclasses import replace
from fractions import Fraction
from pathlib import Path

import pytest

from mcwv.sequences.base.format import Chroma, FieldOrder, SampleRange, Siting, VideoFormat
from tests.cli.process import PATIENCE, finish, start, wait_until
from tests.sequences.support import SMALL, Loaded, write_noise

STILL = ("--anchoring", "none", "--regions", "off")
TAGGED = VideoFormat(
    *(16, 12, Fraction(23975999, 1000000), Chroma.YUV420, 10, Siting.LEFT, FieldOrder.TOP_FIRST),
    *(Fraction(128, 117), SampleRange.FULL, 9, 12, 16),
)


@pytest.fixture
def round_trip(mcwv):
    def round_trip(source, *options):
        assert mcwv("encode", source, "-o", "a.mcwv", "-y", "--lossless", *options).status == 0
        assert mcwv("decode", "a.mcwv", "-o", "out.y4m", "-y").status == 0
        return Loaded("out.y4m")

    return round_trip


@pytest.mark.parametrize(
    ("width", "height", "frames"), [(1, 1, 3), (4, 4, 1), (17, 9, 5), (2, 31, 7)]
)
def test_any_size_and_length_comes_back(round_trip, width, height, frames):
    content = write_noise("a.y4m", replace(SMALL, width=width, height=height), frames)
    assert round_trip("a.y4m", "--gop", 4).bytes == content


def test_every_tag_survives_encode_extract_and_decode(mcwv):
    write_noise("a.y4m", TAGGED)
    assert "interlaced" in mcwv("encode", "a.y4m", "-o", "a.mcwv", *STILL).stderr
    mcwv("extract", "a.mcwv", "-o", "b.mcwv", "--scale", "1/2")
    mcwv("decode", "b.mcwv", "-o", "b.y4m")
    assert Loaded("b.y4m").format == replace(TAGGED, width=8, height=6)


def test_every_file_from_other_tools_comes_back(round_trip, shared):
    for path in sorted((shared / "formats").iterdir()):
        source, decoded = Loaded(path, frames=2), round_trip(path, "--frames", 2, *STILL)
        assert (decoded.format, decoded.bytes) == (source.format, source.bytes), path.name


def test_raw_input_with_a_range_and_an_ntsc_rate(round_trip):
    content = write_noise("a.yuv", frames=4)
    decoded = round_trip("a.yuv", "--input-res=32X24", "--fps=29.97", "--seek=1", "--frames=2")
    assert decoded.bytes == content[SMALL.samples : 3 * SMALL.samples]
    assert decoded.format.fps == Fraction(30000, 1001)


def test_the_summary_is_of_the_file_and_quiet_hides_it(mcwv):
    write_noise("a_32x24_30.yuv")
    outcome = mcwv("encode", "a_32x24_30.yuv", "-o", "a.mcwv", "--json", "--bitrate", "80k", *STILL)
    record, size = json.loads(outcome.stdout), Path("a.mcwv").stat().st_size
    assert (record["bytes"], record["bitrate"], record["frames"]) == (size, 80 * size, 3)
    assert size <= 1000 and "32x24, 30 fps" in outcome.stderr and f"{size} bytes" in outcome.stderr
    assert mcwv("encode", "a_32x24_30.yuv", "-o", "b.mcwv", "-q", *STILL).stderr == ""


def test_a_bare_low_rate_gets_a_hint(mcwv):
    write_noise("a.y4m")
    assert "500k" in mcwv("encode", "a.y4m", "-o", "a.mcwv", "--bitrate", 500, *STILL).stderr


@pytest.mark.parametrize(
    ("arguments", "status", "words"),
    [
        (["a.yuv", "-o", "x"], 2, "--input-res"),
        (["a.y4m", "-o", "x", "--lossless", "--bitrate", "1M"], 2, "only one"),
        (["a.y4m", "-o", "x", "--target-psnr", "nan"], 2, "--target-psnr"),
        (["a.y4m", "-o", "x", "--gop", "257"], 2, "from 1 to 256"),
        (["a.y4m", "-o", "x", "--flow", "missing"], 2, "does not exist"),
        (["a.y4m", "-o", "x", "--max-memory", "1M"], 1, "--max-memory"),
        (["a.y4m", "-o", "a.yuv"], 1, "-y"),
        (["a.y4m", "-o", "./a.y4m", "-y"], 1, "also an input"),
    ],
)
def test_a_refusal_is_one_line_and_touches_nothing(mcwv, arguments, status, words):
    write_noise("a.yuv")
    write_noise("a.y4m")
    before = {path: path.read_bytes() for path in Path().iterdir()}
    outcome = mcwv("encode", *arguments)
    assert (outcome.status, outcome.stderr.count("\n")) == (status, 1) and words in outcome.stderr
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


@pytest.mark.parametrize("name", ["-a b", "100%d 動画", "http:", "latin-\udce9"])
def test_odd_names_are_plain_files(mcwv, name):
    content = write_noise(f"{name}.y4m")
    mcwv("encode", "--lossless", *STILL, "-o", f"{name}.mcwv", "--", f"{name}.y4m")
    mcwv("decode", "-o", f"{name}.yuv", "--", f"{name}.mcwv")
    assert Path(f"{name}.yuv").read_bytes() == content


def test_pipes_give_the_same_bytes_as_files(mcwv):
    write_noise("a.y4m")
    mcwv("encode", "a.y4m", "-o", "a.mcwv", "--lossless", *STILL)
    video = Path("a.y4m").read_bytes()
    stream = finish("encode", "-", "-o", "-", "--lossless", *STILL, input=video).stdout
    assert stream == Path("a.mcwv").read_bytes()
    assert finish("decode", "-", "-o", "-", input=stream).stdout == video


def test_sigterm_while_waiting_for_frames_leaves_nothing(mcwv):
    write_noise("a.y4m")
    with start("encode", "-", "-o", "a.mcwv", "-q", "--gop", 2, *STILL) as process:
        process.stdin.write(Path("a.y4m").read_bytes())
        process.stdin.flush()
        wait_until(lambda: any(Path().glob(".*.part")), process)
        process.terminate()
        assert (process.wait(PATIENCE), process.stderr.read()) == (-signal.SIGTERM, b"")
    assert [path.name for path in Path().iterdir()] == ["a.y4m"]


def test_a_stream_under_a_videos_name_gets_a_warning(mcwv):
    write_noise("a.y4m")
    assert "players do not open" in mcwv("encode", "a.y4m", "-o", "a.mp4", *STILL).stderr


@pytest.mark.parametrize("given", [("--flow", "flow"), ("--masks", "masks", "--regions", "puzzle")])
def test_a_range_takes_the_flow_and_masks_of_its_own_frames(mcwv, given):
    mcwv("synth", "-o", "a.y4m", "--size=48x32", "--frames=4", "--flow=flow", "--masks=masks")
    for path in Path().glob("*/0000[01]*"):
        path.unlink()
    assert mcwv("encode", "a.y4m", "-o", "tail.mcwv", "--seek", 2, *given).status == 0
    assert "00000" in mcwv("encode", "a.y4m", "-o", "all.mcwv", *given).stderr
