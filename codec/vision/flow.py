"""Dense optical flow, which seeds every motion search. The decoder never runs it."""

from collections.abc import Sequence
from typing import Any

import cv2
import numpy as np

from mcwv.codec.runtime.workers import Workers
from mcwv.sequences.format import halvings, reduced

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


def compose(first: np.ndarray, second: np.ndarray, spacing: float = 1) -> np.ndarray:
    """Follow `first`, then `second` from where it lands. Vectors are `spacing` pixels apart."""
    return first + followed(second, first, spacing)


class OpticalFlows:
    """Flow between the frames of a group, estimated when first asked for.

    Distant frames start from the composed flow of the two halves of their interval, which follows
    motion too large for a direct search. Pictures are halved until they have at most `most_pixels`.
    """

    given = False

    def __init__(self, luma: Sequence[np.ndarray], most_pixels: int, refinements: int) -> None:
        self._luma = luma
        self._refinements = refinements
        self._shape = luma[0].shape
        self._shift = halvings(self._shape, most_pixels)
        self._proxies: dict[int, np.ndarray] = {}
        self._flows: dict[tuple[int, int], np.ndarray] = {}

    def prepare(self, workers: Workers) -> None:
        """Estimate, side by side, the flows between every level's neighbouring frames."""
        count, step = len(self._luma), 1
        workers.map(self._proxy, range(count))
        while step < count:
            pairs = [(frame - step, frame) for frame in range(step, count, step)]
            workers.map(lambda pair: self._kept(*pair), pairs + [pair[::-1] for pair in pairs])
            step *= 2

    def between(self, anchor: int, other: int, spacing: int = 1) -> np.ndarray:
        """float32 [row, column, (x, y)] in pixels, for every `spacing`-th pixel of `anchor`."""
        pitch = 2 << self._shift
        rows, columns = (-(-length // spacing) for length in self._shape)
        scale, offset = spacing / pitch, 0.5 / pitch - 0.5
        return cv2.warpAffine(
            self._kept(anchor, other) * np.float32(1 << self._shift),
            np.array([[scale, 0, offset], [0, scale, offset]]),
            (columns, rows),
            flags=cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP,
            borderMode=cv2.BORDER_REPLICATE,
        )

    def _proxy(self, frame: int) -> np.ndarray:
        if frame not in self._proxies:
            small = shrunk(self._luma[frame], self._shift)
            self._proxies[frame] = np.clip(small + 128.5, 0, 255).astype(np.uint8)
        return self._proxies[frame]

    def _kept(self, anchor: int, other: int) -> np.ndarray:
        """The flow in proxy pixels, kept at half the proxy's size."""
        if (anchor, other) not in self._flows:
            first, second = self._proxy(anchor), self._proxy(other)
            rows, columns = first.shape
            start = None
            if abs(anchor - other) > 1:
                middle = roundest_between(min(anchor, other), max(anchor, other))
                chained = compose(self._kept(anchor, middle), self._kept(middle, other), spacing=2)
                start = cv2.resize(chained, (columns, rows))
            flow = optical_flow(first, second, start, finest_scale=1, refinements=self._refinements)
            self._flows[anchor, other] = cv2.resize(flow, (reduced(columns, 1), reduced(rows, 1)))
        return self._flows[anchor, other]


def roundest_between(low: int, high: int) -> int:
    """The number strictly between two others that has the most trailing zero bits."""
    kept = (low ^ (high - 1)).bit_length() - 1
    return (high - 1) >> kept << kept
