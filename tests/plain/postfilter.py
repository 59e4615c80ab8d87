"""The post-filter of docs/format/texture.md. It is no part of the format, and need not be exact."""

import numpy as np

from tests.plain.arithmetic import real
from tests.plain.texture import analyse, dequantised, gain, step, subband, synthesise
from tests.plain.tier1 import LL

BASIS = np.array([[1, 1, 1, 1], [2, 1, -1, -2], [1, -1, -1, 1], [1, -2, 2, -1]])
BASIS = BASIS / np.linalg.norm(BASIS, axis=1, keepdims=True)


def shrunk(plane, threshold):
    padded = np.pad(plane.astype(float), 3, "edge")
    sums, weights = np.zeros_like(padded), np.zeros_like(padded)
    for y, x in np.ndindex(plane.shape[0] + 3, plane.shape[1] + 3):
        window = np.s_[y : y + 4, x : x + 4]
        spectrum = BASIS @ padded[window] @ BASIS.T
        factors = np.minimum(abs(spectrum) / threshold, 1)
        factors[0, 0] = 1
        sums[window] += BASIS.T @ (spectrum * factors) @ BASIS / factors.sum() ** 2
        weights[window] += 1 / factors.sum() ** 2
    return (sums / weights)[3:-3, 3:-3]


def strength(header, plan, lacking, s):
    """The plane's step Q."""
    total = inverses = 0
    for block, j in lacking:
        if block.level > s or block.band == LL:
            q = step(block, header, plan) * gain(block.level, block.band) ** 0.5
            q *= 2.0 ** (j // 3 - s) * (1, 1.25, 1.6)[j % 3]
            total, inverses = total + len(block.data), inverses + len(block.data) / q
    return total / inverses


def filtered_plane(header, group, frame, number, s):
    """As `decode_plane`, for a plane of version 2 that the filter runs on."""
    plane, lacking = dequantised(header, group, frame, number)
    plane, levels = subband(plane, s, LL), group.plan.depth(frame, number) - s
    q = strength(header, group.plan, lacking, s)
    synthesise(result := plane.copy(), levels)
    analyse(result := real(shrunk(result, 0.9 * q)), levels)
    for level in range(1, levels + 1):
        for band in range(level < levels, 4):
            v, u = subband(plane, level, band), q / gain(level, band) ** 0.5
            d = subband(result, level, band) - v
            others = (0.4 * d + 0.07 * u * np.sign(v)).clip(-0.4 * u, 0.4 * u)
            v += np.where(v == 0, (1.75 * d).clip(-0.75 * u, 0.75 * u), others)
    synthesise(plane, levels)
    return plane
