import cv2
import numpy as np
import pytest

from mcwv.codec.dense.warp import warp
from mcwv.codec.vision.grids import difference, looked_up, resampled, warped
from mcwv.codec.vision.refinement import refined
from mcwv.sequences.synthetic.synthetic import Scene, Trajectory

RANDOM = np.random.default_rng(0)
PLANE = RANDOM.uniform(0, 255, (21, 30)).astype(np.float32)
VECTORS = RANDOM.normal(0, 3, (6, 8, 2)).astype(np.float32)


def test_resampling_is_bilinear_between_the_middles_of_squares():
    expected = cv2.resize(VECTORS, None, fx=4, fy=4)[:21, :30]
    assert np.allclose(resampled(VECTORS, PLANE.shape, 1), expected, atol=1e-5)


def test_warping_by_nodes_is_warping_by_their_resampled_field():
    vectors = np.rint(VECTORS * 2) * 2  # so that every position is exact
    expected = warp(PLANE, cv2.resize(vectors, None, fx=4, fy=4)[:21, :30])
    assert np.allclose(warped(PLANE, vectors, 4), expected, atol=1e-3)


def test_a_difference_repeats_the_border_in_partial_squares():
    expected = np.pad(PLANE, ((0, 3), (0, 2)), "edge").reshape(6, 4, 8, 4).mean(axis=(1, 3))
    assert np.allclose(difference(0 * PLANE, PLANE, 4), expected)


def test_vectors_meet_the_nearest_node_inside_the_picture():
    found = looked_up(VECTORS, np.full(VECTORS.shape, (7, -100), np.float32), 4)
    assert np.array_equal(found[3], VECTORS[0, [2, 3, 4, 5, 6, 7, 7, 7]])


@pytest.mark.parametrize("guesses", [[(5, -2)], [(-9, 4), (6, -3)]])
def test_refinement_finds_the_true_motion_from_any_guess_that_is_near(guesses):
    scene = Scene(64, 48, Trajectory(velocity=(5.6, -2.7)))
    anchor, other = (scene.frame(time)[0].astype(np.float32) for time in (0, 1))
    fields = [np.full((12, 16, 2), guess, np.float32) for guess in guesses]
    found = refined(anchor, other, fields, 4)[2:-2, 2:-3]
    assert np.abs(found - (5.6, -2.7)).mean() < 0.05
