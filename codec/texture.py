"""Temporal subbands to code-blocks and back: the spatial transform, quantisation and tier-1."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mcwv.bitstream.allocation import RatedUnits
from mcwv.bitstream.layout import Layout
from mcwv.bitstream.model import Depth, Group, GroupPlan, StreamHeader, temporal_level
from mcwv.codec.ebcot.blocks import Blocks
from mcwv.codec.ebcot.decoder import decode_blocks
from mcwv.codec.ebcot.encoder import encode_blocks
from mcwv.codec.spatial import dwt
from mcwv.sequences.format import reduced

# The finest quantiser step, at 8-bit scale and unit gain. Cuts only ever drop bit planes from it.
_BASE_STEP = 1 / 256
# The usual growth of a subband's synthesis gain with its temporal level. Steps follow it, so that
# a block's number of bit planes can be predicted from its slope.
_LEVEL_GAIN = 1.5
# No coding pass in a bit plane of step Δ is steeper than this times Δ² a bit.
_STEEPEST = 0.55
_LEAST_LOW_BAND = 6
_DEPTH_DROP = (0, 0, 0)
BLOCK = 64


def spatial_depths(shape: tuple[int, int], levels: int) -> tuple[Depth, ...]:
    """The depths for unpredicted frames, then for each temporal level."""
    full = min(max((min(shape) // _LEAST_LOW_BAND).bit_length() - 1, 3), 7)
    depths = [full] + [full - _DEPTH_DROP[min(level, 2)] for level in range(levels)]
    return tuple(Depth(max(depth, 3), max(depth - 1, 3)) for depth in depths)


@dataclass(frozen=True)
class Texture:
    """The coding of one group's temporal subbands. Planes are float32, at the video's depth."""

    header: StreamHeader
    plan: GroupPlan

    @cached_property
    def layout(self) -> Layout:
        """The group's code-blocks."""
        return Layout(self.header, self.plan)

    @property
    def unit(self) -> int:
        """One 8-bit step at the video's depth."""
        return 1 << self.header.source.bit_depth - 8

    def depth(self, frame: int, index: int) -> int:
        """The spatial levels of one plane of a subband."""
        return self.plan.depth(frame)[index > 0]

    def blocks(self, numbers: np.ndarray) -> Blocks:
        """The rectangles of some of the layout's blocks."""
        layout = self.layout
        fields = layout.top, layout.left, layout.rows, layout.columns, layout.orientation
        return Blocks(*(field[numbers] for field in fields))

    def steps(self, frame: int, numbers: np.ndarray) -> np.ndarray:
        """The quantiser steps of some blocks of one subband."""
        if self.header.lossless:
            return np.ones(len(numbers), np.float32)
        level = temporal_level(frame) or (self.plan.frames - 1).bit_length() + 1
        gains = self._band_gains(numbers) * math.prod([_LEVEL_GAIN] * (level - 1))
        return (_BASE_STEP * self.unit / np.sqrt(gains)).astype(np.float32)

    def analyse(self, plane: np.ndarray, frame: int, index: int) -> None:
        """Replace a plane of a subband by its spatial transform."""
        dwt.analyse(plane, self.depth(frame, index), self.header.lossless)

    def encode(
        self, plane: np.ndarray, frame: int, index: int, weight: float, least_slope: float
    ) -> RatedUnits:
        """Code a transformed plane, whose squared error counts `weight`-fold, down to a slope."""
        span = self.layout.span(frame, index)
        numbers = np.arange(span.start, span.stop)
        steps = self.steps(frame, numbers)
        weights = weight / self.unit**2 * self._band_gains(numbers)
        needed = np.maximum(least_slope / (_STEEPEST * weights * np.square(steps)), 1)
        lowest = np.ceil(np.log2(needed) / 2)
        coded = encode_blocks(plane, self.blocks(numbers), steps, lowest, self.header.lossless)
        gains = coded.gains * weights[:, None]
        return RatedUnits(
            numbers, coded.data, coded.offsets[:-1], coded.lengths, gains, coded.planes
        )

    def decode(self, group: Group, frame: int, index: int, shift: int) -> np.ndarray:
        """One plane of a subband, at its size halved `shift` times."""
        rows, columns = (
            reduced(length, shift) for length in self.header.source.plane_shapes[index]
        )
        plane = np.zeros((rows, columns), np.float32)
        span = self.layout.span(frame, index)
        first, last = np.searchsorted(group.blocks, (span.start, span.stop))
        numbers = group.blocks[first:last]
        numbers = numbers[
            (self.layout.level[numbers] > shift) | (self.layout.orientation[numbers] == 0)
        ]
        if len(numbers):
            last = first + len(numbers)
            decode_blocks(
                plane,
                self.blocks(numbers),
                self.steps(frame, numbers),
                group.planes[first:last],
                group.data,
                group.offsets[first : last + 1],
                self.header.lossless,
            )
            dwt.synthesise(plane, self.depth(frame, index) - shift, self.header.lossless)
        return plane

    @cached_property
    def _gain_table(self) -> np.ndarray:
        deepest = max(max(depth) for depth in self.plan.depths)
        return np.array(
            [
                [dwt.band_gain(max(level, 1), kind, self.header.lossless) for kind in range(4)]
                for level in range(deepest + 1)
            ]
        )

    def _band_gains(self, numbers: np.ndarray) -> np.ndarray:
        return self._gain_table[self.layout.level[numbers], self.layout.orientation[numbers]]
