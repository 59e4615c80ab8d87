"""Bit fields and Exp-Golomb codes, most significant bit first.

Bits are held as *digits*, the characters 0 and 1, which both `int` and numpy convert quickly.
"""

from collections.abc import Sequence
from functools import lru_cache, reduce

import numpy as np

from mcwv.sequences.base.errors import McwvError

_MAX_PREFIX = 62
_PAST_THE_END = "a field runs past the end of its record"


class Malformed(McwvError):
    """Bytes that break the format's rules."""


def require(condition: object, cause: str) -> None:
    """Raise `Malformed` unless `condition` holds."""
    if not condition:
        raise Malformed(cause)


def digits_of(values: np.ndarray) -> bytes:
    """The lowest bit of each value, as a digit."""
    return (values.astype(np.uint8) & 1 | ord("0")).tobytes()


def values_of(digits: bytes | bytearray) -> np.ndarray:
    """A bool for each digit."""
    return np.frombuffer(digits, np.uint8) == ord("1")


def _fixed(value: int, width: int) -> bytes:
    return f"{value | 1 << width:b}"[1:].encode()


@lru_cache(1 << 10)  # most fields are small numbers
def _unsigned(value: int, order: int) -> bytes:
    value += 1 << order
    return _fixed(value, 2 * value.bit_length() - 1 - order)


class BitWriter:
    """Collects fields."""

    def __init__(self) -> None:
        self._bits = bytearray()

    def fixed(self, value: int, width: int) -> None:
        """An unsigned number of `width` bits."""
        self._bits += _fixed(value, width)

    def several(self, values: Sequence[int], width: int) -> None:
        """Unsigned numbers of `width` bits each."""
        self.fixed(
            reduce(lambda high, value: high << width | value, values, 0), width * len(values)
        )

    def unsigned(self, value: int, order: int = 0) -> None:
        """An Exp-Golomb code."""
        self._bits += _unsigned(value, order)

    def signed(self, value: int, order: int = 0) -> None:
        """An Exp-Golomb code of the value's place in 0, 1, -1, 2, -2, ..."""
        self._bits += _unsigned(2 * abs(value) - (value > 0), order)

    def digits(self, digits: bytes) -> None:
        """Bits that are already coded."""
        self._bits += digits

    def pad_to(self, size: int) -> None:
        """Add zeros until there are `size` bytes."""
        self._bits = self._bits.ljust(8 * size, b"0")

    def written(self) -> bytes:
        """The digits so far."""
        return bytes(self._bits)

    def packed(self) -> bytes:
        """The fields so far, padded with zeros to a whole byte."""
        return np.packbits(values_of(self._bits)).tobytes()


class BitReader:
    """Takes back what `BitWriter` wrote, and raises `Malformed` past the end."""

    def __init__(self, data: bytes) -> None:
        self.size = len(data)
        self._bits = digits_of(np.unpackbits(np.frombuffer(data, np.uint8)))
        self._position = 0

    def fixed(self, width: int) -> int:
        """An unsigned number of `width` bits."""
        return int(b"0" + self.digits(width), 2)

    def several(self, count: int, width: int) -> tuple[int, ...]:
        """`count` unsigned numbers of `width` bits each."""
        whole, mask = self.fixed(count * width), (1 << width) - 1
        return tuple([whole >> place * width & mask for place in reversed(range(count))])

    def unsigned(self, order: int = 0) -> int:
        """An Exp-Golomb code."""
        bits, start = self._bits, self._position
        if (one := bits.find(b"1", start, start + _MAX_PREFIX - order)) < 0:
            raise Malformed("a number is too long")
        self._position = end = 2 * one - start + 1 + order
        if end > len(bits):
            raise Malformed(_PAST_THE_END)
        return int(bits[one:end], 2) - (1 << order)

    def signed(self, order: int = 0) -> int:
        """An Exp-Golomb code of the value's place in 0, 1, -1, 2, -2, ..."""
        place = self.unsigned(order)
        return (place + 1) // 2 if place % 2 else -(place // 2)

    def digits(self, count: int) -> bytes:
        """`count` bits as they are."""
        start, self._position = self._position, self._position + count
        require(self._position <= len(self._bits), _PAST_THE_END)
        return self._bits[start : self._position]

    def unread(self) -> bytes:
        """The digits that are left, which stay so."""
        return self._bits[self._position :]

    def through_ones(self, count: int) -> bytes:
        """The digits up to and including the next `count` ones."""
        last = self._bits[self._position :].replace(b"1", b"0", count - 1).find(b"1")
        require(last >= 0, _PAST_THE_END)
        return self.digits(last + 1)
