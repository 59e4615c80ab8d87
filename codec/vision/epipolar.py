"""The epipolar constraint, which every still point obeys, whatever its depth."""

from dataclasses import dataclass

import numpy as np

from mcwv.codec.vision.vectors import median

# More vectors than this add time and no accuracy.
_MOST_VECTORS = 600
# Random sets of this size are tried. With a fifth of the vectors astray, one set in nine is clean.
_TRIALS, _SET = 64, 10
# A trial is judged by the distance within which it holds this share of the vectors. The median
# would be content with one plane, which leaves the epipole free.
_HELD = 0.75
# Tukey's biweight reaches zero at this multiple of the median distance, or at this many pixels.
_CUTOFF, _LEAST_CUTOFF = 6.0, 0.05
_POLISHING = 4


@dataclass(frozen=True)
class Epipolar:
    """A fundamental `matrix` F: a still point p was at some p' with p'ᵀ F p = 0."""

    matrix: np.ndarray

    def distances(self, points: np.ndarray, vectors: np.ndarray) -> np.ndarray:
        """How far each vector ends from its epipolar line: the part that no depth explains."""
        a, b, c = (row[0] * points.real + row[1] * points.imag + row[2] for row in self.matrix)
        ends = points + vectors
        return abs(a * ends.real + b * ends.imag + c) / np.maximum(np.hypot(a, b), 1e-30)


def fit_epipolar(points: np.ndarray, vectors: np.ndarray) -> Epipolar | None:
    """The eight-point algorithm on random sets, and then reweighted. Both are complex [n].

    None if there are too few vectors. If they all fit one plane, the epipole is arbitrary.
    """
    if points.size < 4 * _SET:
        return None
    stride = -(-points.size // _MOST_VECTORS)
    points, vectors = points[::stride].astype(complex), vectors[::stride].astype(complex)
    centre = points.mean()
    scale = abs(points - centre).mean()
    here, there = (
        np.stack([z.real, z.imag, np.ones(z.size)], axis=1)
        for z in ((points - centre) / scale, (points + vectors - centre) / scale)
    )
    equations = (there[:, :, None] * here[:, None, :]).reshape(-1, 9)

    def distances(matrices: np.ndarray) -> np.ndarray:
        lines = matrices[..., :2, :] @ here.T
        lengths = np.maximum(np.hypot(lines[..., 0, :], lines[..., 1, :]), 1e-12)
        return scale * abs(matrices.reshape(*matrices.shape[:-2], 9) @ equations.T) / lengths

    sets = np.random.default_rng(0).integers(points.size, size=(_TRIALS, _SET))
    trials = _solved(equations[sets])
    rank = int(_HELD * points.size)
    matrix = trials[np.partition(distances(trials), rank)[:, rank].argmin()]
    for _ in range(_POLISHING):
        errors = distances(matrix)
        cutoff = max(_CUTOFF * median(errors), _LEAST_CUTOFF)
        matrix = _solved(equations * np.maximum(1 - (errors / cutoff) ** 2, 0)[:, None])
    from_pixels = np.array([[1, 0, -centre.real], [0, 1, -centre.imag], [0, 0, scale]])
    return Epipolar(from_pixels.T @ matrix @ from_pixels)


def _solved(equations: np.ndarray) -> np.ndarray:
    """[..., 3, 3]: the matrices of rank 2 that best meet the `equations`, [..., n, 9]."""
    nearest = np.linalg.eigh(equations.swapaxes(-1, -2) @ equations)[1][..., 0]
    left, values, right = np.linalg.svd(nearest.reshape(*nearest.shape[:-1], 3, 3))
    return (left[..., :2] * values[..., None, :2]) @ right[..., :2, :]
