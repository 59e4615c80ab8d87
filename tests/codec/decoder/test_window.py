"""A window is decoded from only what it depends on, and has the samples of the whole frame."""

import io
import random
from dataclasses import replace
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest

import mcwv
from mcwv.bitstream import geometry
from mcwv.bitstream.cut.extract import read_selection
from mcwv.bitstream.model import AnchoringMode, LiftingMode, RegionMode, StreamHeader
from mcwv.codec.decoder import output
from mcwv.codec.decoder.group import decode_group
from mcwv.codec.decoder.subband import SubbandDecoder
from mcwv.codec.decoder.window import cropped, window_format, window_of
from mcwv.codec.runtime.workers import Workers
from mcwv.codec.spatial.box import Box
from mcwv.sequences.base.colour import BT709
from mcwv.sequences.base.crop import Crop
from mcwv.sequences.base.format import UNSPECIFIED, Chroma, FieldOrder, VideoFormat
from mcwv.sequences.video import unconverted
from tests.bitstream.streams import cut
from tests.plain.test_any_group import any_stream

VECTORS = Path(__file__).parents[2] / "vectors"


def assert_same(ours, whole, format, window):
    for frame, wanted in zip(ours, whole, strict=True):
        for own, plane in zip(frame, cropped(wanted, format, window), strict=True):
            np.testing.assert_array_equal(own, plane, strict=True)


def any_window(chance, format):
    down, across = format.chroma.shifts[-1]
    top, left = (
        chance.choice([0, n - 1, *chance.sample(range(n), 4)]) for n in format.plane_shapes[0]
    )
    top, left = top >> down << down, left >> across << across
    box = Box(top, left, top + chance.randint(1, 24), left + chance.randint(1, 24))
    return box.inside(format.plane_shapes[0])


@pytest.mark.parametrize(
    ("schemes", "chroma", "scale", "more"),
    [
        ("biha overlapped 5/3", "420", 1, {"smoothing": 0.45}),
        ("biha overlapped 5/3", "420", 2, {"large": True, "short_filter_levels": 1}),
        ("foha overlapped 5/3", "411", 1, {"postfilter": False}),
        ("bam blocks 5/3", "422", 4, {"large": True, "postfilter": False, "fast": True}),
        ("target overlapped haar", "444", 1, {"lossless": True}),
        ("biha puzzle 5/3", "mono", 4, {"smoothing": 0.45}),
        ("none overlapped uniform", "420", 1, {"postfilter": False}),
    ],
)
def test_any_motion_gives_the_floats_of_the_whole_frame(monkeypatch, schemes, chroma, scale, more):
    anchoring, regions, lifting = schemes.split()
    chance, choices = random.Random(schemes + chroma), dict(more)
    if choices.pop("large", False):
        monkeypatch.setattr(geometry, "LARGE_PICTURE", 0)
    options = {"postfilter": choices.pop("postfilter", True), "fast": choices.pop("fast", False)}
    side = 100 * max(scale, 2)
    video = VideoFormat(side + 27, side - 31, Fraction(25), Chroma(chroma))
    lossless = choices.pop("lossless", False)
    header = StreamHeader(video, 16, lossless, RegionMode(regions), LiftingMode(lifting))
    stream = any_stream(chance, header, 6, 1, anchoring=AnchoringMode(anchoring), **choices)
    header, (group,) = read_selection(io.BytesIO(cut(stream, scale=Fraction(1, scale))))
    group = replace(group, slope=100.0)

    monkeypatch.setattr(output, "to_frame", lambda planes, _: planes)
    with Workers(2) as workers:
        whole = list(decode_group(header, group, workers, **options).frames)
        for _ in range(6):
            window = any_window(chance, header.format)
            ours = decode_group(header, group, workers, window=window, **options).frames
            assert_same(ours, whole, header.format, window)


@pytest.mark.parametrize(
    ("name", "selection"),
    [
        ("groups", {}),
        ("v2/cut-rgb", {}),
        ("v2/default", {"seek": 3, "frames": 2}),
        ("v2/default", {"scale": "1/2", "fps": 8}),
        ("v2/default", {"fps": 40, "frames": 3}),
    ],
)
def test_a_crop_goes_with_any_stream_and_selection(name, selection):
    path, crop = VECTORS / f"{name}.mcwv", Crop(13, 7, 8, 4)
    whole = unconverted(mcwv.decode(path, mcwv.Selection(**selection)))
    ours = unconverted(mcwv.decode(path, mcwv.Selection(**selection, crop=str(crop))))
    header, _ = read_selection(
        io.BytesIO(path.read_bytes()), mcwv.Selection(scale=selection.get("scale", 1))
    )
    window = window_of(crop, header)
    assert ours.format.plane_shapes[0] == window.shape and ours.length == whole.length
    assert_same(ours, whole, whole.format, window)


def test_a_small_window_of_a_still_scene_reads_little_of_each_subband(monkeypatch):
    still = mcwv.synth(256, 192, objects=0, speed=0).video(4)
    mcwv.encode(still, stream := io.BytesIO(), mcwv.Settings(regions="off"))
    sizes, planes = [], SubbandDecoder.planes

    def noting(*arguments):
        sizes.append((found := planes(*arguments))[0].size)
        return found

    monkeypatch.setattr(SubbandDecoder, "planes", noting)
    stream.seek(0)
    assert len(list(mcwv.decode(stream, mcwv.Selection(crop="8x8+0+0")))) == len(sizes) == 4
    assert max(sizes) < 256 * 192 / 4


HD = StreamHeader(VideoFormat(1920, 1080, Fraction(30)))


def test_a_crop_is_in_the_sources_pixels_and_its_size_rounds_up():
    assert window_of(Crop(480, 270, 720, 400), replace(HD, size_shift=2)) == Box(100, 180, 168, 300)


@pytest.mark.parametrize(
    ("crop", "header", "message"),
    [
        (Crop(480, 270, 1442, 0), HD, "not inside the 1920x1080 source"),
        (Crop(48, 27, 7, 4), HD, r"multiple of 2 and Y of 2, as in 48x27\+6\+4"),
        (Crop(48, 27, 8, 4), replace(HD, size_shift=2), r"as in 48x27\+8\+0"),
        (
            Crop(48, 28, 2, 2),
            StreamHeader(replace(HD.source, field_order=FieldOrder.TOP_FIRST)),
            "Y of 4",
        ),
    ],
)
def test_an_impossible_crop_is_refused(crop, header, message):
    with pytest.raises(mcwv.UsageError, match=message):
        window_of(crop, header)


def test_a_window_states_the_matrix_that_the_pictures_size_implied():
    assert window_format(HD.format, Box(0, 0, 270, 480)).matrix == BT709
    assert window_format(HD.format, Box(0, 0, 720, 480)).matrix == UNSPECIFIED
