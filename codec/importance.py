"""What the squared error of each plane of each temporal subband counts for in the allocation.

Equal weights on all decoded frames minimise their mean error, but let the frames far from any
anchor sag, above all in a group's one-sided tail. Those frames are made to count for more.
"""

from collections.abc import Sequence

import numpy as np

from mcwv.codec.rate_model import RateCurve
from mcwv.sequences.format import VideoFormat

# What a chroma plane's mean squared error counts for, beside luma's. The usual 6:1:1 mean of PSNRs
# asks for this much, since chroma's error is typically a fifth of luma's.
_CHROMA_WEIGHT = 0.75
# How far, in dB, the model may put a frame below the mean before the frame's weight is raised.
_SAG = 1.3
# The slopes at which that is checked, relative to the middle of the stream's rates.
_SLOPES = (0.25, 1.0, 4.0)
_ROUNDS, _HEAVIEST = 8, 8.0
# An error this small, for each sample, is no worse than rounding.
_NEGLIGIBLE = 0.1


def plane_weights(video: VideoFormat) -> np.ndarray:
    """What one sample's squared error counts for in each plane."""
    chroma = [_CHROMA_WEIGHT * 2 ** sum(shifts) for shifts in video.chroma.shifts[1:]]
    return np.array([1.0, *chroma])


def subband_weights(
    responses: np.ndarray,
    least: np.ndarray,
    curves: Sequence[RateCurve],
    slope: float,
    samples: int,
) -> np.ndarray:
    """The weight of each temporal subband, from the `curves` of their luma planes of `samples`.

    `responses[frame, subband]` is a decoded frame's squared error from a unit error in a subband,
    and each frame's error counts for its entry in `least` or more.
    """
    frames = least
    for _ in range(_ROUNDS):
        weights = _summed(frames[:, None] * responses)
        sags = [_sags(responses, curves, ratio * slope / weights, samples) for ratio in _SLOPES]
        frames = np.clip(
            frames * 10 ** ((np.max(sags, axis=0) - _SAG) / 10), least, _HEAVIEST * least
        )
    return _summed(frames[:, None] * responses)


def _sags(
    responses: np.ndarray, curves: Sequence[RateCurve], slopes: np.ndarray, samples: int
) -> np.ndarray:
    """How many dB each frame lies below the mean, with each subband coded at its own slope."""
    errors = np.array([curve.error_at(slope) for curve, slope in zip(curves, slopes, strict=True)])
    decibels = 10 * np.log10(_summed((responses * errors).T) + _NEGLIGIBLE * samples)
    return decibels - decibels.mean()


def _summed(rows: np.ndarray) -> np.ndarray:
    """The sum of the rows. BLAS is avoided, since its results depend on its threads."""
    return rows.sum(axis=0)
