"""Making the error model agree with a few decoded frames.

The model follows how errors differ between frames and slopes, which a few frames cannot show. It
knows nothing of the post-filter, of clipping, or of how far a small size is from the source at
best. Each part of a frame's error therefore gets one correction, from its own kind of check:

    error = a × texture + b × motion + c × update + floor

a and b come from checks at several slopes, the floor from checks at small sizes, and c from one at
a lower frame rate.
"""

from dataclasses import dataclass, field

import numpy as np

from mcwv.codec.encoder.rate.error_model import ErrorModel, FrameErrors
from mcwv.codec.encoder.rate.spot_check import SpotCheck, SpotChecker, rounding_error
from mcwv.sequences.metrics import PLANE_WEIGHTS

# A mean squared error counts as at least this, so an exact plane has 78 dB.
_LEAST_ERROR = 1e-3
# c, where it is not measured, and the halvings of the frame rate at which it is.
_USUAL_UPDATE, _CHECKED_RATE_SHIFT = 0.4, 2
# At these halvings of the size, lifting runs below the full size and leaves an error at any rate.
# That of the first is usually this share of the second's.
_QUARTER, _EIGHTH, _USUAL_QUARTER_FLOOR = 2, 3, 0.1
# b is measured only where lost motion adds at least this share to the error.
_TELLING_LOSS = 0.05
# The frames of a quick check are often this many dB from the rest.
_QUICK_DOUBT = 0.3


@dataclass
class Calibrated:
    """A model with its corrections, each of which has a value for every plane.

    `texture[threshold]` is a. `motion[x]` is the true error where the model has x for lost motion,
    so b is that over x. `update` is c, and `floors` goes by the halvings of the size.
    """

    model: ErrorModel
    texture: dict[float, np.ndarray] = field(default_factory=dict)
    motion: dict[float, np.ndarray] = field(default_factory=dict)
    update: np.ndarray | float = _USUAL_UPDATE
    floors: dict[int, np.ndarray] = field(default_factory=dict)

    def psnr(self, threshold: float, size_shift: int, rate_shift: int) -> float:
        """The mean over the frames that the frame rate keeps."""
        parts = self.model.errors(threshold, size_shift, rate_shift)
        errors = self.errors(parts, threshold, size_shift)[self.model.kept(rate_shift)]
        errors += np.minimum(errors, rounding_error(self.model.header))
        planes = 10 * np.log10(255**2 / errors.clip(_LEAST_ERROR)).mean(axis=0)
        return float(np.average(planes, weights=PLANE_WEIGHTS[: len(planes)]))

    def errors(self, parts: FrameErrors, threshold: float, size_shift: int) -> np.ndarray:
        """The sum of the corrected parts."""
        errors = _between(threshold, self.texture) * parts.texture + self.update * parts.update
        motion = parts.motion
        if self.motion and (lost := float(self.model.lost_motion(threshold, size_shift).mean())):
            nearest = min(max(lost, min(self.motion)), max(self.motion))
            motion = motion * _between(nearest, self.motion) / nearest
        return errors + motion + self.floors.get(size_shift, 0)


def calibrate(check: SpotChecker, thresholds: list[float], *, measures: bool) -> Calibrated:
    """The checker's model, corrected by checks at rising `thresholds`."""
    found, best = Calibrated(check.model), thresholds[0]
    for threshold in thresholds:
        seen = check(threshold)
        _add_slope(found, threshold, _doubted(found, threshold, seen) if check.quick else seen)
    for shift in (_EIGHTH,) if check.quick else (_QUARTER, _EIGHTH):
        found.floors[shift] = _unexplained(found, check(best, shift), best, shift)
    found.floors.setdefault(_QUARTER, _USUAL_QUARTER_FLOOR * found.floors[_EIGHTH])
    if measures and not check.quick:
        seen = check(best, 0, _CHECKED_RATE_SHIFT)
        found.update = _ratio(_unexplained(found, seen, best, 0), seen.modelled.update).clip(0, 1)
    return found


def _add_slope(found: Calibrated, threshold: float, seen: SpotCheck) -> None:
    """Once motion is being lost, it takes the blame for all that the texture does not explain."""
    (texture, motion, _), measured = seen
    if found.texture and motion[0] > _TELLING_LOSS * texture[0]:
        explained = np.minimum(_between(threshold, found.texture) * texture, measured)
        lost = float(found.model.lost_motion(threshold).mean())
        found.motion[lost] = lost * (measured - explained) / motion
        found.texture[threshold] = _ratio(explained, texture)
    else:
        found.texture[threshold] = _ratio(measured, texture + motion)


def _doubted(found: Calibrated, threshold: float, seen: SpotCheck) -> SpotCheck:
    """A quick check, drawn towards the model where the two differ by no more than chance would."""
    (texture, motion, _), measured = seen
    expected = (_between(threshold, found.texture) if found.texture else 1) * texture + motion
    miss = 10 * np.log10(ratio := _ratio(measured, expected))
    return seen._replace(measured=expected * ratio ** (miss**2 / (miss**2 + _QUICK_DOUBT**2)))


def _unexplained(found: Calibrated, seen: SpotCheck, threshold: float, shift: int) -> np.ndarray:
    """What texture and motion do not explain of a check whose size was halved `shift` times."""
    parts = seen.modelled._replace(update=np.zeros(1))
    return np.maximum(seen.measured - found.errors(parts, threshold, shift), 0)


def _between(x: float, points: dict[float, np.ndarray]) -> np.ndarray:
    """Each plane's value at `x`, interpolated between rising points."""
    return np.array([np.interp(x, list(points), y) for y in np.transpose(list(points.values()))])


def _ratio(measured: np.ndarray, modelled: np.ndarray) -> np.ndarray:
    return (measured + _LEAST_ERROR) / (modelled + _LEAST_ERROR)
