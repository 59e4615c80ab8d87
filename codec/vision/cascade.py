"""The cascade that rejects vectors unlike their neighbours (Chen, §2.2.4)."""

import math

import numpy as np

from mcwv.codec.runtime.jit import kernel
from mcwv.codec.vision.vectors import BlockMotion

# Table 2.1, by block size: the relative difference in length, and the angle in degrees, within
# which nine in ten neighbouring vectors of a moving camera agree. Each filter halves them.
_TOLERANCES = {4: (0.1, 4.0), 8: (0.2, 9.0), 16: (0.4, 19.0), 32: (1.0, 45.0)}

# Figure 2.5. A filter compares a vector with the mean of each set of (down, across) neighbours:
# each one alone, then opposite pairs, then triangles.
_RING = [(-1, -1), (-1, 0), (-1, 1), (0, 1), (1, 1), (1, 0), (1, -1), (0, -1)]
_FILTERS = (
    np.array([[neighbour] for neighbour in _RING]),
    np.array([[_RING[i], _RING[i + 4]] for i in range(4)]),
    np.array([[_RING[i], _RING[(i + 3) % 8], _RING[(i + 5) % 8]] for i in (1, 3, 5, 7)]),
)
# A camera is fitted no better from more vectors than this.
_MOST_TESTED = 512


def reliable_vectors(motion: BlockMotion, keep: float = 0.8) -> np.ndarray:
    """bool [row, column]: the share `keep` of the known vectors that best agree with neighbours.

    Of a large field, only an even sample is tested and can pass.
    """
    length, angle = _TOLERANCES[min(motion.block, max(_TOLERANCES))]
    inliers = np.flatnonzero(motion.known)
    inliers = inliers[:: inliers.size // _MOST_TESTED + 1].copy()
    weights = np.ones(inliers.size)
    for stage, neighbours in enumerate(_FILTERS):
        counts = np.empty(inliers.size)
        least_cosine = math.cos(math.radians(angle / 2**stage))
        _count(motion.vectors, inliers, neighbours, length / 2**stage, least_cosine, counts)
        counts *= weights  # (2.11)
        rejected = int(inliers.size * (1 - keep ** (1 / len(_FILTERS))))
        if rejected:
            # Ties are broken evenly over the picture, lest a smooth field lose one whole side.
            scatter = inliers * 0.6180339887 % 1 * 1e-12
            best = np.argpartition(counts + scatter, rejected)[rejected:]
            inliers, counts = inliers[best], counts[best]
        weights = np.exp(counts - counts.max(initial=0))  # (2.12)
    reliable = np.zeros(motion.known.shape, bool)
    reliable.flat[inliers] = True
    return reliable


@kernel
def _count(
    vectors: np.ndarray,
    blocks: np.ndarray,
    neighbours: np.ndarray,
    tolerance: float,
    least_cosine: float,
    counts: np.ndarray,
) -> None:
    """How many of the tests of length (2.8) and direction (2.10) each of `blocks` passes."""
    rows, columns = vectors.shape
    sets, members = neighbours.shape[:2]
    for i in range(blocks.size):
        row, column = blocks[i] // columns, blocks[i] % columns
        own = vectors[row, column]
        length = math.sqrt(own.real * own.real + own.imag * own.imag)
        passed = 0
        for group in range(sets):
            x = y = 0.0
            for member in range(members):
                down = min(max(row + neighbours[group, member, 0], 0), rows - 1)
                across = min(max(column + neighbours[group, member, 1], 0), columns - 1)
                x += vectors[down, across].real
                y += vectors[down, across].imag
            total = math.sqrt(x * x + y * y)
            passed += abs(members * length - total) <= tolerance * members * length
            passed += own.real * x + own.imag * y >= least_cosine * length * total
        counts[i] = passed
