""" "Decisions" and "Symbols" in docs/format/index.md."""

from bisect import bisect
from collections import Counter
from itertools import accumulate

from tests.plain.pages import MODELS

LEAST = (0, 44, 104, 150, 214, 300, 420, 580)
USUAL = (1, 2, 3, 5, 16, 32, 128, 512)
DIVISORS = [1, 2, 3, 5, *(2**power for power in range(3, 24))]


def lg(x):
    return ((1 + min(x, 255)) ** 8).bit_length() - 1


def dot(model, unit=None, **features):
    """A model's sum. Features that are not given are attributes of `unit`."""
    features["bias"] = 1
    return sum(
        weight * (features[name] if name in features else getattr(unit, name))
        for name, weight in MODELS[model].items()
    )


class Symbols:
    def __init__(self, bits):
        self.bits, self.ratios, self.taken = bits, Counter(), [0] * 8
        self.lps_places = [self.read_bin(usual) for usual in USUAL]

    def read_bin(self, usual):
        """Which of a bin's decisions, counting from 1, are the less probable symbol."""
        if not (count := self.bits.ue(5)):
            return set()
        m = DIVISORS[DIVISORS.index(usual) + self.bits.se(0)]
        w, c = m.bit_length() - 1, 2 ** m.bit_length() - m
        quotients = [self.bits.zeros() for _ in range(count)]
        remainders = [self.bits.u(w) for _ in range(count)]
        remainders = [r if r < c else 2 * r + self.bits.u(1) - c for r in remainders]
        return set(accumulate(q * m + r + 1 for q, r in zip(quotients, remainders, strict=True)))

    def flag(self, total):
        score = total // 16
        own = bisect(LEAST, abs(score)) - 1
        self.taken[own] += 1
        return (score > 0) != (self.taken[own] in self.lps_places[own])

    def at_logit(self, r):
        """A flag at logit r / 2."""
        return self.flag(16 * 32 * r)

    def ratio(self, name):
        self.ratios[name] += self.bits.se(1)
        return self.ratios[name]

    def iid_flags(self, name, units):
        r = self.ratio(name) if units else None
        return [unit for unit in units if self.at_logit(r)]

    def binary(self, widths):
        values = [0] * len(widths)
        for bit in range(max(widths, default=0)):
            for i, width in enumerate(widths):
                values[i] += (width > bit and self.at_logit(0)) << bit
        return values

    def counts(self, first, later):
        counts = [int(self.flag(total)) for total in first]
        for k in range(1, 24):
            by_count = dot("steps.count", one=k == 1, log_count=lg(k), count=k)
            for i in [i for i, count in enumerate(counts) if count == k]:
                counts[i] += self.flag(first[i] + later[i] + by_count)
        rest = self.binary([13 * (count == 24) for count in counts])
        return [count + more for count, more in zip(counts, rest, strict=True)]
