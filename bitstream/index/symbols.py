"""Flags, counts and ratios as binary decisions, scored by the context model.

Like a `FlagCoder`, each method takes the true values from a writer or anything of the same
shape from a reader, and returns what the stream holds.
"""

from collections import defaultdict
from functools import partial

import numpy as np

from mcwv.bitstream.index.context_model import WEIGHT_BITS, WEIGHTS, Weights
from mcwv.bitstream.index.flags import SCORE_ONE, FlagCoder

_LOG = np.array([((1 + k) ** 8).bit_length() - 1 for k in range(256)], np.int32)

# A count is unary up to here, and the rest of it binary.
_UNARY = 24
_ESCAPE_BITS = 13


def log(values: np.ndarray) -> np.ndarray:
    """floor(8 log2(1 + value)), exactly, up to a value of 255."""
    return _LOG.take(values, mode="clip")


def score(weights: Weights, model: str, **features: np.ndarray | int) -> np.ndarray:
    """The sum of a context model's weights, each times the feature of the same name."""
    own = weights[model]
    total = np.int32(own.get("bias", 0))
    for name in own.keys() - {"bias"}:
        total += np.int32(own[name]) * features[name]
    return np.asarray(total, np.int32)


class Symbols:
    """Codes the symbols of some packets. `packet_of` is as in `FlagCoder`."""

    def __init__(self, coder: FlagCoder, weights: Weights = WEIGHTS) -> None:
        self._coder, self.numbers, self.writes = coder, coder.numbers, coder.writes
        self.score = partial(score, weights)
        self.packets = coder.packets
        self._ratios: dict[str, np.ndarray] = defaultdict(lambda: np.zeros(self.packets, np.int32))
        k = np.arange(_UNARY, dtype=np.int32)
        self._by_count = self.score("steps.count", one=k == 1, log_count=log(k), count=k)

    def sums(self, packet_of: np.ndarray, values: np.ndarray | None = None) -> np.ndarray:
        """Each packet's sum of `values`, or else its number of them."""
        return np.bincount(packet_of, values, self.packets).astype(np.int64)

    def flags(self, scores: np.ndarray, values: np.ndarray, packet_of: np.ndarray) -> np.ndarray:
        """Decisions whose probabilities come from `score`."""
        return self._coder.flags(scores >> WEIGHT_BITS, values, packet_of)

    def at_logit(
        self, halves: np.ndarray | int, values: np.ndarray, packet_of: np.ndarray
    ) -> np.ndarray:
        """Decisions that have the logit `halves` / 2."""
        scores = np.full(len(values), halves * SCORE_ONE // 2, np.int32)
        return self._coder.flags(scores, values, packet_of)

    def iid_flags(self, name: str, values: np.ndarray, packet_of: np.ndarray) -> np.ndarray:
        """Decisions that have one probability in each packet, which is coded first."""
        if not len(values):
            return values
        logits = self.logit(name, values, packet_of, self.sums(packet_of) > 0)
        return self.at_logit(logits[packet_of], values, packet_of)

    def counts(
        self, scores: np.ndarray, later: np.ndarray, values: np.ndarray, packet_of: np.ndarray
    ) -> np.ndarray:
        """Numbers from 0 up, by asking of each whether it is more than 0, than 1, and so on.

        `later` is added to the scores after the first question.
        """
        counts = (more := self.flags(scores, values > 0, packet_of)).astype(np.int32)
        rising, scores = more.nonzero()[0], scores + later
        for k in range(1, _UNARY):
            if not len(rising):
                return counts
            own = scores[rising] + self._by_count[k]
            rising = rising[self.flags(own, values[rising] > k, packet_of[rising])]
            counts[rising] = k + 1
        widths = np.full(len(rising), _ESCAPE_BITS)
        counts[rising] += self.binary(values[rising] - _UNARY, widths, packet_of[rising])
        return counts

    def binary(self, values: np.ndarray, widths: np.ndarray, packet_of: np.ndarray) -> np.ndarray:
        """Numbers of the given widths in equiprobable bits, lowest first."""
        found = np.zeros(len(values), np.int32)
        for bit in range(widths.max(initial=0)):
            wide = np.flatnonzero(widths > bit)
            found[wide[self.at_logit(0, values[wide] >> bit & 1 > 0, packet_of[wide])]] += 1 << bit
        return found

    def logit(
        self, name: str, values: np.ndarray, packet_of: np.ndarray, coded: np.ndarray
    ) -> np.ndarray:
        """For the packets that are `coded`, about twice the logit of decisions yet to be coded."""
        ones = self.sums(packet_of[values])
        return self.ratio(name, log_ratio(ones, self.sums(packet_of) - ones), coded)

    def log_mean(self, name: str, counts: np.ndarray, packet_of: np.ndarray) -> np.ndarray:
        """For each packet that has counts yet to be coded, about 2 log2 of 8 times their mean."""
        number = self.sums(packet_of)
        return self.ratio(name, log_ratio(8 * self.sums(packet_of, counts), number), number > 0)

    def ratio(self, name: str, values: np.ndarray, coded: np.ndarray) -> np.ndarray:
        """A value for each packet that is `coded`, as the change from its last of that name."""
        last, packet_of = self._ratios[name], coded.nonzero()[0]
        if len(packet_of):
            last[packet_of] += self.numbers((values - last)[packet_of], 1, packet_of)
        return last.copy()


def log_ratio(above: np.ndarray, below: np.ndarray) -> np.ndarray:
    """About 2 log2(above / below)."""
    return np.frexp(np.square(2.0 * above + 1))[1] - np.frexp(np.square(2.0 * below + 1))[1]
