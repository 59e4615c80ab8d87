"""The codes in which docs/format.md packs fields."""

from fractions import Fraction


class Bits:
    def __init__(self, data):
        self.bits = (byte >> place & 1 for byte in data for place in reversed(range(8)))

    def u(self, n):
        return sum([next(self.bits) << place for place in reversed(range(n))])

    def zeros(self):
        """The number of zeros before the next one."""
        return len(list(iter(self.bits.__next__, 1)))

    def ue(self, k):
        rest = self.zeros() + k
        return 2**rest + self.u(rest) - 2**k

    def se(self, k):
        place = self.ue(k)
        return (place + 1) // 2 if place % 2 else -place // 2

    def ratio(self):
        return Fraction(self.ue(4) + 1, self.ue(0) + 1)

    def among(self, n, *values):
        return values[self.u(n)]
