"""What the encoder writes and `extract` cuts, through mcwv's decoder and the plain one."""

import ast
import io
from dataclasses import replace
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest

import mcwv
from mcwv.bitstream.cut.extract import read_selection
from mcwv.codec.decoder.postfilter import decode_filtered
from mcwv.codec.spatial.texture import TextureCoding
from mcwv.sequences.base.colour import rgb_format
from mcwv.sequences.base.format import LightLevel, MasteringDisplay
from mcwv.sequences.video import unconverted
from tests.plain.container import read_stream
from tests.plain.decoder import decode
from tests.plain.postfilter import filtered_plane
from tests.plain.texture import decode_plane


def scene(frames, size=(34, 22), seed=1, bit_depth=8):
    video = mcwv.synth(*size, seed=seed, objects=2, speed=3).video(frames, bit_depth=bit_depth)
    return video.format, list(video)


def encoded(format, frames, **settings):
    mcwv.encode(mcwv.Video(format, frames), stream := io.BytesIO(), mcwv.Settings(**settings))
    return stream.getvalue()


def plans_of(stream):
    return [group.plan for group in read_stream(stream)[1]]


def assert_same_samples(stream):
    expected = list(decode(stream))
    for threads in 1, 3:
        frames = unconverted(mcwv.decode(io.BytesIO(stream), postfilter=False, threads=threads))
        for frame, planes in zip(frames, expected, strict=True):
            for ours, plain in zip(frame, planes, strict=True):
                np.testing.assert_array_equal(ours, plain)
    return expected


@pytest.fixture(scope="module")
def deep():
    """Two groups. At 16 bits, the last bits of a float often change a sample."""
    return encoded(*scene(12, bit_depth=16), gop=6)


def test_a_default_stream_decodes_to_the_same_samples():
    format, frames = scene(9, (48, 32))
    stream = encoded(format, frames)
    header, (group,) = read_stream(stream)
    assert (header.version, header.regions, header.lifting) == (2, "overlapped", "5/3")
    assert group.plan.anchoring == "biha" and any(group.motion)
    for frame, planes in zip(frames, assert_same_samples(stream), strict=True):
        assert abs(frame[0] - planes[0]).mean() < 3


def test_so_does_a_group_with_a_wing_before_its_root(deep):
    assert [plan.root for plan in plans_of(deep)] == [0, 2]
    assert_same_samples(deep)


@pytest.mark.parametrize(
    ("selection", "shown"),
    [
        ({"bytes": 600}, 12),
        ({"fps": Fraction(8), "scale": Fraction(1, 2)}, 3),
        ({"seek": 7, "frames": 3, "scale": Fraction(1, 8)}, 3),
    ],
)
def test_so_do_cuts(deep, selection, shown):
    mcwv.extract(io.BytesIO(deep), cut := io.BytesIO(), mcwv.Selection(**selection))
    assert len(assert_same_samples(cut.getvalue())) == shown


def test_so_does_a_fade_with_an_unpredicted_frame():
    format, frames = scene(6)
    frames = [(np.uint8(y * (1 - n / 9)), cb, cr) for n, (y, cb, cr) in enumerate(frames)]
    stream = encoded(format, frames + scene(1, seed=5)[1])
    (plan,) = plans_of(stream)
    assert plan.exposures and plan.unpredicted
    assert_same_samples(stream)


def test_a_lossless_stream_with_refinements_decodes_to_its_source():
    format, frames = scene(4, (24, 18))
    stream = encoded(format, frames, lossless=True)
    assert plans_of(stream)[0].refined
    for frame, planes in zip(frames, assert_same_samples(stream), strict=True):
        assert all(map(np.array_equal, frame, planes))


def test_rgb_with_hdr_metadata_decodes_to_its_source_and_its_cut_to_the_same_samples():
    video = mcwv.synth(19, 14, seed=1).video(3, chroma=mcwv.Chroma.YUV444, bit_depth=10)
    display, light = MasteringDisplay(*range(1, 9), 10_000_000, 50), LightLevel(1000, 400)
    format = replace(rgb_format(video.format), mastering_display=display, light_level=light)
    stream = encoded(format, frames := list(video), lossless=True)
    header, _ = read_stream(stream)
    assert (header.rgb, header.display, header.light) == (True, list(display), list(light))
    np.testing.assert_array_equal(assert_same_samples(stream), frames)
    selection = mcwv.Selection(scale=Fraction(1, 2), bytes=len(stream) // 3)
    mcwv.extract(io.BytesIO(stream), cut := io.BytesIO(), selection)
    assert_same_samples(cut.getvalue())


@pytest.mark.parametrize(("frame", "halvings"), [(0, 0), (0, 1), (4, 0)])
def test_the_post_filter_does_what_its_page_says(deep, frame, halvings):
    header, (ours, _) = read_selection(io.BytesIO(deep))
    found = decode_filtered(TextureCoding(header, ours.plan), ours, frame, 0, halvings)
    header, (group, _) = read_stream(deep)
    plane = header, group, frame, 0, halvings
    assert abs(found - decode_plane(*plane)).max() > 20
    np.testing.assert_allclose(found, filtered_plane(*plane), atol=0.05)


def test_the_plain_decoder_takes_nothing_from_mcwv():
    imported = set()
    for path in Path(__file__).parent.glob("*.py"):
        for node in () if path.name.startswith("test_") else ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import | ast.ImportFrom):
                imported |= {getattr(node, "module", alias.name) for alias in node.names}
    ours = {name for name in imported if name.startswith(("mcwv", "tests"))}
    assert ours and all(name.startswith("tests.plain") and ".test_" not in name for name in ours)
