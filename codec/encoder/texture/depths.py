"""Choosing the number of spatial levels for each temporal level.

A picture wants many. A residual has little left at low frequencies, and its sparse edges spread
with every level: it wants one where motion is tracked well, and more where it is not.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from mcwv.bitstream.model import DEPTHS, Depth, Group, GroupPlan, StreamHeader
from mcwv.bitstream.pieces import gather
from mcwv.codec.encoder.rate.allocation import RatedUnits
from mcwv.codec.encoder.search.ladder import least_costly
from mcwv.codec.encoder.texture.blocks import encode_plane
from mcwv.codec.spatial.texture import TextureCoding
from mcwv.sequences.base.format import Chroma

# A picture's low band keeps at least this many rows and columns.
_LEAST_LOW_BAND = 12
_PICTURE_DEPTHS = range(3, 7)
# Where the search for a residual's depth starts, and its limit.
_USUAL, _DEEPEST = max(2, DEPTHS.start), 5
# The slopes at which a depth is tried, relative to that of the middle of the stream's rates, and
# the worth of a bit at each: a bit is a larger share of a lower rate.
_TRIALS = ((0.25, 0.45), (1.0, 1.0), (4.0, 2.2))
# What the index spends on a code-block that has bytes.
_BLOCK_BITS = 16


def usual_depths(shape: tuple[int, int], levels: int, rgb: bool = False) -> tuple[Depth, ...]:
    """Depths for unpredicted frames, then for each temporal level, whatever they show.

    The planes of `rgb` share a depth, without which OpenJPEG cannot undo their colour transform.
    """
    depth = (min(shape) // _LEAST_LOW_BAND).bit_length() - 1
    luma, chroma = np.clip([depth, depth - 1], _PICTURE_DEPTHS[0], _PICTURE_DEPTHS[-1]).tolist()
    return (Depth(luma, luma if rgb else chroma), *[Depth(_USUAL, _USUAL)] * levels)


def best_depth(header: StreamHeader, planes: Sequence[tuple[np.ndarray, float]]) -> int:
    """The depth at which residual planes code best, each at its own slope."""

    def cost(depth: int) -> float:
        return sum(_cost(header, depth, plane, slope) for plane, slope in planes)

    return least_costly(range(DEPTHS.start, _DEEPEST + 1), _USUAL, cost)


def _cost(header: StreamHeader, depth: int, plane: np.ndarray, slope: float) -> float:
    """The bits, plus the error in bits' worth, of coding a plane as a picture of its own.

    The error is measured after synthesis: the wavelets are further from orthogonal than the
    depths are from each other.
    """
    rows, columns = plane.shape
    picture = replace(header.source, width=columns, height=rows, chroma=Chroma.MONO)
    plan = GroupPlan(0, 1, range(1), (Depth(depth, depth),))
    texture = TextureCoding(replace(header, source=picture), plan)
    coefficients = plane.copy()
    texture.analyse(coefficients, 0, 0)
    rated = encode_plane(texture, coefficients, 0, 0, 1.0, slope * _TRIALS[0][0])
    total = 0.0
    for ratio, worth in _TRIALS:
        group = _cut(plan, rated, slope * ratio)
        error = np.square(texture.decode(group, 0, 0, 0) - plane).sum(dtype=float)
        bits = 8 * len(group.data) + _BLOCK_BITS * len(group.blocks)
        total += worth * (bits + error / (texture.unit**2 * slope * ratio))
    return total


def _cut(plan: GroupPlan, rated: RatedUnits, slope: float) -> Group:
    """The blocks that pay at `slope`, each up to its best pass."""
    profits = rated.gains - slope * (8 * rated.lengths + _BLOCK_BITS)
    kept = np.flatnonzero(profits.max(axis=1) > 0)
    lengths = rated.lengths[kept, profits[kept].argmax(axis=1)]
    data = np.frombuffer(gather(bytes(rated.data), rated.starts[kept], lengths), np.uint8)
    offsets = np.concatenate([[0], np.cumsum(lengths)])
    return Group(plan, (), rated.units[kept], rated.planes[kept], offsets, data, slope)
