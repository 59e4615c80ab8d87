"""Golomb codes of many lists of numbers at once, since numpy is slow to start on each.

A list has its own divisor. Its code is every quotient in unary, then the *head* of every remainder
in truncated binary, and then the last bit of each remainder that is long.
"""

from itertools import pairwise

import numpy as np

from mcwv.bitstream.bits import BitReader, digits_of, values_of
from mcwv.bitstream.pieces import starts_of


def golomb_sizes(values: np.ndarray, counts: np.ndarray, divisors: np.ndarray) -> np.ndarray:
    """The bits of each list. `values` has the lists end to end, and none of `counts` is 0."""
    widths, short = _truncated_binary(divisors)
    quotients, remainders = np.divmod(values, divisors.repeat(counts))
    varying = quotients + (remainders >= short.repeat(counts))
    return np.add.reduceat(varying, starts_of(counts)) + counts * (widths + 1)


def golomb_codes(values: np.ndarray, counts: np.ndarray, divisors: np.ndarray) -> list[bytes]:
    """The code of each list, as binary digits. The arguments are those of `golomb_sizes`."""
    widths, short = (each.repeat(counts) for each in _truncated_binary(divisors))
    quotients, remainders = np.divmod(values, divisors.repeat(counts))
    unary = np.zeros(quotients.sum() + len(values), np.uint8)
    unary[(quotients + 1).cumsum() - 1] = 1
    long = remainders >= short
    heads = np.where(long, (remainders + short) >> 1, remainders)

    def by_list(bits: np.ndarray, sizes: np.ndarray) -> list[bytes]:
        digits, ends = digits_of(bits), sizes.cumsum()[counts.cumsum() - 1].tolist()
        return [digits[start:end] for start, end in pairwise([0, *ends])]

    parts = (
        by_list(unary, quotients + 1),
        by_list(heads.repeat(widths) >> _bit_places(widths), widths),
        by_list((remainders + short)[long], long),
    )
    return list(map(b"".join, zip(*parts, strict=True)))


class GolombReader:
    """Takes the codes of one list after another, and then decodes them together."""

    def __init__(self) -> None:
        self._unary, self._heads, self._last_bits = bytearray(), bytearray(), bytearray()
        self._counts: list[int] = []
        self._divisors: list[int] = []

    def take(self, bits: BitReader, count: int, divisor: int) -> None:
        """Move past a list of at least one number."""
        width = divisor.bit_length() - 1
        self._unary += bits.through_ones(count)
        self._heads += (heads := bits.digits(count * width))
        if (short := (2 << width) - divisor) < divisor:
            long = np.frombuffer(heads, f"S{width}") >= f"{short:0{width}b}".encode()
            self._last_bits += bits.digits(int(np.count_nonzero(long)))
        self._counts.append(count)
        self._divisors.append(divisor)

    def values(self) -> np.ndarray:
        """All the lists end to end, as int64."""
        counts, divisors = np.array([self._counts, self._divisors], np.int64)
        widths, short = (each.repeat(counts) for each in _truncated_binary(divisors))
        quotients = values_of(self._unary).nonzero()[0]
        quotients[1:] -= quotients[:-1] + 1
        sums = np.append(0, (values_of(self._heads) << _bit_places(widths)).cumsum())
        remainders = np.diff(sums[widths.cumsum()], prepend=0)
        long = (remainders >= short).nonzero()[0]
        remainders[long] = 2 * remainders[long] + values_of(self._last_bits) - short[long]
        return quotients * divisors.repeat(counts) + remainders


def _truncated_binary(divisors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each divisor, the bits of a head, and how many remainders are short."""
    widths = np.frexp(divisors)[1].astype(np.int64) - 1
    return widths, (2 << widths) - divisors


def _bit_places(widths: np.ndarray) -> np.ndarray:
    """The power of two that each bit stands for, in a row of numbers of the given widths."""
    return (widths.cumsum() - 1).repeat(widths) - np.arange(widths.sum())
