"""Triangle meshes, and how a dense field becomes a sparse one (Rüfenacht §7.2)."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mcwv.codec.runtime.jit import helper, kernel


@dataclass(frozen=True)
class Mesh:
    """Triangles over a base frame, each moving affinely.

    `vertices` is float32 [vertex, (x, y)] in pixels. `motion` is float32 [vertex, term, (x, y)]:
    a vertex's displacement at any time is a weighted sum of its terms. `triangles` is int32
    [triangle, corner], clockwise on screen. A triangle's index is its ID, and where two overlap
    the higher ID is in front.
    """

    vertices: np.ndarray
    motion: np.ndarray
    triangles: np.ndarray

    def mapped(self, weights: Sequence[float] | np.ndarray) -> np.ndarray:
        """Where the vertices are at the time when the terms have these weights (7.1)."""
        positions = self.vertices.copy()
        for term, weight in enumerate(weights):
            positions += np.float32(weight) * self.motion[:, term]
        return positions


@dataclass(frozen=True)
class Sparsity:
    """The side of the largest cell, in grid steps, and a triangle's largest error in pixels.

    `largest` is a power of two; 1 gives the dense mesh of cellular affine warping.
    """

    largest: int
    tolerance: float


def sparsify(
    motion: np.ndarray,
    ys: np.ndarray,
    xs: np.ndarray,
    sparsity: Sparsity,
    inside: np.ndarray | None = None,
) -> Mesh:
    """Cover a field with the largest triangles that reproduce it.

    `motion` is float32 [row, column, term, (x, y)] at the evenly spaced positions `ys` × `xs`.
    `inside`, if given, is bool [row - 1, column - 1] and marks the grid cells to cover.
    """
    rows, columns = len(ys), len(xs)
    if inside is None:
        inside = np.ones((rows - 1, columns - 1), bool)
    triangles = np.empty((2 * np.count_nonzero(inside), 3), np.int32)
    flat = np.ascontiguousarray(motion).reshape(rows, columns, -1)
    count = _cover(flat, inside.copy(), sparsity.largest, sparsity.tolerance, triangles)
    used = np.zeros(rows * columns, bool)
    used[triangles[:count]] = True
    row, column = np.divmod(np.flatnonzero(used), columns)
    return Mesh(
        np.stack([xs[column], ys[row]], axis=1).astype(np.float32),
        motion[row, column],
        (np.cumsum(used, dtype=np.int32) - 1)[triangles[:count]],
    )


@kernel
def _cover(
    motion: np.ndarray, pending: np.ndarray, largest: int, tolerance: float, triangles: np.ndarray
) -> int:
    """Emit two triangles for each smooth cell, largest cells first; return how many in all."""
    rows, columns = pending.shape
    count, size = 0, largest
    while size:
        for top in range(0, rows, size):
            for left in range(0, columns, size):
                cell = (top, left, min(top + size, rows), min(left + size, columns))
                if _all_set(pending, cell) and (size == 1 or _is_smooth(motion, cell, tolerance)):
                    _emit(pending, cell, triangles, count)
                    count += 2
        size >>= 1
    return count


@helper
def _all_set(pending: np.ndarray, cell: tuple[int, int, int, int]) -> bool:
    top, left, bottom, right = cell
    for y in range(top, bottom):
        for x in range(left, right):
            if not pending[y, x]:
                return False
    return True


@helper
def _is_smooth(motion: np.ndarray, cell: tuple[int, int, int, int], tolerance: float) -> bool:
    """Whether the cell's two triangles give every node in it to within `tolerance`."""
    top, left, bottom, right = cell
    for y in range(top, bottom + 1):
        down = (y - top) / (bottom - top)
        for x in range(left, right + 1):
            across = (x - left) / (right - left)
            if across + down <= 1:
                apex, upper, lower = (top, left), across, down
            else:
                apex, upper, lower = (bottom, right), 1 - down, 1 - across
            for k in range(motion.shape[2]):
                affine = (
                    upper * motion[top, right, k]
                    + lower * motion[bottom, left, k]
                    + (1 - upper - lower) * motion[apex[0], apex[1], k]
                )
                if abs(affine - motion[y, x, k]) > tolerance:
                    return False
    return True


@helper
def _emit(
    pending: np.ndarray, cell: tuple[int, int, int, int], triangles: np.ndarray, at: int
) -> None:
    """Write the upper left and lower right triangles of (7.6), and mark their cell as covered."""
    top, left, bottom, right = cell
    stride = pending.shape[1] + 1
    triangles[at, 0] = top * stride + left
    triangles[at, 1] = triangles[at + 1, 2] = top * stride + right
    triangles[at, 2] = triangles[at + 1, 1] = bottom * stride + left
    triangles[at + 1, 0] = bottom * stride + right
    for y in range(top, bottom):
        for x in range(left, right):
            pending[y, x] = False


def trajectory_weights(time: float, order: int) -> np.ndarray:
    """The weight of each term at `time`, which is 0 at the base and 1 at its last frame.

    These span the polynomials of (7.7). The first term alone is the whole displacement at time 1,
    and each further one bends the path without moving its ends.
    """
    bend = 4 * time * (1 - time)
    return np.array([time, bend, 2.5 * bend * (1 - 2 * time)][:order], np.float32)
