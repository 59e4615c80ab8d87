"""Targets and fields, as docs/format/motion.md names them.

A field is a list of sides, and a side has an entry under each cell's place. Places and vectors are
both (x, y). In the side for colours, Y and Cb stand in for the vector, and Cr for the filter.
"""

import operator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from tests.plain.arithmetic import ceil_div, clamp

LEFT, RIGHT, COLOURS = range(3)
LARGE_PICTURE = 2**20


def each(operation):
    def apply(vector, other):
        x, y = other if isinstance(other, tuple) else (other, other)
        return Vector(operation(vector.x, x), operation(vector.y, y))

    return apply


class Vector(NamedTuple):
    x: int
    y: int

    __add__, __sub__, __mul__ = each(operator.add), each(operator.sub), each(operator.mul)
    __floordiv__, __rshift__ = each(operator.floordiv), each(operator.rshift)

    def clamped(self, limit):
        return Vector(clamp(self.x, -limit, limit), clamp(self.y, -limit, limit))

    def sum(self):
        return abs(self.x) + abs(self.y)

    def max(self):
        return max(abs(self.x), abs(self.y))


STILL = Vector(0, 0)


class Entry(NamedTuple):
    vector: Vector
    weight: int
    filter: int
    fixed: bool


def entry(vector, weight=8, filter=0, fixed=False):
    return Entry(Vector(int(vector[0]), int(vector[1])).clamped(32767), weight, filter, fixed)


class Grid:
    """The cells of a picture, each `size` pixels a side."""

    def __init__(self, width, height, size):
        self.width, self.height, self.size = width, height, size
        self.columns, self.rows = ceil_div(width, size), ceil_div(height, size)
        self.places = [Vector(x, y) for y in range(self.rows) for x in range(self.columns)]

    @classmethod
    def of(cls, header):
        large = header.width * header.height > LARGE_PICTURE
        return cls(header.width, header.height, 8 if large else 4)

    @cached_property
    def pixels(self):
        """The grid of a dense field."""
        return Grid(self.width, self.height, 1)

    def __contains__(self, place):
        return 0 <= place.x < self.columns and 0 <= place.y < self.rows

    def clamp(self, place):
        return Vector(clamp(place.x, 0, self.columns - 1), clamp(place.y, 0, self.rows - 1))

    def move(self, place, vector):
        return place + (vector + 8 * self.size) // (16 * self.size)

    def square(self, first, side):
        """The places of a block that are inside."""
        places = (first + Vector(x, y) for y in range(side) for x in range(side))
        return [place for place in places if place in self]

    def parts(self, first, side):
        """The first places of a block's parts that are inside, in Z order."""
        places = (first + Vector(x, y) * (side // 2) for y in (0, 1) for x in (0, 1))
        return [place for place in places if place in self]


def zero_field(grid, fixed=True):
    return [dict.fromkeys(grid.places, entry(STILL, fixed=fixed))] * 2


class Motion(NamedTuple):
    """What lifting takes of a field. `sides` is [side, row, column, (x, y, weight, filter)]."""

    sides: np.ndarray
    cell_size: int
    overlap: int
    short_filters: bool = False


def motion_of(field, grid, overlap):
    sides = [
        [(*side[p].vector, side[p].weight, side[p].filter) for p in grid.places] for side in field
    ]
    return Motion(np.reshape(sides, (-1, grid.rows, grid.columns, 4)), grid.size, overlap)


class Target(NamedTuple):
    """`parent` is the frame that would be its parent, whether or not that is a target."""

    frame: int
    level: int
    reach: int
    left: int
    right: int | None
    parent: int

    @property
    def references(self):
        return (self.left,) if self.right is None else (self.left, self.right)

    def side_towards(self, frame):
        return LEFT if (frame < self.frame) == (self.left < self.frame) else RIGHT


def targets_of(header, plan):
    """The targets of each level that a cut holds, in the order of decoding."""
    levels = {level: [] for level in range(plan.levels, header.rate_shift, -1)}
    for f in range(plan.frames):
        if (level := plan.level(f)) in levels and f not in plan.unpredicted:
            d = 1 << level - 1
            left, right = (f - d, f + d) if f > plan.root else (f + d, f - d)
            parent = next(g for g in (left, right) if plan.level(g) == level + 1)
            right = right if 0 <= right < plan.frames and header.lifting != "haar" else None
            levels[level].append(Target(f, level, d, left, right, parent))
    return levels


def users_of(targets, plan):
    """Each reference of a level's targets, and its users in their order."""
    users = {}
    for target in sorted(targets, key=lambda target: abs(target.frame - plan.root)):
        for frame in target.references:
            users.setdefault(frame, []).append(target)
    return users
