"""The decoder's filter against ringing.

Quantisation zeroes the small coefficients around an edge, and ripples appear. Shrinkage in another
transform removes some of them, and so hints at what those coefficients were. The filter follows the
hint as far as the quantisation makes likely. It works on temporal subbands, where the noise is
known, and lifting then carries the gain into every frame. Frames are then smoothed as far as the
encoder found that this pays.
"""

import math
from typing import NamedTuple

import numpy as np

from mcwv.bitstream.geometry import is_large
from mcwv.bitstream.layout import bands
from mcwv.bitstream.model import Group
from mcwv.codec.decoder.shrinkage import follow, shrink
from mcwv.codec.runtime.simd import f32
from mcwv.codec.spatial import dwt
from mcwv.codec.spatial.texture import Coefficients, TextureCoding, band_gains
from mcwv.codec.temporal.prediction import Sampling


class _Tuning(NamedTuple):
    """A higher `threshold` of shrinkage, in steps, smooths more.

    `finest_levels` has the finest temporal level that is filtered in a small and in a large
    picture: fine levels hold most frames and gain least, and in a large picture time matters most.
    The picture's size is that of the cut if `by_cut`, and else that of the source.
    """

    threshold: float
    finest_levels: tuple[int, int]
    by_cut: bool


# By whether the stream's motion is coded in cells.
_TUNINGS = {False: _Tuning(1.2, (3, 5), by_cut=True), True: _Tuning(0.9, (1, 5), by_cut=False)}
# Chroma is coded more finely than luma, and a frame's is smoothed this much less.
_CHROMA_SMOOTHING = 0.45
# A smoothed sample depends on those that are up to this far away.
SMOOTHING_REACH = 3
# 2^(k/3): how much coarser a block is for lacking k of a bit plane's three passes.
_PASS_RATIOS = np.array([1.0, 1.25, 1.6])


def decode_filtered(
    texture: TextureCoding, group: Group, frame: int, index: int, shift: int
) -> np.ndarray:
    """As `TextureCoding.decode`, with the filter on the subbands where it is worth its time."""
    coefficients = texture.dequantise(group, frame, index, shift)
    if is_worth_filtering(texture, frame):
        filter_subband(texture, group, frame, coefficients, shift)
    return texture.synthesise(coefficients, shift - texture.depth(frame, index))


def filter_subband(
    texture: TextureCoding, group: Group, frame: int, coefficients: Coefficients, shift: int
) -> None:
    """Improve one plane's coefficients in place."""
    if len(coefficients.passes) and coefficients.levels:
        step = _step_reached(texture, group, frame, coefficients, shift)
        restore(coefficients.values, coefficients.levels, step, _tuning(texture).threshold)


def smoothed(
    planes: list[np.ndarray], strength: float, slope: float, sampling: Sampling
) -> list[np.ndarray]:
    """A frame that was cut at `slope`, without the ripple that lifting gathered in it."""
    threshold = strength * math.sqrt(slope) * sampling.unit / (1 << sampling.shift)
    if not threshold:
        return planes
    return [
        shrink(plane, threshold * (_CHROMA_SMOOTHING if index else 1))
        for index, plane in enumerate(planes)
    ]


def _tuning(texture: TextureCoding) -> _Tuning:
    return _TUNINGS[texture.header.capabilities.cell_motion]


def is_worth_filtering(texture: TextureCoding, frame: int) -> bool:
    """Whether the filter is run on a frame's subband."""
    video = texture.header.format if _tuning(texture).by_cut else texture.header.source
    large = is_large(video.plane_shapes[0])
    fine = 0 < texture.plan.level(frame) < _tuning(texture).finest_levels[large]
    return not texture.header.lossless and (not fine or frame in texture.plan.unpredicted)


def _step_reached(
    texture: TextureCoding, group: Group, frame: int, coefficients: Coefficients, shift: int
) -> float:
    """The harmonic mean of the blocks' last steps, each counting by its bytes."""
    held = coefficients.held
    numbers, sizes = group.blocks[held], np.diff(group.offsets[held.start : held.stop + 1])
    missing = 3 * np.maximum(group.planes[held], 1) - 2 - coefficients.passes
    finest = texture.of_blocks(texture.band_steps(frame) * np.sqrt(band_gains(False)), numbers)
    reached = np.ldexp(finest * _PASS_RATIOS[missing % 3], missing // 3 - shift)
    return int(sizes.sum()) / math.fsum(sizes / reached)


def restore(coefficients: np.ndarray, levels: int, step: float, threshold: float) -> None:
    """Improve, in place, a plane of dequantised 9/7 coefficients in the Mallat layout.

    `step` is the quantiser step that the cut reached, for a basis function of unit energy.
    """
    pilot = coefficients.copy()
    dwt.synthesise(pilot, levels, reversible=False)
    pilot = shrink(pilot, threshold * step)
    dwt.analyse(pilot, levels, reversible=False)
    for band in bands(coefficients.shape, levels):
        own_step = step / math.sqrt(dwt.band_gain(band.level, band.orientation, reversible=False))
        follow(coefficients, pilot, (band.top, band.left, band.rows, band.columns), f32(own_step))
