"""A slow second decoder of `target` fields and of regions, from docs/format/v1/motion.md."""

import math
from contextlib import suppress
from itertools import product
from pathlib import Path
from typing import NamedTuple

import numpy as np

from tests.codec.format1.plain_bam import OutOfBytes, Symbols

f32 = np.float32
PAGE = Path(__file__).parents[3] / "docs/format/v1/motion.md"
PRIORS = [
    int(word) for word in PAGE.read_text("utf-8").split("### Priors")[1].split("```")[1].split()
]


class Reader:
    def __init__(self, data, priors=None):
        self.symbols, self.priors, self.first, self.exhausted = Symbols(data), priors, 0, False

    def f(self, context):
        context += self.first
        return self._read(lambda: self.symbols.flag(context, self.priors and self.priors[context]))

    def r(self, bits):
        return sum(self._read(self.symbols.bit) << place for place in reversed(range(bits)))

    def t(self, context, values):
        return next((n for n in range(values - 1) if not self.f(context + n)), values - 1)

    def s(self, context):
        width = next((n for n in range(24) if not self.f(context + min(n, 11))), 24)
        size = (1 << width) + self.r(width) - 1
        return -size if size and self.r(1) else size

    def _read(self, symbol):
        if not self.exhausted:
            with suppress(OutOfBytes):
                return int(symbol())
        self.exhausted = True
        return 0


def tangent(base_field, side, y, x):
    """The value and the slopes down and across, each as (x, y)."""
    nodes, inverse = base_field.vectors[side], f32(1) / f32(base_field.spacing)
    if not nodes.size:
        return np.zeros((3, 2), f32)
    places = [
        min(max(f32(p) * inverse, f32(0)), f32(n - 1))
        for p, n in zip((y, x), nodes.shape, strict=False)
    ]
    (north, west), (b, a) = map(int, places), (place - f32(int(place)) for place in places)
    south, east = min(north + 1, nodes.shape[0] - 1), min(west + 1, nodes.shape[1] - 1)
    top, bottom = nodes[north, east] - nodes[north, west], nodes[south, east] - nodes[south, west]
    upper = nodes[north, west] + a * top
    drop = nodes[south, west] + a * bottom - upper
    value = np.clip(upper + b * drop, -1e6, 1e6)
    return np.array([value, drop * inverse, (top + b * (bottom - top)) * inverse], f32)


