"""What a tile of residual will cost once it is transformed and coded.

A coefficient c costs θ·ln(1 + c²/θ), in units of squared error. A small one is dropped and costs
its energy; a large one is coded and costs bits, which grow with its logarithm. θ is a small
multiple of the rate-distortion slope. An 8×8 Hadamard transform stands in for the wavelet.
"""

import math

import numpy as np

from mcwv.codec.runtime.jit import helper, inline, kernel
from mcwv.codec.runtime.simd import (
    Lanes,
    even_lanes,
    f32,
    fused,
    high_halves,
    load,
    low_halves,
    minimum,
    odd_lanes,
    splat,
    split_float,
    total,
)
from mcwv.codec.temporal.tile import AREA

Rows = tuple[Lanes, ...]

# θ as a multiple of the slope.
THETA = 3.0

_LN2 = math.log(2)
# log2(1 + f) is close to f + _BULGE·f·(1 - f).
_BULGE = 0.36
# Four factors of this size still multiply within float32.
_LARGEST_FACTOR = 1e9
_LARGEST_PRODUCT = _LARGEST_FACTOR**4


@inline
def _butterflies(a: Lanes, b: Lanes, c: Lanes, d: Lanes) -> Rows:
    """The 4-point Hadamard transform, lane by lane."""
    return (a + b) + (c + d), (a + b) - (c + d), (a - b) + (c - d), (a - b) - (c - d)


@inline
def _across(first: Lanes, second: Lanes) -> Rows:
    """The 8-point transforms along two rows; the 16 results come in no particular order."""
    a, b = even_lanes(first, second), odd_lanes(first, second)
    a, b = even_lanes(a + b, a - b), odd_lanes(a + b, a - b)
    a, b = low_halves(a + b, a - b), high_halves(a + b, a - b)
    return a + b, a - b


@inline
def _factors(first: Lanes, second: Lanes, scale: Lanes) -> Lanes:
    a, b = _across(first, second)
    product = fused(scale * a, a, splat(1)) * fused(scale * b, b, splat(1))
    return minimum(product, splat(_LARGEST_FACTOR * _LARGEST_FACTOR))


@inline
def _log2(values: Lanes) -> Lanes:
    exponent, fraction = split_float(values)
    return exponent + fraction * (splat(1 + _BULGE) - splat(_BULGE) * fraction)


@inline
def _log2_of_half(a: Lanes, b: Lanes, c: Lanes, d: Lanes, scale: Lanes) -> Lanes:
    a, b, c, d = _butterflies(a, b, c, d)
    return _log2(_factors(a, b, scale) * _factors(c, d, scale))


@inline
def tile_cost(rows: Rows, theta: float) -> float:
    """The cost of a tile, given as its eight rows."""
    a, b, c, d, e, f, g, h = rows
    scale = splat(f32(1 / AREA) / theta)
    sums = _log2_of_half(a + e, b + f, c + g, d + h, scale)
    differences = _log2_of_half(a - e, b - f, c - g, d - h, scale)
    return f32(_LN2) * theta * total(sums + differences)


@inline
def _across_halves(first: Lanes, second: Lanes, scale: Lanes) -> Lanes:
    a, b = even_lanes(first, second), odd_lanes(first, second)
    a, b = even_lanes(a + b, a - b), odd_lanes(a + b, a - b)
    return fused(scale * (a + b), a + b, splat(1)) * fused(scale * (a - b), a - b, splat(1))


@inline
def half_tile_cost(rows: Rows, theta: float) -> float:
    """The cost of two 4×4 tiles side by side, given as their four rows."""
    (a, b, c, d), scale = _butterflies(*rows), splat(f32(1 / 16) / theta)
    product = _across_halves(a, b, scale) * _across_halves(c, d, scale)
    return f32(_LN2) * theta * total(_log2(minimum(product, splat(_LARGEST_PRODUCT))))


@helper
def cost_of(tiles: np.ndarray, at: int, theta: float) -> float:
    """The cost of the tile at flat index `at`."""
    rows = (
        load(tiles, at), load(tiles, at + 8), load(tiles, at + 16), load(tiles, at + 24),
        load(tiles, at + 32), load(tiles, at + 40), load(tiles, at + 48), load(tiles, at + 56),
    )  # fmt: skip
    return tile_cost(rows, theta)


@kernel
def cost_of_tiles(tiles: np.ndarray, theta: float) -> float:
    """The cost of tiles that lie end to end in a flat array."""
    cost = 0.0
    for at in range(0, len(tiles), AREA):
        cost += cost_of(tiles, at, theta)
    return cost
