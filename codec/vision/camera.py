"""The camera's motion as a perspective map, and its robust fit to vectors (Chen, §4.2)."""

import math
from dataclasses import dataclass

import numpy as np

from mcwv.codec.runtime.jit import inline, kernel
from mcwv.codec.vision.cascade import reliable_vectors
from mcwv.codec.vision.vectors import BlockMotion, median

# The median length of a vector whose two parts are independent unit Gaussians.
_RAYLEIGH_MEDIAN = math.sqrt(2 * math.log(2))
# Vectors are taken to be no more exact than this, in pixels.
_LEAST_NOISE = 0.01
# The rounds of a fit: the deviations at which Tukey's biweight reaches zero, and a penalty on
# perspective. The search is affine and heeds only the closer half of the vectors, because an object
# in a corner can bend a perspective map to itself. Polishing uses nearly all, for accuracy.
_SEARCHING = ((2.0, 1e9),) * 5
_POLISHING = ((4.0, 0.0),) * 2
# More vectors than this add time and no accuracy; fewer than the least give only a translation.
_MOST_VECTORS = 500
_LEAST_VECTORS = 12
# The most that perspective may change the scale across a picture. More is a failed fit.
_MOST_KEYSTONE = 0.25

# The χ², with 8 degrees of freedom, past which the camera has changed. A robust fit scatters more
# than its noise suggests, so a lower one would end an average by chance.
_SAME_CAMERA = 30.0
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


def fit_camera(points: np.ndarray, vectors: np.ndarray, guess: Camera | None = None) -> CameraFit:
    """Reweighted least squares on the `vectors` at `points`, both complex [n].

    It starts from `guess`, which should be close, or else from the median vector.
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
        errors = abs(vectors - guess.vectors(points))

    # About their centre and at unit scale, the points give well-conditioned equations.
    centre = complex(points.mean())
    scale = float(abs(points - centre).max())
    scaled = ((points - centre) / scale).astype(complex), (vectors / scale).astype(complex)
    errors, change = errors.astype(float), np.empty(8)
    for cutoff, stiffness in _POLISHING if guess else _SEARCHING + _POLISHING:
        normal, equation = np.zeros((8, 9)), np.empty(9)
        normal[6, 6] = normal[7, 7] = stiffness
        _refit(*scaled, scale, cutoff * _noise(errors), errors, normal, equation, change)
    if (abs(change[6]) + abs(change[7])) * (1 + abs(centre) / scale) > _MOST_KEYSTONE:
        return fallback
    x, y = centre.real, centre.imag
    to_pixels = np.array([[scale, 0, x], [0, scale, y], [0, 0, 1]])
    from_pixels = np.array([[1, 0, -x], [0, 1, -y], [0, 0, scale]])
    matrix = np.eye(3) + np.append(change, 0).reshape(3, 3)
    return CameraFit(
        Camera.of_matrix(to_pixels @ matrix @ from_pixels), points.size, _noise(errors)
    )


def camera_of(motion: BlockMotion) -> CameraFit:
    """The camera that fits the vectors which pass the cascade, without segmenting (§2.2.5)."""
    reliable = reliable_vectors(motion)
    return fit_camera(motion.centres[reliable], motion.vectors[reliable])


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


@inline
def _set_equation(point: complex, vector: complex, axis: int, equation: np.ndarray) -> None:
    """One part of a vector as a linear function of the parameters' change from a still camera.

    Clearing the denominator makes it linear. The ninth entry is the right-hand side.
    """
    part, landing = (
        (vector.imag, (point + vector).imag) if axis else (vector.real, (point + vector).real)
    )
    own, other = 3 * axis, 3 - 3 * axis
    equation[own], equation[own + 1], equation[own + 2] = point.real, point.imag, 1.0
    equation[other] = equation[other + 1] = equation[other + 2] = 0.0
    equation[6], equation[7], equation[8] = -point.real * landing, -point.imag * landing, part


@inline
def _solve(normal: np.ndarray, solution: np.ndarray) -> None:
    """Gaussian elimination on the upper triangle of symmetric, slightly damped equations."""
    for pivot in range(8):
        normal[pivot, pivot] += 1e-6
        for row in range(pivot + 1, 8):
            for column in range(row, 9):
                normal[row, column] -= (
                    normal[pivot, row] / normal[pivot, pivot] * normal[pivot, column]
                )
    for row in range(7, -1, -1):
        rest = normal[row, 8]
        for column in range(row + 1, 8):
            rest -= normal[row, column] * solution[column]
        solution[row] = rest / normal[row, row]


@kernel
def _refit(
    points: np.ndarray,
    vectors: np.ndarray,
    scale: float,
    cutoff: float,
    errors: np.ndarray,
    normal: np.ndarray,
    equation: np.ndarray,
    change: np.ndarray,
) -> None:
    """Solve for `change` with Tukey's weights of the `errors`, and bring those up to date."""
    for i in range(points.size):
        weight = max(1 - (errors[i] / cutoff) ** 2, 0.0) ** 2
        for axis in range(2):
            _set_equation(points[i], vectors[i], axis, equation)
            for row in range(8):
                for column in range(row, 9):
                    normal[row, column] += weight * equation[row] * equation[column]
    _solve(normal, change)
    for i in range(points.size):
        squared = 0.0
        for axis in range(2):
            _set_equation(points[i], vectors[i], axis, equation)
            misfit = equation[8]
            for row in range(8):
                misfit -= equation[row] * change[row]
            squared += misfit * misfit
        errors[i] = scale * math.sqrt(squared)
