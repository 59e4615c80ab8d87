import numpy as np
import pytest

from mcwv.bitstream.bits import BitReader, BitWriter, Malformed
from mcwv.bitstream.index.golomb import GolombReader, golomb_codes, golomb_sizes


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
    # With the divisor 3, the remainders 0, 1 and 2 are 0, 10 and 11.
    codes = golomb_codes(np.array([0, 4, 8, 2]), np.array([3, 1]), np.array([3, 1]))
    assert codes == [b"1 01 001 011 01".replace(b" ", b""), b"001"]


def test_golomb_codes_read_back():
    divisors, counts = np.array([1, 2, 3, 5, 6, 8, 1024]), np.array([9, 1, 300, 300, 50, 70, 20])
    values = np.random.default_rng(0).geometric(0.02, counts.sum()) - 1
    codes, writer = golomb_codes(values, counts, divisors), BitWriter()
    assert list(map(len, codes)) == golomb_sizes(values, counts, divisors).tolist()
    for code in codes:
        writer.digits(code)
        writer.signed(-77, 3)
    bits, reader = BitReader(writer.packed()), GolombReader()
    for count, divisor in zip(counts.tolist(), divisors.tolist(), strict=True):
        reader.take(bits, count, divisor)
        assert bits.signed(3) == -77
    assert reader.values().tolist() == values.tolist()


@pytest.mark.parametrize(
    "read", [lambda r: r.fixed(17), lambda r: r.unsigned(), lambda r: r.through_ones(10**15)]
)
def test_reading_past_the_end_is_refused(read):
    with pytest.raises(Malformed):
        read(BitReader(b"\0\1"))
