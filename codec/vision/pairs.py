"""True motion between neighbouring frames, in both directions, for interpolation."""

import cv2
import numpy as np

from mcwv.codec.dense.warp import warp
from mcwv.codec.vision.flow import run_dis
from mcwv.codec.vision.interval import Flow, Pair, doubt_of
from mcwv.codec.vision.smoothing import smooth
from mcwv.codec.vision.timing import is_cut
from mcwv.sequences.base.format import halvings

# Larger pictures are searched at half their size, or less.
_MOST_PIXELS = 1 << 20
# DIS patch sizes: wide ones resist noise and repeating texture, narrow ones follow small objects.
_WIDE_PATCH, _NARROW_PATCH = 12, 6
_DESCENT_STEPS, _REFINEMENTS = 16, 4
# Refinement trusts brightness over its gradient, the reverse of DIS's default for tracking.
_BRIGHTNESS_WEIGHT, _GRADIENT_WEIGHT = 10.0, 5.0
# The narrow search must match this much better to replace the wide one.
_NARROW_BIAS = 0.9
# Estimates are compared over this many pixels each way: steady choices against fine outlines.
_MATCH_RADIUS = 8
# The affine map is fitted to vectors this many pixels apart.
_GLOBAL_SPACING = 8


def estimate_pair(first: np.ndarray, second: np.ndarray) -> Pair | None:
    """The motion between two float32 luma planes at 8-bit scale, or None across a scene cut."""
    forward = _true_motion(first, second)
    if is_cut(first, warp(second, forward)):
        return None
    backward = _true_motion(second, first)
    return Pair(_checked(forward, backward), _checked(backward, forward))


def _checked(flow: np.ndarray, opposite: np.ndarray) -> Flow:
    return Flow(flow, doubt_of(flow, opposite, 1))


def _true_motion(anchor: np.ndarray, other: np.ndarray) -> np.ndarray:
    """Each pixel's best match of three estimates: wide patches, one affine map, narrow ones."""
    first, second = (np.rint(plane).clip(0, 255).astype(np.uint8) for plane in (anchor, other))
    scale = halvings(anchor.shape, _MOST_PIXELS)
    wide, narrow = (
        _patch_flow(first, second, size, scale) for size in (_WIDE_PATCH, _NARROW_PATCH)
    )

    def mismatch(flow: np.ndarray) -> np.ndarray:
        return smooth(np.abs(warp(other, flow) - anchor), _MATCH_RADIUS)

    best, least = wide, mismatch(wide)
    for flow, bias in (_dominant_affine(wide), 1), (narrow, _NARROW_BIAS):
        error = mismatch(flow) / bias
        best = np.where((error < least)[..., None], flow, best)
        least = np.minimum(least, error)
    return cv2.medianBlur(best, 5)


def _patch_flow(anchor: np.ndarray, other: np.ndarray, patch: int, scale: int) -> np.ndarray:
    """DIS flow with half-overlapping patches, down to 2^-`scale` of the size."""
    search = cv2.DISOpticalFlow.create(cv2.DISOPTICAL_FLOW_PRESET_MEDIUM)
    search.setFinestScale(scale)
    search.setPatchSize(patch)
    search.setPatchStride(patch // 2)
    search.setGradientDescentIterations(_DESCENT_STEPS)
    search.setVariationalRefinementIterations(_REFINEMENTS)
    search.setVariationalRefinementDelta(_BRIGHTNESS_WEIGHT)
    search.setVariationalRefinementGamma(_GRADIENT_WEIGHT)
    return run_dis(search, anchor, other)


def _dominant_affine(flow: np.ndarray) -> np.ndarray:
    """The affine field that most of a flow agrees with."""
    x, y = np.meshgrid(*(np.arange(length, dtype=np.float32) for length in flow.shape[1::-1]))
    points = np.dstack([x, y])
    sparse = np.s_[::_GLOBAL_SPACING, ::_GLOBAL_SPACING]
    if min(flow.shape[:2]) <= _GLOBAL_SPACING:
        return flow
    starts, moves = points[sparse].reshape(-1, 2), flow[sparse].reshape(-1, 2)
    affine, _ = cv2.estimateAffine2D(starts, starts + moves, ransacReprojThreshold=1.0)
    return flow if affine is None else cv2.transform(points, affine) - points
