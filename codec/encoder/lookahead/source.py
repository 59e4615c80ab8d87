"""The frames of one group, and the forms in which the encoder's stages take them."""

from collections.abc import Sequence
from dataclasses import dataclass

import cv2
import numpy as np

from mcwv.bitstream.model import ROOT_GRID
from mcwv.codec.encoder.lookahead.continuity import Continuity
from mcwv.codec.runtime.lazy import Lazy
from mcwv.codec.temporal.exposure import remove_exposure
from mcwv.codec.temporal.hierarchy import Hierarchy
from mcwv.codec.temporal.planes import at_eight_bits, to_planes
from mcwv.codec.vision.flow import roundest_between
from mcwv.sequences.base.format import Frame, VideoFormat, reduced

# The frames that a search is likely to ask for again, for each thread: a target and its references.
_KEPT = 3


@dataclass(frozen=True)
class SourceGroup:
    """A group's `frames`, the first of which is number `position` of the stream."""

    video: VideoFormat
    position: int
    frames: Sequence[Frame]
    continuity: Continuity

    @property
    def hierarchy(self) -> Hierarchy:
        """The temporal levels, around a root that lies on the stream's grid of frames."""
        frames = range(self.position, self.position + len(self.frames))
        return Hierarchy(len(frames), root=_root(frames) - self.position)

    def planes(self, frame: int) -> list[np.ndarray]:
        """A fresh float32 copy of a frame as lifting takes it, without its exposure."""
        planes = to_planes(self.frames[frame], self.video)
        if exposures := self.continuity.exposures:
            remove_exposure(planes, exposures[frame], 1 << self.video.bit_depth - 8)
        return planes

    def pictures(self, threads: int) -> tuple[Lazy[np.ndarray], Lazy[list[np.ndarray]]]:
        """Each frame's luma at 8-bit scale, and its chroma as in 4:2:0, if it has any."""

        def picture(frame: int) -> list[np.ndarray]:
            luma, *chroma = (at_eight_bits(plane, self.video) for plane in self.planes(frame))
            return [luma, *(_half_size(plane, luma.shape) for plane in chroma)]

        whole = Lazy(count := len(self.frames), picture, _KEPT * threads + 1)
        return Lazy(count, lambda frame: whole[frame][0]), Lazy(count, lambda f: whole[f][1:])


def _root(frames: range) -> int:
    """The frame that survives the most halvings of the frame rate, or the runner-up.

    Of those it is the nearest to the middle, so that frames are predicted over short distances. The
    choice shows only at a frame rate that leaves the group one frame, which is then the root.
    """
    roundest = frames.start and roundest_between(frames.start - 1, frames.stop)
    sides = (frames.start - 1, roundest), (roundest, frames.stop)
    others = [roundest_between(low, high) for low, high in sides if high - low > 1]
    spacing = max([ROOT_GRID, *(frame & -frame for frame in others)])
    choices = [roundest, *(frame for frame in others if frame % spacing == 0)]
    return min(choices, key=lambda frame: abs(2 * frame - frames[0] - frames[-1]))


def _half_size(chroma: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    rows, columns = (reduced(length, 1) for length in shape)
    same = chroma.shape == (rows, columns)
    return chroma if same else cv2.resize(chroma, (columns, rows), interpolation=cv2.INTER_AREA)
