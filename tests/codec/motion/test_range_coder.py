import numpy as np
import pytest

from mcwv.codec.motion import range_coder
from mcwv.codec.motion.range_coder import code_signed
from mcwv.codec.runtime.jit import kernel


@kernel
def code_numbers(coder, numbers):
    for index in range(len(numbers)):
        number = code_signed(coder, 0, numbers[index])
        if coder.state.exhausted:
            return index
        numbers[index] = number
    return len(numbers)


def encode(numbers):
    coder = range_coder.encoder(8 * len(numbers))
    code_numbers(coder, numbers.copy())
    return range_coder.finish(coder)


def decode(data, count):
    numbers = np.zeros(count, np.int64)
    return numbers[: code_numbers(range_coder.decoder(data), numbers)]


@pytest.mark.parametrize("spread", [0.2, 3, 5000])
def test_every_prefix_decodes_to_a_prefix_of_the_symbols(spread):
    for seed in range(40):
        numbers = np.rint(np.random.default_rng(seed).laplace(0, spread, 60)).astype(np.int64)
        data = encode(numbers)
        counts = []
        for length in range(len(data) + 1):
            decoded = decode(data[:length], len(numbers))
            assert list(decoded) == list(numbers[: len(decoded)])
            counts.append(len(decoded))
        assert counts == sorted(counts)
        assert counts[-1] == len(numbers)


def test_a_skewed_source_costs_little_more_than_its_entropy():
    numbers = (np.random.default_rng(0).random(20000) < 0.1).astype(np.int64)
    ones = numbers.mean()
    entropy = -ones * np.log2(ones) - (1 - ones) * np.log2(1 - ones)
    raw_bits = 2 * ones  # a one has a suffix bit and a sign
    assert 8 * len(encode(numbers)) < 1.02 * len(numbers) * (entropy + raw_bits)
