"""A slow second decoder of `bam` items, written from docs/format/v1/mesh.md."""

import math
from collections import defaultdict
from dataclasses import dataclass, field
from itertools import product

import numpy as np

f32 = np.float32
SPACINGS = (512, 256, 128, 64, 32, 16)
VOTES = {(0, -1): 5, (-1, 0): 5, (-1, 1): 3, (-1, -1): -2}
VOTES |= {(0, -2): 0, (-2, 0): 0, (-1, 2): 1, (-1, -2): 0}
CHANCES = (255, 252, 246, 230, 200, 170, 128, 86, 56, 26, 10, 4, 1)
CONSTANT, RAMP = "constant", "ramp"
AFFINE = ((CONSTANT, CONSTANT), (CONSTANT, RAMP), (RAMP, CONSTANT))


class OutOfBytes(Exception):
    pass


class Symbols:
    """The range decoder, on the lowest and the highest codeword that start with the bytes."""

    def __init__(self, data):
        self.low, self.high = (int.from_bytes(data[:4].ljust(4, fill)) for fill in (b"\0", b"\xff"))
        self.rest, self.range, self.contexts = list(data[4:]), 1 << 32, {}

    def bit(self, zero_chance=1 << 15):
        bound = (self.range >> 16) * zero_chance
        bit = self.low >= bound
        if not bit and self.high >= bound:
            raise OutOfBytes
        self.low, self.high = self.low - bound * bit, self.high - bound * bit
        self.range = self.range - bound if bit else bound
        while self.range < 1 << 24:
            low, high = [self.rest.pop(0)] * 2 if self.rest else (0, 255)
            self.low, self.high = self.low << 8 | low, self.high << 8 | high
            self.range <<= 8
        return bit

    def flag(self, context, prior=None):
        chance, seen = self.contexts.get(context, (prior << 8, 12) if prior else (1 << 15, 2))
        bit, seen = self.bit(chance), min(seen + 1, 96)
        self.contexts[context] = chance + ((128 if bit else 65408) - chance) // seen, seen
        return bit

    def number(self, contexts, least=0, most=math.inf):
        width, value = 0, 1
        while width < 24 and self.flag((contexts, min(width, 11))):
            width += 1
        for _ in range(width):
            value = 2 * value + self.bit()
        return min(least + value - 1, most)

    def signed(self, contexts):
        magnitude = self.number(contexts)
        return -magnitude if magnitude and self.bit() else magnitude


@dataclass
class Surface:
    top: int
    left: int
    rows: int
    columns: int
    shape: np.ndarray | None = None
    steps: list = field(default_factory=list)
    # [term][(vertical profile, horizontal profile)] is a coefficient's (x, y).
    terms: dict = field(default_factory=lambda: defaultdict(dict))


@dataclass
class Base:
    frames: range
    end: int
    order: int
    surfaces: list


