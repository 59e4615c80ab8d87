"""The syntax of docs/format/v1/fields.md, read plainly. Only the range coder is the codec's own.

Breaks are a set of steps, and a step is the pair of its nodes in raster order.
"""

from dataclasses import dataclass, field
from itertools import pairwise, product

import numpy as np

from mcwv.codec.motion import range_coder
from mcwv.codec.motion.range_coder import NUMBER_CONTEXTS, code_bit, code_raw, code_unsigned
from mcwv.codec.runtime.jit import kernel

FLAGS = {
    "alone": [170, 254, 254, 254],
    "keyed": [235, 254, 254, 235],
    "partial": [128],
    "continues": [100, 128, 215, 250, 128, 128, 128, 128],
    "any": [128] * 8,
    "significant": [254, 245, 225, 252, 240, 215, 245, 230, 200, 225, 205, 180, 170, 140, 120],
    "top": [100] * 3,
    "zero": [200, 200],
    "split": [250, 245, 220, 140, 240, 200, 110, 30, 20, 8, 8, 8],
}
NUMBERS = {
    "offset": [[]],
    "magnitude": [[], [], [70, 90, 110], [30, 40, 60]],
    "count": [[200, 220], [150, 220], [12, 235], [6, 245]],
}


@kernel
def read(coder, element, argument):
    if element == 0:
        return code_bit(coder, argument, 0)
    return code_raw(coder, argument, 0) if element == 1 else code_unsigned(coder, argument, 0)


class Reader:
    def __init__(self, data):
        self.first, chances = {}, []
        for name, values in FLAGS.items():
            self.first[name] = len(chances)
            chances += values
        for name, sets in NUMBERS.items():
            self.first[name] = len(chances)
            for values in sets:
                chances += values + [128] * (NUMBER_CONTEXTS - len(values))
        self.coder = range_coder.decoder(data, np.array(chances))

    @property
    def ran_out(self):
        return self.coder.state["exhausted"]

    def f(self, name, context=0):
        return read(self.coder, 0, self.first[name] + context)

    def r(self, bits):
        return read(self.coder, 1, bits)

    def u(self, name, context=0):
        return read(self.coder, 2, self.first[name] + NUMBER_CONTEXTS * context)

    def signed(self, magnitude):
        return -magnitude if magnitude and self.r(1) else magnitude


@dataclass
class Coded:
    kind: int
    precision: int
    alone: bool
    partial: bool = False
    breaks: set | None = None
    indices: dict = field(default_factory=dict)


def scales_of(rows, columns):
    """The scale of each coefficient of a lattice, in raster order."""
    top = (max(rows, columns) - 1).bit_length()
    places = product(range(rows), range(columns))
    return {(y, x): ((y | x) & -(y | x)).bit_length() - 1 if y or x else top for y, x in places}


def read_item(data, kinds, grid, scales):
    reader, fields, top = Reader(data), [], scales[0, 0]
    _, precision = reader.r(2), reader.r(3)
    for kind in kinds:
        fields.append(coded := Coded(kind, precision, reader.f("alone", kind)))
        if reader.f("keyed", kind):
            coded.partial, coded.breaks = reader.f("partial"), read_vertices(reader, grid)
    going = fields
    for scale in range(top, -1, -1):
        going = [coded for coded in going if read_scale(reader, coded, scales, scale)]
    return fields


def read_scale(reader, coded, scales, scale):
    top, context = scales[0, 0], coded.kind + 4 * bool(coded.indices)
    if (scale == top or coded.indices) and not reader.f("continues", context):
        return False
    if scale != top and not reader.f("any", context):
        return True

    def nonzero():
        magnitude = 1 + reader.u("magnitude", 2 * coded.alone + (scale + 2 >= top))
        return reader.signed(min(magnitude, 32767))

    for y, x in (place for place in scales if scales[place] == scale):
        around = product((-(1 << scale), 0, 1 << scale), repeat=2)
        busy = min(sum((y + i, x + j) in coded.indices for i, j in around), 2)
        which = ("top", busy) if scale == top else ("significant", 3 * min(scale, 4) + busy)
        if reader.f(*which):
            u = 0 if reader.f("zero", 0) else nonzero()
            v = 0 if u and reader.f("zero", 1) else nonzero()
            if not reader.ran_out:
                coded.indices[y, x] = u, v
    return True


def steps_of(top, left, bottom, right):
    """The steps along an arc."""
    return list(pairwise(product(range(top, bottom + 1), range(left, right + 1))))


def sides_of(top, left, bottom, right):
    rows = [steps_of(y, left, y, right) for y in (top, bottom)]
    return rows + [steps_of(top, x, bottom, x) for x in (left, right)]


def perimeter_of(cell, breaks):
    return [step for side in sides_of(*cell) for step in side if step in breaks]


def line_of(perimeter):
    """The test of whether a simple perimeter induces a break on a step, or None."""
    if len(perimeter) != 2:
        return None
    (y0, x0), (y1, x1) = np.mean(perimeter, axis=1)
    if (y0 == y1 and y0 % 1 == 0) or (x0 == x1 and x0 % 1 == 0):
        return None
    return lambda step: sum((y - y0) * (x1 - x0) > (x - x0) * (y1 - y0) for y, x in step) == 1


def read_arc(reader, steps, breaks, line=None, odd=0):
    induced = [index for index, step in enumerate(steps) if line and line(step)]
    count, first = min(reader.u("count", 2 * odd + bool(induced)), len(steps)), 0
    for _ in range(count):
        if count == 1 and induced:
            position = induced[0] + reader.signed(reader.u("offset"))
        else:
            position = first + reader.r(max(len(steps) - first - 1, 0).bit_length())
        if reader.ran_out or not 0 <= position < len(steps):
            return
        breaks.add(steps[position])
        first = position + 1


def read_vertices(reader, grid):
    breaks, queue = set(), [(0, 0, grid[0] - 1, grid[1] - 1)]
    for side in sides_of(*queue[0]):
        read_arc(reader, side, breaks)
    for top, left, bottom, right in queue:
        perimeter = perimeter_of((top, left, bottom, right), breaks)
        line, longer = line_of(perimeter), max(bottom - top, right - left)
        context = (4 if line else 8 if perimeter else 0) + sum(longer > n for n in (4, 8, 16))
        if longer >= 2 and len(queue) <= 65534 and reader.f("split", context):
            offset = 1 << (longer - 1).bit_length() - 1
            y, x = (top, left + offset) if right - left == longer else (top + offset, left)
            first = (top, left, bottom, x) if y == top else (top, left, y, right)
            odd = len(perimeter_of(first, breaks)) % 2
            read_arc(reader, steps_of(y, x, *first[2:]), breaks, line, odd)
            queue.extend([first, (y, x, bottom, right)])
        elif line:
            rows = [steps_of(y, left, y, right) for y in range(top + 1, bottom)]
            columns = [steps_of(top, x, bottom, x) for x in range(left + 1, right)]
            breaks |= {step for arc in rows + columns for step in arc if line(step)}
    return breaks
