"""Code-blocks: Annexes C and D of ITU-T T.800, with the cut codewords of docs/format/texture.md."""

from collections import defaultdict
from contextlib import suppress
from functools import cache

import numpy as np

# Table C.2: Qe, and the next state after the more and after the less probable symbol.
STATES = (
    (0x5601, 1, 1), (0x3401, 2, 6), (0x1801, 3, 9), (0x0AC1, 4, 12), (0x0521, 5, 29),
    (0x0221, 38, 33), (0x5601, 7, 6), (0x5401, 8, 14), (0x4801, 9, 14), (0x3801, 10, 14),
    (0x3001, 11, 17), (0x2401, 12, 18), (0x1C01, 13, 20), (0x1601, 29, 21), (0x5601, 15, 14),
    (0x5401, 16, 14), (0x5101, 17, 15), (0x4801, 18, 16), (0x3801, 19, 17), (0x3401, 20, 18),
    (0x3001, 21, 19), (0x2801, 22, 19), (0x2401, 23, 20), (0x2201, 24, 21), (0x1C01, 25, 22),
    (0x1801, 26, 23), (0x1601, 27, 24), (0x1401, 28, 25), (0x1201, 29, 26), (0x1101, 30, 27),
    (0x0AC1, 31, 28), (0x09C1, 32, 29), (0x08A1, 33, 30), (0x0521, 34, 31), (0x0441, 35, 32),
    (0x02A1, 36, 33), (0x0221, 37, 34), (0x0141, 38, 35), (0x0111, 39, 36), (0x0085, 40, 37),
    (0x0049, 41, 38), (0x0025, 42, 39), (0x0015, 43, 40), (0x0009, 44, 41), (0x0005, 45, 42),
    (0x0001, 45, 43), (0x5601, 46, 46),
)  # fmt: skip
SWITCHES = (0, 6, 14)
SIGNS, REFINEMENTS, RUN, UNIFORM = 9, 14, 17, 18
LL, HL, LH, HH = range(4)


class Undetermined(Exception):
    """The bytes do not settle the next symbol."""


class MqDecoder:
    def __init__(self, data):
        self.data, self.next, self.stuffed = data, 1, data[0] == 0xFF
        self.states, self.likely = [4, *[0] * 16, 3, 46], [0] * 19
        # `unknown` marks the bits of C that were fed from past the end.
        self.a, self.c, self.unknown, self.count = 0x8000, data[0] << 16, 0, 0
        for _ in range(7):
            self.shift()

    def byte_in(self):
        if self.next < len(self.data):
            byte = self.data[self.next]
            self.c += byte << 8 + self.stuffed
            self.next, self.count = self.next + 1, 8 - self.stuffed
            self.stuffed = byte == 0xFF and not self.stuffed
        else:
            self.unknown, self.count = self.unknown | 0xFF00, 8

    def shift(self):
        if not self.count:
            self.byte_in()
        self.c, self.unknown, self.count = self.c << 1, self.unknown << 1, self.count - 1

    def decode(self, context):
        state, symbol = self.states[context], self.likely[context]
        qe, after_likely, after_unlikely = STATES[state]
        high = self.c >> 16
        if high < qe <= high + (self.unknown >> 16):
            raise Undetermined
        self.a -= qe
        unlikely = (high < qe) != (self.a < qe)
        if high < qe:
            self.a = qe
        else:
            self.c -= qe << 16
        if self.a < 0x8000:
            self.states[context] = after_unlikely if unlikely else after_likely
            self.likely[context] ^= unlikely and state in SWITCHES
        while self.a < 0x8000:
            self.a <<= 1
            self.shift()
        return symbol ^ unlikely


@cache
def significance_context(band, h, v, d):
    """Table D.1, from the significant neighbours across, down and diagonally."""
    if band == HH:
        return 8 if d > 2 else 6 + min(h + v, 1) if d == 2 else 3 * d + min(h + v, 2)
    if band == HL:
        h, v = v, h
    if h:
        return 8 if h == 2 else 7 if v else 5 + min(d, 1)
    return 2 + v if v else min(d, 2)


class Block:
    """What is known of the coefficients, each under its (y, x)."""

    def __init__(self, data, shape, band):
        self.coder, self.band = MqDecoder(data), band
        self.columns = [
            [(y, x) for y in range(top, min(top + 4, shape[0]))]
            for top in range(0, shape[0], 4)
            for x in range(shape[1])
        ]
        self.places = [place for column in self.columns for place in column]
        self.signs, self.bits, self.coded_in = {}, {}, {}
        self.neighbours = defaultdict(lambda: [0, 0, 0])

    def context(self, place):
        return significance_context(self.band, *self.neighbours[place])

    def read_sign(self, place, plane):
        y, x = place
        h = np.sign(self.signs.get((y, x - 1), 0) + self.signs.get((y, x + 1), 0))
        v = np.sign(self.signs.get((y - 1, x), 0) + self.signs.get((y + 1, x), 0))
        negative = self.coder.decode(SIGNS + abs(3 * h + v)) ^ (3 * h + v < 0)
        self.signs[place], self.bits[place], self.coded_in[place] = -1 if negative else 1, 1, plane
        for dy in -1, 0, 1:
            for dx in (-1, 0, 1) if dy else (-1, 1):
                self.neighbours[y + dy, x + dx][2 if dx and dy else abs(dy)] += 1

    def read_significance(self, place, plane):
        self.coded_in[place] = plane
        if self.coder.decode(self.context(place)):
            self.read_sign(place, plane)

    def propagate(self, plane):
        for place in self.places:
            if place not in self.signs and place in self.neighbours and self.context(place):
                self.read_significance(place, plane)

    def refine(self, plane):
        for place in self.places:
            if place in self.signs and self.coded_in[place] != plane:
                context = 2 if self.bits[place] > 1 else any(self.neighbours[place])
                self.bits[place] = 2 * self.bits[place] + self.coder.decode(REFINEMENTS + context)
                self.coded_in[place] = plane

    def clean_up(self, plane):
        for column in self.columns:
            left = [place for place in column if self.coded_in.get(place) != plane]
            if len(left) == 4 and not any(map(self.context, left)):
                if not self.coder.decode(RUN):
                    continue
                first = 2 * self.coder.decode(UNIFORM) + self.coder.decode(UNIFORM)
                self.read_sign(left[first], plane)
                left = left[first + 1 :]
            for place in left:
                self.read_significance(place, plane)


def decode_block(data, planes, shape, band):
    """A block's coefficients, in steps of the quantiser, and how many passes it lacks."""
    block, values = Block(data, shape, band), np.zeros(shape)
    kinds = block.propagate, block.refine, block.clean_up
    passes = [(kind, plane) for plane in reversed(range(planes)) for kind in kinds][2:]
    with suppress(Undetermined):
        while passes:
            kind, plane = passes[0]
            kind(plane)
            del passes[0]
    for place, k in block.bits.items():
        point = (0.375, 0.4375, 0.46875)[min(k, 3) - 1]
        values[place] = block.signs[place] * (k + point) * 2 ** block.coded_in[place]
    return values, len(passes)
