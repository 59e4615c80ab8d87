import numpy as np
import pytest

from mcwv.bitstream.bits import BitReader, BitWriter, Malformed


def bits_of(writer, count):
    return "".join(f"{byte:08b}" for byte in writer.packed())[:count]


def test_exp_golomb_codes_are_those_of_h264():
    writer = BitWriter()
    for value in (0, 1, 2, 3):
        writer.unsigned(value)
    for value in (1, -1, 2):
        writer.signed(value)
    assert bits_of(writer, 23) == "1 010 011 00100 010 011 00100".replace(" ", "")


def test_golomb_codes_give_quotients_and_then_remainders():
    writer = BitWriter()
    writer.golomb(np.array([0, 4, 8]), 3)  # remainders 0, 1 and 2 are 0, 10 and 11
    assert bits_of(writer, 11) == "1 01 001 011 01".replace(" ", "")


@pytest.mark.parametrize("divisor", [1, 2, 3, 5, 8, 1024])
def test_golomb_codes_read_back(divisor):
    values = np.random.default_rng(divisor).geometric(0.02, 300) - 1
    writer = BitWriter()
    writer.golomb(values, divisor)
    writer.signed(-77, 3)
    reader = BitReader(writer.packed())
    assert reader.golomb(len(values), divisor).tolist() == values.tolist()
    assert reader.signed(3) == -77


@pytest.mark.parametrize(
    "read", [lambda r: r.fixed(17), lambda r: r.unsigned(), lambda r: r.golomb(10**15, 2)]
)
def test_reading_past_the_end_is_refused(read):
    with pytest.raises(Malformed):
        read(BitReader(b"\0\1"))
