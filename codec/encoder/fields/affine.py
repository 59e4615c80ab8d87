"""Finding the surfaces in a flow field, so that its breakpoints form closed contours.

Only the encoder runs this.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from mcwv.codec.anchoring.fields.foreground import blur

_MOST_MODELS = 8
# Each surface is drawn from this many small triangles, and judged at this many points.
_HYPOTHESES = 48
_POINTS = 1000
_TRIANGLES = np.array([1 / 96, 1 / 32, 1 / 12])  # of the picture's longer side
# A surface explains at least this many of the points.
_LEAST_POINTS = 5


@dataclass(frozen=True)
class AffineMotions:
    """Affine motion: `models` is [surface, (x, y, 1), component] and `shape` that of the field."""

    models: np.ndarray
    shape: tuple[int, ...]

    def field(self, model: int) -> np.ndarray:
        """One surface's motion at every node."""
        across, down, constant = self.models[model].astype(np.float32)
        columns = np.arange(self.shape[1], dtype=np.float32)[:, None] * across + constant
        return np.arange(self.shape[0], dtype=np.float32)[:, None, None] * down + columns

    def fields(self) -> Iterator[np.ndarray]:
        """Each surface's field in turn."""
        return map(self.field, range(len(self.models)))

    def assign(self, cost: Callable[[np.ndarray], np.ndarray], radius: int) -> np.ndarray:
        """Label each node with the surface whose field has the least `cost` around it."""
        return np.asarray(np.argmin([blur(cost(field), radius) for field in self.fields()], axis=0))

    def compose(self, labels: np.ndarray) -> np.ndarray:
        """The field that moves each node with its surface."""
        field = self.field(0)
        for model in range(1, len(self.models)):
            np.copyto(field, self.field(model), where=(labels == model)[..., None])
        return field


def find_affine_motions(flow: np.ndarray, tolerance: float) -> AffineMotions:
    """Explain a flow by a few affine surfaces, largest first, each within `tolerance` of it.

    `flow` may stack several fields of one anchor along its last axis.
    """
    points = _some_points(flow)
    where, motion = _at(flow, points)
    sides = np.resize(np.ceil(max(flow.shape) * _TRIANGLES).astype(int), _HYPOTHESES)
    triangles = sides[:, None, None] * np.array([[0, 0], [1, 0], [0, 1]])
    models: list[np.ndarray] = []
    while len(models) < _MOST_MODELS and len(points) >= _LEAST_POINTS:
        guesses = _affine(*_at(flow, np.resize(points, (_HYPOTHESES, 1, 2)) + triangles))
        votes = squared_lengths(where @ guesses - motion) < tolerance**2
        inside = votes[votes.sum(axis=1).argmax()]
        for _ in range(3):
            model = _affine(where[inside], motion[inside])
            error = squared_lengths(where @ model - motion)
            inside = error < tolerance**2
        if models and inside.sum() < _LEAST_POINTS:
            break
        models.append(model)
        left = error > (2 * tolerance) ** 2
        points, where, motion = points[left], where[left], motion[left]
    return AffineMotions(np.array(models), flow.shape)


def dominant_motion(flow: np.ndarray) -> np.ndarray:
    """The affine field that is nearest to a flow in the mean, which outliers barely move."""
    where, motion = _at(flow, _some_points(flow))
    weights = np.ones((_POINTS, 1), np.float32)
    for _ in range(5):
        model = _affine(where * weights, motion * weights)
        weights = (squared_lengths(where @ model - motion)[:, None] + 1e-3) ** -0.25
    return AffineMotions(model[None], flow.shape).field(0)


def squared_lengths(vectors: np.ndarray) -> np.ndarray:
    """The sum of squares along the last axis."""
    return np.einsum("...i,...i->...", vectors, vectors)


def _some_points(flow: np.ndarray) -> np.ndarray:
    return np.random.default_rng(0).integers(flow.shape[1::-1], size=(_POINTS, 2))


def _at(flow: np.ndarray, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The (x, y, 1) of some points, moved inside the picture, and the flow there."""
    x = np.minimum(points[..., 0], flow.shape[1] - 1)
    y = np.minimum(points[..., 1], flow.shape[0] - 1)
    return np.stack([x, y, np.ones_like(x)], axis=-1).astype(np.float32), flow[y, x]


def _affine(where: np.ndarray, motion: np.ndarray) -> np.ndarray:
    """The least-squares model, with no slope in a direction that the points do not span."""
    transposed = np.swapaxes(where, -1, -2).astype(float)
    normal = transposed @ where + np.diag([1e-3, 1e-3, 1e-9])
    return np.linalg.solve(normal, transposed @ motion).astype(np.float32)
