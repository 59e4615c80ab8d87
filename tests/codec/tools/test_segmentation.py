from fractions import Fraction

import numpy as np
import pytest

from mcwv.codec.tools.footage.footage import Footage
from mcwv.codec.tools.segmentation.analyze import analyze
from mcwv.codec.tools.segmentation.integration import Integration
from mcwv.codec.tools.segmentation.joint import Segmenter
from mcwv.codec.tools.segmentation.labelling import connected_parts, iterate_modes
from mcwv.codec.tools.segmentation.overlay import draw_overlay
from mcwv.sequences.base.format import Chroma, VideoFormat
from mcwv.sequences.synthetic.synthetic import Body, Box, Ellipse, Scene, Trajectory
from mcwv.sequences.video import Video
from tests.codec.vision.fields import X, Y, f_measure, motion_of

METHODS = ["mrf", "kmeans"]
SLOW = Body(Box(24, 28), Trajectory(position=(50, 64), velocity=(0, 2)))
FAST = Body(Ellipse(28, 28), Trajectory(position=(140, 64), velocity=(-4, 0)))
SCENE = Scene(192, 128, Trajectory(velocity=(1, 0)), (SLOW, FAST))


def analysed(video, *arguments, **options):
    return list(analyze(Footage.of_video(video), *arguments, **options))


def with_square(vector, noise=0.0, seed=0):
    vectors = np.random.default_rng(seed).normal(0, noise, (*X.shape, 2)) @ [1, 1j]
    vectors[5:11, 8:14] += vector
    return motion_of(vectors)


@pytest.mark.parametrize("method", METHODS)
def test_objects_are_found_in_depth_order_and_keep_their_tracks(method):
    results = analysed(SCENE.video(4), method)
    for time, result in enumerate(results):
        for label, vector in (1, -2j), (2, 4):
            assert f_measure(result.mask() == label, SCENE.labels(time) == label) > 0.85
            assert result.segmentation.motions[label].shift == pytest.approx(vector, abs=0.2)
    assert len({tuple(region.track for region in r.segmentation.regions) for r in results}) == 1
    assert [result.measured for result in results] == [False, True, True, True]


def test_refining_brings_outlines_closer_to_the_truth():
    coarse, fine = (analysed(SCENE.video(2), refine=refine)[1] for refine in (False, True))
    truth = SCENE.labels(1)
    assert f_measure(fine.mask(), truth) > max(0.95, f_measure(coarse.mask(), truth) + 0.02)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("contrast, noise", [(1, 0), (1, 5), (0, 0), (0.02, 2)])
def test_a_still_scene_has_no_regions(method, contrast, noise):
    random, luma = np.random.default_rng(1), SCENE.frame(0)[0] * float(contrast) + 20
    frames = [(random.normal(luma, noise).clip(0, 255).astype(np.uint8),) for _ in range(4)]
    video = Video(VideoFormat(192, 128, Fraction(30), Chroma.MONO), frames)
    assert not any(result.segmentation.regions for result in analysed(video, method))


def test_a_moving_camera_alone_makes_no_regions():
    scene = Scene(192, 128, Trajectory((96, 64), (3, -2), spin=0.01, zoom=0.01))
    assert not any(result.segmentation.regions for result in analysed(scene.video(4)))


def test_no_motion_is_measured_across_a_cut():
    other = Scene(192, 128, seed=5)
    frames = [SCENE.frame(0), SCENE.frame(1), other.frame(0), other.frame(1)]
    results = analysed(Video(SCENE.video(1).format, frames))
    assert [result.measured for result in results] == [False, True, False, True]
    assert not results[2].segmentation.regions


@pytest.mark.parametrize("method", METHODS)
def test_a_turning_object_is_one_region(method):
    offsets = X + 1j * Y - (176 + 144j)
    vectors = np.where(abs(offsets) < 80, 4 + 0.04j * offsets, 0)
    (region,) = Segmenter(method).segment(motion_of(vectors)).regions
    assert region.motion.gain == pytest.approx(0.04j, abs=0.002)


def test_coherent_integration_lifts_a_slow_object_out_of_noise():
    scores = []
    for frames in 1, 8:
        segmenter = Segmenter(integration=Integration(coherent=frames))
        labels = [segmenter.segment(with_square(1.2, 0.5, seed)).labels for seed in range(8)]
        scores.append(f_measure(labels[-1], abs(with_square(1).vectors)))
    assert scores[0] < 0.5 and scores[1] > 0.9


@pytest.mark.parametrize("integration, regions", [(Integration(2, 1), 0), (Integration(1, 2), 1)])
def test_only_noncoherent_integration_keeps_an_object_that_turns_back(integration, regions):
    segmenter = Segmenter(integration=integration)
    segmenter.segment(with_square(3))
    assert len(segmenter.segment(with_square(-3)).regions) == regions


def test_parts_that_touch_only_at_a_corner_are_separate():
    assert connected_parts(np.array([[1, 0, 0], [0, 1, 0]])).tolist() == [[0, 1, 1], [2, 3, 1]]


@pytest.mark.parametrize("potential, label", [(0.1, 1), (2.0, 0)])
def test_the_clique_potential_decides_whether_a_lone_block_keeps_its_label(potential, label):
    labels = np.pad(np.ones((1, 1), np.int32), 1)
    iterate_modes(labels, 2 * labels.astype(np.complex64), np.array([0j, 2]), np.ones(2), potential)
    assert labels[1, 1] == label  # the data cost 2 to overrule, and the neighbours 8 × potential


def test_the_overlay_tints_only_what_moves_and_marks_what_it_will_cover():
    result = analysed(SCENE.video(2), refine=True)[1]
    luma, blue, red = draw_overlay(result)
    assert red[32, 68] < 90 and blue[33, 25] > 160  # leftwards and downwards
    assert abs(int(red[4, 46]) - 128) < 8 and abs(int(blue[4, 46]) - 128) < 8
    assert np.mean(luma[58:70, 104:107] == 16) > 0.4  # just left of the disc
