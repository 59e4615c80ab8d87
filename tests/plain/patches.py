"""Tiles, their patches and the filters: "Patches" and "Warp" in docs/format/motion.md."""

from collections import defaultdict
from functools import cache
from itertools import product
from typing import NamedTuple

import numpy as np

from tests.plain.arithmetic import fma, halve, real
from tests.plain.fields import COLOURS


class Sampling(NamedTuple):
    """How the planes of lifting lie: the size's halvings h, and chroma's as (x, y)."""

    halvings: int
    chroma: tuple
    bit_depth: int

    @property
    def unit(self):
        return 2 ** (self.bit_depth - 8)


class Patches(NamedTuple):
    """One side's patches, tile by tile in raster order. Each part is an array over them.

    A patch of colours has its colour in place of a vector and a filter.
    """

    first: np.ndarray
    vector: np.ndarray
    filter: np.ndarray
    window: np.ndarray

    def windows(self, shifts):
        """The windows in a plane that is subsampled by (x, y) halvings."""
        x, y = shifts
        return real(self.window.reshape(-1, 8 >> y, 1 << y, 8 >> x, 1 << x).mean(axis=(2, 4)))


@cache
def cells_along(first, c, overlap):
    """The numbers, windows and masses of the cells that have mass, along one axis of a tile."""

    def ramp(z):
        return np.clip(z / overlap + 0.5, 0, 1) if overlap else 1.0 * (z > 0)

    j = np.arange((first - 8) // c, (first + 16) // c)
    z = first + np.arange(8) + 0.5 - c * j[:, None]
    windows = ramp(z) - ramp(z - c)
    masses = np.ceil(2 * windows.sum(axis=1)).astype(int)
    return j[masses > 0], windows[masses > 0], masses[masses > 0]


def thinned(motion, side, h):
    """The cells of a side at h halvings, their size and their overlap."""
    cells, c = motion.sides[side], max(motion.cell_size >> h, min(motion.cell_size, 4))
    g = (c << h) // motion.cell_size
    for axis in 0, 1:
        cells = cells.take(np.arange(0, cells.shape[axis], g) + g // 2, axis, mode="clip")
    return cells, c, motion.overlap and max(motion.overlap >> h, 4)


def joined(cells, tolerance):
    """The vector and filter of each patch's first cell, and the weights of the patch's cells."""
    patches = defaultdict(lambda: np.zeros(cells.shape[:2], int))
    for row, line in enumerate(cells.tolist()):
        for column, (x, y, weight, filter) in enumerate(line):
            near = (
                (u, v, own)
                for u, v, own in patches
                if own == filter and max(abs(u - x), abs(v - y)) <= tolerance
            )
            if weight:
                patches[next(near, (x, y, filter))][row, column] = weight
    return patches


def patches_of(motion, side, shape, h):
    """The patches of a luma plane of this shape, or None if there are none."""
    cells, c, overlap = thinned(motion, side, h)
    tolerance, found = (
        (12 if motion.short_filters else 6) << h if overlap and side != COLOURS else 0,
        [],
    )
    starts = (range(-4 if overlap else 0, length, 8) for length in shape)
    for top, left in product(*starts) if cells[..., 2].any() else ():
        (rows, down, tall), (columns, across, wide) = (
            cells_along(n, c, overlap) for n in (top, left)
        )
        own = cells.take(rows, 0, mode="clip").take(columns, 1, mode="clip")
        for (x, y, filter), weights in joined(own, tolerance).items():
            if side != COLOURS:
                masses = tall[:, None] * wide * weights
                sums, mass = masses.ravel() @ own.reshape(-1, 4)[:, :2], masses.sum()
                x, y = halve((4 * sums + mass) // (2 * mass), h)
                filter = 0 if h else filter
            found.append(((left, top), (x, y), filter, down.T @ (weights / 16) @ across))
    return Patches(*map(np.array, zip(*found, strict=True))) if found else None


def length_of(motion, subsampled, updating=False):
    """n, the number of taps."""
    if motion.short_filters:
        return 2 if subsampled else 4
    return 8 if motion.cell_size < 8 else 4 if subsampled or updating else 6


@cache
def taps(n):
    """[filter, phase, tap]"""
    z = np.arange(n) + 1 - n // 2 - np.arange(32)[:, None] / 32
    if n == 2:
        return real([1 - abs(z)] * 3)

    def lanczos(radius):
        return np.sinc(z / radius) * (abs(z) < radius)

    sharp = np.sinc(z) * np.i0({8: 5, 6: 4.6, 4: 3.8}[n] * np.sqrt(1 - (2 * z / n) ** 2))
    soft = np.sinc(0.55 * z) * lanczos(min(2.5, n / 2))
    mild = np.sinc(0.8 * z) * lanczos(min(3, n / 2))
    table = np.array([sharp, soft, mild])
    table = np.rint(1024 * table / table.sum(axis=2, keepdims=True))
    table[:, np.arange(32), abs(z).argmin(axis=1)] += 1024 - table.sum(axis=2)
    return real(table / 1024)


def tiles_at(plane, firsts, shape):
    """The samples of a tile from each (x, y). The plane's border repeats."""
    rows = (firsts[:, 1, None] + np.arange(shape[0])).clip(0, plane.shape[0] - 1)
    columns = (firsts[:, 0, None] + np.arange(shape[1])).clip(0, plane.shape[1] - 1)
    return plane[rows[:, :, None], columns[:, None, :]]


def filtered_across(tiles, weights):
    n = weights.shape[1]
    terms = [(weights[:, k, None, None], tiles[..., k : k + 1 - n or None]) for k in range(n)]
    sums = [tap * samples for tap, samples in terms[:2]]
    for k in range(2, n):
        sums[k % 2] = fma(*terms[k], sums[k % 2])
    return sums[0] + sums[1]


def warp(plane, positions, shape, filters, n):
    """A tile of this shape from each (x, y), which is in 1/32 sample."""
    tiles = tiles_at(plane, (positions >> 5) + 1 - n // 2, np.add(shape, n - 1))
    for axis in 0, 1:
        tiles = filtered_across(tiles, taps(n)[filters, positions[:, axis] & 31]).swapaxes(1, 2)
    return tiles
