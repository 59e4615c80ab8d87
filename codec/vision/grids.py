"""Fields that have one node for each square of pixels. All here gives the same bits on every CPU.

A node lies in the middle of its square, whose side, the *spacing*, is a power of two. Vectors are
float32 [row, column, (x, y)] in luma pixels, whatever the spacing.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from mcwv.codec.dense.tile import Work, add_into, interpolate_each, new_work
from mcwv.codec.runtime.jit import kernel
from mcwv.codec.runtime.simd import f32, load, splat, store
from mcwv.codec.temporal.taps import PHASE_BITS, SHARP
from mcwv.codec.temporal.tile import AREA, TILE
from mcwv.codec.vision.vectors import grid_shape

Shape = tuple[int, ...]


class _Brackets(NamedTuple):
    """For each new place on an axis, the nodes on either side, and how far it is to the second."""

    first: np.ndarray
    second: np.ndarray
    part: np.ndarray


def spacing_of(field: np.ndarray, shape: Shape) -> int:
    """The spacing of a field [row, column, ...] over a picture of `shape`."""
    return next(1 << n for n in range(32) if grid_shape(shape, 1 << n) <= field.shape[:2])


def resampled(field: np.ndarray, shape: Shape, spacing: int) -> np.ndarray:
    """A plane or vectors over a picture of `shape`, bilinearly at another spacing."""
    ratio = spacing / spacing_of(field, shape)
    if ratio == 1:
        return np.ascontiguousarray(field, np.float32)
    if field.ndim > 2:
        return np.dstack([resampled(field[..., axis], shape, spacing) for axis in range(2)])
    return stretched(field, grid_shape(shape, spacing), (ratio, ratio))


def stretched(plane: np.ndarray, shape: Shape, steps: tuple[float, float]) -> np.ndarray:
    """float32 of `shape`, whose samples are `steps` of the plane's apart, down and across."""
    out = np.empty(shape, np.float32)
    down, across = map(_brackets, shape, steps, plane.shape)
    line = np.empty(plane.shape[1], np.float32)
    _stretch(np.ascontiguousarray(plane, np.float32), down, across, line, out)
    return out


def difference(first: np.ndarray, second: np.ndarray, spacing: int) -> np.ndarray:
    """Each node's mean absolute difference between two float32 planes."""
    out = np.zeros(grid_shape(first.shape, spacing), np.float32)
    _difference(first, second, spacing, np.empty(first.shape[1], np.float32), out)
    return out


def looked_up(field: np.ndarray, vectors: np.ndarray, spacing: int) -> np.ndarray:
    """A float32 plane or vectors, at the node nearest to where each of `vectors` leads."""
    out = np.empty(field.shape, np.float32)
    field, vectors = np.ascontiguousarray(field), np.ascontiguousarray(vectors)
    _look_up(np.atleast_3d(field), vectors, spacing, np.atleast_3d(out))
    return out


def length(vectors: np.ndarray) -> np.ndarray:
    """|x| + |y|."""
    return np.abs(vectors[..., 0]) + np.abs(vectors[..., 1])


def warped(
    plane: np.ndarray, vectors: np.ndarray, spacing: int, shifts: tuple[int, int] = (0, 0)
) -> np.ndarray:
    """A float32 plane, `shifts` halvings down and across from luma, fetched along `vectors`."""
    rows, columns = (TILE * count for count in grid_shape(plane.shape, TILE))
    down, across = (1 << shift for shift in shifts)
    x, y = (
        stretched(vectors[..., axis] / scale, (len(vectors), columns), (1, across / spacing))
        for axis, scale in enumerate((across, down))
    )
    out, lines = np.zeros_like(plane), _brackets(rows, down / spacing, len(vectors))
    _warp(plane, (x, y), lines, out, new_work(), np.empty(AREA, np.float32))
    return out


@lru_cache(maxsize=64)
def _brackets(count: int, step: float, nodes: int) -> _Brackets:
    places = ((np.arange(count) + 0.5) * step - 0.5).clip(0, nodes - 1)
    first = places.astype(np.uint32)
    return _Brackets(first, np.minimum(first + 1, nodes - 1), (places - first).astype(np.float32))


@kernel
def _stretch(
    plane: np.ndarray, down: _Brackets, across: _Brackets, line: np.ndarray, out: np.ndarray
) -> None:
    for y in range(len(out)):
        upper, lower, part, row = plane[down.first[y]], plane[down.second[y]], down.part[y], out[y]
        for x in range(len(line)):
            line[x] = upper[x] + part * (lower[x] - upper[x])
        for x in range(len(row)):
            left = line[across.first[x]]
            row[x] = left + across.part[x] * (line[across.second[x]] - left)


@kernel
def _difference(
    first: np.ndarray, second: np.ndarray, spacing: int, line: np.ndarray, out: np.ndarray
) -> None:
    rows, columns = first.shape
    share = f32(1 / spacing**2)
    for row in range(len(out)):
        for x in range(columns):
            line[x] = f32(0)
        for y in range(row * spacing, (row + 1) * spacing):
            ours, theirs = first[min(y, rows - 1)], second[min(y, rows - 1)]
            for x in range(columns):
                line[x] += abs(ours[x] - theirs[x])
        nodes = out[row]
        for offset in range(spacing):
            for node in range(len(nodes)):
                nodes[node] += share * line[np.uint64(min(node * spacing + offset, columns - 1))]


@kernel
def _look_up(field: np.ndarray, vectors: np.ndarray, spacing: int, out: np.ndarray) -> None:
    rows, columns, parts = field.shape
    scale = 1 / spacing
    for row in range(rows):
        for column in range(columns):
            x = min(max(int(column + 0.5 + vectors[row, column, 0] * scale), 0), columns - 1)
            y = min(max(int(row + 0.5 + vectors[row, column, 1] * scale), 0), rows - 1)
            for part in range(parts):
                out[row, column, part] = field[y, x, part]


@kernel
def _warp(
    plane: np.ndarray,
    vectors: tuple[np.ndarray, np.ndarray],
    lines: _Brackets,
    out: np.ndarray,
    work: Work,
    tile: np.ndarray,
) -> None:
    """`vectors` are x and y for each row of nodes, at every column of whole tiles."""
    width = vectors[0].shape[1]
    for top in range(0, len(out), TILE):
        for left in range(0, width, TILE):
            for y in range(top, top + TILE):
                for source, target in (vectors[0], work.dx), (vectors[1], work.dy):
                    upper = load(source, lines.first[y] * width + left)
                    rise = load(source, lines.second[y] * width + left) - upper
                    store(target, (y - top) * TILE, upper + splat(lines.part[y]) * rise)
            interpolate_each(plane, top << PHASE_BITS, left << PHASE_BITS, SHARP, work, tile, 0)
            add_into(out, top, left, work, tile, 1.0)
