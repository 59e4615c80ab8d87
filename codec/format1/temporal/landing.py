"""Where a prediction's vectors lead, to the nearest pixel."""

from typing import NamedTuple

import numpy as np

from mcwv.codec.format1.temporal.prediction import Prediction


class NearestPixels(NamedTuple):
    """For each luma pixel, the nearest one of a reference, and whether it lands `inside`."""

    rows: np.ndarray
    columns: np.ndarray
    inside: np.ndarray


def landing(prediction: Prediction, side: int, shape: tuple[int, ...]) -> NearestPixels:
    """Where the pixels of a picture of `shape` land in one reference. Halves round up."""
    height, width = shape
    steps = np.floor(prediction.field(side, (height, width)) + np.float32(0.5)).astype(np.int32)
    y = steps[..., 1] + np.arange(height, dtype=np.int32)[:, None]
    x = steps[..., 0] + np.arange(width, dtype=np.int32)
    rows, columns = y.clip(0, height - 1), x.clip(0, width - 1)
    return NearestPixels(rows, columns, (rows == y) & (columns == x))
