"""The last stage: from the planes that lifting gives to the frame, or the window, that is shown."""

from dataclasses import dataclass, replace
from functools import cached_property, reduce

import numpy as np

from mcwv.bitstream.model import Group, StreamHeader
from mcwv.codec.decoder.postfilter import SMOOTHING_REACH, smoothed
from mcwv.codec.spatial.box import Box, whole
from mcwv.codec.spatial.resample import box_read, resample
from mcwv.codec.temporal.exposure import restore_exposure
from mcwv.codec.temporal.planes import sampling_of, to_frame
from mcwv.codec.temporal.prediction import Sampling, corner_of
from mcwv.sequences.base.format import Frame, reduced


@dataclass(frozen=True)
class Output:
    """Shows a `window` of a group's frames, from planes that are halved `shift` times."""

    header: StreamHeader
    group: Group
    shift: int
    postfilter: bool
    window: Box

    @property
    def shape(self) -> tuple[int, int]:
        """That of the luma that it takes."""
        return self._shape(0)

    @cached_property
    def sampling(self) -> Sampling:
        """How the planes that it takes lie on the source."""
        at_reduced_output = 0 < self.shift == self.header.size_shift
        return replace(sampling_of(self.header.source, self.shift), all_taps=at_reduced_output)

    @property
    def needed(self) -> Box:
        """The luma samples that it reads, or reads the chroma of."""
        parts = zip(self._parts, self.header.source.chroma.shifts, strict=True)
        return reduce(Box.union, (part.doubled(*by) for part, by in parts)).inside(self.shape)

    def frame(self, number: int, planes: list[np.ndarray]) -> Frame:
        """One frame: smoothed, with any fade put back, resampled and rounded. `planes` stay."""
        plan, sampling = self.group.plan, self.sampling
        held = Box(*corner_of(planes), *self.shape)
        parts = zip(planes, self._parts, self.header.source.chroma.shifts, strict=True)
        planes = [np.ascontiguousarray(p[b.within(held.halved(*by)).slices]) for p, b, by in parts]
        if self.postfilter and plan.smoothing:
            planes = smoothed(planes, plan.smoothing, self.group.slope, sampling)
        if plan.exposures:
            planes = restore_exposure(planes, plan.exposures[number], sampling.unit)
        return to_frame(list(map(self._shown, range(len(planes)), planes)), self.header.format)

    def _shape(self, index: int) -> tuple[int, int]:
        rows, columns = self.header.source.plane_shapes[index]
        return reduced(rows, self.shift), reduced(columns, self.shift)

    def _box(self, index: int) -> Box:
        return self.window.halved(*self.header.source.chroma.shifts[index])

    def _sizes(self, index: int) -> tuple[int, tuple[int, int], tuple[int, int]]:
        header = self.header
        return self.shift, header.source.plane_shapes[index], header.format.plane_shapes[index]

    @cached_property
    def _parts(self) -> list[Box]:
        """What is read of each plane."""
        parts = []
        for index, shape in enumerate(self.header.format.plane_shapes):
            box = self._box(index)
            if box == whole(shape):
                box = whole(self._shape(index))
            elif self.header.size_shift:
                box = box_read(*self._sizes(index), box)
            parts.append(box.grown(SMOOTHING_REACH).inside(self._shape(index)))
        return parts

    def _shown(self, index: int, plane: np.ndarray) -> np.ndarray:
        box, part = self._box(index), self._parts[index]
        if self.header.size_shift:
            return resample(plane, *self._sizes(index), (box, part))
        return np.ascontiguousarray(plane[box.within(part).slices])
