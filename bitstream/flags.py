"""Entropy coding of binary decisions, thousands at a time.

Each decision has a score: 64 times the logit log2(P(1) / P(0)). Those of similar probability share
a bin, which is coded as the runs between its less probable symbols, or LPS (probability interval
partitioning, Marpe et al.). Unlike an arithmetic coder, this has no step for each decision.
"""

from collections.abc import Sequence
from itertools import pairwise
from typing import Protocol

import numpy as np

from mcwv.bitstream.bits import BitReader, BitWriter, require
from mcwv.bitstream.pieces import starts_of

SCORE_ONE = 64

# The |score| at which each bin after the first starts. More bins fit the probabilities
# better, and cost about 10 bits each.
_BIN_EDGES = (44, 104, 150, 214, 300, 420, 580)
_BINS = len(_BIN_EDGES) + 1
# No bin is asked for 2^this decisions.
_BIN_BITS = 40
_BIN_OF = np.searchsorted(_BIN_EDGES, np.arange(_BIN_EDGES[-1] + 1), "right").astype(np.uint8)

# The Golomb divisors to choose from, and the place in that list that suits each bin.
_DIVISORS = (1, 2, 3, 5, 8, *(16 << doubling for doubling in range(20)))
_USUAL_DIVISOR = (0, 1, 2, 3, 5, 6, 8, 10)
_COUNT_ORDER = 5
_NUMBER_LIMIT = 1 << 10


class FlagCoder(Protocol):
    """A writer or a reader, so that each syntax element is defined once for both.

    It codes several packets side by side. `owners` gives the packet of each decision or number.
    """

    packets: int
    writes: bool

    def flags(self, scores: np.ndarray, values: np.ndarray, owners: np.ndarray) -> np.ndarray:
        """Code one decision for each score, and return them. A reader ignores `values`."""

    def numbers(self, values: np.ndarray, order: int, owners: np.ndarray) -> np.ndarray:
        """Code small signed numbers, and return them. A reader ignores `values`."""


class FlagWriter:
    """Collects decisions, and writes them all at the end."""

    writes = True

    def __init__(self, packets: int) -> None:
        self.packets = packets
        self._bins, self._is_lps = [np.zeros(0, np.uint16)], [np.zeros(0, bool)]
        self._numbers: list[list[tuple[int, int]]] = [[] for _ in range(packets)]

    def flags(self, scores: np.ndarray, values: np.ndarray, owners: np.ndarray) -> np.ndarray:
        """Note `values`, and return them."""
        self._bins.append(_bins(scores, owners))
        self._is_lps.append(values != (scores > 0))
        return values

    def numbers(self, values: np.ndarray, order: int, owners: np.ndarray) -> np.ndarray:
        """Note `values`, and return them."""
        for owner, value in zip(owners.tolist(), values.tolist(), strict=True):
            self._numbers[owner].append((value, order))
        return values

    def write(self, writers: Sequence[BitWriter]) -> None:
        """For each packet, write each bin's LPS count, divisor and runs; then the numbers."""
        bins = np.concatenate(self._bins)
        places = np.flatnonzero(np.concatenate(self._is_lps).take(bins.argsort(kind="stable")))
        starts = starts_of(np.bincount(bins, minlength=_BINS * self.packets + 1))
        spans = zip(starts.tolist(), pairwise(places.searchsorted(starts).tolist()), strict=False)
        for bits, numbers in zip(writers, self._numbers, strict=True):
            for usual, (start, (first, last)) in zip(_USUAL_DIVISOR, spans, strict=False):
                _write_places(bits, places[first:last] - start, usual)
            for number in numbers:
                bits.signed(*number)


class FlagReader:
    """Reads every bin at once, and then hands out decisions as they are asked for."""

    writes = False

    def __init__(self, readers: Sequence[BitReader]) -> None:
        self.packets, self._readers = len(readers), readers
        # All bins lie on one line, far apart. `_next` is where each one's next decision lies.
        self._next = np.arange(_BINS * len(readers), dtype=np.int64) << _BIN_BITS
        places = [_read_places(bits, usual) for bits in readers for usual in _USUAL_DIVISOR]
        counts = list(map(len, places))
        self._lps = np.concatenate(places).clip(max=(1 << _BIN_BITS) - 1)
        self._lps += np.repeat(self._next, counts)
        self._passed = starts_of(np.array(counts))

    def flags(self, scores: np.ndarray, values: np.ndarray, owners: np.ndarray) -> np.ndarray:
        """The next decisions."""
        bins, decisions = _bins(scores, owners), scores > 0
        counts = np.bincount(bins, minlength=len(self._next))
        shifts = starts_of(counts) - self._next
        self._next += counts
        found = self._lps.searchsorted(self._next) - self._passed
        places = np.repeat(self._passed - starts_of(found), found) + np.arange(found.sum())
        self._passed += found
        if len(places):
            flipped = self._lps.take(places) + np.repeat(shifts, found)
            decisions[bins.argsort(kind="stable").take(flipped)] ^= True
        return decisions

    def numbers(self, values: np.ndarray, order: int, owners: np.ndarray) -> np.ndarray:
        """The next number of each of `owners`."""
        found = [self._readers[owner].signed(order) for owner in owners.tolist()]
        require(max(map(abs, found), default=0) < _NUMBER_LIMIT, "a number is out of range")
        return np.array(found, np.int32)


def _bins(scores: np.ndarray, owners: np.ndarray) -> np.ndarray:
    """Each decision's bin, counted over all packets."""
    return _BIN_OF.take(np.abs(scores), mode="clip") + owners * np.uint16(_BINS)


def _write_places(bits: BitWriter, places: np.ndarray, usual_divisor: int) -> None:
    bits.unsigned(len(places), _COUNT_ORDER)
    if len(places):
        runs = np.diff(places, prepend=-1) - 1
        choice = _best_divisor(runs)
        bits.signed(choice - usual_divisor)
        bits.golomb(runs, _DIVISORS[choice])


def _read_places(bits: BitReader, usual_divisor: int) -> np.ndarray:
    """Which of a bin's decisions are the less probable symbol."""
    if not (count := bits.unsigned(_COUNT_ORDER)):
        return np.zeros(0, np.int64)
    choice = usual_divisor + bits.signed()
    require(0 <= choice < len(_DIVISORS), "a Golomb divisor is out of range")
    return (bits.golomb(count, _DIVISORS[choice]) + 1).cumsum() - 1


def _best_divisor(runs: np.ndarray) -> int:
    """The place in `_DIVISORS` of the one that codes `runs` shortest."""

    def bits(place: int) -> int:
        divisor = _DIVISORS[place]
        quotients, remainders = np.divmod(runs, divisor)
        long = np.count_nonzero(remainders >= (1 << divisor.bit_length()) - divisor)
        return int(quotients.sum()) + len(runs) * divisor.bit_length() + int(long)

    near = min(int(np.searchsorted(_DIVISORS, 0.69 * runs.mean() + 0.3)), len(_DIVISORS) - 1)
    return min(range(max(near - 1, 0), near + 1), key=bits)
