"""docs/format/v1/blocks.md, step by step and without regard for speed.

Partitions, inheritance and the range coder are those of motion.md there, and come from the codec.
"""

import math
from itertools import product
from typing import NamedTuple

import numpy as np

from mcwv.codec.anchoring.base_field import STILL
from mcwv.codec.format1.motion.inherit import inherit, plain_cell
from mcwv.codec.format1.motion.priors import PRIORS
from mcwv.codec.format1.motion.syntax import code_partition, new_partition
from mcwv.codec.motion import range_coder
from mcwv.codec.motion.range_coder import code_bit, code_raw, code_signed
from mcwv.codec.runtime.jit import kernel

SIDES, SOFT = 56, 1 << 59
OWN_CONTEXTS = range_coder.CONTEXTS - 83


class Cell(NamedTuple):
    """Vectors are complex, x + iy. A flat cell keeps its packed value in `flat`."""

    sides: int
    left: complex
    right: complex
    soft: bool = False
    flat: int = 0

    @classmethod
    def of(cls, packed):
        x, y, u, v = (((int(packed) >> 14 * i) + 8192) % 16384 - 8192 for i in range(4))
        sides = int(packed) >> SIDES & 3
        if sides == 3:
            return cls(3, 0, 0, flat=int(packed))
        return cls(sides, complex(x, y), complex(u, v), bool(packed & SOFT))

    def packed(self):
        parts = self.left.real, self.left.imag, self.right.real, self.right.imag
        slots = sum((int(part) & 16383) << 14 * i for i, part in enumerate(parts))
        return self.flat or slots | self.sides << SIDES | SOFT * self.soft

    def used(self):
        """All that a prediction depends on."""
        vectors = self.left * (self.sides in (0, 1)), self.right * (self.sides in (0, 2))
        return self.sides, *vectors, self.soft, self.flat


class Link(NamedTuple):
    start: int
    end: int
    right: bool
    cells: np.ndarray


def size(vector):
    return abs(vector.real) + abs(vector.imag)


def nearest(vector):
    return np.array([math.floor(vector.imag + 0.5), math.floor(vector.real + 0.5)])


def inside(place, shape):
    return 0 <= place[0] < shape[0] and 0 <= place[1] < shape[1]


