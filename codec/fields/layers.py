"""Finding the surfaces in a flow field, so that its breakpoints form closed contours.

Only the encoder runs this.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from mcwv.codec.fields.foreground import blur

_MOST_LAYERS = 8
# Affine models are drawn from this many small triangles, and judged at this many points.
_HYPOTHESES = 96
_POINTS = 1000
_TRIANGLE = 1 / 24  # of the picture's longer side
# A layer explains at least this part of the picture.
_LEAST_SHARE = 0.008


@dataclass(frozen=True)
class Layers:
    """Affine motion: `models` is [layer, (x, y, 1), component] and `shape` that of the field."""

    models: np.ndarray
    shape: tuple[int, ...]

    def field(self, layer: int) -> np.ndarray:
        """One layer's motion at every node."""
        across, down, constant = self.models[layer].astype(np.float32)
        columns = np.arange(self.shape[1], dtype=np.float32)[:, None] * across + constant
        return np.arange(self.shape[0], dtype=np.float32)[:, None, None] * down + columns

    def assign(self, cost: Callable[[np.ndarray], np.ndarray], radius: int) -> np.ndarray:
        """Label each node with the layer whose field has the least `cost` around it."""
        labels = np.zeros(self.shape[:2], np.uint8)
        least = np.full(self.shape[:2], np.inf, np.float32)
        for layer in range(len(self.models)):
            local = blur(cost(self.field(layer)), radius)
            labels[local < least] = layer
            np.minimum(least, local, out=least)
        return labels

    def compose(self, labels: np.ndarray) -> np.ndarray:
        """The field that moves each node with its layer."""
        field = self.field(0)
        for layer in range(1, len(self.models)):
            np.copyto(field, self.field(layer), where=(labels == layer)[..., None])
        return field


def find_layers(flow: np.ndarray, tolerance: float) -> Layers:
    """Explain a flow by a few affine layers, largest first, each within `tolerance` of it.

    `flow` may stack several fields of one anchor along its last axis.
    """
    random, size = np.random.default_rng(0), np.array(flow.shape[1::-1])

    def at(points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        x, y = np.moveaxis(np.minimum(points, size - 1), -1, 0)
        return np.stack([x, y, np.ones_like(x)], axis=-1).astype(float), flow[y, x]

    points = random.integers(size, size=(_POINTS, 2))
    where, motion = at(points)
    corners = np.array([[0, 0], [1, 0], [0, 1]]) * max(round(size.max() * _TRIANGLE), 1)
    models: list[np.ndarray] = []
    while len(models) < _MOST_LAYERS and len(points) > _LEAST_SHARE * _POINTS:
        triangles, moves = at(points[: _HYPOTHESES // (1 + len(models)), None] + corners)
        guesses = np.linalg.pinv(triangles) @ moves
        model = guesses[_fits(guesses, where, motion, tolerance).sum(axis=1).argmax()]
        for _ in range(4):
            inside = _fits(model, where, motion, tolerance)
            model = np.linalg.lstsq(where[inside], motion[inside])[0]
        left = ~_fits(model, where, motion, 2 * tolerance)
        if models and inside.sum() < _LEAST_SHARE * _POINTS:
            break
        models.append(model)
        points, where, motion = points[left], where[left], motion[left]
    return Layers(np.array(models), flow.shape)


def _fits(model: np.ndarray, where: np.ndarray, motion: np.ndarray, tolerance: float) -> np.ndarray:
    return np.square(where @ model - motion) @ np.ones(motion.shape[-1]) < tolerance**2
