"""Temporal subbands to code-blocks and back: the spatial transform, quantisation and tier-1."""

import math
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from mcwv.bitstream.allocation import RatedUnits
from mcwv.bitstream.layout import Layout, Orientation
from mcwv.bitstream.model import DEPTHS, Group, GroupPlan, StreamHeader, temporal_level
from mcwv.codec.decoder import postfilter
from mcwv.codec.ebcot.blocks import Blocks
from mcwv.codec.ebcot.decoder import decode_blocks
from mcwv.codec.encoder.ebcot.encoder import encode_blocks
from mcwv.codec.spatial import dwt
from mcwv.codec.tools.export.codestream import standard_step
from mcwv.sequences.format import reduced

# The finest quantiser step, at 8-bit scale and unit gain. Cuts only ever drop bit planes from it.
_BASE_STEP = 1 / 256
# The usual growth of a subband's synthesis gain with its temporal level. Steps follow it, so that
# a block's number of bit planes can be predicted from its slope.
_LEVEL_GAIN = 1.5
# No coding pass in a bit plane of step Δ is steeper than this times Δ² a bit.
_STEEPEST = 0.55
# The post-filter leaves out finer temporal levels: they are three frames in four, and gain little.
# On large pictures, where decoding time matters most, it leaves out two levels more.
_FINEST_FILTERED_LEVEL, _LARGE_PICTURE = 3, 1 << 20
# 2^(k/3): how much coarser a block is for lacking k of a bit plane's three passes.
_PASS_RATIOS = np.array([1.0, 1.25, 1.6])


@dataclass(frozen=True)
class Coefficients:
    """A dequantised plane of `levels` levels in the Mallat layout, and where it came from.

    `held` is its part of `Group.blocks`, and `passes` has each such block's whole coding passes.
    """

    values: np.ndarray
    levels: int
    held: slice
    passes: np.ndarray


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

    def band_steps(self, frame: int) -> np.ndarray:
        """The quantiser steps of one subband, by band level and orientation."""
        if self.header.lossless:
            return np.ones_like(_band_gains(True))
        level = temporal_level(frame) or (self.plan.frames - 1).bit_length() + 1
        return _band_steps(level) * self.unit

    def analyse(self, plane: np.ndarray, frame: int, index: int) -> None:
        """Replace a plane of a subband by its spatial transform."""
        dwt.analyse(plane, self.depth(frame, index), self.header.lossless)

    def encode(
        self, plane: np.ndarray, frame: int, index: int, weight: float, least_slope: float
    ) -> RatedUnits:
        """Code a transformed plane, whose squared error counts `weight`-fold, down to a slope."""
        span, reversible = self.layout.span(frame, index), self.header.lossless
        numbers = np.arange(span.start, span.stop)
        steps = self._of_blocks(self.band_steps(frame), numbers)
        weights = weight / self.unit**2 * self._of_blocks(_band_gains(reversible), numbers)
        needed = np.maximum(least_slope / (_STEEPEST * weights * np.square(steps)), 1)
        lowest = np.ceil(np.log2(needed) / 2)
        coded = encode_blocks(plane, self._blocks(numbers), steps, lowest, reversible)
        gains = coded.gains * weights[:, None]
        return RatedUnits(
            numbers, coded.data, coded.offsets[:-1], coded.lengths, gains, coded.planes
        )

    def dequantise(self, group: Group, frame: int, index: int, shift: int) -> Coefficients:
        """The bands of one plane that its size halved `shift` times needs.

        That is the whole low band, and so a larger plane, if there are fewer levels than `shift`.
        """
        depth, span = self.depth(frame, index), self.layout.span(frame, index)
        shift = min(shift, depth)
        shape = [reduced(length, shift) for length in self.header.source.plane_shapes[index]]
        first, last = np.searchsorted(group.blocks, (span.start, span.stop))
        numbers = group.blocks[first:last]
        low = self.layout.orientation[numbers] == Orientation.LL
        numbers = numbers[low | (self.layout.level[numbers] > shift)]
        held = slice(first, first + len(numbers))
        values, passes = np.zeros(shape, np.float32), np.zeros(0, np.int32)
        if len(numbers):
            passes = decode_blocks(
                values,
                self._blocks(numbers),
                self._of_blocks(self.band_steps(frame), numbers),
                group.planes[held],
                group.data,
                group.offsets[first : held.stop + 1],
                self.header.lossless,
            )
        return Coefficients(values, depth - shift, held, passes)

    def decode(
        self, group: Group, frame: int, index: int, shift: int, filtered: bool = False
    ) -> np.ndarray:
        """One plane of a subband at its size halved `shift` times, post-filtered if asked."""
        coefficients = self.dequantise(group, frame, index, shift)
        plane, reversible = coefficients.values, self.header.lossless
        if len(coefficients.passes):
            if filtered and coefficients.levels and self._is_worth_filtering(frame):
                step = self._step_reached(group, frame, coefficients, shift)
                postfilter.restore(plane, coefficients.levels, step)
            dwt.synthesise(plane, coefficients.levels, reversible)
        if (surplus := shift - self.depth(frame, index)) > 0:
            dwt.analyse(plane, surplus, reversible)
            rows, columns = (reduced(length, surplus) for length in plane.shape)
            plane = plane[:rows, :columns].copy()
        return plane

    def _is_worth_filtering(self, frame: int) -> bool:
        large = self.header.format.width * self.header.format.height > _LARGE_PICTURE
        fine = 0 < temporal_level(frame) < _FINEST_FILTERED_LEVEL + 2 * large
        return not self.header.lossless and (not fine or frame in self.plan.unpredicted)

    def _step_reached(
        self, group: Group, frame: int, coefficients: Coefficients, shift: int
    ) -> float:
        """The harmonic mean of the blocks' last steps, each counting by its bytes."""
        held = coefficients.held
        numbers, sizes = group.blocks[held], np.diff(group.offsets[held.start : held.stop + 1])
        missing = 3 * np.maximum(group.planes[held], 1) - 2 - coefficients.passes
        finest = self._of_blocks(self.band_steps(frame) * np.sqrt(_band_gains(False)), numbers)
        reached = np.ldexp(finest * _PASS_RATIOS[missing % 3], missing // 3 - shift)
        return int(sizes.sum()) / math.fsum(sizes / reached)

    def _blocks(self, numbers: np.ndarray) -> Blocks:
        layout = self.layout
        fields = layout.top, layout.left, layout.rows, layout.columns, layout.orientation
        return Blocks(*(field[numbers] for field in fields))

    def _of_blocks(self, table: np.ndarray, numbers: np.ndarray) -> np.ndarray:
        """Each block's entry in a table by band level and orientation."""
        return table[self.layout.level[numbers], self.layout.orientation[numbers]]


@cache
def _band_gains(reversible: bool) -> np.ndarray:
    """Synthesis gains by band level and orientation."""
    return np.array(
        [
            [dwt.band_gain(level, orientation, reversible) for orientation in Orientation]
            for level in range(DEPTHS.stop)
        ]
    )


@cache
def _band_steps(level: int) -> np.ndarray:
    """The steps of a temporal level at 8-bit scale, as a JPEG 2000 codestream can state them."""
    steps = _BASE_STEP / np.sqrt(_band_gains(False) * math.prod([_LEVEL_GAIN] * (level - 1)))
    return np.vectorize(standard_step)(steps)
