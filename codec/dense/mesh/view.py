"""A mapped mesh as one frame sees it: triangle IDs, vectors and visibility (Rüfenacht §7.1)."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mcwv.codec.dense.mesh.mesh import Mesh
from mcwv.codec.runtime.jit import helper, inline, kernel

UNCOVERED = -1

# A triangle whose sides grow by more than this is torn across a disocclusion, and leaves its
# place to the surfaces behind it. The limit also bounds the work that any mesh can cause.
_MAX_STRETCH = 6.0
# Triangles reach this many pixels past their sides, to close cracks between cells of two sizes.
_OVERLAP = 1 / 16
# Two triangles are compatible at a point if they agree on its motion to within this many pixels.
_AGREEMENT = 1.0

Point = tuple[float, float]


@dataclass(frozen=True)
class View:
    """Motion and visibility at the nodes of a target frame, every `spacing`-th pixel each way.

    `vectors` is float32 [reference, row, column, (x, y)] in pixels from the target to each
    reference, and `visible` is float32 [reference, row, column]: 1 where the reference shows the
    point, else 0.
    """

    vectors: np.ndarray
    visible: np.ndarray

    def reversed(self) -> "View":
        """The same view with its references in the opposite order."""
        return View(self.vectors[::-1], self.visible[::-1])


def view(
    mesh: Mesh,
    target: np.ndarray,
    references: Sequence[np.ndarray],
    shape: tuple[int, int],
    spacing: int = 1,
) -> View:
    """Look at a mesh, given where its vertices are in the target frame and in each reference."""
    ids = foreground_ids(mesh, target, shape, spacing)
    nearest = ids.copy()
    _fill_rows(nearest)
    if (nearest[:, 0] == UNCOVERED).any():
        nearest = np.ascontiguousarray(nearest.T)
        _fill_rows(nearest)
        nearest = np.ascontiguousarray(nearest.T)
    vectors = np.zeros((len(references), *ids.shape, 2), np.float32)
    visible = np.empty((len(references), *ids.shape), np.float32)
    for side, there in enumerate(references):
        _interpolate(nearest, mesh.triangles, target, there, spacing, vectors[side])
        seen = foreground_ids(mesh, there, shape, spacing)
        _check_ids(ids, seen, mesh.triangles, target, there, vectors[side], spacing, visible[side])
        _hide_outside(vectors[side], spacing, shape, visible[side])
    return View(vectors, visible)


def foreground_ids(
    mesh: Mesh, positions: np.ndarray, shape: tuple[int, int], spacing: int = 1
) -> np.ndarray:
    """int32 [row, column]: the front triangle at each node when the vertices are at `positions`.

    The nodes reach at least to the picture's last row and column.
    """
    rows, columns = (-(-(length - 1) // spacing) + 1 for length in shape)
    ids = np.full((rows, columns), UNCOVERED, np.int32)
    _paint(mesh.triangles, mesh.vertices, positions, spacing, ids)
    return ids


@inline
def _corners(
    triangles: np.ndarray, index: int, positions: np.ndarray
) -> tuple[Point, Point, Point]:
    a, b, c = triangles[index, 0], triangles[index, 1], triangles[index, 2]
    return (
        (np.float64(positions[a, 0]), np.float64(positions[a, 1])),
        (np.float64(positions[b, 0]), np.float64(positions[b, 1])),
        (np.float64(positions[c, 0]), np.float64(positions[c, 1])),
    )


@inline
def _cross(a: Point, b: Point, c: Point) -> float:
    """Twice the area of a triangle, positive if it runs clockwise on screen."""
    return (b[0] - a[0]) * (c[1] - a[1]) - (b[1] - a[1]) * (c[0] - a[0])


@inline
def _length(a: Point, b: Point) -> float:
    return abs(b[0] - a[0]) + abs(b[1] - a[1])


@inline
def _clip_to_side(a: Point, b: Point, y: float, span: Point) -> Point:
    """The part of a scanline's `span` that is on the inner side of the edge from a to b."""
    rise = b[1] - a[1]
    if rise == 0:
        return span
    x = a[0] + ((b[0] - a[0]) * (y - a[1]) + _OVERLAP * _length(a, b)) / rise
    return (span[0], min(span[1], x)) if rise > 0 else (max(span[0], x), span[1])


