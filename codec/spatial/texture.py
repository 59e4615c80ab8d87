"""Temporal subbands to code-blocks and back: the spatial transform, quantisation and tier-1."""

import math
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any

import numpy as np

from mcwv.bitstream.layout import Layout, Orientation
from mcwv.bitstream.model import DEPTHS, Group, GroupPlan, StreamHeader
from mcwv.codec.ebcot.blocks import Blocks, standard_step
from mcwv.codec.ebcot.coders import block_coder
from mcwv.codec.spatial import dwt
from mcwv.codec.spatial.box import Box
from mcwv.codec.spatial.excerpt import band_parts
from mcwv.sequences.base.format import reduced

# The finest quantiser step, at 8-bit scale and unit gain. Cuts only ever drop bit planes from it.
_BASE_STEP = 1 / 256
# The usual growth of a subband's synthesis gain with its temporal level. Steps follow it, so that
# a block's number of bit planes can be predicted from its slope.
_LEVEL_GAIN = 1.5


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
class TextureCoding:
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
            return np.ones_like(band_gains(True))
        level = self.plan.level(frame) or self.plan.levels + 1
        return _band_steps(level) * self.unit

    def analyse(self, plane: np.ndarray, frame: int, index: int) -> None:
        """Replace a plane of a subband by its spatial transform."""
        dwt.analyse(plane, self.depth(frame, index), self.header.lossless)

    def dequantise(self, group: Group, frame: int, index: int, shift: int) -> Coefficients:
        """The bands of one plane that its size halved `shift` times needs.

        That is the whole low band, and so a larger plane, if there are fewer levels than `shift`.
        """
        shape, levels, held = self._held(group, frame, index, shift)
        values = np.zeros(shape, np.float32)
        return Coefficients(values, levels, held, self._decode_into(values, group, frame, held))

    def dequantise_part(
        self, group: Group, frame: int, index: int, shift: int, part: Box, all_passes: bool
    ) -> Coefficients:
        """The same for a `part` of that plane. Other blocks are decoded only for `all_passes`."""
        shape, levels, held = self._held(group, frame, index, shift)
        if part.shape == shape:
            return self.dequantise(group, frame, index, shift)
        places = list(band_parts(shape, levels, part))
        plane, values = np.empty(shape, np.float32), np.empty(part.shape, np.float32)
        for place, _ in places:
            plane[place.slices] = 0
        wanted = all_passes or self.blocks(group.blocks[held]).touching([box for box, _ in places])
        passes = self._decode_into(plane, group, frame, held, wanted)
        for place, own in places:
            values[own.slices] = plane[place.slices]
        return Coefficients(values, levels, held, passes)

    def _held(
        self, group: Group, frame: int, index: int, shift: int
    ) -> tuple[tuple[int, int], int, slice]:
        """A dequantised plane's shape and levels, and its part of `Group.blocks`."""
        depth, span = self.depth(frame, index), self.layout.span(frame, index)
        shift = min(shift, depth)
        rows, columns = self.header.source.plane_shapes[index]
        first, last = group.blocks.searchsorted(np.array((span.start, span.stop), np.int32))
        if shift:
            numbers = group.blocks[first:last]
            low = self.layout.orientation[numbers] == Orientation.LL
            last = first + np.count_nonzero(low | (self.layout.level[numbers] > shift))
        return (reduced(rows, shift), reduced(columns, shift)), depth - shift, slice(first, last)

    def _decode_into(
        self, plane: np.ndarray, group: Group, frame: int, held: slice, wanted: Any = True
    ) -> np.ndarray:
        if not len(numbers := group.blocks[held]):
            return np.zeros(0, np.int32)
        return block_coder(self.header).decode(
            plane,
            self.blocks(numbers),
            self.of_blocks(self.band_steps(frame), numbers),
            group.planes[held] * wanted,
            group.data,
            group.offsets[held.start : held.stop + 1],
            self.header.lossless,
        )

    def decode(self, group: Group, frame: int, index: int, shift: int) -> np.ndarray:
        """One plane of a subband at its size halved `shift` times."""
        coefficients = self.dequantise(group, frame, index, shift)
        return self.synthesise(coefficients, shift - self.depth(frame, index))

    def synthesise(self, coefficients: Coefficients, surplus: int) -> np.ndarray:
        """The samples, in place, halved `surplus` more times if that is above zero."""
        plane, reversible = coefficients.values, self.header.lossless
        if len(coefficients.passes):
            dwt.synthesise(plane, coefficients.levels, reversible)
        if surplus > 0:
            dwt.analyse(plane, surplus, reversible)
            rows, columns = (reduced(length, surplus) for length in plane.shape)
            plane = plane[:rows, :columns].copy()
        return plane

    def blocks(self, numbers: np.ndarray) -> Blocks:
        """The rectangles of some of the layout's code-blocks."""
        layout = self.layout
        fields = layout.top, layout.left, layout.rows, layout.columns, layout.orientation
        return Blocks(*(field[numbers] for field in fields))

    def of_blocks(self, table: np.ndarray, numbers: np.ndarray) -> np.ndarray:
        """Each block's entry in a table by band level and orientation."""
        return table[self.layout.level[numbers], self.layout.orientation[numbers]]


@cache
def band_gains(reversible: bool) -> np.ndarray:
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
    steps = _BASE_STEP / np.sqrt(band_gains(False) * math.prod([_LEVEL_GAIN] * (level - 1)))
    return np.vectorize(standard_step)(steps)
