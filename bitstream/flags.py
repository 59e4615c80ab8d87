"""Entropy coding of yes-or-no decisions, thousands at a time.

Each decision comes with a score: 64 log2 of the odds of a yes. Decisions of similar certainty
share a bin, and a bin is coded as the run lengths between its surprises (probability interval
partitioning, Marpe et al.). Unlike an arithmetic coder, this has no step for each decision.
"""

from typing import Protocol

import numpy as np

from mcwv.bitstream.bits import BitReader, BitWriter, require

SCORE_ONE = 64

# The certainty, as |score|, at which each bin after the first starts. More bins fit the odds
# better, and cost about 10 bits each.
_BIN_EDGES = (44, 104, 150, 214, 300, 420, 580)
_BINS = len(_BIN_EDGES) + 1
_BIN_OF = np.searchsorted(_BIN_EDGES, np.arange(_BIN_EDGES[-1] + 1), "right").astype(np.uint8)

# The Golomb divisors to choose from, and the place in that list that suits each bin.
_DIVISORS = (1, 2, 3, 5, 8, *(16 << doubling for doubling in range(20)))
_USUAL_DIVISOR = (0, 1, 2, 3, 5, 6, 8, 10)
_COUNT_ORDER = 5

# A decision's key is its place in its bin plus the bin's origin.
_BIN_SPAN = 1 << 40
_ORIGINS = np.arange(_BINS) * _BIN_SPAN


class FlagCoder(Protocol):
    """A writer or a reader, so that each syntax element is defined once for both."""

    def flags(self, scores: np.ndarray, values: np.ndarray) -> np.ndarray:
        """Code one decision for each score, and return them. A reader ignores `values`."""


class _Bins:
    """Gives each decision the next place in its bin."""

    def __init__(self) -> None:
        self._next = _ORIGINS.copy()

    def place(self, scores: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The order that sorts the decisions by bin, and their keys in that order."""
        bins = _BIN_OF.take(np.abs(scores), mode="clip")
        counts = np.bincount(bins, minlength=_BINS)
        self._next += counts
        keys = np.repeat(self._next - np.cumsum(counts), counts) + np.arange(len(bins))
        return np.argsort(bins, kind="stable"), keys


class FlagWriter:
    """Collects decisions, and writes them all at the end."""

    def __init__(self) -> None:
        self._scores = [np.zeros(0, np.int32)]
        self._values = [np.zeros(0, bool)]

    def flags(self, scores: np.ndarray, values: np.ndarray) -> np.ndarray:
        """Note `values`, and return them."""
        self._scores.append(scores)
        self._values.append(values)
        return values

    def write(self, bits: BitWriter) -> None:
        """Write each bin's number of surprises, its divisor and its runs."""
        scores, values = np.concatenate(self._scores), np.concatenate(self._values)
        order, keys = _Bins().place(scores)
        surprises = keys[(values != (scores > 0))[order]]
        by_bin = np.split(surprises, np.searchsorted(surprises, _ORIGINS[1:]))
        for keys, origin, usual in zip(by_bin, _ORIGINS, _USUAL_DIVISOR, strict=True):
            bits.unsigned(len(keys), _COUNT_ORDER)
            if len(keys):
                runs = np.diff(keys, prepend=origin - 1) - 1
                choice = _best_divisor(runs)
                bits.signed(choice - usual)
                bits.golomb(runs, _DIVISORS[choice])


class FlagReader:
    """Reads every bin at once, and then hands out decisions as they are asked for."""

    def __init__(self, bits: BitReader) -> None:
        surprises = []
        for origin, usual in zip(_ORIGINS, _USUAL_DIVISOR, strict=True):
            if count := bits.unsigned(_COUNT_ORDER):
                choice = usual + bits.signed()
                require(0 <= choice < len(_DIVISORS), "a Golomb divisor is out of range")
                places = np.cumsum(bits.golomb(count, _DIVISORS[choice]) + 1) - 1
                require(places[-1] < _BIN_SPAN, "a run is too long")
                surprises.append(origin + places)
        self._surprises = np.concatenate([*surprises, [_BINS * _BIN_SPAN]])
        self._bins = _Bins()

    def flags(self, scores: np.ndarray, values: np.ndarray) -> np.ndarray:
        """The next decisions."""
        order, keys = self._bins.place(scores)
        decisions = scores > 0
        surprising = self._surprises[np.searchsorted(self._surprises, keys)] == keys
        decisions[order[surprising]] ^= True
        return decisions


def _best_divisor(runs: np.ndarray) -> int:
    """The place in `_DIVISORS` of the one that codes `runs` shortest."""

    def bits(place: int) -> int:
        divisor = _DIVISORS[place]
        quotients, remainders = np.divmod(runs, divisor)
        long = np.count_nonzero(remainders >= (1 << divisor.bit_length()) - divisor)
        return int(quotients.sum()) + len(runs) * divisor.bit_length() + int(long)

    near = min(int(np.searchsorted(_DIVISORS, 0.69 * runs.mean() + 0.3)), len(_DIVISORS) - 1)
    return min(range(max(near - 1, 0), near + 1), key=bits)
