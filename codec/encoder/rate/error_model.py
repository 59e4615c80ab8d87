"""The error in each decoded frame of a cut, predicted without decoding.

Tier-1 knows the error that any prefix of a code-block leaves in its subband, and the lifting's
responses carry that into the frames. Motion that a cut drops gives back what its search gained.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np

from mcwv.bitstream.layers import LayeredGroup
from mcwv.bitstream.layout import Layout, Orientation
from mcwv.bitstream.model import MAX_SIZE_SHIFT, StreamHeader
from mcwv.bitstream.pieces import starts_of
from mcwv.bitstream.reduction import FINEST_BAND_SHIFT, MOTION_SHIFT_PER_HALVING
from mcwv.codec.encoder.ebcot.encoder import CodedBlocks
from mcwv.codec.encoder.ebcot.energy import sum_squares
from mcwv.codec.encoder.rate.allocation import RatedMotion
from mcwv.codec.spatial.texture import TextureCoding, band_gains

# The share of the error in the band level just above a reduced size that shows in it.
_LEAK = 0.1
# Each halving of the frame rate leaves frames whose error is this much of the modelled one.
_KEPT_FRAMES = 0.97
# The usual mean squared error from lost motion in each plane and at each size, beside luma's.
_MOTION_BY_PLANE, _MOTION_BY_SIZE = (1.0, 0.06, 0.06), (1.0, 1.0, 0.5, 0.3)
# The padding that starts each row of points at no bytes and no gain.
_ORIGIN = ((0, 0), (1, 0))


@dataclass(frozen=True)
class BlockErrors:
    """The squared error of code-blocks in their own subband, at 8-bit scale and unweighted.

    Block `numbers[i]` of the layout has `energies[i]` with no bytes. The first `lengths[j, p]`
    bytes of block `coded[j]` take `gains[j, p]` from that.
    """

    numbers: np.ndarray
    energies: np.ndarray
    coded: np.ndarray
    lengths: np.ndarray
    gains: np.ndarray


def block_errors(
    texture: TextureCoding, plane: np.ndarray, numbers: np.ndarray, coded: CodedBlocks
) -> BlockErrors:
    """Those of the blocks `numbers` of a transformed plane."""
    scales = texture.of_blocks(band_gains(texture.header.lossless), numbers) / texture.unit**2
    sums = np.zeros((len(numbers), texture.plan.block_size))
    sum_squares(plane, texture.blocks(numbers).table(plane), sums)
    rows = np.flatnonzero(coded.lengths[:, -1:])
    gains = coded.gains[rows] * scales[rows, None]
    return BlockErrors(
        numbers, sums.sum(axis=1) * scales, numbers[rows], coded.lengths[rows], gains
    )


class FrameErrors(NamedTuple):
    """Mean squared errors at 8-bit scale, each as [frame, plane], by their cause.

    `update` is what the frames of a lower frame rate still hold of the dropped ones.
    """

    texture: np.ndarray
    motion: np.ndarray
    update: np.ndarray


class ErrorModel:
    """Of one group. `responses[frame, subband]` is a frame's error from a unit one in a subband."""

    def __init__(
        self,
        header: StreamHeader,
        group: LayeredGroup,
        blocks: Sequence[BlockErrors],
        motion: Sequence[RatedMotion],
        responses: np.ndarray,
    ) -> None:
        plan, layout = group.plan, Layout(header, group.plan)
        self.header, self.group = header, group
        self._motion, self._units = motion, len(motion) + len(layout)
        self._samples = np.prod(header.source.plane_shapes, axis=1)
        self._responses = responses
        self._levels = np.array([plan.level(frame) or np.inf for frame in range(plan.frames)])

        # Blocks are summed by subband, plane and the number of halvings that they survive.
        self._shape = plan.frames, len(self._samples), MAX_SIZE_SHIFT + 1
        low = layout.orientation == Orientation.LL
        halvings = np.where(low, MAX_SIZE_SHIFT, np.minimum(layout.level - 1, MAX_SIZE_SHIFT))
        self._classes = np.ravel_multi_index((layout.frame, layout.plane, halvings), self._shape)
        numbers = np.concatenate([each.numbers for each in blocks])
        self._energies = self._summed(numbers, np.concatenate([each.energies for each in blocks]))
        self._gains = _Gains(blocks)
        self._lengths, self._left = cache(self._unit_lengths), cache(self._subband_errors)

    def errors(self, threshold: float, size_shift: int, rate_shift: int) -> FrameErrors:
        """Those of every frame of the group, though a lower frame rate shows only some."""
        left = self._left(threshold)
        texture = left[..., size_shift:].sum(axis=2)
        dropped = (self._energies - left)[..., size_shift:].sum(axis=2)
        dropped[self.kept(rate_shift)] = 0
        if size_shift:
            finest = self._left(threshold - FINEST_BAND_SHIFT[Orientation.HL])[..., size_shift - 1]
            texture += _LEAK * finest
        motion = _MOTION_BY_SIZE[size_shift] * self.lost_motion(threshold, size_shift)
        return FrameErrors(
            _KEPT_FRAMES**rate_shift * self._responses @ texture,
            np.outer(motion, _MOTION_BY_PLANE[: len(self._samples)]),
            self._responses @ dropped,
        )

    def lost_motion(self, threshold: float, size_shift: int = 0) -> np.ndarray:
        """Each frame's luma error from the motion that a cut drops.

        The frames of a unit's level and of the finer ones share its loss.
        """
        threshold -= size_shift * MOTION_SHIFT_PER_HALVING
        pairs = zip(self._motion, self._lengths(threshold), strict=False)
        levels, errors = self.group.plan.motion_levels, np.zeros(len(self._levels))
        for (unit, length), level in zip(pairs, levels, strict=True):
            if length < len(unit.data):
                frames = self._levels <= level
                errors[frames] += (1 - length / len(unit.data)) * unit.gain / max(frames.sum(), 1)
        return errors / self._samples[0]

    def kept(self, rate_shift: int) -> np.ndarray:
        """Whether each frame stays when the frame rate is halved this often."""
        return self._levels > rate_shift

    def _unit_lengths(self, threshold: float) -> np.ndarray:
        lengths = np.zeros(self._units)
        lengths[self.group.units] = self.group.lengths(self.group.steps_at(threshold))
        return lengths

    def _summed(self, blocks: np.ndarray, errors: np.ndarray) -> np.ndarray:
        sums = np.bincount(self._classes[blocks], errors, np.prod(self._shape))
        return sums.reshape(self._shape) / self._samples[:, None]

    def _subband_errors(self, threshold: float) -> np.ndarray:
        gains = self._gains.at(self._lengths(threshold)[len(self._motion) :])
        return np.maximum(self._energies - self._summed(self._gains.numbers, gains), 0)


class _Gains:
    """What the blocks `numbers` gain at any lengths, with their rows laid end to end."""

    def __init__(self, blocks: Sequence[BlockErrors]) -> None:
        self.numbers = np.concatenate([each.coded for each in blocks])
        lengths = [np.pad(each.lengths, _ORIGIN) for each in blocks]
        totals = np.concatenate([rows[:, -1] for rows in lengths]).astype(np.int64)
        self._origins = starts_of(totals + 1)
        widths = np.concatenate([np.full(*rows.shape) for rows in lengths])
        self._lengths = np.concatenate(lengths, axis=None, dtype=float) + self._origins.repeat(
            widths
        )
        self._gains = np.concatenate([np.pad(each.gains, _ORIGIN) for each in blocks], axis=None)

    def at(self, lengths: np.ndarray) -> np.ndarray:
        if not len(self.numbers):
            return np.zeros(0)
        return np.interp(self._origins + lengths[self.numbers], self._lengths, self._gains)
