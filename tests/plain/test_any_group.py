"""Groups that no encoder would write, through mcwv's decoder and the plain one.

Their motion is random bytes, which reach syntax and vectors that a small scene does not. The planes
are compared before they are rounded, so the order of every operation counts.
"""

import io
import random
from fractions import Fraction

import numpy as np
import pytest

from mcwv.bitstream import geometry
from mcwv.bitstream.cut.extract import read_selection
from mcwv.bitstream.geometry import temporal_levels
from mcwv.bitstream.layout import Layout
from mcwv.bitstream.model import (
    BLOCK_SIZES,
    UPDATE_LIMITS,
    AnchoringMode,
    Depth,
    Exposure,
    GroupPlan,
    LiftingMode,
    RegionMode,
    StreamHeader,
)
from mcwv.codec.decoder import group as fast
from mcwv.codec.decoder import output
from mcwv.codec.ebcot.blocks import Blocks
from mcwv.codec.encoder.ebcot.encoder import encode_blocks
from mcwv.codec.encoder.rate.allocation import RatedMotion, RatedUnits
from mcwv.codec.runtime.workers import Workers
from mcwv.sequences.base.format import Chroma, VideoFormat
from tests.bitstream.streams import Coded, cut, stream_of
from tests.plain import decoder, fields
from tests.plain.container import read_stream


def any_blocks(chance, header, plan):
    """Real codewords, cut at any byte."""
    layout, rng = Layout(header, plan), np.random.default_rng(chance.getrandbits(32))
    count, side = len(layout), plan.block_size
    tops, lefts = side * np.arange(count, dtype=np.int32), np.zeros(count, np.int32)
    blocks = Blocks(tops, lefts, layout.rows, layout.columns, layout.orientation)
    values = rng.laplace(size=(side * count, side)) * rng.random((side * count, side)) ** 4
    values = np.float32(np.rint(values * (40 if header.lossless else 8000)))
    coded = encode_blocks(values, blocks, np.ones(count), np.zeros(count), header.lossless)
    lengths = np.minimum(np.diff(coded.offsets), rng.integers(-8, 16, count).clip(0))[:, None]
    starts, data = coded.offsets[:-1], bytes(coded.data)
    return RatedUnits(np.arange(count), data, starts, lengths, 1e3 * lengths, coded.planes)


def any_stream(chance, header, frames, root, **choices):
    levels = range(temporal_levels(frames, root), 0, -1)
    exposures = [Exposure(chance.randint(200, 300), chance.randint(-50, 50)) for _ in range(frames)]
    plan = GroupPlan(
        0,
        frames,
        range(frames),
        depths=tuple(Depth(chance.randint(1, 4), chance.randint(1, 2)) for _ in (0, *levels)),
        block_size=chance.choice(BLOCK_SIZES),
        motion_levels=3 * tuple(levels),
        exposures=chance.choice([(), (Exposure(), *exposures[1:])]),
        update_limit=chance.choice(UPDATE_LIMITS),
        root=root,
        **choices,
    )
    sizes = [chance.choice([1, 9, 60, 500, 500, 500, 500]) for _ in plan.motion_levels]
    motion = [RatedMotion(chance.randbytes(size), 1e4 * size, 1e3) for size in sizes]
    return stream_of([Coded(plan, motion, any_blocks(chance, header, plan))], header)


def case(schemes, size, frames, root, chroma="420", **more):
    return pytest.param(schemes, size, frames, root, chroma, more, id=schemes)


@pytest.mark.parametrize(
    ("schemes", "size", "frames", "root", "chroma", "more"),
    [
        case("biha overlapped 5/3", (70, 15), 10, 3, "mono"),
        case(
            "biha overlapped 5/3",
            (133, 11),
            7,
            0,
            large=True,
            first_update=2,
            short_filter_levels=2,
        ),
        case("biha overlapped 5/3", (37, 70), 6, 5, large=True, scale=4),
        case(
            "biha blocks 5/3",
            (21, 18),
            10,
            4,
            "444",
            lossless=True,
            unpredicted={2, 7},
            short_filter_levels=1,
        ),
        case("foha overlapped 5/3", (27, 22), 12, 5, "411", scale=8, short_filter_levels=3),
        case("bam overlapped 5/3", (29, 23), 14, 0, "mono", motion_order=3),
        case("bam off 2/0", (25, 19), 9, 7, "422", motion_order=2, scale=2, short_filter_levels=1),
        case("target blocks haar", (1, 21), 7, 2, lossless=True, scale=8),
        case("none overlapped 5/3", (17, 9), 8, 0, "411"),
        case("none overlapped uniform", (17, 13), 9, 3, unpredicted={5}, short_filter_levels=3),
        case("none blocks uniform", (19, 18), 7, 0, "444", lossless=True, large=True),
        case("biha puzzle 5/3", (26, 19), 8, 2, unpredicted={5}, short_filter_levels=1),
        case("target puzzle 5/3", (18, 27), 8, 0, "mono", large=True, scale=4),
    ],
)
def test_both_decoders_give_the_same_floats(monkeypatch, schemes, size, frames, root, chroma, more):
    anchoring, regions, lifting = schemes.split()
    choices = {"anchoring": AnchoringMode(anchoring), **more}
    if choices.pop("large", False):  # with cells of 8 pixels, and short filters
        monkeypatch.setattr(geometry, "LARGE_PICTURE", 0)
        monkeypatch.setattr(fields, "LARGE_PICTURE", 0)
    video = VideoFormat(*size, Fraction(25), Chroma(chroma), bit_depth=10)
    lossless, scale = choices.pop("lossless", False), Fraction(1, choices.pop("scale", 1))
    header = StreamHeader(video, 16, lossless, RegionMode(regions), LiftingMode(lifting))
    stream = any_stream(random.Random(str(size)), header, frames, root, **choices)
    stream = cut(stream, scale=scale)

    monkeypatch.setattr(output, "to_frame", lambda planes, _: planes)
    header, (group,) = read_selection(io.BytesIO(stream), strict=True)
    with Workers(3) as workers:
        ours = list(fast.decode_group(header, group, workers, postfilter=False, fast=False).frames)
    header, (group,) = read_stream(stream)
    for frame, planes in zip(ours, decoder.decode_group(header, group), strict=True):
        for own, plain in zip(frame, planes, strict=True):
            np.testing.assert_array_equal(own, plain, strict=True)
