"""Where a prediction's vectors lead, to the nearest pixel, in any version of the format."""

from typing import NamedTuple, Protocol

import numpy as np


class PixelMotion(Protocol):
    """A target's motion at every `spacing`-th pixel of a source whose luma has `shape`."""

    def vectors(self, side: int, shape: tuple[int, int], spacing: int = 1) -> np.ndarray:
        """float32 [row, column, (x, y)], in pixels, to one reference."""

    def uses(self, side: int, shape: tuple[int, int], spacing: int = 1) -> np.ndarray:
        """bool [row, column]: where one reference has a part in the prediction."""

    def shares(self) -> tuple[float, float]:
        """The mean part that the left and the right reference have in the prediction."""


class NearestPixels(NamedTuple):
    """For each luma pixel, the nearest one of a reference, and whether it lands `inside`."""

    rows: np.ndarray
    columns: np.ndarray
    inside: np.ndarray


def landing(prediction: PixelMotion, side: int, shape: tuple[int, ...]) -> NearestPixels:
    """Where the pixels of a picture of `shape` land in one reference. Halves round up."""
    height, width = shape
    steps = np.floor(prediction.vectors(side, (height, width)) + np.float32(0.5)).astype(np.int32)
    y = steps[..., 1] + np.arange(height, dtype=np.int32)[:, None]
    x = steps[..., 0] + np.arange(width, dtype=np.int32)
    rows, columns = y.clip(0, height - 1), x.clip(0, width - 1)
    return NearestPixels(rows, columns, (rows == y) & (columns == x))
