"""What the squared error of each plane of each temporal subband counts for in the allocation.

Equal weights on the decoded frames minimise their mean error, but leave some frames well below the
mean quality, above all in a group's one-sided tail. So a rate model predicts each frame's quality,
and frames that fall too far below the mean are given more weight. This is done at several rates.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from mcwv.codec.encoder.rate.allocation import RatedUnits
from mcwv.codec.encoder.search.rate_model import RateCurve
from mcwv.codec.encoder.tuning import Tuning
from mcwv.sequences.base.format import VideoFormat
from mcwv.sequences.metrics import PLANE_WEIGHTS

# For each slope, as a multiple of that at the middle of the stream's rates, the most dB by which a
# frame may fall below its scene's mean. Less evens out quality, and lowers the mean. Those who
# pay for a high rate expect it in every frame.
_ALLOWED_DROPS = {0.12: 1.1, 0.5: 1.3, 2.0: 1.6, 6.0: 1.5}
# Errors add up along a tail, and the model misses about this many dB of them at its end.
_END_BIAS = 0.15
# No frame has more weight than this, or one that cannot be predicted would starve the others.
_MOST_WEIGHT = 12.0
# Frames share subbands, so their weights are found by iteration.
_ITERATIONS = 10
# Added to each sample's squared error: about that of rounding, below which a drop does not show.
_ERROR_FLOOR = 0.1


def plane_weights(
    video: VideoFormat,
    curves: Sequence[Sequence[RateCurve]],
    gains: np.ndarray,
    slope: float,
    tuning: Tuning,
) -> np.ndarray:
    """The weights that are best for the 6:1:1 mean of the planes' PSNRs at `slope`, within limits.

    A plane's error then counts inversely to its size. `curves[frame][plane]` is a temporal
    subband's, whose error counts `gains[frame]`.
    """
    usual = weights = tuning.plane_weights(video)
    samples = len(gains) * np.prod(video.plane_shapes, axis=1)
    for _ in range(_ITERATIONS):
        errors = sum(
            gain
            * np.array(
                [
                    curve.error_at(slope / (gain * w))
                    for curve, w in zip(frame, weights, strict=True)
                ]
            )
            for frame, gain in zip(curves, gains, strict=True)
        )
        best = np.array(PLANE_WEIGHTS[: len(usual)]) / (errors / samples + _ERROR_FLOOR)
        chroma = np.clip(best[1:] / best[0], *tuning.chroma_range) / tuning.chroma
        weights = usual * np.concatenate([[1.0], chroma])
    return weights


@dataclass(frozen=True)
class Importance:
    """`weights[i, subband]` is what a temporal subband's error counts for at `slopes[i]`."""

    slopes: np.ndarray
    weights: np.ndarray

    def reweighted(self, units: RatedUnits, subband: int) -> RatedUnits:
        """Reweight blocks that were rated at `weights[0]`: each pass by the slope that it has."""
        factors = self.weights[:, subband] / self.weights[0, subband]
        # A pass can add error, which the next removes. Weighted apart, they would no longer cancel.
        gains = np.diff(np.maximum.accumulate(units.gains.clip(0), axis=1), prepend=0)
        slopes = gains / (8 * np.diff(units.lengths, prepend=0) + 1)
        # A pass of slope s is kept down to s × factor, so slopes[i] / factors[i] takes factors[i].
        knots = np.maximum.accumulate(self.slopes / factors)
        return replace(units, gains=np.cumsum(gains * np.interp(slopes, knots, factors), axis=1))


@dataclass(frozen=True)
class QualityModel:
    """A model of each decoded frame's error, from the `curves` of the subbands' luma planes.

    `responses[frame, subband]` is a frame's squared error from a unit error in a subband. A plane
    has `samples`, new scenes start at `cuts`, and one-sided tails stop at the frames `ends`.
    """

    responses: np.ndarray
    curves: Sequence[RateCurve]
    samples: int
    cuts: Sequence[int]
    ends: list[int]
    tuning: Tuning

    def importance(self, slope: float) -> Importance:
        """The weights for the rates around that of `slope`."""
        slopes = slope * np.array(list(_ALLOWED_DROPS))
        weights = map(self._weights, slopes, _ALLOWED_DROPS.values())
        return Importance(slopes, np.array(list(weights)))

    def _weights(self, slope: float, allowed: float) -> np.ndarray:
        """The subbands' weights at which no frame is over `allowed` dB below the mean."""
        frames = np.ones(len(self.responses))
        gains = self.responses.sum(axis=0)
        usual = weights = self.tuning.tempered(gains)
        for _ in range(_ITERATIONS):
            excess = self._drops(slope / weights) - allowed
            frames = np.clip(frames * 10 ** (excess / 10), 1, _MOST_WEIGHT)
            weights = usual * (frames[:, None] * self.responses).sum(axis=0) / gains
        return weights

    def _drops(self, slopes: np.ndarray) -> np.ndarray:
        """Each frame's dB below the mean of its scene, with each subband at its own slope."""
        errors = list(map(RateCurve.error_at, self.curves, slopes))
        decibels = 10 * np.log10(
            (self.responses * errors).sum(axis=1) + _ERROR_FLOOR * self.samples
        )
        decibels[self.ends] += _END_BIAS
        return np.concatenate([scene - scene.mean() for scene in np.split(decibels, self.cuts)])
