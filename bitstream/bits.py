"""Bit fields and Golomb codes, most significant bit first, singly or a whole array at a time.

Bits are stored as the characters 0 and 1, which both `int` and numpy convert quickly.
"""

from collections.abc import Sequence
from functools import reduce

import numpy as np

from mcwv.sequences.errors import McwvError

_MAX_PREFIX = 62
_POWERS = 1 << np.arange(31, -1, -1)


class Malformed(McwvError):
    """Bytes that break the format's rules."""


def require(condition: object, cause: str) -> None:
    """Raise `Malformed` unless `condition` holds."""
    if not condition:
        raise Malformed(cause)


class BitWriter:
    """Collects fields."""

    def __init__(self) -> None:
        self._bits = bytearray()

    def fixed(self, value: int, width: int) -> None:
        """An unsigned number of `width` bits."""
        self._bits += f"{value | 1 << width:b}"[1:].encode()

    def several(self, values: Sequence[int], width: int) -> None:
        """Unsigned numbers of `width` bits each."""
        self.fixed(
            reduce(lambda high, value: high << width | value, values, 0), width * len(values)
        )

    def unsigned(self, value: int, order: int = 0) -> None:
        """An Exp-Golomb code."""
        value += 1 << order
        self.fixed(value, 2 * value.bit_length() - 1 - order)

    def signed(self, value: int, order: int = 0) -> None:
        """An Exp-Golomb code of the value's place in 0, 1, -1, 2, -2, ..."""
        self.unsigned(2 * abs(value) - (value > 0), order)

    def golomb(self, values: np.ndarray, divisor: int) -> None:
        """Golomb codes: every unary quotient, then the remainders in truncated binary."""
        quotients, remainders = np.divmod(values, divisor)
        unary = np.zeros(int(quotients.sum()) + len(values), np.uint8)
        unary[np.cumsum(quotients + 1) - 1] = 1
        width, short = _truncated_binary(divisor)
        long = remainders >= short
        heads = np.where(long, (remainders + short) >> 1, remainders)
        self._array(unary)
        self._array(heads[:, None] >> np.arange(width - 1, -1, -1))
        self._array(remainders[long] + short)

    def pad_to(self, size: int) -> None:
        """Add zeros until there are `size` bytes."""
        self._bits = self._bits.ljust(8 * size, b"0")

    def _array(self, bits: np.ndarray) -> None:
        self._bits += (bits.astype(np.uint8) & 1 | ord("0")).tobytes()

    def packed(self) -> bytes:
        """The fields so far, padded with zeros to a whole byte."""
        return np.packbits(np.frombuffer(bytes(self._bits), np.uint8) & 1).tobytes()


class BitReader:
    """Takes back what `BitWriter` wrote, and raises `Malformed` past the end."""

    def __init__(self, data: bytes) -> None:
        self.size = len(data)
        self._values = np.unpackbits(np.frombuffer(data, np.uint8))
        self._bits = (self._values | ord("0")).tobytes()
        self._position = 0

    def fixed(self, width: int) -> int:
        """An unsigned number of `width` bits."""
        return int(b"0" + self._take(width), 2)

    def several(self, count: int, width: int) -> tuple[int, ...]:
        """`count` unsigned numbers of `width` bits each."""
        whole, mask = self.fixed(count * width), (1 << width) - 1
        return tuple([whole >> place * width & mask for place in reversed(range(count))])

    def unsigned(self, order: int = 0) -> int:
        """An Exp-Golomb code."""
        one = self._bits.find(b"1", self._position, self._position + _MAX_PREFIX - order)
        require(one >= 0, "a number is too long")
        return self.fixed(2 * (one - self._position) + 1 + order) - (1 << order)

    def signed(self, order: int = 0) -> int:
        """An Exp-Golomb code of the value's place in 0, 1, -1, 2, -2, ..."""
        place = self.unsigned(order)
        return (place + 1) // 2 if place % 2 else -(place // 2)

    def golomb(self, count: int, divisor: int) -> np.ndarray:
        """`count` Golomb codes, as int64."""
        for ahead in (4 * count, 32 * count, len(self._bits)):
            if len(stops := self._values[self._position :][:ahead].nonzero()[0][:count]) == count:
                break
        require(len(stops) == count, "a field runs past the end of its record")
        self._position += int(stops[-1]) + 1
        stops[1:] -= stops[:-1] + 1
        width, short = _truncated_binary(divisor)
        if not width:
            return stops
        remainders = self._array(count * width).reshape(count, width) @ _POWERS[-width:]
        if short < divisor:
            long = (remainders >= short).nonzero()[0]
            remainders[long] = 2 * remainders[long] + self._array(len(long)) - short
        return stops * divisor + remainders

    def _array(self, count: int) -> np.ndarray:
        self._take(count)
        return self._values[self._position - count : self._position]

    def _take(self, count: int) -> bytes:
        start, self._position = self._position, self._position + count
        require(self._position <= len(self._bits), "a field runs past the end of its record")
        return self._bits[start : self._position]


def _truncated_binary(divisor: int) -> tuple[int, int]:
    """The bits of a short remainder, and how many remainders are short."""
    return divisor.bit_length() - 1, (1 << divisor.bit_length()) - divisor
