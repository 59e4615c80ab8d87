"""Entropy coding of binary decisions, thousands at a time.

Each decision has a score: 64 times the logit log2(P(1) / P(0)). Those of similar probability share
a bin, which is coded as the runs between its less probable symbols, or LPS (probability interval
partitioning, Marpe et al.). Unlike an arithmetic coder, this has no step for each decision.
"""

from collections.abc import Sequence
from typing import Protocol

import numpy as np

from mcwv.bitstream.bits import BitReader, BitWriter, require
from mcwv.bitstream.index.golomb import GolombReader, golomb_codes, golomb_sizes
from mcwv.bitstream.pieces import addresses, starts_of

SCORE_ONE = 64

# The |score| at which each bin after the first starts. More bins fit the probabilities
# better, and cost about 10 bits each.
_BIN_EDGES = (44, 104, 150, 214, 300, 420, 580)
_BINS = len(_BIN_EDGES) + 1
# No bin is asked for 2^this decisions.
_ORDINAL_BITS = 40
_BIN_OF = np.searchsorted(_BIN_EDGES, np.arange(_BIN_EDGES[-1] + 1), "right").astype(np.uint8)

# The Golomb divisors to choose from, and the place in that list that suits each bin.
_DIVISORS = (1, 2, 3, 5, 8, *(16 << doubling for doubling in range(20)))
_USUAL_DIVISOR = (0, 1, 2, 3, 5, 6, 8, 10)
_COUNT_ORDER = 5
_NUMBER_LIMIT = 1 << 10


class FlagCoder(Protocol):
    """A writer or a reader, so that each syntax element is defined once for both.

    It codes several packets side by side. `packet_of` gives the packet of each decision or number.
    """

    packets: int
    writes: bool

    def flags(self, scores: np.ndarray, values: np.ndarray, packet_of: np.ndarray) -> np.ndarray:
        """Code one decision for each score, and return them. A reader ignores `values`."""

    def numbers(self, values: np.ndarray, order: int, packet_of: np.ndarray) -> np.ndarray:
        """Code small signed numbers, and return them. A reader ignores `values`."""


class FlagWriter:
    """Collects decisions, and writes them all at the end."""

    writes = True

    def __init__(self, packets: int) -> None:
        self.packets = packets
        self._bins: list[np.ndarray] = []
        self._is_lps: list[np.ndarray] = []
        self._numbers: list[list[tuple[int, int]]] = [[] for _ in range(packets)]

    def flags(self, scores: np.ndarray, values: np.ndarray, packet_of: np.ndarray) -> np.ndarray:
        """Note `values`, and return them."""
        self._bins.append(_bins(scores, packet_of, self.packets))
        self._is_lps.append(values != (scores > 0))
        return values

    def numbers(self, values: np.ndarray, order: int, packet_of: np.ndarray) -> np.ndarray:
        """Note `values`, and return them."""
        for owner, value in zip(packet_of.tolist(), values.tolist(), strict=True):
            self._numbers[owner].append((value, order))
        return values

    def write(self, writers: Sequence[BitWriter]) -> None:
        """For each packet, write each bin's LPS count, divisor and runs; then the numbers."""
        order, bounds = _by_bin(np.concatenate(self._bins), self.packets)
        places = np.concatenate(self._is_lps).take(order).nonzero()[0]
        firsts = places.searchsorted(bounds)
        counts = np.diff(firsts)
        used = counts.nonzero()[0]
        runs = np.diff(places, prepend=-1) - 1
        runs[firsts[used]] = places[firsts[used]] - bounds[used]
        choices = _best_divisors(runs, counts[used])
        codes = golomb_codes(runs, counts[used], np.take(_DIVISORS, choices))
        coded = zip(choices.tolist(), codes, strict=True)
        by_packet = counts.reshape(-1, _BINS).tolist()
        for bits, own, numbers in zip(writers, by_packet, self._numbers, strict=True):
            for count, usual in zip(own, _USUAL_DIVISOR, strict=True):
                bits.unsigned(count, _COUNT_ORDER)
                if count:
                    choice, code = next(coded)
                    bits.signed(choice - usual)
                    bits.digits(code)
            for number in numbers:
                bits.signed(*number)


