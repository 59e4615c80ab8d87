import numpy as np
import pytest

from mcwv.codec.ebcot.blocks import Blocks
from mcwv.codec.ebcot.decoder import decode_blocks
from mcwv.codec.encoder.ebcot.encoder import encode_blocks
from mcwv.sequences.base.errors import McwvError
from tests.codec.ebcot.part1 import tile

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


@pytest.mark.parametrize("seed", range(6))
def test_every_prefix_decodes_to_intervals_that_hold_the_true_values(seed):
    plane = peaked((32, 48), seed, 200)
    coded = encode(plane, orientation=seed % 4)
    assert 0xFF in coded.data
    for length in range(len(coded.data) + 1):
        low, high = (
            decode(plane.shape, coded, length, orientation=seed % 4, points=(share,) * 3)[0]
            for share in (0.0, 1.0)
        )
        known = low != 0
        assert np.array_equal(np.sign(low[known]), np.sign(plane[known]))
        assert (abs(low) <= abs(plane)).all()
        assert (abs(plane) < abs(high))[known].all()


def test_a_cut_inside_a_pass_keeps_what_it_has():
    plane = peaked((64, 64), 0)
    coded = encode(plane)
    start, end = coded.lengths[0, -2:]
    errors = [
        np.sum((decode(plane.shape, coded, length)[0] - plane) ** 2)
        for length in (start, (start + end) // 2, end)
    ]
    assert errors[0] > errors[1] > errors[2]


def test_blocks_with_nothing_at_their_lowest_plane_are_empty():
    coded = encode(np.full((8, 8), -3.9, np.float32), lowest=2)
    assert (coded.planes[0], len(coded.data), coded.gains.max()) == (0, 0, 0)


def test_more_bytes_than_the_encoders_buffer_come_back():
    plane = np.random.default_rng(0).integers(-(2**22), 2**22, (64, 64 * 80)).astype(np.float32)
    blocks, _ = tile(plane.shape, 0, 64)
    steps = np.ones(len(blocks))
    coded = encode_blocks(plane, blocks, steps, np.zeros(len(blocks)), True)
    decoded = np.zeros_like(plane)
    decode_blocks(decoded, blocks, steps, coded.planes, coded.data, coded.offsets, True)
    assert np.array_equal(decoded, plane)


@pytest.mark.parametrize("passes", [None, [200]])
def test_arbitrary_bytes_stay_inside_their_block(passes):
    random = np.random.default_rng(3)
    for _ in range(300):
        rows, columns = random.integers(1, 65, 2)
        blocks = Blocks(*np.array([[2], [3], [rows], [columns], [random.integers(4)]], np.int32))
        data = random.integers(0, 256, random.integers(200), np.uint8)
        data[random.random(len(data)) < random.random()] = random.choice([0, 0xFF])
        plane, planes = np.zeros((70, 70), np.float32), random.integers(31)
        decode_blocks(plane, blocks, [1], [planes], data, [0, len(data)], False, passes)
        assert abs(plane).max() <= 2**planes
        plane[2 : 2 + rows, 3 : 3 + columns] = 0
        assert not plane.any()


@pytest.mark.parametrize(("planes", "offsets"), [(31, [0, 4]), (5, [0, 5]), (5, [3, 2])])
def test_impossible_side_information_is_refused(planes, offsets):
    plane, data = np.zeros((4, 4), np.float32), np.zeros(4, np.uint8)
    with pytest.raises(McwvError):
        decode_blocks(plane, whole((4, 4)), [1], [planes], data, offsets, False)
