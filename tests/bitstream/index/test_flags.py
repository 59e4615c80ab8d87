import numpy as np

from mcwv.bitstream.bits import BitReader, BitWriter
from mcwv.bitstream.index.flags import FlagReader, FlagWriter

SCORES = np.random.default_rng(0).integers(-700, 400, 40_000).astype(np.int32)
PROBABILITIES = 1 / (1 + 2.0 ** (-SCORES / 64))
VALUES = np.random.default_rng(1).random(len(SCORES)) < PROBABILITIES
OWNERS = np.random.default_rng(2).integers(0, 2, len(SCORES), np.uint8)


def coded(scores, values):
    writer, packets = FlagWriter(2), [BitWriter(), BitWriter()]
    writer.flags(scores, values, OWNERS)
    writer.numbers(np.array([-5]), 1, np.array([1]))
    writer.write(packets)
    return [bits.packed() for bits in packets]


def test_decisions_come_back_in_any_portions_and_however_improbable():
    for values in (VALUES, ~VALUES, SCORES > 0):
        reader = FlagReader(list(map(BitReader, coded(SCORES, values))))
        portions = np.split(np.arange(len(SCORES)), [0, 1, 7, 5000])
        found = [
            reader.flags(SCORES[own], np.zeros(len(own), bool), OWNERS[own]) for own in portions
        ]
        assert np.array_equal(np.concatenate(found), values)
        assert reader.numbers(np.zeros(1), 1, np.array([1])).tolist() == [-5]


def test_the_code_is_within_three_percent_of_the_entropy():
    entropy = -np.log2(np.where(VALUES, PROBABILITIES, 1 - PROBABILITIES)).sum()
    assert 8 * sum(map(len, coded(SCORES, VALUES))) < 1.03 * entropy
