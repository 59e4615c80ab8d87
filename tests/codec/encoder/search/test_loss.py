"""The sampled loss of motion, against the whole predictions."""

import cv2
import numpy as np
import pytest

from mcwv.codec.encoder.search.loss import motion_loss
from mcwv.codec.temporal.compensation import NO_CHROMA, Picture
from mcwv.codec.temporal.field import FULL, cell_grid, field_of
from mcwv.codec.temporal.prediction import Prediction

SHAPE = 94, 126


def moving(x, y):
    vectors = np.broadcast_to(np.float32([x, y]), (*cell_grid(SHAPE), 2))
    return Prediction(np.stack([field_of(vectors, FULL), field_of(vectors, 0)]), 4, 0)


def texture(shape):
    return cv2.GaussianBlur(np.random.default_rng(1).normal(0, 99, shape).astype("f4"), (0, 0), 2)


def test_it_is_the_error_that_the_true_motion_removes():
    reference = texture(SHAPE)
    source = -moving(2.5, -1).residual(np.zeros(SHAPE, "f4"), [reference])
    pictures = [Picture(plane, NO_CHROMA) for plane in (source, reference)]
    whole = np.square(moving(0, 0).residual(source, [reference])).sum()
    assert motion_loss(moving(0, 0), moving(2.5, -1), pictures, 1) == pytest.approx(whole, rel=0.15)
    assert motion_loss(moving(1, 1), moving(1, 1), pictures, 1) == 0


def test_colour_that_moves_over_flat_luma_counts():
    flat, colour = np.zeros(SHAPE, "f4"), texture((47, 63))
    moved = colour[:, np.minimum(np.arange(63) + 1, 62)].copy()
    pictures = [Picture(flat, (moved, moved)), Picture(flat, (colour, colour))]
    whole = 3 * 2 * np.square(moved - colour).sum()
    assert motion_loss(moving(0, 0), moving(2, 0), pictures, 3) == pytest.approx(whole, rel=0.15)
