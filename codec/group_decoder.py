"""Decoding one closed group."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from mcwv.bitstream.model import Group, StreamHeader
from mcwv.codec.motion.group import GroupMotion, decode_motion
from mcwv.codec.planes import plane_kinds, to_samples
from mcwv.codec.spatial.resample import resample
from mcwv.codec.temporal.exposure import restore_exposure
from mcwv.codec.temporal.filters import temporal_filter
from mcwv.codec.temporal.lifting import Subbands
from mcwv.codec.texture import Texture
from mcwv.codec.workers import Workers
from mcwv.sequences.format import Frame


@dataclass(frozen=True)
class DecodedGroup:
    """A group's motion, and float32 planes for each frame that the cut holds, by its number.

    The planes are the source's halved `shift` times, which may be larger than the output's.
    """

    header: StreamHeader
    group: Group
    motion: GroupMotion
    planes: dict[int, list[np.ndarray]]
    shift: int

    def frame(self, number: int) -> Frame:
        """One frame in the output format."""
        planes, video = self.planes[number], self.header.format
        if self.header.size_shift:
            sizes = zip(planes, self.header.source.plane_shapes, video.plane_shapes, strict=True)
            planes = [resample(plane, self.shift, full, shape) for plane, full, shape in sizes]
        return tuple(to_samples(plane, video) for plane in planes)

    def frames(self, workers: Workers) -> Iterator[Frame]:
        """The shown frames, made a little ahead of their use."""
        return workers.stream(self.frame, self.group.plan.shown)


def synthesis_shift(header: StreamHeader, fast: bool) -> int:
    """How many halvings below the source's size lifting is undone.

    Warping mixes the spatial bands, so it works one level above the output unless `fast`.
    """
    return header.size_shift if fast else max(header.size_shift - 1, 0)


def decode_group(
    header: StreamHeader, group: Group, workers: Workers, *, postfilter: bool, fast: bool
) -> DecodedGroup:
    """Block decoding, spatial synthesis, motion and inverse lifting."""
    shift, texture = synthesis_shift(header, fast), Texture(header, group.plan)
    kinds = plane_kinds(header.source, shift)

    def subband(frame: int) -> list[np.ndarray]:
        return [texture.decode(group, frame, kind.index, shift, postfilter) for kind in kinds]

    decoding_motion = workers.submit(decode_motion, header, group.plan, group.motion)
    frames = texture.layout.frames
    planes = dict(zip(frames, workers.map(subband, frames), strict=True))
    motion = decoding_motion.result()

    lifting = temporal_filter(header, motion)
    subbands = Subbands(planes, kinds, reversible=header.lossless and shift == 0)
    for level in range(motion.hierarchy.levels, header.rate_shift, -1):
        lifting.synthesise(subbands, level, workers)
    if exposures := group.plan.exposures:
        workers.map(lambda f: restore_exposure(planes[f], exposures[f], texture.unit), frames)
    return DecodedGroup(header, group, motion, planes, shift)
