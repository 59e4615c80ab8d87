from fractions import Fraction

import numpy as np
import pytest

from mcwv.codec.dense.mesh.view import View
from mcwv.codec.vision.blending import attenuate, blend
from mcwv.codec.vision.evidence import Reference
from mcwv.codec.vision.interval import Flow
from mcwv.codec.vision.smoothing import smooth
from mcwv.codec.vision.trust import Network, weigh
from mcwv.sequences.base.format import Chroma, VideoFormat
from mcwv.sequences.metrics import psnr
from mcwv.sequences.synthetic.synthetic import Scene, Trajectory

SHAPE = (32, 48)
FORMAT = VideoFormat(48, 32, Fraction(1), Chroma.MONO)
RIGHT_HALF = np.broadcast_to(np.arange(48) >= 21, SHAPE)


def still_view():
    return View(np.zeros((2, *SHAPE, 2), np.float32), np.ones((2, *SHAPE), np.float32))


def references(left, right, flow=0):
    flow, doubt = np.zeros((*SHAPE, 2), np.float32) + np.float32(flow), np.zeros(SHAPE, np.float32)
    return [Reference((left,), Flow(flow, doubt)), Reference((right,), Flow(-flow, doubt))]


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


@pytest.mark.parametrize(("time", "level"), [(0.25, 125), (0.5, 150), (1e-9, 100)])
def test_the_nearer_reference_counts_for_more(time, level):
    flat = references(np.full(SHAPE, 100, np.uint8), np.full(SHAPE, 200, np.uint8))
    assert np.all(blend(flat, [still_view()] * 2, time, FORMAT)[0] == level)


def test_wrong_motion_is_little_worse_than_a_plain_average():
    scene = Scene(48, 32, Trajectory(velocity=(0.5, 0)))
    left, truth, right = (scene.frame(time)[0] for time in range(3))
    wrong = still_view()
    wrong.vectors[0], wrong.vectors[1] = (-4, 3), (4, -3)
    (picture,) = blend(references(left, right, (8, -6)), [wrong] * 2, 0.5, FORMAT)
    followed = np.roll(left, (-3, 4), (0, 1)) / 2 + np.roll(right, (3, -4), (0, 1)) / 2
    plain_error = np.abs(left / 2 + right / 2 - truth).mean()
    assert np.abs(picture - truth.astype(float)).mean() < plain_error + 1
    assert psnr(truth, picture) > psnr(truth, followed) + 12


def test_what_only_one_of_four_frames_shows_is_mostly_left_out():
    clean = Scene(48, 32).frame(0)[0] // 2
    spotted = clean.copy()
    spotted[12:20, 20:28] += 100
    sides = [
        side._replace(outer=(clean,), outward=side.across) for side in references(spotted, clean)
    ]
    (picture,) = blend(sides, [still_view()] * 2, 0.5, FORMAT)
    assert (picture - clean.astype(float))[14:18, 22:26].mean() < 35  # an average leaves 50


def test_optical_blur_touches_only_the_edges_of_moving_objects():
    stripes = np.broadcast_to(np.arange(32)[:, None] % 2 * 200, SHAPE).astype(np.uint8)
    seen = still_view()
    seen.vectors[1, :, 20:, 0] = 6
    (picture,) = blend(references(stripes, stripes), [seen] * 2, 0.5, FORMAT)
    assert list(np.flatnonzero(picture[16] != stripes[16])) == [19, 20]
    assert picture[16, 20] == 100


@pytest.mark.parametrize("nodes", [(1, 3), (5, 7)])
def test_the_network_matches_a_plain_one_and_mirrors_the_references(nodes):
    random = np.random.default_rng(1)
    hidden, output = (random.normal(0, 0.3, shape).astype("f4") for shape in ((4, 6), (2, 5)))
    logs = random.integers(0, 5, (5, *nodes))
    found = weigh(Network(hidden, output), (2.0**logs - 1).astype(np.float32), own=2)
    for side, order in enumerate(([0, 1, 2, 3, 4], [0, 3, 4, 1, 2])):
        levels = np.maximum(logs[order].T @ hidden[:, :-1].T + hidden[:, -1], 0)
        score, outer = (levels @ output[:, :-1].T + output[:, -1]).T
        assert np.allclose(found[side], [(1 + score / 32) ** 32, outer.clip(-0.5, 0.5)], atol=1e-4)


def test_smoothing_is_a_triangular_filter_that_repeats_the_border():
    impulse = np.zeros((3, 4), np.float32)
    impulse[1, 0] = 16
    assert np.array_equal(smooth(impulse, 1), np.outer([1, 2, 1], [3, 1, 0, 0]))
