"""Decoding a temporal subband, or only a box of it."""

from dataclasses import dataclass

import numpy as np

from mcwv.bitstream.model import Group
from mcwv.codec.decoder.postfilter import decode_filtered, filter_subband, is_worth_filtering
from mcwv.codec.spatial.box import Box
from mcwv.codec.spatial.excerpt import support
from mcwv.codec.spatial.texture import TextureCoding
from mcwv.codec.temporal.prediction import Part
from mcwv.sequences.base.format import reduced

# The post-filter's two transforms, its shrinkage, which reaches less far than one, and synthesis.
_FILTERED_TRANSFORMS = 4
# Stands in for an empty box, as kernels take no empty planes.
_LEAST = Box(0, 0, 1, 1)


@dataclass(frozen=True)
class SubbandDecoder:
    """Gives a group's subbands at their size halved `shift` times."""

    texture: TextureCoding
    group: Group
    shift: int
    postfilter: bool

    def planes(self, frame: int, box: Box | None = None) -> list[np.ndarray]:
        """A frame's subband, or a `Part` of it that holds a `box` of luma samples."""
        source = self.texture.header.source
        if box is None:
            decode = decode_filtered if self.postfilter else TextureCoding.decode
            indices = range(len(source.plane_shapes))
            return [decode(self.texture, self.group, frame, i, self.shift) for i in indices]
        shifts, luma = (
            source.chroma.shifts,
            [reduced(n, self.shift) for n in source.plane_shapes[0]],
        )
        box = _LEAST if box.is_empty else box
        box = box.halved(*shifts[-1]).doubled(*shifts[-1]).inside(luma)
        planes = (self._part(frame, index, box.halved(*by)) for index, by in enumerate(shifts))
        return Part(planes, (box.top, box.left))

    def _part(self, frame: int, index: int, box: Box) -> np.ndarray:
        """The post-filter's strength depends on every code-block, so it has them all decoded."""
        texture, group, shift = self.texture, self.group, self.shift
        levels = texture.depth(frame, index) - shift
        surplus, filtered = max(-levels, 0), self.postfilter and is_worth_filtering(texture, frame)
        shape = [reduced(n, shift - surplus) for n in texture.header.source.plane_shapes[index]]
        transforms = _FILTERED_TRANSFORMS if filtered else 1
        part = support(box.doubled(surplus, surplus), shape, abs(levels), transforms)
        coefficients = texture.dequantise_part(group, frame, index, shift, part, filtered)
        if filtered:
            filter_subband(texture, group, frame, coefficients, shift)
        plane = texture.synthesise(coefficients, surplus)
        return np.ascontiguousarray(plane[box.within(part.halved(surplus, surplus)).slices])