def target_fields(items, hierarchy, shape):
    """The spacing, and each target's [row, column, (V, A), (x, y)]."""
    spacing = next(32 << n for n in range(9) if shape[0] * shape[1] <= 640 * (32 << n) ** 2)
    scales = [((1, 1), 1 / 16)]
    for k in range(((max(shape) - 1) // spacing).bit_length(), -1, -1):
        nodes = tuple(math.ceil((side - 1) / (spacing << k)) + 1 for side in shape)
        scales.append((nodes, (1 / 4, 3 / 16, 1 / 8, 3 / 32, 1 / 16)[min(k, 4)]))
    fields = {}
    for level, item in zip(range(hierarchy.levels, 0, -1), items, strict=True):
        reader = Reader(item)
        for target in hierarchy.at_level(level):
            field = np.zeros((1, 1, 2, 2), f32)
            for i, (nodes, step) in enumerate(scales):
                field = doubled(doubled(field).swapaxes(0, 1)).swapaxes(0, 1)
                found = amplitudes(reader, i, nodes, len(target.references))
                field = field[: nodes[0], : nodes[1]] + found * f32(step)
            if (parent := fields.get(target.parent)) is not None:
                sign = 1 if target.parent == target.left else -1
                field[:, :, 0] += (parent[:, :, 0] + sign * parent[:, :, 1]) * f32(0.5)
            fields[target.frame] = field
    return spacing, fields


def doubled(nodes):
    return np.array([(nodes[i // 2] + nodes[-(-i // 2)]) / 2 for i in range(2 * len(nodes) - 1)])


def amplitudes(reader, scale, nodes, kinds):
    found, wide = np.zeros((*nodes, 2, 2), f32), scale < 2
    for kind in range(kinds):
        for row, column in np.ndindex(nodes) if reader.f(2 * min(scale, 7) + kind) else ():
            before = (row, column - 1), (row - 1, column)
            near = sum(min(at) >= 0 and found[at][kind].any() for at in before)
            if scale == 0 or reader.f(16 + 3 * wide + near):
                x = reader.s(22 + 24 * wide)
                y = reader.s(22 + 24 * wide + 12 * (x == 0))
                found[row, column, kind] = (0, 0) if reader.exhausted else (x, y)
    return found


class Cell(NamedTuple):
    sides: int = 0
    own: int = 0
    soft: int = 0
    numbers: tuple = (0, 0, 0, 0)

    def vector(self, side):
        return np.array(self.numbers[2 * side : 2 * side + 2])


def made(sides, own, soft, left, right):
    left, right = (-right if sides == 2 else left), (-left if sides == 1 else right)
    return Cell(sides, own, soft, tuple(np.clip([*left, *right], -8191, 8191).tolist()))


def unpacked(number):
    """A cell of the codec's own, for comparison."""
    numbers = tuple(((number >> 14 * i & 16383) ^ 8192) - 8192 for i in range(4))
    return Cell(number >> 56 & 3, number >> 58 & 1, number >> 59 & 1, numbers)


def inherited(target, parent, base_field, places):
    plain, toward = Cell(int(target.right is None)), int(target.parent != target.left)
    last = max(places)

    def half(cell):
        h = np.trunc(cell.vector(1 - toward) / 2).astype(int)
        vectors = (h, -h) if toward else (-h, h)
        return plain if cell.sides == 3 else made(plain.sides, cell.own, 0, *vectors)

    def moved(place, cell, side, sign=1):
        v = tangent(base_field, side, 4 * place[0] + 2, 4 * place[1] + 2)[0] * f32(not cell.own)
        x, y = np.floor((v + f32(cell.vector(side)) * f32(0.125)) * f32(0.25) + f32(0.5))
        return place[0] + sign * int(y), place[1] + sign * int(x)

    cells = {}
    for place in places:
        cell = half(parent.get(place, Cell()))
        there = moved(place, cell, toward, -1)
        if there not in cells or abs(cells[there].vector(0)).sum() < abs(cell.vector(0)).sum():
            cells[there] = cell
    for place in places:
        source = tuple(np.clip(moved(place, plain, toward), 0, last).tolist())
        cell = cells.setdefault(place, half(parent.get(source, Cell())))
        seen = [moved(place, cell, side) in places for side in (0, 1)]
        if cell.sides == 0 and sum(seen) == 1:
            cells[place] = made(1 + seen[1], cell.own, 0, cell.vector(0), cell.vector(1))
    return {place: cells[place] for place in places}


class Layer:
    def __init__(self, reader, base, base_field, plain):
        self.reader, self.base, self.base_field, self.plain = reader, base, base_field, plain
        self.cells, self.leaves, self.last = dict(base), {}, max(base)
        for row, column in product(*(range(0, end + 1, 16) for end in self.last)):
            self.block(row, column, 4)

    def block(self, row, column, n):
        f, side = self.reader.f, 1 << n
        if (row, column) not in self.base:
            return
        near = [self.leaves.get(at, (4, 0)) for at in ((row, column - 1), (row - 1, column))]
        if n and f(3 * n + sum(size < n for size, _ in near)):
            for down, across in product((0, side // 2), repeat=2):
                self.block(row + down, column + across, n - 1)
            return
        candidates = self.candidates(row, column, side)
        if f(15 + 5 * n + sum(rank for _, rank in near)):
            rank, cell = 0, None
        elif f(40 + n):
            rank, cell = 1, candidates[(self.reader.t(45, 6) + 1) % 6]
        else:
            centre = [4 * first + (4 * side - 1) / 2 for first in (row, column)]
            rank, cell = 2, self.stated(candidates[self.reader.t(51, 6)], centre)
        for at in product(range(row, row + side), range(column, column + side)):
            if at in self.base and not self.reader.exhausted:
                self.cells[at], self.leaves[at] = cell or self.base[at], (n, rank)

    def candidates(self, top, left, side):
        def base(*at):
            return self.base[min(at[0], self.last[0]), min(at[1], self.last[1])]

        y, x = min(top + side // 2, self.last[0]), min(left + side // 2, self.last[1])
        around = [(y, left - 1), (top - 1, x), (top - 1, left + side), (top + side, left - 1)]
        decoded = [self.cells[at] for at in [*around, (top - 1, left - 1)] if at in self.leaves]
        listed = [base(y, x), *decoded, base(y, left + side), base(top + side, x), self.plain]
        return [*dict.fromkeys(listed), *[self.plain] * 6]

    def stated(self, c, centre):
        reader = self.reader
        if reader.f(57):
            levels = [c.numbers[i] * (c.sides == 3) + 4 * reader.s(70) for i in range(3)]
            return Cell(3, 0, 0, (*np.clip(levels, -8191, 8191).tolist(), 0))
        sides = reader.t(58, 3) if self.plain.sides == 0 else 1
        c = self.plain if c.sides == 3 else c
        if reader.f(60):
            base_vectors = [tangent(self.base_field, side, *centre)[0] for side in (0, 1)]
            eighths = np.floor(8 * f32(base_vectors) + f32(0.5)).astype(int) * (-1 if c.own else 1)
            c = made(0, 1 - c.own, c.soft, c.vector(0) + eighths[0], c.vector(1) + eighths[1])
        soft, k = c.soft ^ reader.f(61), reader.t(62, 4)
        d = other = self.pair(0, k) << k
        if sides == 0:
            m = reader.f(69) if d.any() else 0
            other = (self.pair(2 + m if d.any() else 1, k) << k) - m * d
        return made(sides, c.own, soft, c.vector(0) + d, c.vector(1) + other)

    def pair(self, role, k):
        if not self.reader.f(65 + role):
            return np.zeros(2, int)
        x = self.reader.s(82 + 24 * (k == 3))
        return np.array([x, self.reader.s(82 + 24 * (k == 3) + 12 * (x == 0))])


def regions(items, hierarchy, shape, base_fields, overlapped):
    """Each target's cells by (row, column), and its overlap."""
    places = dict.fromkeys(np.ndindex(*(math.ceil(side / 4) for side in shape)))
    first, cells, hard = {}, {}, {}
    for level, item in zip(range(hierarchy.levels, 0, -1), items, strict=True):
        reader, targets = Reader(item, PRIORS), hierarchy.at_level(level)[::-1]
        for t in targets:
            hard[t.frame] = reader.f(0) ^ hard.get(t.parent, 0) if overlapped else 1
            base = inherited(t, first.get(t.parent, {}), base_fields(t), places)
            layer = Layer(reader, base, base_fields(t), Cell(int(t.right is None)))
            first[t.frame] = cells[t.frame] = layer.cells
        for t in targets if reader.f(1) else ():
            reader.first = 130
            cells[t.frame] = Layer(
                reader, first[t.frame], base_fields(t), Cell(int(t.right is None))
            ).cells
    return {frame: (cells[frame], 0 if hard[frame] else 8) for frame in cells}
