"""Entropy coding of binary decisions, thousands at a time.

Each decision has a score: 64 times the logit log2(P(1) / P(0)). Those of similar probability share
a bin, which is coded as the runs between its less probable symbols, or LPS (probability interval
partitioning, Marpe et al.). Unlike an arithmetic coder, this has no step for each decision.
"""

from itertools import pairwise
from typing import Protocol

import numpy as np

from mcwv.bitstream.bits import BitReader, BitWriter, require

SCORE_ONE = 64

# The |score| at which each bin after the first starts. More bins fit the probabilities
# better, and cost about 10 bits each.
_BIN_EDGES = (44, 104, 150, 214, 300, 420, 580)
_BIN_BOUNDS = np.arange(len(_BIN_EDGES) + 2, dtype=np.uint8)
_BIN_OF = np.searchsorted(_BIN_EDGES, np.arange(_BIN_EDGES[-1] + 1), "right").astype(np.uint8)

# The Golomb divisors to choose from, and the place in that list that suits each bin.
_DIVISORS = (1, 2, 3, 5, 8, *(16 << doubling for doubling in range(20)))
_USUAL_DIVISOR = (0, 1, 2, 3, 5, 6, 8, 10)
_COUNT_ORDER = 5
_NUMBER_LIMIT = 1 << 10


class FlagCoder(Protocol):
    """A writer or a reader, so that each syntax element is defined once for both."""

    def flags(self, scores: np.ndarray, values: np.ndarray) -> np.ndarray:
        """Code one decision for each score, and return them. A reader ignores `values`."""

    def number(self, value: int, order: int) -> int:
        """Code a small signed number, and return it. A reader ignores `value`."""


class FlagWriter:
    """Collects decisions, and writes them all at the end."""

    def __init__(self) -> None:
        self._scores = [np.zeros(0, np.int32)]
        self._values = [np.zeros(0, bool)]
        self._numbers: list[tuple[int, int]] = []

    def flags(self, scores: np.ndarray, values: np.ndarray) -> np.ndarray:
        """Note `values`, and return them."""
        self._scores.append(scores)
        self._values.append(values)
        return values

    def number(self, value: int, order: int) -> int:
        """Note `value`, and return it."""
        self._numbers.append((value, order))
        return value

    def write(self, bits: BitWriter) -> None:
        """Write each bin's LPS count, its divisor and its runs; then the numbers."""
        scores, values = np.concatenate(self._scores), np.concatenate(self._values)
        order, bounds = _by_bin(scores)
        is_lps = (values != (scores > 0)).take(order)
        for (start, end), usual in zip(pairwise(bounds), _USUAL_DIVISOR, strict=True):
            runs = np.diff(np.flatnonzero(is_lps[start:end]), prepend=-1) - 1
            bits.unsigned(len(runs), _COUNT_ORDER)
            if len(runs):
                choice = _best_divisor(runs)
                bits.signed(choice - usual)
                bits.golomb(runs, _DIVISORS[choice])
        for number in self._numbers:
            bits.signed(*number)


class FlagReader:
    """Reads every bin at once, and then hands out decisions as they are asked for."""

    def __init__(self, bits: BitReader) -> None:
        self._bits = bits
        self._lps = [_read_places(bits, usual) for usual in _USUAL_DIVISOR]
        self._taken, self._passed = [0] * len(_USUAL_DIVISOR), [0] * len(_USUAL_DIVISOR)

    def flags(self, scores: np.ndarray, values: np.ndarray) -> np.ndarray:
        """The next decisions."""
        order, bounds = _by_bin(scores)
        flipped = [order[:0]]
        for bin_, (start, end) in enumerate(pairwise(bounds)):
            if end > start:
                places, taken, passed = self._lps[bin_], self._taken[bin_], self._passed[bin_]
                self._taken[bin_] += end - start
                self._passed[bin_] = int(places.searchsorted(self._taken[bin_]))
                flipped.append(places[passed : self._passed[bin_]] + (start - taken))
        decisions = scores > 0
        decisions[order.take(np.concatenate(flipped))] ^= True
        return decisions

    def number(self, value: int, order: int) -> int:
        """The next number."""
        value = self._bits.signed(order)
        require(abs(value) < _NUMBER_LIMIT, "a number is out of range")
        return value


def _by_bin(scores: np.ndarray) -> tuple[np.ndarray, list[int]]:
    """The order that sorts decisions by bin, and where each bin starts and ends in it."""
    bins = _BIN_OF.take(np.abs(scores), mode="clip")
    order = bins.argsort(kind="stable")
    return order, bins.searchsorted(_BIN_BOUNDS, sorter=order).tolist()


def _read_places(bits: BitReader, usual_divisor: int) -> np.ndarray:
    """Which of a bin's decisions are the less probable symbol."""
    if not (count := bits.unsigned(_COUNT_ORDER)):
        return np.zeros(0, np.int64)
    choice = usual_divisor + bits.signed()
    require(0 <= choice < len(_DIVISORS), "a Golomb divisor is out of range")
    return np.cumsum(bits.golomb(count, _DIVISORS[choice]) + 1) - 1


def _best_divisor(runs: np.ndarray) -> int:
    """The place in `_DIVISORS` of the one that codes `runs` shortest."""

    def bits(place: int) -> int:
        divisor = _DIVISORS[place]
        quotients, remainders = np.divmod(runs, divisor)
        long = np.count_nonzero(remainders >= (1 << divisor.bit_length()) - divisor)
        return int(quotients.sum()) + len(runs) * divisor.bit_length() + int(long)

    near = min(int(np.searchsorted(_DIVISORS, 0.69 * runs.mean() + 0.3)), len(_DIVISORS) - 1)
    return min(range(max(near - 1, 0), near + 1), key=bits)
