from fractions import Fraction

import numpy as np

from mcwv.codec.anchoring.mesh.view import View
from mcwv.codec.vision.blending import attenuate, blend
from mcwv.codec.vision.smoothing import smooth
from mcwv.sequences.format import Chroma, VideoFormat

SHAPE = (32, 48)
FORMAT = VideoFormat(48, 32, Fraction(1), Chroma.MONO)
RIGHT_HALF = np.broadcast_to(np.arange(48) >= 21, SHAPE)


def still_view():
    return View(np.zeros((2, *SHAPE, 2), np.float32), np.ones((2, *SHAPE), np.float32))


def test_attenuation_smooths_a_seam_that_neither_reference_has():
    dark, bright = (np.full(SHAPE, level, np.float32) for level in (100, 140))
    smoothed = attenuate(
        np.where(RIGHT_HALF, bright, dark), [dark, bright], np.ones((2, *SHAPE), bool)
    )
    assert np.abs(np.diff(smoothed)).max() < 8
    assert np.allclose(smoothed[:, [0, -1]], (100, 140), atol=1)


def test_attenuation_keeps_detail_only_where_its_reference_is_visible():
    detail = np.random.default_rng(0).integers(0, 255, SHAPE).astype(np.float32)
    visible = np.stack([RIGHT_HALF, np.ones(SHAPE, bool)])
    kept = attenuate(detail, [detail, np.zeros(SHAPE, np.float32)], visible)
    assert np.array_equal(kept[:, 36:], detail[:, 36:])
    assert kept[:, :8].std() < detail.std() / 3


def test_the_nearer_and_the_visible_reference_count_for_more():
    references = ((np.full(SHAPE, 100, np.uint8),), (np.full(SHAPE, 200, np.uint8),))
    seen = still_view()
    seen.visible[0, RIGHT_HALF] = 0
    (picture,) = blend(references, [seen], 0.25, FORMAT)
    assert picture[16, 2] == 125
    assert picture[16, 44] > 175


def test_optical_blur_touches_only_the_edges_of_moving_objects():
    stripes = np.broadcast_to(np.arange(32)[:, None] % 2 * 200, SHAPE).astype(np.uint8)
    seen = still_view()
    seen.vectors[1, RIGHT_HALF, 0] = 6
    (picture,) = blend(((stripes,), (stripes,)), [seen], 0.5, FORMAT)
    assert list(np.flatnonzero(picture[16] != stripes[16])) == [20, 21]
    assert picture[16, 20] == 100


def test_smoothing_is_a_triangular_filter_that_repeats_the_border():
    impulse = np.zeros((3, 4), np.float32)
    impulse[1, 0] = 16
    assert np.array_equal(smooth(impulse, 1), np.outer([1, 2, 1], [3, 1, 0, 0]))
