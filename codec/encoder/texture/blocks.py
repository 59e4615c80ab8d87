"""Coding a transformed plane's code-blocks, as deep as a slope needs."""

from dataclasses import dataclass

import numpy as np

from mcwv.bitstream.layout import Orientation
from mcwv.codec.encoder.ebcot.encoder import encode_blocks
from mcwv.codec.encoder.rate.allocation import RatedUnits
from mcwv.codec.encoder.rate.error_model import BlockErrors, block_errors
from mcwv.codec.spatial.texture import TextureCoding, band_gains

# No coding pass in a bit plane of step Δ is steeper than this times Δ² a bit.
_STEEPEST = 0.55


@dataclass(frozen=True)
class CodedPlane(RatedUnits):
    """A plane's code-blocks, with their errors before any weighting."""

    errors: BlockErrors


def encode_plane(
    texture: TextureCoding,
    plane: np.ndarray,
    frame: int,
    index: int,
    weight: float,
    least_slope: float,
    detail: float = 1.0,
) -> CodedPlane:
    """Code a transformed plane, whose squared error counts `weight`-fold, down to a slope.

    The error of its finest level counts `detail` times that; the factor fades at coarser ones.
    """
    span, reversible = texture.layout.span(frame, index), texture.header.lossless
    numbers = np.arange(span.start, span.stop)
    steps = texture.of_blocks(texture.band_steps(frame), numbers)
    weights = weight / texture.unit**2 * texture.of_blocks(band_gains(reversible), numbers)
    octaves = texture.layout.level[numbers] - (
        texture.layout.orientation[numbers] != Orientation.LL
    )
    weights = weights * detail ** (0.25**octaves)
    needed = np.maximum(least_slope / (_STEEPEST * weights * np.square(steps)), 1)
    lowest = np.ceil(np.log2(needed) / 2)
    coded = encode_blocks(plane, texture.blocks(numbers), steps, lowest, reversible)
    kept = np.flatnonzero(coded.lengths[:, -1:])
    gains, starts = coded.gains[kept] * weights[kept, None], coded.offsets[kept]
    errors = block_errors(texture, plane, numbers, coded)
    return CodedPlane(
        numbers[kept], coded.data, starts, coded.lengths[kept], gains, coded.planes[kept], errors
    )
