import numpy as np

from mcwv.bitstream.bits import BitReader, BitWriter
from mcwv.bitstream.flags import FlagReader, FlagWriter

SCORES = np.random.default_rng(0).integers(-700, 400, 40_000).astype(np.int32)
PROBABILITIES = 1 / (1 + 2.0 ** (-SCORES / 64))
VALUES = np.random.default_rng(1).random(len(SCORES)) < PROBABILITIES


def coded(scores, values):
    writer, bits = FlagWriter(), BitWriter()
    writer.flags(scores, values)
    writer.number(-5, 1)
    writer.write(bits)
    return bits.packed()


def test_decisions_come_back_in_any_portions_and_however_improbable():
    for values in (VALUES, ~VALUES, SCORES > 0):
        reader = FlagReader(BitReader(coded(SCORES, values)))
        portions = np.split(SCORES, [0, 1, 7, 5000])
        found = [reader.flags(scores, np.zeros(len(scores), bool)) for scores in portions]
        assert np.array_equal(np.concatenate(found), values)
        assert reader.number(0, 1) == -5


def test_the_code_is_within_three_percent_of_the_entropy():
    entropy = -np.log2(np.where(VALUES, PROBABILITIES, 1 - PROBABILITIES)).sum()
    assert 8 * len(coded(SCORES, VALUES)) < 1.03 * entropy