@kernel
def _paint(
    triangles: np.ndarray, base: np.ndarray, positions: np.ndarray, spacing: int, ids: np.ndarray
) -> None:
    """Scan-convert the triangles from back to front, leaving out folded and torn ones."""
    bottom, right = (ids.shape[0] - 1.0) * spacing, (ids.shape[1] - 1.0) * spacing
    for index in range(len(triangles)):
        a, b, c = _corners(triangles, index, positions)
        p, q, r = _corners(triangles, index, base)
        limit = _MAX_STRETCH * max(_length(p, q), _length(p, r))
        if not (_cross(a, b, c) > 0 and max(_length(a, b), _length(a, c)) <= limit):
            continue
        low = max(min(a[1], b[1], c[1]) - _OVERLAP, 0.0)
        high = min(max(a[1], b[1], c[1]) + _OVERLAP, bottom)
        width = (
            max(min(a[0], b[0], c[0]) - _OVERLAP, 0.0),
            min(max(a[0], b[0], c[0]) + _OVERLAP, right),
        )
        for row in range(math.ceil(low / spacing), math.floor(high / spacing) + 1):
            y = float(row * spacing)
            span = _clip_to_side(a, b, y, _clip_to_side(b, c, y, _clip_to_side(c, a, y, width)))
            if span[0] <= span[1]:
                for column in range(math.ceil(span[0] / spacing), int(span[1] / spacing) + 1):
                    ids[row, column] = index


@kernel
def _fill_rows(ids: np.ndarray) -> None:
    """Give each uncovered node the nearest triangle in its row."""
    columns = ids.shape[1]
    for row in range(ids.shape[0]):
        start = 0
        for end in range(columns + 1):
            if end < columns and ids[row, end] == UNCOVERED:
                continue
            if start or end < columns:
                for x in range(start, end):
                    before = start and (end == columns or x - start < end - x)
                    ids[row, x] = ids[row, start - 1] if before else ids[row, end]
            start = end + 1


@helper
def _motion_at(
    triangles: np.ndarray, index: int, here: np.ndarray, there: np.ndarray, point: Point
) -> Point:
    """A triangle's affine motion from `here` to `there`, held constant well outside it."""
    a, b, c = _corners(triangles, index, here)
    p, q, r = _corners(triangles, index, there)
    scale = 1 / _cross(a, b, c)
    second = min(max(_cross(a, point, c) * scale, -0.5), 1.5)
    third = min(max(_cross(a, b, point) * scale, -0.5), 1.5)
    x, y = p[0] - a[0], p[1] - a[1]
    return (
        x + second * (q[0] - b[0] - x) + third * (r[0] - c[0] - x),
        y + second * (q[1] - b[1] - y) + third * (r[1] - c[1] - y),
    )


@kernel
def _interpolate(
    ids: np.ndarray,
    triangles: np.ndarray,
    target: np.ndarray,
    reference: np.ndarray,
    spacing: int,
    vectors: np.ndarray,
) -> None:
    """Each node's vector from the target to a reference: (7.2) and (7.3) in one."""
    for row in range(ids.shape[0]):
        for column in range(ids.shape[1]):
            if ids[row, column] != UNCOVERED:
                point = (float(column * spacing), float(row * spacing))
                x, y = _motion_at(triangles, ids[row, column], target, reference, point)
                vectors[row, column, 0], vectors[row, column, 1] = x, y


@kernel
def _check_ids(
    ids: np.ndarray,
    seen: np.ndarray,
    triangles: np.ndarray,
    target: np.ndarray,
    reference: np.ndarray,
    vectors: np.ndarray,
    spacing: int,
    visible: np.ndarray,
) -> None:
    """The triangle-ID check (7.4): a point is hidden where an incompatible triangle covers it."""
    rows, columns = ids.shape
    for row in range(rows):
        for column in range(columns):
            dx, dy = vectors[row, column, 0], vectors[row, column, 1]
            x, y = float(column * spacing) + dx, float(row * spacing) + dy
            front = seen[
                int(min(max(y / spacing + 0.5, 0.0), rows - 1.0)),
                int(min(max(x / spacing + 0.5, 0.0), columns - 1.0)),
            ]
            visible[row, column] = 1
            if front > ids[row, column]:
                back = _motion_at(triangles, front, reference, target, (x, y))
                visible[row, column] = max(abs(back[0] + dx), abs(back[1] + dy)) <= _AGREEMENT


@kernel
def _hide_outside(
    vectors: np.ndarray, spacing: int, shape: tuple[int, int], visible: np.ndarray
) -> None:
    """A reference does not show what lies more than a pixel outside it."""
    for row in range(visible.shape[0]):
        for column in range(visible.shape[1]):
            x = min(column * spacing, shape[1] - 1) + vectors[row, column, 0]
            y = min(row * spacing, shape[0] - 1) + vectors[row, column, 1]
            if not (-1 <= x <= shape[1] and -1 <= y <= shape[0]):
                visible[row, column] = 0
