"""The camera's motion as a perspective map, and its robust fit to vectors (Chen, §4.2)."""

import math
from dataclasses import dataclass

import numpy as np

from mcwv.codec.analysis.vectors import median

# The median length of a vector whose two parts are independent unit Gaussians.
_RAYLEIGH_MEDIAN = math.sqrt(2 * math.log(2))
# Vectors are taken to be no more exact than this, in pixels.
_LEAST_NOISE = 0.01
# Tukey's biweight falls to zero this many deviations out: efficiency against robustness.
_CUTOFF = 4.5
# More vectors than this add time and no accuracy; fewer than the least give only a translation.
_MOST_VECTORS = 600
_LEAST_VECTORS = 12
# The most that perspective may change the scale across a picture. More is a failed fit.
_MOST_KEYSTONE = 0.25

# The 99.5th percentile of χ² with 8 degrees of freedom, and the most frames that are averaged.
_SAME_CAMERA = 22.0
_MOST_POOLED = 16


@dataclass(frozen=True)
class Camera:
    """The map from (x, y) in a frame to the same point of the background in the frame before:

    x' = (m0 x + m1 y + m2) / (m6 x + m7 y + 1),  y' = (m3 x + m4 y + m5) / (m6 x + m7 y + 1).
    """

    parameters: tuple[float, ...] = (1.0, 0.0, 0.0, 0.0, 1.0, 0.0, 0.0, 0.0)

    @classmethod
    def translation(cls, vector: complex) -> "Camera":
        """The camera that gives every point the same vector."""
        return cls((1.0, 0.0, vector.real, 0.0, 1.0, vector.imag, 0.0, 0.0))

    @classmethod
    def of_matrix(cls, matrix: np.ndarray) -> "Camera":
        """The camera of a 3×3 homography."""
        return cls(tuple((matrix.ravel()[:8] / matrix[2, 2]).tolist()))

    @property
    def matrix(self) -> np.ndarray:
        """The 3×3 homography."""
        return np.array([*self.parameters, 1.0]).reshape(3, 3)

    def vectors(self, points: np.ndarray) -> np.ndarray:
        """The background's vector at each of `points`."""
        m0, m1, m2, m3, m4, m5, m6, m7 = self.parameters
        x, y = points.real, points.imag
        keystone = m6 * x + m7 * y
        affine = complex(m0 - 1, m3) * x + complex(m1, m4 - 1) * y + complex(m2, m5)
        return (affine - keystone * points) * (1 / np.maximum(1 + keystone, _MOST_KEYSTONE))


@dataclass(frozen=True)
class CameraFit:
    """A camera, the number of vectors behind it, and the deviation of their parts from it."""

    camera: Camera
    count: int
    noise: float


def fit_camera(
    points: np.ndarray, vectors: np.ndarray, guess: Camera | None = None, iterations: int = 4
) -> CameraFit:
    """Reweighted least squares on the `vectors` at `points`, both complex [n].

    It starts from the median vector, or from `guess` if that fits better.
    """
    if not points.size:
        return CameraFit(Camera(), 0, _LEAST_NOISE)
    stride = -(-points.size // _MOST_VECTORS)
    points, vectors = points[::stride], vectors[::stride]
    pan = complex(median(vectors.real), median(vectors.imag))
    errors = abs(vectors - pan)
    fallback = CameraFit(Camera.translation(pan), points.size, _noise(errors))
    if points.size < _LEAST_VECTORS:
        return fallback
    if guess:
        errors = min(errors, abs(vectors - guess.vectors(points)), key=median)

    # About their centre and at unit scale, the points give well-conditioned equations.
    centre = complex(points.mean())
    scale = float(abs(points - centre).max())
    design = _design((points - centre) / scale, (points + vectors - centre) / scale)
    wanted = np.stack([vectors.real, vectors.imag]) / scale
    for _ in range(iterations):
        weights = np.maximum(1 - (errors / (_CUTOFF * _noise(errors))) ** 2, 0) ** 2
        weighted = (design * weights).reshape(8, -1)
        normal = weighted @ design.reshape(8, -1).T + 1e-6 * np.eye(8)
        change = np.linalg.solve(normal, weighted @ wanted.ravel())
        misfit = (change @ design.reshape(8, -1)).reshape(2, -1) - wanted
        errors = scale * np.sqrt(misfit[0] ** 2 + misfit[1] ** 2)
    if abs(change[6:]).sum() * (1 + abs(centre) / scale) > _MOST_KEYSTONE:
        return fallback
    to_pixels = np.array([[scale, 0, centre.real], [0, scale, centre.imag], [0, 0, 1]])
    matrix = to_pixels @ (np.eye(3) + np.append(change, 0).reshape(3, 3)) @ np.linalg.inv(to_pixels)
    return CameraFit(Camera.of_matrix(matrix), points.size, _noise(errors))


class SteadyCamera:
    """Averages successive fits for as long as noise alone can explain their differences."""

    def __init__(self) -> None:
        self.camera = Camera()
        self._pooled = 0

    def update(self, fit: CameraFit, points: np.ndarray) -> Camera:
        """Take in the next frame's fit, comparing it with the average at `points`."""
        change = abs(fit.camera.vectors(points) - self.camera.vectors(points))
        chi_squared = float(np.mean(change**2)) * fit.count / fit.noise**2
        steady = fit.count and chi_squared * self._pooled / (self._pooled + 1) < _SAME_CAMERA
        self._pooled = min(self._pooled + 1, _MOST_POOLED) if steady else 1
        step = (fit.camera.matrix - self.camera.matrix) / self._pooled
        self.camera = Camera.of_matrix(self.camera.matrix + step)
        return self.camera


def _noise(errors: np.ndarray) -> float:
    return max(median(errors) / _RAYLEIGH_MEDIAN, _LEAST_NOISE)


def _design(points: np.ndarray, landings: np.ndarray) -> np.ndarray:
    """[parameter, (x, y), point]: the map's equations, made linear by clearing the denominator."""
    design = np.zeros((8, 2, points.size))
    design[0, 0] = design[3, 1] = points.real
    design[1, 0] = design[4, 1] = points.imag
    design[2, 0] = design[5, 1] = 1
    design[6:, 0] = -design[:2, 0] * landings.real
    design[6:, 1] = -design[:2, 0] * landings.imag
    return design
