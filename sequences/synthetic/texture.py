"""Seeded textures that can be sampled anywhere on an endless plane.

Points are complex numbers x + iy, in pixels.
"""

from functools import lru_cache

import numpy as np

# Each band of noise is a periodic tile, stored this many times finer than its band limit needs,
# so that bilinear interpolation between its samples is all but exact.
_OVERSAMPLING = 4
# The highest frequency in a tile, in cycles a cell: below a half, to leave room for zooming out.
_BAND_LIMIT = 0.36


class Texture:
    """Fine grain with the 1/f spectrum of natural images, over broad patches of shade and colour.

    The grain and the patches have unrelated periods, so that their sum does not repeat.
    """

    def __init__(self, seed: int) -> None:
        random = np.random.default_rng(seed)
        self._grain = _Noise(random, cells=192, cell_size=1.0)
        self._patches = _Noise(random, cells=64, cell_size=13.7)
        self._tints = [_Noise(random, cells=48, cell_size=size) for size in (7.3, 8.9)]
        self._means = random.uniform((0.38, 0.38, 0.38), (0.6, 0.62, 0.62))

    def sample(self, plane: int, points: np.ndarray) -> np.ndarray:
        """Y, Cb or Cr at `points`, as a fraction of the full scale."""
        if plane:
            return self._means[plane] + 0.015 * self._tints[plane - 1].sample(points)
        patches = np.tanh(2.5 * self._patches.sample(points))
        return self._means[0] + 0.1 * patches + 0.075 * self._grain.sample(points)


@lru_cache(maxsize=32)
def texture(seed: int) -> Texture:
    """The texture of a seed."""
    return Texture(seed)


class _Noise:
    """Band-limited noise of unit variance, with a period of `cells` × `cell_size` pixels."""

    def __init__(self, random: np.random.Generator, cells: int, cell_size: float) -> None:
        side = cells * _OVERSAMPLING
        cycles = np.hypot(np.fft.fftfreq(side, 1 / side)[:, None], np.arange(cells // 2))
        taper = np.clip(1 - (cycles / (cells * _BAND_LIMIT)) ** 4, 0, 1)
        amplitude = taper * (cycles > 0) / (cycles + 3)
        spectrum = amplitude * np.exp(2j * np.pi * random.random(cycles.shape))
        tile = np.fft.irfft2(spectrum, (side, side))
        self._tile = np.pad(tile / tile.std(), (0, 1), "wrap").astype(np.float32).ravel()
        self._side = side
        self._scale = _OVERSAMPLING / cell_size

    def sample(self, points: np.ndarray) -> np.ndarray:
        x, y = points.real * self._scale, points.imag * self._scale
        left, top = np.floor(x), np.floor(y)
        across, down = (x - left).astype(np.float32), (y - top).astype(np.float32)
        stride = self._side + 1
        corner = top.astype(np.int64) % self._side * stride + left.astype(np.int64) % self._side
        a, b, c, d = (self._tile.take(corner + step) for step in (0, 1, stride, stride + 1))
        upper, lower = a + across * (b - a), c + across * (d - c)
        return upper + down * (lower - upper)
