from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest

from mcwv.bitstream.model import DEPTHS, Depth, GroupPlan, StreamHeader
from mcwv.codec.decoder.postfilter import decode_filtered
from mcwv.codec.encoder.rate.allocation import build_layers
from mcwv.codec.encoder.texture.blocks import encode_plane
from mcwv.codec.encoder.texture.depths import best_depth
from mcwv.codec.spatial import dwt
from mcwv.codec.spatial.texture import TextureCoding
from mcwv.sequences.base.format import Chroma, VideoFormat

SHAPE = (101, 134)
HEADER = StreamHeader(VideoFormat(SHAPE[1], SHAPE[0], Fraction(30), Chroma.MONO))


def shapes():
    """Flat shapes with sharp edges, which ring."""
    y, x = np.indices(SHAPE)
    return (90.0 * (np.hypot(y - 50, x - 60) < 33) - 70 * (x + 3 * y > 270)).astype(np.float32)


def coded(plane, depth, slope, header=HEADER):
    texture = TextureCoding(header, GroupPlan(0, 1, range(1), (Depth(depth, depth),)))
    plane = plane.copy()
    texture.analyse(plane, 0, 0)
    rated = encode_plane(texture, plane, 0, 0, 1.0, slope)
    return texture, build_layers(texture.plan, [], [rated], slope).unpack()


@pytest.mark.parametrize("slope", [3, 30, 300])
@pytest.mark.parametrize("bit_depth", [8, 12])
def test_the_post_filter_lowers_the_error_around_edges(slope, bit_depth):
    plane = shapes() * 2 ** (bit_depth - 8)
    header = replace(HEADER, source=replace(HEADER.source, bit_depth=bit_depth))
    texture, group = coded(plane, 4, slope, header)
    plain, filtered = (
        np.square(decode(texture, group, 0, 0, 0) - plane).mean()
        for decode in (TextureCoding.decode, decode_filtered)
    )
    assert filtered < 0.85 * plain


def test_lossless_planes_are_never_filtered():
    texture, group = coded(shapes(), 4, 0, replace(HEADER, lossless=True))
    assert np.array_equal(decode_filtered(texture, group, 0, 0, 0), shapes())


@pytest.mark.parametrize("depth", [DEPTHS.start, 4])
@pytest.mark.parametrize("shift", [1, 3])
def test_a_reduced_plane_is_the_low_band_at_any_depth(depth, shift):
    texture, group = coded(shapes(), depth, 0, replace(HEADER, lossless=True))
    expected = shapes()
    dwt.analyse(expected, shift, True)
    rows, columns = (-(-length // 2**shift) for length in SHAPE)
    assert np.array_equal(texture.decode(group, 0, 0, shift), expected[:rows, :columns])


def test_smooth_residuals_get_more_levels_than_speckled_ones():
    y, x = np.indices(SHAPE)
    smooth = (60 * np.sin(x / 23) * np.cos(y / 19)).astype(np.float32)
    speckled = (90 * (np.random.default_rng(0).random(SHAPE) < 0.02)).astype(np.float32)
    assert best_depth(HEADER, [(speckled, 5.0)]) == DEPTHS.start
    assert best_depth(HEADER, [(smooth, 5.0)]) > 3
