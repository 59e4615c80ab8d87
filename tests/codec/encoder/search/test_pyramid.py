import cv2
import numpy as np
import pytest

from mcwv.codec.encoder.search.pyramid import BlockFlows
from mcwv.codec.runtime.jit import kernel
from mcwv.codec.runtime.sad import block_sad
from mcwv.codec.runtime.workers import Workers
from mcwv.codec.temporal.hierarchy import Hierarchy


@kernel
def sad(first, first_at, second, second_at):
    return block_sad(first, first_at, second, second_at)


def texture(shape):
    noise = np.random.default_rng(0).normal(0, 150, shape)
    return cv2.GaussianBlur(np.float32(noise), (0, 0), 2)


def test_block_sad_is_the_sum_of_absolute_differences():
    random = np.random.default_rng(0)
    first, second = (random.integers(0, 256, shape, np.uint8) for shape in ((11, 13), (11, 21)))
    for y, x in np.ndindex(4, 6):
        expected = abs(first[y : y + 8, x : x + 8].astype(int) - second[3:, 13:]).sum()
        assert sad(first, 13 * y + x, second, 21 * 3 + 13) == expected
    assert sad(np.zeros((8, 8), np.uint8), 0, np.full((8, 8), 255, np.uint8), 0) == 64 * 255


def test_a_fast_flat_object_is_found_over_a_still_background():
    """It moves further than its own width, and only its corners fix its motion."""
    frames = [texture((192, 320)) for _ in range(2)]
    frames[0][68:92, 100:124] = frames[1][56:80, 136:160] = 110
    flow = BlockFlows(frames, 10**6).between(0, 1)
    assert abs(np.median(flow[68:92, 100:124], axis=(0, 1)) - (36, -12)).max() <= 1
    assert abs(flow[120:]).max() < 0.5


@pytest.mark.parametrize("most_pixels", [10**6, 20_000])
def test_distant_frames_are_linked_through_those_between(most_pixels):
    world = texture((160, 480))
    frames = [world[:, 22 * time :][:, :256].copy() for time in range(5)]
    with Workers(1) as workers:
        (flows := BlockFlows(frames, most_pixels)).prepare(Hierarchy(5), workers)
    flow = flows.between(4, 0, spacing=4)
    assert flow.shape == (40, 64, 2)
    assert (abs(flow[:, :36] - (88, 0)).max(axis=-1) < 1).mean() > 0.9


@pytest.mark.parametrize("shape", [(1, 1), (1, 300), (9, 2)])
def test_a_blank_picture_of_any_size_is_still(shape):
    flow = BlockFlows([np.zeros(shape, np.float32)] * 3, 100).between(0, 2)
    assert flow.shape == (*shape, 2) and not flow.any()