def lying_in(cells, pixel):
    return Cell.of(cells[pixel[0] // 4, pixel[1] // 4])


def read_layer(coder, base, two_sided, number):
    code_partition(
        coder, layer := new_partition(base, STILL.view(), (not two_sided) << SIDES, number)
    )
    return layer.cells


def carry(link, a, b, right):
    span, shape = link.end - link.start, link.cells.shape
    k, pace = (b - a) / span, (a - link.start) / span / 32

    def vector(place):
        cell = Cell.of(link.cells[tuple(place)])
        return cell.right if link.right else cell.left

    def scaled(place):
        w = complex(int(k * vector(place).real), int(k * vector(place).imag))
        soft = abs(k) == 1 and Cell.of(link.cells[tuple(place)]).soft
        return Cell(0, -w, w, soft) if right else Cell(1, w, -w, soft)

    out = {}
    for place in np.ndindex(shape):
        to = tuple(place + nearest(pace * vector(place)))
        if inside(to, shape) and (to not in out or size(out[to].left) < size(scaled(place).left)):
            out[to] = scaled(place)
    cells = np.zeros(shape, np.int64)
    for place in np.ndindex(shape):
        behind = np.clip(place - nearest(pace * vector(place)), 0, np.subtract(shape, 1))
        cells[place] = (out.get(place) or scaled(behind)).packed()
    return Link(a, b, right, cells)


def read_links(parts, hierarchy, shape):
    """links[level][frame]"""
    levels, still = {}, np.full([-(-length // 4) for length in shape], 1 << SIDES, np.int64)
    for level, coder in range_coder.level_decoders(parts, hierarchy.levels, PRIORS):
        links = levels[level] = {}
        for target in hierarchy.at_level(level):
            t, left, above = target.frame, target.left, levels.get(level + 1, {}).get(target.left)
            a, b = (t, left) if target.right is None else (left, t)
            guess = carry(above, a, b, False).cells if above else still
            links[a] = Link(a, b, False, read_layer(coder, guess, False, 0))
            if target.right is not None:
                base = carry(links[left], t, target.right, True).cells
                links[t] = Link(t, target.right, True, read_layer(coder, base, True, 1))
        for frame, users in hierarchy.users(level).items():
            if frame not in links:
                links[frame] = carry(links[users[-1].frame], frame, users[-1].frame, False)
    return levels


def uniform_cells(links, frame, sources, shape):
    """The cell of each pixel."""
    if len(sources) == 1:
        return {pixel: lying_in(links[frame].cells, pixel) for pixel in np.ndindex(shape)}
    own, arriving = (
        link.cells if link.right else carry(link, link.start, link.end, True).cells
        for link in (links[frame], links[sources[0]])
    )
    cells = {pixel: lying_in(own, pixel) for pixel in np.ndindex(shape)}
    cells = {pixel: c if c.sides == 3 else c._replace(sides=2) for pixel, c in cells.items()}
    for pixel in np.ndindex(shape):
        a = lying_in(arriving, pixel)
        n = tuple(pixel + nearest(a.right / 8))
        if a.sides in (1, 3) or not inside(n, shape) or (c := lying_in(own, n)).sides in (2, 3):
            continue
        if cells[n].sides == 2 or size(cells[n].left + c.right) > size(c.right - a.right):
            sides = c.sides if inside(n + nearest(c.right / 8), shape) else 1
            cells[n] = Cell(sides, -a.right, c.right, c.soft)
    return cells


@kernel
def read(coder, code, argument):
    """f, r or s."""
    if code == 0:
        return code_bit(coder, OWN_CONTEXTS + argument, 0)
    if code == 1:
        return code_raw(coder, argument, 0)
    return code_signed(coder, OWN_CONTEXTS + argument, 0)


def read_heights(coder, side):
    def height(context, expected):
        return min(max(expected + read(coder, 2, context), -side), 2 * side)

    h0 = height(35, side // 2)
    h3 = height(47, h0)
    first, second = ((h0 * (3 - i) + h3 * i + 1) // 3 for i in (1, 2))
    h1 = height(59, first)
    return h0, h1, height(71, second + h1 - first), h3


def is_object(kind, heights, side, y, x):
    if kind < 4:
        return kind == 1
    (h0, h1, h2, h3), (u, w), unit = heights, (y, x) if kind % 2 else (x, y), 2 * side
    a, b, c, d = (3 * (2 * u + 1) - i * unit for i in range(4))
    scaled = -h0 * b * c * d + 3 * h1 * a * c * d - 3 * h2 * a * b * d + h3 * a * b * c
    return (w < (scaled + 3 * unit**3) // (6 * unit**3)) == (kind < 6)


def read_outline(coder, shape):
    """Its mask, whether any leaf is not background, and whether it is whole."""
    kinds, mask = np.zeros(shape, int), np.zeros(shape, bool)

    def piece(top, left, n):
        side = 8 << n
        beside = min(kinds[top, left - 1], 2) if left else 0
        above = min(kinds[top - 1, left], 2) if top else 0
        busy, heights = [beside, above].count(2), None
        if n and read(coder, 0, 2 + 3 * n + busy):
            for y, x in product((top, top + side // 2), (left, left + side // 2)):
                if inside((y, x), shape):
                    piece(y, x, n - 1)
            return
        if read(coder, 0, 14 + 3 * n + busy):
            kind, heights = 4 + read(coder, 1, 2), read_heights(coder, side)
        else:
            kind = read(coder, 0, 26 + 3 * beside + above)
        kinds[top : top + side, left : left + side] = kind
        for y, x in np.ndindex(mask[top : top + side, left : left + side].shape):
            mask[top + y, left + x] = is_object(kind, heights, side, y, x)

    if read(coder, 0, 1):
        for top, left in product(range(0, shape[0], 64), range(0, shape[1], 64)):
            piece(top, left, 3)
    whole = not coder.state["exhausted"]
    return mask & whole, whole and kinds.any(), whole


def puzzle_cells(parts, hierarchy, shape):
    """For each target's frame, the cell of each pixel. There is no base field."""
    given, coded, view = {}, {}, STILL.view()
    for level, coder in range_coder.level_decoders(parts, hierarchy.levels, PRIORS):
        flag, step = read(coder, 0, 0), 1 << level - 1
        roots = sorted(f for f in hierarchy.unpredicted if f % (2 * step) == step)
        for frame in [0] * (level == hierarchy.levels) + roots if flag else ():
            mask, _, whole = read_outline(coder, shape)
            given |= {frame: mask} if whole else {}
        for target in reversed(hierarchy.at_level(level)):
            mask, any_object, whole = read_outline(coder, shape)
            given |= {target.frame: mask} if whole and flag else {}
            _, behind, front = coded.get(target.parent, (None, None, None))
            two_sided = not plain_cell(target)
            behind = read_layer(coder, inherit(target, behind, view, shape), two_sided, 0)
            front = inherit(target, front, view, shape) if flag and front is not None else behind
            front = read_layer(coder, front, two_sided, 1) if any_object else front
            coded[target.frame] = mask, behind, front
    return {t.frame: regions(t, *coded[t.frame], given) for t in hierarchy.targets}


def regions(target, mask, behind, front, given):
    cells = {p: lying_in(front if mask[p] else behind, p) for p in np.ndindex(mask.shape)}
    if target.right is None:
        return cells
    shown = []
    for side, frame in zip(("left", "right"), target.references, strict=True):
        landings = {p: tuple(p + nearest(getattr(cell, side) / 8)) for p, cell in cells.items()}
        if target.frame in given and frame in given:
            objects = set(map(tuple, np.argwhere(given[frame])))
        else:
            objects = {landings[p] for p in cells if mask[p]}
        shown.append(
            {
                p
                for p, to in landings.items()
                if inside(to, mask.shape) and (to in objects) == mask[p]
            }
        )
    for pixel in shown[0] ^ shown[1]:
        if cells[pixel].sides == 0:
            cells[pixel] = cells[pixel]._replace(sides=1 if pixel in shown[0] else 2)
    return cells
