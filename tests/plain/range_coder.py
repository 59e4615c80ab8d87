"""The range coder of docs/format/motion.md, and its codes under their letters there."""

from collections import defaultdict


class RangeDecoder:
    def __init__(self, data, priors=()):
        self.bytes, self.exhausted = iter(data), False
        self.contexts = defaultdict(lambda: (32768, 2))
        self.contexts.update({c: (256 * prior, 12) for c, prior in enumerate(priors)})
        self.range, self.value, self.slack = 1, 0, 0
        for _ in range(4):
            self.shift()

    def shift(self):
        byte = next(self.bytes, None)
        self.range, self.value = self.range << 8, self.value << 8 | (byte or 0)
        if byte is None:
            self.slack = min(self.slack << 8 | 255, 2**32)

    def symbol(self, p):
        bound = (self.range >> 16) * p
        bit = self.value >= bound
        if self.exhausted or (not bit and self.value + self.slack >= bound):
            self.exhausted = True
            return 0
        if bit:
            self.value, self.range = self.value - bound, self.range - bound
        else:
            self.range = bound
        while self.range < 2**24:
            self.shift()
        return int(bit)

    def f(self, c):
        p, n = self.contexts[c]
        bit, n = self.symbol(p), min(n + 1, 96)
        self.contexts[c] = p + ((128 if bit else 65408) - p) // n, n
        return bit

    def r(self, k):
        return sum(self.symbol(32768) << place for place in reversed(range(k)))

    def t(self, c, k):
        return next((ones for ones in range(k - 1) if not self.f(c + ones)), k - 1)

    def u(self, c):
        w = next((w for w in range(24) if not self.f(c + min(w, 11))), 24)
        return 2**w + self.r(w) - 1

    def s(self, c):
        value = self.u(c)
        return -value if value and self.r(1) else value
