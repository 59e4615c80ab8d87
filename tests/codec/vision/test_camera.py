import numpy as np
import pytest

from mcwv.codec.tools.segmentation.joint import Segmenter
from mcwv.codec.vision.camera import Camera, fit_camera
from mcwv.codec.vision.cascade import reliable_vectors
from tests.codec.vision.fields import (
    CAMERAS,
    PUBLISHED,
    SCENARIOS,
    X,
    Y,
    camera_field,
    mean_snr,
    motion_of,
    noisy_fields,
)

POINTS = (X + 1j * Y).ravel()


@pytest.mark.parametrize("name", CAMERAS)
def test_an_exact_field_gives_its_parameters_back(name):
    camera = fit_camera(POINTS, camera_field(CAMERAS[name]).ravel()).camera
    assert camera.parameters == pytest.approx(CAMERAS[name], rel=1e-3, abs=1e-5)
    assert camera.vectors(POINTS) == pytest.approx(camera_field(CAMERAS[name]).ravel(), abs=1e-3)


@pytest.mark.parametrize("name", CAMERAS)
def test_noisy_fields_score_within_a_decibel_of_the_thesis(name):
    for scenario, published in zip(SCENARIOS, PUBLISHED[name], strict=True):
        assert mean_snr(CAMERAS[name], *scenario) > published - 1


def test_averaging_does_not_lag_when_the_camera_changes():
    segmenter = Segmenter()
    for motion in noisy_fields((1, 0, 3, 0, 1, 0, 0, 0), 0.5, 0, 10):
        segmenter.segment(motion)
    jerk = next(noisy_fields((1, 0, 3.4, 0, 1, 0, 0, 0), 0.5, 0, 1))
    assert segmenter.segment(jerk).camera.vectors(POINTS).mean() == pytest.approx(3.4, abs=0.1)


def test_too_few_vectors_give_a_translation_and_none_a_still_camera():
    assert fit_camera(POINTS[:3], np.array([2 + 1j, 2 + 1j, 9])).camera == Camera.translation(
        2 + 1j
    )
    assert fit_camera(POINTS[:0], POINTS[:0]).camera == Camera()


def test_vectors_along_one_line_are_fitted():
    vectors = 0.01 * POINTS[:22] + 2
    camera = fit_camera(POINTS[:22], vectors).camera
    assert camera.vectors(POINTS[:22]) == pytest.approx(vectors, abs=0.01)


def test_the_cascade_rejects_stray_vectors_and_keeps_the_share_asked_for():
    vectors = camera_field(CAMERAS["GM 3"])
    vectors[2::5, 2::5] *= -3
    reliable = reliable_vectors(motion_of(vectors), keep=0.7)
    assert not reliable[2::5, 2::5].any()
    assert reliable.mean() == pytest.approx(0.7, abs=0.01)
