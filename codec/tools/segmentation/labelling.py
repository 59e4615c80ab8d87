"""The loops over a grid of blocks that segmentation is built from.

Vectors are complex64 [row, column], and labels int32 [row, column].
"""

import math
from dataclasses import dataclass

import numpy as np

from mcwv.codec.runtime.jit import inline, kernel

# A block that `iterate_modes` must give to one of its neighbours.
UNLABELLED = -1
# The most sweeps of iterated conditional modes. Each carries a label one way across the picture.
_SWEEPS = 6


@dataclass(frozen=True)
class Classes:
    """For each label: its blocks, their mean vector, and the deviation of a vector's parts."""

    sizes: np.ndarray
    means: np.ndarray
    deviations: np.ndarray

    @classmethod
    def of(cls, vectors: np.ndarray, labels: np.ndarray) -> "Classes":
        """Measure every label up to the highest."""
        sums = np.zeros((4, labels.max() + 1))
        _sum_by_label(vectors.ravel(), labels.ravel(), sums)
        _, x, y, energy = sums / np.maximum(sums[0], 1)
        return cls(sums[0], x + 1j * y, np.sqrt(np.maximum(energy - x * x - y * y, 0) / 2))


def k_means(
    vectors: np.ndarray, weights: np.ndarray, centroids: np.ndarray, iterations: int
) -> tuple[np.ndarray, np.ndarray]:
    """Lloyd's iteration with float32 `weights`. Returns the labels and the moved centroids."""
    labels, centroids = np.empty(vectors.shape, np.int32), centroids.astype(np.complex128)
    sums, totals = np.empty_like(centroids), np.empty(centroids.size)
    _lloyd(vectors.ravel(), weights.ravel(), iterations, centroids, labels.ravel(), sums, totals)
    return labels, centroids


def grow_from_seeds(vectors: np.ndarray, seeds: np.ndarray, tolerance: float) -> np.ndarray:
    """Label regions that grow over neighbours within `tolerance` of their mean vector.

    `seeds` holds every block's flat index. Each that is still free in its turn starts a region.
    """
    labels = np.full(vectors.shape, UNLABELLED, np.int32)
    queue = np.empty(vectors.size, np.int64)
    _grow(vectors.ravel(), vectors.shape[1], seeds, tolerance, labels.ravel(), queue)
    return labels


def connected_parts(labels: np.ndarray) -> np.ndarray:
    """Give each 4-connected part of each label a label of its own."""
    return grow_from_seeds(labels.astype(np.complex64), np.arange(labels.size), 0.5)


def around(values: np.ndarray, reach: int = 1) -> list[np.ndarray]:
    """`values` moved to each block from each place in the square around it, in raster order."""
    padded, (rows, columns) = np.pad(values, reach, "edge"), values.shape
    span = range(2 * reach + 1)
    return [padded[y : y + rows, x : x + columns] for y in span for x in span]


def beside(values: np.ndarray) -> list[np.ndarray]:
    """`values` moved to each block from the four that share a side with it."""
    return around(values)[1::2]


def largest_steps(vectors: np.ndarray) -> np.ndarray:
    """float32 [row, column]: how far each vector is from the least like of its four neighbours."""
    largest = np.zeros(vectors.shape, np.float32)
    for jumps, along in (largest, vectors), (largest.T, vectors.T):
        steps = abs(along[1:] - along[:-1])
        np.maximum(jumps[1:], steps, out=jumps[1:])
        np.maximum(jumps[:-1], steps, out=jumps[:-1])
    return largest


def spread(vectors: np.ndarray, sources: np.ndarray) -> np.ndarray:
    """Carry the vectors of the bool `sources` outwards over the other blocks, nearest first.

    A block that several reach takes the one most like its own, so steps stay where they are.
    """
    carried, queue = vectors.astype(np.complex64, order="C"), np.empty(vectors.size, np.int64)
    rounds = np.where(sources, 0, vectors.size).astype(np.int32)
    _spread(carried.ravel(), vectors.shape[1], rounds.ravel(), queue)
    return carried


def nearest_labels(labels: np.ndarray) -> np.ndarray:
    """Give every block the label of the nearest one whose label is above 0."""
    return spread(labels, labels > 0).real.astype(np.int32)


