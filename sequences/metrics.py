"""Measures of quality: PSNR, SSIM, and the Bjøntegaard rate between two curves."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import zip_longest

import numpy as np

from mcwv.sequences.base.colour import BT601, LIKE_BT601, is_full_range
from mcwv.sequences.base.errors import McwvError, report_damage, warn
from mcwv.sequences.base.format import UNSPECIFIED, Frame, VideoFormat
from mcwv.sequences.base.units import format_fps
from mcwv.sequences.video import Video

# The usual weights of Y, Cb and Cr in one figure.
PLANE_WEIGHTS = (6, 1, 1)
# What an exact plane counts for in a mean of PSNRs, unless all are exact.
EXACT_DB = 100.0

_SSIM_WINDOW, _SSIM_SIGMA = 11, 1.5

# Points of (rate in any unit, quality in dB).
Curve = Sequence[tuple[float, float]]


def mean_squared_error(reference: np.ndarray, test: np.ndarray) -> float:
    """The mean squared difference of two planes."""
    difference = np.subtract(reference, test, dtype=np.float64)
    return float(np.square(difference, out=difference).mean())


def psnr(reference: np.ndarray, test: np.ndarray, peak: int = 255) -> float:
    """The PSNR of a plane in dB; infinite if it is exact."""
    return _decibels(mean_squared_error(reference, test), peak)


def frame_psnr(reference: Frame, test: Frame, peak: int = 255) -> float:
    """The PSNRs of a frame's planes, weighted 6:1:1."""
    planes = [psnr(a, b, peak) for a, b in zip(reference, test, strict=True)]
    return _mean_psnr(planes, PLANE_WEIGHTS)


def ssim(reference: np.ndarray, test: np.ndarray, peak: int = 255) -> float:
    """Wang, Bovik, Sheikh and Simoncelli's index of a plane, with their 11×11 Gaussian window.

    A plane smaller than the window is taken as a single flat one.
    """
    a, b = reference / peak, test / peak
    mean_a, mean_b = _local_mean(a), _local_mean(b)
    product, squares = mean_a * mean_b, mean_a**2 + mean_b**2
    covariance, variances = _local_mean(a * b) - product, _local_mean(a * a + b * b) - squares
    luminance = (2 * product + 0.01**2) / (squares + 0.01**2)
    structure = (2 * covariance + 0.03**2) / (variances + 0.03**2)
    return float(np.mean(luminance * structure))


def bd_rate(anchor: Curve, test: Curve) -> float:
    """How much more rate `test` takes than `anchor`, in percent, over the qualities both reach.

    Between a curve's points, the logarithm of the rate is taken as linear in quality.
    """
    curves = [np.array(sorted((db, math.log(rate)) for rate, db in c)).T for c in (anchor, test)]
    low, high = max(c[0, 0] for c in curves), min(c[0, -1] for c in curves)
    if not low < high < math.inf:
        raise McwvError("the two rate-distortion curves share no finite range of quality")
    knots = np.unique(np.concatenate([c[0] for c in curves]).clip(low, high))
    gap = np.interp(knots, *curves[1]) - np.interp(knots, *curves[0])
    return 100 * math.expm1(np.trapezoid(gap, knots) / (high - low))


@dataclass(frozen=True)
class Quality:
    """Of a frame or a video: the PSNR of each plane and of all, in dB, and the SSIM of luma."""

    plane_psnr: tuple[float, ...]
    psnr: float
    ssim: float


@dataclass(frozen=True)
class Comparison:
    """The quality of each frame, their mean, and the PSNR of all samples' mean squared error."""

    frames: tuple[Quality, ...]
    mean: Quality
    overall_psnr: float

    @property
    def identical(self) -> bool:
        """Whether every sample compared was the same."""
        return self.overall_psnr == math.inf


def compare(reference: Video, test: Video) -> Comparison:
    """Measure `test` frame by frame. If one video is shorter, that is reported as damage."""
    format = reference.format
    _check_alike(format, test.format)
    frames: list[Quality] = []
    squared_error = 0.0
    for ours, theirs in zip_longest(reference, test):
        if ours is None or theirs is None:
            shorter = "the reference" if ours is None else "the test video"
            report_damage(f"{shorter} ends first; only {len(frames)} frames were compared")
            break
        errors = [mean_squared_error(a, b) for a, b in zip(ours, theirs, strict=True)]
        squared_error += sum(error * plane.size for error, plane in zip(errors, ours, strict=True))
        planes = [_decibels(error, format.peak) for error in errors]
        frames.append(_quality(planes, ssim(ours[0], theirs[0], format.peak)))
    if not frames:
        raise McwvError("there are no frames to compare")
    planes = [_mean_psnr(column) for column in zip(*(f.plane_psnr for f in frames), strict=True)]
    return Comparison(
        tuple(frames),
        _quality(planes, float(np.mean([frame.ssim for frame in frames]))),
        _decibels(squared_error / (len(frames) * format.samples), format.peak),
    )


def _check_alike(ours: VideoFormat, theirs: VideoFormat) -> None:
    """Refuse videos whose samples do not pair up, and warn where they mean different things."""
    layouts = [
        {"sizes": (f.width, f.height), "bit depths": f.bit_depth, "chroma formats": f.chroma}
        for f in (ours, theirs)
    ]
    if unlike := [term for term in layouts[0] if layouts[0][term] != layouts[1][term]]:
        cause = f"their {' and '.join(unlike)} differ"
        raise McwvError(f"cannot compare {ours.layout} with {theirs.layout}: {cause}")
    if ours.fps != theirs.fps:
        rates = f"{format_fps(ours.fps)} and {format_fps(theirs.fps)} fps"
        warn(f"the frame rates differ ({rates}); frames are paired by number, not by time")
    meanings = [_meaning(format) for format in (ours, theirs)]
    for term, value in meanings[0].items():
        if (other := meanings[1][term]) != value and not {value, other} & {UNSPECIFIED, "?"}:
            warn(f"the {term} differ ({value} and {other}); samples are compared as they are")


def _meaning(format: VideoFormat) -> dict[str, object]:
    return {
        "sample ranges": "full" if is_full_range(format) else "limited",
        "colour matrices": BT601 if format.matrix in LIKE_BT601 else format.matrix,
        "colour primaries": format.primaries,
        "transfer functions": format.transfer,
        "field orders": format.field_order.value,
    }


def _quality(planes: Sequence[float], similarity: float) -> Quality:
    return Quality(tuple(planes), _mean_psnr(planes, PLANE_WEIGHTS), similarity)


def _decibels(error: float, peak: int) -> float:
    return 10 * math.log10(peak**2 / error) if error else math.inf


def _mean_psnr(values: Sequence[float], weights: Sequence[int] | None = None) -> float:
    """An exact plane counts as `EXACT_DB`, or as the best of the others if that is higher."""
    finite = [value for value in values if value < math.inf]
    if not finite:
        return math.inf
    capped = np.minimum(values, max(EXACT_DB, *finite))
    return float(np.average(capped, weights=weights and weights[: len(values)]))


def _local_mean(plane: np.ndarray) -> np.ndarray:
    import cv2

    if min(plane.shape) < _SSIM_WINDOW:
        return plane.mean(keepdims=True)
    margin = _SSIM_WINDOW // 2
    blurred = cv2.GaussianBlur(plane, (_SSIM_WINDOW, _SSIM_WINDOW), _SSIM_SIGMA)
    return blurred[margin:-margin, margin:-margin]
