"""Giving estimated flow the sharp edges that objects are found from.

All the flows from one base frame share one segmentation (Rüfenacht §8.1).
"""

from collections.abc import Sequence

import numpy as np

from mcwv.codec.encoder.fields.affine import find_affine_motions
from mcwv.codec.temporal.warp import warp

# How far flow may stray from its affine surface, in pixels for each frame that it is followed to.
_TOLERANCE = 0.15
# A pixel takes the surface that best matches the pictures within this many pixels of it: a wider
# window resists chance matches, and rounds corners.
_WINDOW = 8
# A mismatch counts up to this many 8-bit steps, since the pixel may only be hidden.
_OUTLIER = 12
# The frames after the base that a pixel is matched in, at most: time against certainty.
_MATCHED_FRAMES = 4


def sharpened(luma: Sequence[np.ndarray], flows: np.ndarray) -> np.ndarray:
    """Piecewise affine flows whose edges lie where the pictures have them.

    `flows` is float32 [row, column, frame, (x, y)] from the first plane of `luma` to each.
    """
    stacked = flows.reshape(*flows.shape[:2], -1)
    motions = find_affine_motions(stacked, _TOLERANCE * (len(luma) - 1))
    matched = np.unique(np.geomspace(1, len(luma) - 1, _MATCHED_FRAMES).round().astype(int))

    def mismatch(field: np.ndarray) -> np.ndarray:
        paths = field.reshape(flows.shape)
        errors = [np.abs(warp(luma[time], paths[:, :, time]) - luma[0]) for time in matched]
        return np.minimum(errors, _OUTLIER).sum(axis=0)

    return motions.compose(motions.assign(mismatch, _WINDOW)).reshape(flows.shape)
