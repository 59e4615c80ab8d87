"""What prediction, concealment and upscaling share: moving whole frames, and blending estimates."""

from collections.abc import Sequence

import cv2
import numpy as np

from mcwv.codec.dense.fields.breakpoints import no_breaks
from mcwv.codec.dense.fields.warping import land
from mcwv.codec.dense.warp import warp
from mcwv.codec.vision.estimated import sample
from mcwv.codec.vision.vectors import as_complex, as_pairs, subsampled
from mcwv.sequences.base.format import Frame, VideoFormat

# No estimate is taken to be better than this squared error at 8-bit scale.
_LEAST_VARIANCE = 0.5


def local_variance(error: np.ndarray, radius: float, bit_depth: int) -> np.ndarray:
    """The mean square of a float32 plane under a Gaussian window, at 8-bit scale."""
    squares = cv2.GaussianBlur(error * error, (0, 0), radius)
    return squares / 4 ** (bit_depth - 8) + _LEAST_VARIANCE


def weighted_mean(estimates: Sequence[np.ndarray], weights: Sequence[np.ndarray]) -> np.ndarray:
    """With the inverses of their errors' variances as weights, the LMMSE blend (Chen, 5.24)."""
    total = weights[0] * estimates[0]
    for estimate, weight in zip(estimates[1:], weights[1:], strict=True):
        total += weight * estimate
    return total / sum(weights)


def mixed(frames: Sequence[Frame], weights: Sequence[np.ndarray], format: VideoFormat) -> Frame:
    """The `weighted_mean` of float32 frames, with a weight for each luma pixel."""
    return tuple(
        weighted_mean(planes, [weight[:: 1 << down, :: 1 << across] for weight in weights])
        for planes, (down, across) in zip(
            zip(*frames, strict=True), format.chroma.shifts, strict=True
        )
    )


def fetched(frame: Frame, vectors: np.ndarray, format: VideoFormat) -> Frame:
    """float32 planes that show what `frame` has at each luma pixel plus its complex vector."""
    return tuple(
        warp(plane, subsampled(as_pairs(vectors), *shifts))
        for plane, shifts in zip(frame, format.chroma.shifts, strict=True)
    )


def inside(vectors: np.ndarray) -> np.ndarray:
    """float32 [row, column]: 1 where a pixel's vector stays in the picture, fading to 0 outside."""
    picture = np.zeros(vectors.shape, np.float32)
    picture[1:-1, 1:-1] = 1
    return cv2.blur(sample(picture, vectors), (9, 9))


def inverted(travel: np.ndarray, nearness: np.ndarray) -> np.ndarray:
    """The vectors back from where `travel` takes each pixel. The higher `nearness` hides others."""
    return as_complex(land(as_pairs(travel), no_breaks(travel.shape), nearness).inverse())


def as_samples(frame: Frame, format: VideoFormat) -> Frame:
    """Round float planes to the format's samples."""
    return tuple(np.rint(plane).clip(0, format.peak).astype(format.dtype) for plane in frame)