class Item:
    def __init__(self, data, hierarchy, shape):
        self.symbols, self.picture, self.bases = Symbols(data), shape, []
        self.exponents = [4] * 4
        try:
            self.read(hierarchy)
        except OutOfBytes:
            return

    def read(self, hierarchy):
        level = self.symbols.number("header", 1, hierarchy.levels)
        order = self.symbols.number("header", 1, 3)
        for root in hierarchy.at_level(level):
            if depth := self.symbols.number("depth", 0, min(level, 4)):
                end = root.left + 2**level
                frames = range(root.left, min(end + 1, hierarchy.frames), 2 ** (level - depth))
                n = len(frames) - 1
                ground = self.motion(
                    Surface(0, 0, *self.picture), min(order, n), (n - 1) * (n > order)
                )
                surfaces = [ground, *self.objects(min(order, n))]
                self.bases.append(Base(frames, end, min(order, n), surfaces))
        for spacing, base in product(SPACINGS, self.bases):
            for surface in base.surfaces:
                if 2 * spacing <= max(surface.rows, surface.columns) and self.symbols.flag(spacing):
                    self.lattice(surface, spacing, base.order)

    def objects(self, order):
        (h, w), area = self.picture, 0
        for _ in range(self.symbols.number("objects", 0, 15)):
            limits = (-h, 2 * h), (-w, 2 * w), (1, 2 * h), (1, 2 * w)
            surface = Surface(*(self.symbols.number("box", *each) for each in limits))
            area += surface.rows * surface.columns
            if area > 4 * h * w:
                return
            surface.shape, inside = np.zeros((surface.rows, surface.columns), bool), set()
            for y, x in np.ndindex(surface.shape.shape):
                ones = tuple(at for at in VOTES if (y + at[0], x + at[1]) in inside)
                if self.symbols.flag(ones, CHANCES[clamp(sum(map(VOTES.get, ones)), 0, 12)]):
                    inside.add((y, x))
                    surface.shape[y, x] = True
            yield self.motion(surface, order, 0)

    def motion(self, surface, order, shakes):
        for kind in [*range(order), *[3] * (shakes > 0)]:
            self.exponents[kind] = clamp(self.exponents[kind] + self.symbols.signed("step"), -6, 12)
        for term, kind in enumerate([*range(order), *[3] * shakes]):
            surface.steps.append(2.0 ** self.exponents[kind])
            for atom in AFFINE:
                self.vector(surface, term, atom, ("affine", kind, atom == AFFINE[0]))
        return surface

    def lattice(self, surface, spacing, order):
        down, across = (
            max((n + spacing // 2) // spacing, 1) for n in (surface.rows, surface.columns)
        )
        used = defaultdict(int)
        for y, x in np.ndindex(down + 1, across + 1):
            if self.symbols.flag(("used", spacing, used[y, x - 1] + used[y - 1, x])):
                atom = ((y, down, spacing), (x, across, spacing))
                vectors = [self.vector(surface, term, atom, ("hat", term)) for term in range(order)]
                used[y, x] = int(np.any(vectors))

    def vector(self, surface, term, atom, contexts):
        vector = surface.terms[term][atom] = np.zeros(2, f32)
        for axis in range(2):
            vector[axis] = self.symbols.signed(contexts) * surface.steps[term]
        return vector


def clamp(value, least, most):
    return min(max(value, least), most)


def profile(name, position, length):
    a = (position + 0.5) / length
    if name in (CONSTANT, RAMP):
        return f32((1 if name == CONSTANT else 3.5 * (a - 0.5)) / math.sqrt(length))
    j, m, _ = name
    return f32(max(1 - abs(m * clamp(a, 0, 1) - j), 0) * math.sqrt(1.5 * m / length))


def sample(surface, order, x, y):
    value = np.zeros((order, 2), f32)
    for term in range(order):
        for (down, across), coefficient in surface.terms[term].items():
            height = coefficient * profile(down, y - surface.top, surface.rows)
            value[term] += height * profile(across, x - surface.left, surface.columns)
    return value


def grid(surface, order):
    if surface.shape is not None:
        sides = (surface.top, surface.rows), (surface.left, surface.columns)
        return [[start - 0.5 + i for i in range(length + 1)] for start, length in sides]
    corners = [
        sample(surface, order, *at) for at in product((0, surface.columns), (0, surface.rows))
    ]
    reach = int(1.5 * float(np.abs(corners).max()))
    margins = [(n, 8 * (min(reach, n // 2) // 8 + 2)) for n in (surface.rows, surface.columns)]
    return [range(-margin, length + margin, 8) for length, margin in margins]


def is_smooth(cell):
    rows, columns = cell.shape[:2]
    for y, x in np.ndindex(rows, columns):
        u, v, apex = x / (columns - 1), y / (rows - 1), cell[0, 0]
        if u + v > 1:
            u, v, apex = 1 - v, 1 - u, cell[-1, -1]
        plane = u * cell[0, -1] + v * cell[-1, 0] + (1 - u - v) * apex
        if np.abs(plane - cell[y, x]).max() > 1 / 32:
            return False
    return True


def triangles(surface, order):
    """Each is three vertices, and a vertex is its position and its samples."""
    ys, xs = grid(surface, order)
    values = np.array([[sample(surface, order, x, y) for x in xs] for y in ys])
    ground = surface.shape is None
    pending = np.ones((len(ys) - 1, len(xs) - 1), bool) if ground else surface.shape.copy()
    for size in (32, 16, 8, 4, 2, 1)[ground:]:
        for top, left in product(*(range(0, length, size) for length in pending.shape)):
            bottom, right = min(top + size, len(ys) - 1), min(left + size, len(xs) - 1)
            squares, cell = (
                pending[top:bottom, left:right],
                values[top : bottom + 1, left : right + 1],
            )
            if squares.all() and (size == 1 or is_smooth(cell.astype(float))):
                squares[:] = False
                corners = product((top, bottom), (left, right))
                tl, tr, bl, br = (((xs[x], ys[y]), values[y, x]) for y, x in corners)
                yield from ((tl, tr, bl), (br, bl, tr))


def mapped(base, vertex, frame):
    (x, y), samples = vertex
    ground, i = base.surfaces[0], base.frames.index(frame)
    time = i / (len(base.frames) - 1)
    bend = 4 * time * (1 - time)
    position = np.array([x, y], f32)
    for weight, value in zip((time, bend, 2.5 * bend * (1 - 2 * time)), samples, strict=False):
        position += f32(weight) * value.clip(-(2**14), 2**14)
    if i and (shake := ground.terms.get(base.order + i - 1)):
        c_y, r_y = (profile(name, y, ground.rows) for name in (CONSTANT, RAMP))
        c_x, r_x = (profile(name, x, ground.columns) for name in (CONSTANT, RAMP))
        one, by_x, by_y = shake.values()
        position += (c_y * (c_x * one + r_x * by_x) + r_y * c_x * by_y).clip(-(2**14), 2**14)
    return position.astype(float)


def cross(a, b, c):
    return (b[0] - a[0]) * (c[1] - a[1]) - (b[1] - a[1]) * (c[0] - a[0])


def length(a, b):
    return abs(b[0] - a[0]) + abs(b[1] - a[1])


def fronts(starts, corners, x, y):
    front = np.full(x.shape, -1)
    for index, ((p, q, r), (a, b, c)) in enumerate(zip(starts, corners, strict=True)):
        limit = 6 * max(length(p, q), length(p, r))
        if cross(a, b, c) <= 0 or max(length(a, b), length(a, c)) > limit:
            continue
        low, high = np.min([a, b, c], axis=0) - 1 / 16, np.max([a, b, c], axis=0) + 1 / 16
        covered = (low[0] <= x) & (x <= high[0]) & (low[1] <= y) & (y <= high[1])
        for one, two in (a, b), (b, c), (c, a):
            if rise := two[1] - one[1]:
                edge = one[0] + ((two[0] - one[0]) * (y - one[1]) + length(one, two) / 16) / rise
                covered &= x <= edge if rise > 0 else x >= edge
        front[covered] = index
    return front


def borrowed(line):
    known = np.flatnonzero(line >= 0)
    return line[known[np.abs(known[:, None] - range(len(line))).argmin(0)]] if known.size else line


def motion(here, there, z):
    (a, b, c), (p, q, r) = here, there
    k, d = 1 / cross(a, b, c), p - a
    u, v = (clamp(area * k, -0.5, 1.5) for area in (cross(a, z, c), cross(a, b, z)))
    return d + u * (q - b - d) + v * (r - c - d)


def base_field(base, target):
    """The vectors [side, row, column, (x, y)], and the left share at the nodes."""
    h, w = base.surfaces[0].rows, base.surfaces[0].columns
    s = 1 if len(base.surfaces) > 1 else 8
    y, x = np.mgrid[: h - 1 + s : s, : w - 1 + s : s]
    mesh = [each for surface in base.surfaces for each in triangles(surface, base.order)]
    starts = [[position for position, _ in each] for each in mesh]
    here, *others = (
        [[mapped(base, vertex, frame) for vertex in each] for each in mesh]
        for frame in (target.frame, *target.references)
    )
    own = fronts(starts, here, x, y)
    nearest = np.apply_along_axis(borrowed, 0, np.apply_along_axis(borrowed, 1, own))
    vectors, hidden = np.zeros((2, *x.shape, 2), f32), np.zeros((2, *x.shape))
    for side, there in enumerate(others):
        seen = fronts(starts, there, x, y)
        for at in np.ndindex(x.shape):
            node = np.array([x[at], y[at]], float)
            if nearest[at] >= 0:
                vectors[side][at] = motion(here[nearest[at]], there[nearest[at]], node)
            d = vectors[side][at]
            z, end = node + d, np.minimum(node, (w - 1, h - 1)) + d
            front = seen[tuple(np.clip(z[::-1] / s + 0.5, 0, np.subtract(x.shape, 1)).astype(int))]
            covered = front > own[at] and np.abs(motion(there[front], here[front], z) + d).max() > 1
            hidden[side][at] = covered or (end < -1).any() or (end > (w, h)).any()
    return vectors, (1 + hidden[1] - hidden[0]) / 2


def base_fields(items, hierarchy, shape):
    """The base field of each target that a base claims."""
    bases = [b for data in items[: hierarchy.levels] for b in Item(data, hierarchy, shape).bases]
    claims = {
        target: base
        for base in bases
        for target in hierarchy.targets
        if target.frame in base.frames[1:] and target.frame != base.end
    }
    return {target: base_field(base, target) for target, base in claims.items()}