class FlagReader:
    """Reads where every LPS is, and then hands out decisions as they are asked for.

    A decision's *key* is its bin and its ordinal in that bin, packed into one integer so that
    keys sort by bin first. `_lps` has the key of each LPS in rising order, and `_next` that of
    each bin's next decision.
    """

    writes = False

    def __init__(self, readers: Sequence[BitReader]) -> None:
        self.packets, self._readers = len(readers), readers
        runs = GolombReader()
        counts = np.array([_take_bin(b, usual, runs) for b in readers for usual in _USUAL_DIVISOR])
        decisions = np.append(0, (runs.values() + 1).cumsum())  # up to each LPS, over all bins
        ordinals = decisions[1:] - 1 - decisions[starts_of(counts)].repeat(counts)
        self._next = np.arange(len(counts), dtype=np.int64) << _ORDINAL_BITS
        self._lps = self._next.repeat(counts) + np.minimum(ordinals, (1 << _ORDINAL_BITS) - 1)

    def flags(self, scores: np.ndarray, values: np.ndarray, packet_of: np.ndarray) -> np.ndarray:
        """The next decisions: each is the more probable symbol, unless its key is an LPS's."""
        order, bounds = _by_bin(_bins(scores, packet_of, self.packets), self.packets)
        first_keys, self._next = self._next, self._next + (bounds[1:] - bounds[:-1])
        firsts, decisions = self._lps.searchsorted(first_keys), scores > 0
        if (counts := self._lps.searchsorted(self._next) - firsts).any():
            keys = self._lps[addresses(firsts, counts)]
            decisions[order[keys + (bounds[:-1] - first_keys).repeat(counts)]] ^= True
        return decisions

    def numbers(self, values: np.ndarray, order: int, packet_of: np.ndarray) -> np.ndarray:
        """The next number of each of `packet_of`."""
        found = [self._readers[owner].signed(order) for owner in packet_of.tolist()]
        require(max(map(abs, found), default=0) < _NUMBER_LIMIT, "a number is out of range")
        return np.array(found, np.int32)


def _bins(scores: np.ndarray, packet_of: np.ndarray, packets: int) -> np.ndarray:
    """Each decision's bin, counted over all packets. The narrowest type sorts soonest."""
    narrowest = np.min_scalar_type(packets * _BINS)
    return _BIN_OF.take(np.abs(scores), mode="clip") + packet_of.astype(narrowest) * _BINS


def _by_bin(bins: np.ndarray, packets: int) -> tuple[np.ndarray, np.ndarray]:
    """The order that sorts decisions by bin, and where in it each bin starts and the last ends."""
    order = bins.argsort(kind="stable")
    return order, bins.searchsorted(np.arange(packets * _BINS + 1, dtype=bins.dtype), sorter=order)


def _take_bin(bits: BitReader, usual_divisor: int, runs: GolombReader) -> int:
    """Add a bin's runs to `runs`, and return how many it has."""
    if count := bits.unsigned(_COUNT_ORDER):
        choice = usual_divisor + bits.signed()
        require(0 <= choice < len(_DIVISORS), "a Golomb divisor is out of range")
        runs.take(bits, count, _DIVISORS[choice])
    return count


def _best_divisors(runs: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """For each list of `runs`, the place in `_DIVISORS` of the one that codes it shortest."""
    means = np.add.reduceat(runs, starts_of(counts)) / counts
    # For geometric runs, the ideal divisor is about ln 2 times their mean.
    above = np.searchsorted(_DIVISORS[:-1], 0.69 * means + 0.3)
    below = np.maximum(above - 1, 0)
    sizes = [golomb_sizes(runs, counts, np.take(_DIVISORS, each)) for each in (below, above)]
    return np.where(sizes[0] <= sizes[1], below, above)
