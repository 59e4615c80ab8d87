"""Two ways to sort blocks into classes of like motion: k-means, and a Markov random field.

Each takes complex64 [row, column] vectors from which the camera's motion has been removed, and
the least difference between vectors that counts. It returns int32 [row, column] classes.
"""

from collections.abc import Callable

import numpy as np

from mcwv.codec.tools.segmentation.labelling import (
    Classes,
    beside,
    grow_from_seeds,
    iterate_modes,
    k_means,
    largest_steps,
)

Clustering = Callable[[np.ndarray, float], np.ndarray]

# More classes separate more objects, at a cost in time.
_MOST_CLASSES = 8
# Quantising stops when this share of the first distortion is left (§3.4.2).
_LEAST_DISTORTION = 0.05
# Centroids are trained on at most this many vectors.
_MOST_SAMPLES = 1024
# β of (3.14): larger gives smoother outlines and loses small objects.
_CLIQUE_POTENTIAL = 1.5


def by_k_means(vectors: np.ndarray, tolerance: float) -> np.ndarray:
    """Chen's §3.1: regions grown from the most uniform spots give k-means its centroids."""
    cross = [vectors, *beside(vectors)]
    deviation = abs(cross - np.mean(cross, axis=0)).sum(axis=0)  # (3.3)
    grown = grow_from_seeds(vectors, np.argsort(deviation, axis=None), tolerance)
    regions = Classes.of(vectors, grown)
    centroids = [0j]
    for region in np.argsort(-regions.sizes)[: 4 * _MOST_CLASSES]:
        if min(abs(regions.means[region] - centroid) for centroid in centroids) > tolerance:
            centroids.append(regions.means[region])
    start = np.array(centroids[:_MOST_CLASSES], np.complex64)
    return k_means(vectors, np.ones(vectors.shape, np.float32), start, iterations=4)[0]


def by_markov_field(vectors: np.ndarray, tolerance: float) -> np.ndarray:
    """Chen's §3.4: vector quantisation finds Gaussian classes, and ICM their likeliest layout."""
    weights = _smoothness(vectors, tolerance)
    centroids = _quantise(vectors, weights, tolerance)
    labels, _ = k_means(vectors, weights, centroids, iterations=1)
    classes = Classes.of(vectors, labels)
    deviations = np.maximum(classes.deviations, tolerance / 2)
    iterate_modes(labels, vectors, classes.means, deviations, _CLIQUE_POTENTIAL)
    return labels


CLUSTERINGS: dict[str, Clustering] = {"mrf": by_markov_field, "kmeans": by_k_means}


def _smoothness(vectors: np.ndarray, tolerance: float) -> np.ndarray:
    """Near 1 where a vector is like all its neighbours, and near 0 at outliers and outlines."""
    return np.exp(-np.minimum(largest_steps(vectors) / (2 * tolerance), 20))


def _quantise(vectors: np.ndarray, weights: np.ndarray, tolerance: float) -> np.ndarray:
    """The generalised Lloyd algorithm: add a centroid at the worst distortion, and train again."""
    stride = -(-vectors.size // _MOST_SAMPLES)
    vectors, weights = vectors.ravel()[::stride].copy(), weights.ravel()[::stride].copy()
    centroids = np.zeros(1, np.complex64)
    errors = abs(vectors)
    enough = _LEAST_DISTORTION * (weights @ errors)
    while centroids.size < _MOST_CLASSES and weights @ errors > enough:
        worst = np.argmax(weights * np.maximum(errors - tolerance, 0))
        if errors[worst] <= tolerance:
            break
        labels, centroids = k_means(vectors, weights, np.append(centroids, vectors[worst]), 3)
        errors = abs(vectors - centroids[labels])
    return centroids
