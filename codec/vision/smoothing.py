"""A blur that gives the same bits on every CPU."""

import numpy as np

from mcwv.codec.runtime.jit import kernel
from mcwv.codec.runtime.simd import f32


def smooth(plane: np.ndarray, radius: int) -> np.ndarray:
    """A float32 plane under a triangular filter that reaches `radius` samples each way."""
    taps = (radius + 1 - np.abs(np.arange(-radius, radius + 1))) / (radius + 1) ** 2
    out = np.zeros(plane.shape, np.float32)
    line = np.empty(plane.shape[1] + 2 * radius, np.float32)
    _convolve(np.require(plane, np.float32, ["C", "W"]), taps.astype(np.float32), line, out)
    return out


@kernel
def _convolve(plane: np.ndarray, taps: np.ndarray, line: np.ndarray, out: np.ndarray) -> None:
    """Filter down into `line`, repeat its ends outwards, and filter across."""
    rows, columns = plane.shape
    radius = len(taps) // 2
    middle = line[radius:]
    for y in range(rows):
        for x in range(columns):
            middle[x] = f32(0)
        for tap in range(len(taps)):
            weight, source = taps[tap], plane[min(max(y + tap - radius, 0), rows - 1)]
            for x in range(columns):
                middle[x] += weight * source[x]
        for x in range(radius):
            line[x], middle[columns + x] = middle[0], middle[columns - 1]
        for tap in range(len(taps)):
            weight, source, target = taps[tap], line[tap:], out[y]
            for x in range(columns):
                target[x] += weight * source[x]
