"""Flags, counts and ratios as binary decisions, scored by the context model.

Like a `FlagCoder`, each method takes the true values from a writer or anything of the same
shape from a reader, and returns what the stream holds.
"""

from typing import SupportsInt

import numpy as np

from mcwv.bitstream.context_model import WEIGHT_BITS, WEIGHTS, Weights
from mcwv.bitstream.flags import SCORE_ONE, FlagCoder

_LOG = np.array([((1 + k) ** 8).bit_length() - 1 for k in range(256)], np.int32)

# A count is unary up to here, and the rest of it binary.
_UNARY = 24
_ESCAPE_BITS = 13


def log(values: np.ndarray) -> np.ndarray:
    """floor(8 log2(1 + value)), exactly, up to a value of 255."""
    return _LOG.take(values, mode="clip")


class Symbols:
    """Codes the symbols of one index."""

    def __init__(self, coder: FlagCoder, weights: Weights = WEIGHTS) -> None:
        self._coder, self._weights = coder, weights
        self.number = coder.number
        self._ratios: dict[str, int] = {}
        k = np.arange(_UNARY)
        self._by_count = self.score("steps.count", one=k == 1, log_count=log(k), count=k)

    def score(self, model: str, **features: np.ndarray | int) -> np.ndarray:
        """The sum of a context model's weights, each times the feature of the same name."""
        weights, features = self._weights[model], {"bias": 1, **features}
        terms = (np.multiply(weights[name], features[name], dtype=np.int32) for name in weights)
        return np.asarray(sum(terms))

    def flags(self, scores: np.ndarray, values: np.ndarray) -> np.ndarray:
        """Decisions whose probabilities come from `score`."""
        return self._coder.flags(scores >> WEIGHT_BITS, values)

    def at_logit(self, halves: int, values: np.ndarray) -> np.ndarray:
        """Decisions that all have the logit `halves` / 2."""
        scores = np.full(len(values), halves * SCORE_ONE // 2, np.int32)
        return self._coder.flags(scores, values)

    def iid_flags(self, name: str, values: np.ndarray) -> np.ndarray:
        """Decisions that all have the same probability, which is coded first."""
        return self.at_logit(self.logit(name, values), values) if len(values) else values

    def counts(self, scores: np.ndarray, later: np.ndarray, values: np.ndarray) -> np.ndarray:
        """Numbers from 0 up, by asking of each whether it is more than 0, than 1, and so on.

        `later` is added to the scores after the first question.
        """
        counts = self.flags(scores, values > 0).astype(np.int32)
        rising, scores = np.flatnonzero(counts), scores + later
        for k in range(1, _UNARY):
            if not len(rising):
                return counts
            rising = rising[self.flags(scores[rising] + self._by_count[k], values[rising] > k)]
            counts[rising] = k + 1
        counts[rising] += self.binary(values[rising] - _UNARY, np.full(len(rising), _ESCAPE_BITS))
        return counts

    def binary(self, values: np.ndarray, widths: np.ndarray) -> np.ndarray:
        """Numbers of the given widths in equiprobable bits, lowest first."""
        found = np.zeros(len(values), np.int32)
        for bit in range(widths.max(initial=0)):
            wide = np.flatnonzero(widths > bit)
            found[wide[self.at_logit(0, values[wide] >> bit & 1 > 0)]] += 1 << bit
        return found

    def logit(self, name: str, values: np.ndarray) -> int:
        """About twice the logit of some decisions that are yet to be coded."""
        ones = np.count_nonzero(values)
        return self.ratio(name, ones, len(values) - ones)

    def log_mean(self, name: str, counts: np.ndarray) -> int:
        """About 2 log2 of 8 times the mean of some counts, yet to be coded."""
        return self.ratio(name, 8 * counts.sum(), len(counts)) if len(counts) else 0

    def ratio(self, name: str, above: SupportsInt, below: SupportsInt) -> int:
        """About 2 log2(above / below), coded as the change from the last of that name."""
        log_above, log_below = (((2 * int(n) + 1) ** 2).bit_length() for n in (above, below))
        last = self._ratios.get(name, 0)
        self._ratios[name] = last + self.number(log_above - log_below - last, 1)
        return self._ratios[name]
