"""What the squared error of each plane of each temporal subband counts for in the allocation.

Equal weights on all decoded frames minimise their mean error, but let the frames far from any
anchor sag, above all in a group's one-sided tail. Those frames are made to count for more, by as
much as each rate needs.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from mcwv.bitstream.allocation import RatedUnits
from mcwv.codec.encoder.rate_model import RateCurve
from mcwv.sequences.format import VideoFormat

# What a chroma plane's mean squared error counts for, beside luma's. The usual 6:1:1 mean of PSNRs
# asks for this much, since chroma's error is typically a fifth of luma's.
_CHROMA_WEIGHT = 0.75
# Slopes, relative to the middle of the stream's rates, and how many dB below its scene's mean the
# model may put a frame there. The model is the more hopeful the lower the rate.
_RATIOS, _SAGS = (0.12, 0.5, 2.0, 6.0), (1.6, 1.45, 1.35, 1.05)
# It is more hopeful still, by this many dB, of the last frame, which gathers the tail's errors,
# and so that frame counts for at least this much.
_LAST_FRAME, _LAST_WEIGHT = 0.3, 2.0
_ROUNDS, _HEAVIEST = 10, 12.0
# An error this small, for each sample, is no worse than rounding.
_NEGLIGIBLE = 0.1


def plane_weights(video: VideoFormat) -> np.ndarray:
    """What one sample's squared error counts for in each plane."""
    chroma = [_CHROMA_WEIGHT * 2 ** sum(shifts) for shifts in video.chroma.shifts[1:]]
    return np.array([1.0, *chroma])


@dataclass(frozen=True)
class Importance:
    """`weights[i, subband]` is what a temporal subband's error counts for at `slopes[i]`."""

    slopes: np.ndarray
    weights: np.ndarray

    def tilted(self, units: RatedUnits, subband: int) -> RatedUnits:
        """Blocks rated with a subband's first weight, with each pass at that of its own slope."""
        factors = self.weights[:, subband] / self.weights[0, subband]
        gains = np.diff(units.gains, prepend=0)
        slopes = gains / (8 * np.diff(units.lengths, prepend=0) + 1)
        knots = np.maximum.accumulate(self.slopes / factors)
        return replace(units, gains=np.cumsum(gains * np.interp(slopes, knots, factors), axis=1))


@dataclass(frozen=True)
class Levelling:
    """A model of each decoded frame's error, from the `curves` of the subbands' luma planes.

    `responses[frame, subband]` is a frame's squared error from a unit error in a subband. A plane
    has `samples`, and new scenes start at `cuts`.
    """

    responses: np.ndarray
    curves: Sequence[RateCurve]
    samples: int
    cuts: Sequence[int]

    def around(self, slope: float) -> Importance:
        """The weights for the rates around that of `slope`."""
        slopes = slope * np.array(_RATIOS)
        return Importance(slopes, np.array(list(map(self._weights, slopes, _SAGS))))

    def _weights(self, slope: float, most: float) -> np.ndarray:
        """The subbands' weights at which no frame sags by more than `most` dB."""
        frames, weights = np.ones(len(self.responses)), self.responses.sum(axis=0)
        for _ in range(_ROUNDS):
            excess = self._sags(slope / weights) - most
            frames = np.clip(frames * 10 ** (excess / 10), 1, _HEAVIEST)
            frames[-1] = max(frames[-1], _LAST_WEIGHT if len(frames) > 2 else 1)
            weights = (frames[:, None] * self.responses).sum(axis=0)
        return weights

    def _sags(self, slopes: np.ndarray) -> np.ndarray:
        """Each frame's dB below the mean of its scene, with each subband at its own slope."""
        errors = list(map(RateCurve.error_at, self.curves, slopes))
        decibels = 10 * np.log10((self.responses * errors).sum(axis=1) + _NEGLIGIBLE * self.samples)
        decibels[-1] += _LAST_FRAME
        return np.concatenate([scene - scene.mean() for scene in np.split(decibels, self.cuts)])
