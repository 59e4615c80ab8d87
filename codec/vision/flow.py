"""Dense optical flow, for the tools and for concealment, and how to follow and compose flows."""

from typing import Any

import cv2
import numpy as np

from mcwv.sequences.base.format import reduced

# Work is spread over frames, and OpenCV's own threads would only compete with that.
cv2.setNumThreads(1)

# DIS fails on pictures with fewer patches than this along a side.
_LEAST_PATCHES = 4


def optical_flow(
    anchor: np.ndarray,
    other: np.ndarray,
    start: np.ndarray | None = None,
    *,
    finest_scale: int = 0,
    refinements: int = 5,
) -> np.ndarray:
    """DIS flow between two uint8 planes: float32 [row, column, (x, y)], from `anchor` to `other`.

    `start` is a guess that competes at every scale. The search ends at 2^-`finest_scale` of the
    size, and smooths each scale with `refinements` variational steps.
    """
    search = cv2.DISOpticalFlow.create(cv2.DISOPTICAL_FLOW_PRESET_FAST)
    search.setFinestScale(finest_scale)
    search.setVariationalRefinementIterations(refinements)
    return run_dis(search, anchor, other, start)


def run_dis(
    search: Any, anchor: np.ndarray, other: np.ndarray, start: np.ndarray | None = None
) -> np.ndarray:
    """Run a DIS `search`, padding the pictures that are too small or narrow for it."""
    rows, columns = anchor.shape
    patch = search.getPatchSize() << search.getFinestScale()
    least = max(_LEAST_PATCHES * patch, max(rows, columns) // 8)
    border = (0, max(least - rows, 0), 0, max(least - columns, 0), cv2.BORDER_REPLICATE)
    padded = (a if a is None else cv2.copyMakeBorder(a, *border) for a in (anchor, other, start))
    return np.ascontiguousarray(search.calc(*padded)[:rows, :columns])


def shrunk(plane: np.ndarray, shift: int) -> np.ndarray:
    """A plane halved in size `shift` times, by averaging."""
    size = [reduced(length, shift) for length in plane.shape[::-1]]
    return cv2.resize(plane, size, interpolation=cv2.INTER_AREA)


def followed(
    values: np.ndarray, flow: np.ndarray, spacing: float, interpolation: int = cv2.INTER_LINEAR
) -> np.ndarray:
    """`values` where each vector of `flow` lands. Both have entries `spacing` pixels apart."""
    rows, columns = flow.shape[:2]
    x = flow[..., 0] / np.float32(spacing) + np.arange(columns, dtype=np.float32)
    y = flow[..., 1] / np.float32(spacing) + np.arange(rows, dtype=np.float32)[:, None]
    return cv2.remap(values, x, y, interpolation, borderMode=cv2.BORDER_REPLICATE)


def compose(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Follow `first`, then `second` from where it lands."""
    return first + followed(second, first, 1)


def roundest_between(low: int, high: int) -> int:
    """The number strictly between two others that has the most trailing zero bits."""
    kept = (low ^ (high - 1)).bit_length() - 1
    return (high - 1) >> kept << kept