def iterate_modes(
    labels: np.ndarray,
    vectors: np.ndarray,
    means: np.ndarray,
    deviations: np.ndarray,
    potential: float,
) -> None:
    """Iterated conditional modes (3.20), in place: each block takes the likeliest nearby label.

    Label k's vectors are Gaussian about `means[k]`, and a pair of neighbours costs -`potential`
    if their labels agree and +`potential` if not.
    """
    _iterate_modes(labels.ravel(), vectors.ravel(), labels.shape[1], means, deviations, potential)


@inline
def _squared(vector: complex) -> float:
    return vector.real * vector.real + vector.imag * vector.imag


@inline
def _neighbours(block: int, columns: int, blocks: int) -> tuple[int, int, int, int]:
    """The four flat indices around `block`; past the border, `block` itself."""
    column = block % columns
    return (
        block - 1 if column > 0 else block,
        block + 1 if column < columns - 1 else block,
        block - columns if block >= columns else block,
        block + columns if block + columns < blocks else block,
    )


@kernel
def _sum_by_label(vectors: np.ndarray, labels: np.ndarray, sums: np.ndarray) -> None:
    for block in range(labels.size):
        label, vector = labels[block], vectors[block]
        sums[0, label] += 1
        sums[1, label] += vector.real
        sums[2, label] += vector.imag
        sums[3, label] += _squared(vector)


@kernel
def _lloyd(
    vectors: np.ndarray,
    weights: np.ndarray,
    iterations: int,
    centroids: np.ndarray,
    labels: np.ndarray,
    sums: np.ndarray,
    totals: np.ndarray,
) -> None:
    for _ in range(iterations):
        for k in range(centroids.size):
            sums[k] = totals[k] = 0
        for block in range(vectors.size):
            nearest, least = 0, math.inf
            for k in range(centroids.size):
                distance = _squared(vectors[block] - centroids[k])
                if distance < least:
                    nearest, least = k, distance
            labels[block] = nearest
            sums[nearest] += weights[block] * vectors[block]
            totals[nearest] += weights[block]
        for k in range(centroids.size):
            if totals[k] > 0:
                centroids[k] = sums[k] * (1 / totals[k])  # (3.17)


@kernel
def _grow(
    vectors: np.ndarray,
    columns: int,
    seeds: np.ndarray,
    tolerance: float,
    labels: np.ndarray,
    queue: np.ndarray,
) -> None:
    region = 0
    for seed in seeds:
        if labels[seed] != UNLABELLED:
            continue
        labels[seed], queue[0] = region, seed
        visited, size, total = 0, 1, complex(vectors[seed])
        while visited < size:
            for block in _neighbours(queue[visited], columns, labels.size):
                free = labels[block] == UNLABELLED
                if free and _squared(size * vectors[block] - total) <= (size * tolerance) ** 2:
                    labels[block], queue[size] = region, block
                    size, total = size + 1, total + vectors[block]
            visited += 1
        region += 1


@kernel
def _spread(vectors: np.ndarray, columns: int, rounds: np.ndarray, queue: np.ndarray) -> None:
    visited = size = 0
    for block in range(vectors.size):
        if rounds[block] == 0:
            queue[size], size = block, size + 1
    while visited < size:
        block, visited = queue[visited], visited + 1
        own, least = vectors[block], math.inf
        for other in _neighbours(block, columns, vectors.size):
            if rounds[other] == vectors.size:
                rounds[other], queue[size], size = rounds[block] + 1, other, size + 1
            elif rounds[other] < rounds[block] and _squared(vectors[other] - own) < least:
                vectors[block], least = vectors[other], _squared(vectors[other] - own)


@kernel
def _iterate_modes(
    labels: np.ndarray,
    vectors: np.ndarray,
    columns: int,
    means: np.ndarray,
    deviations: np.ndarray,
    potential: float,
) -> None:
    for sweep in range(_SWEEPS):
        changed = False
        for step in range(labels.size):
            block = labels.size - 1 - step if sweep & 1 else step
            left, right, above, below = _neighbours(block, columns, labels.size)
            own, near = labels[block], (labels[left], labels[right], labels[above], labels[below])
            if own == near[0] == near[1] == near[2] == near[3]:
                continue
            least = math.inf
            for label in (own, near[0], near[1], near[2], near[3]):
                if label == UNLABELLED:
                    continue
                cost = _squared(vectors[block] - means[label]) / (2 * deviations[label] ** 2)
                cost += 2 * math.log(deviations[label])
                for neighbour in near:
                    cost += -potential if neighbour == label else potential
                if cost < least:
                    labels[block], least = label, cost
            changed |= labels[block] != own
        if not changed:
            break
