import numpy as np
import pytest

from mcwv.codec.ebcot.blocks import Blocks
from mcwv.codec.ebcot.decoder import decode_blocks
from mcwv.codec.ebcot.encoder import encode_blocks

SHAPES = [(1, 1), (3, 64), (64, 1), (7, 9), (16, 16), (64, 64)]


def whole(shape, orientation=0):
    return Blocks(*np.array([[0], [0], [shape[0]], [shape[1]], [orientation]], np.int32))


def peaked(shape, seed, scale=6.0):
    """Coefficients whose spread varies from place to place, as in a real subband."""
    random = np.random.default_rng(seed)
    values = random.laplace(size=shape) * scale * random.random(shape) ** 4
    values.flat[random.integers(values.size)] = -9.3 * scale
    return values.astype(np.float32)


def encode(plane, lowest=0, reversible=False, orientation=0):
    return encode_blocks(plane, whole(plane.shape, orientation), [1], [lowest], reversible)


def decode(shape, coded, length, reversible=False, orientation=0, **options):
    plane = np.zeros(shape, np.float32)
    blocks = whole(shape, orientation)
    passes = decode_blocks(
        plane, blocks, [1], coded.planes, coded.data, [0, length], reversible, **options
    )
    return plane, passes[0]


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("orientation", range(4))
def test_reversible_blocks_come_back_exactly(shape, orientation):
    plane = np.rint(peaked(shape, orientation, 300))
    coded = encode(plane, 0, True, orientation)
    decoded, passes = decode(shape, coded, len(coded.data), True, orientation)
    assert np.array_equal(decoded, plane)
    assert passes == 3 * int(abs(plane).max()).bit_length() - 2


@pytest.mark.parametrize("shape", SHAPES)
def test_each_length_is_the_least_that_determines_its_pass(shape):
    for seed in range(20):
        coded = encode(peaked(shape, seed))
        for index, length in enumerate(coded.lengths[0]):
            assert decode(shape, coded, length)[1] > index
            assert decode(shape, coded, length - 1)[1] <= index


@pytest.mark.parametrize("reversible", [False, True])
def test_gains_are_the_fall_in_squared_error(reversible):
    plane = np.rint(peaked((33, 40), 1)) if reversible else peaked((33, 40), 1)
    coded = encode(plane, 0, reversible)
    for index, length in enumerate(coded.lengths[0]):
        decoded, _ = decode(plane.shape, coded, length, reversible, passes=[index + 1])
        fall = np.sum(plane.astype(float) ** 2 - (plane.astype(float) - decoded) ** 2)
        assert coded.gains[0, index] == pytest.approx(fall, rel=1e-5)


@pytest.mark.parametrize("shape", SHAPES)
def test_stopping_early_gives_a_prefix_of_the_full_codeword(shape):
    for seed in range(20):
        plane = peaked(shape, seed)
        full = encode(plane)
        for lowest in range(1, full.planes[0]):
            coded = encode(plane, lowest)
            assert len(coded.data) == full.lengths[0, 3 * (full.planes[0] - lowest) - 3]
            assert np.array_equal(coded.data, full.data[: len(coded.data)])
