"""The synthetic vector fields of Chen's Tables 4.1 and 4.2, and the score of Table 4.4."""

import numpy as np

from mcwv.codec.tools.segmentation.joint import Segmenter
from mcwv.codec.vision.vectors import BlockMotion

BLOCK = 16
Y, X = np.mgrid[:18, :22] * BLOCK + (BLOCK - 1) / 2  # CIF

CAMERAS = {
    "GM 1": (0.9, 0, 10.4238, 0, 0.95, 5.7927, 0, 0),
    "GM 2": (0.9964, -0.0249, 1.0981, 0.0856, 0.9457, -7.2, 0, 0),
    "GM 3": (0.9964, -0.0249, 6.0981, 0.0249, 0.9964, 2.5109, -2.7e-5, 1.9e-5),
    "GM 4": (1, 0, 4.4154, 0, 1, 0, -1.13e-5, 0),
    # Table 2.3 gives the same model with ten times the perspective.
    "GM 4 of Table 2.3": (1, 0, 4.4154, 0, 1, 0, -1.13e-4, 0),
}
# The deviation of the noise, and the side of the moving square in blocks.
SCENARIOS = ((0.7, 9), (3.0, 3), (1.5, 6), (2.2, 6))
# The SEG_LS rows, in dB.
PUBLISHED = {
    "GM 1": (34.83, 20.32, 28.74, 23.77),
    "GM 2": (38.41, 23.89, 31.41, 27.61),
    "GM 3": (36.00, 21.53, 29.61, 25.17),
    "GM 4": (39.29, 24.57, 32.78, 28.55),
    "GM 4 of Table 2.3": (39.29, 24.57, 32.78, 28.55),
}


def camera_field(m):
    """Equations 2.3 and 2.7."""
    denominator = m[6] * X + m[7] * Y + 1
    x, y = m[0] * X + m[1] * Y + m[2], m[3] * X + m[4] * Y + m[5]
    return x / denominator - X + 1j * (y / denominator - Y)


def motion_of(vectors):
    return BlockMotion(vectors.astype(np.complex64), np.ones(vectors.shape, bool), BLOCK)


def noisy_fields(m, noise, side, frames):
    """A square with the vectors (-5, -5) crosses the picture diagonally."""
    random = np.random.default_rng(0)
    for frame in range(frames):
        vectors, corner = camera_field(m), round(5 * frame / BLOCK)
        vectors[corner : corner + side, corner : corner + side] = -5 - 5j
        yield motion_of(vectors + random.normal(0, noise, (*X.shape, 2)) @ [1, 1j])


def mean_snr(m, noise, side, frames=30, *, alone=False):
    """In dB, over frames. With `alone`, each is estimated with no memory of the others."""
    truth, segmenter, scores = camera_field(m), Segmenter(objects=True), []
    for motion in noisy_fields(m, noise, side, frames):
        camera = (Segmenter(objects=True) if alone else segmenter).segment(motion).camera
        error = camera_field(camera.parameters) - truth
        scores.append(10 * np.log10(np.sum(abs(truth) ** 2) / np.sum(abs(error) ** 2)))
    return np.mean(scores)


def f_measure(found, truth):
    """Of two masks' non-zero pixels: the harmonic mean of precision and recall."""
    found, truth = found > 0, truth > 0
    return 2 * np.sum(found & truth) / (found.sum() + truth.sum())
