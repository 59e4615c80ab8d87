"""The analysis of a whole video: each frame's camera motion, moving regions and depth order."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain, pairwise

import numpy as np

from mcwv.codec.tools.footage.footage import Footage, MovingFrame, Origin
from mcwv.codec.tools.segmentation.clustering import CLUSTERINGS
from mcwv.codec.tools.segmentation.integration import Integration
from mcwv.codec.tools.segmentation.joint import Segmentation, Segmenter
from mcwv.codec.vision.vectors import BlockMotion, per_pixel
from mcwv.sequences.base.errors import UsageError, warn
from mcwv.sequences.base.format import Frame, VideoFormat


@dataclass(frozen=True)
class FrameAnalysis:
    """What was found in one frame. `frame` has no planes if no texture was decoded.

    `measured` is false where the frame has no motion of its own, and has borrowed a neighbour's.
    `refined` holds the segmentation's labels for each pixel, if outlines were refined.
    """

    format: VideoFormat
    frame: Frame
    segmentation: Segmentation
    measured: bool
    refined: np.ndarray | None = None

    def mask(self) -> np.ndarray:
        """uint8 [row, column]: 0 for the background, and each region's `label`."""
        labels = [0, *(region.label for region in self.segmentation.regions)]
        return np.array(labels, np.uint8)[self.layers()]

    def layers(self) -> np.ndarray:
        """uint8 [row, column]: 0 for the background, and k for `segmentation.regions[k - 1]`."""
        if self.refined is not None:
            return self.refined
        blocks, shape = self.segmentation.labels, self.format.plane_shapes[0]
        return per_pixel(blocks, self.segmentation.motion.block, shape)


def analyze(
    footage: Footage,
    method: str = "mrf",
    integration: Integration | None = None,
    *,
    refine: bool = False,
) -> Iterator[FrameAnalysis]:
    """Analyse frames as they are read. `refine` needs footage with pixels."""
    if method not in CLUSTERINGS:
        raise UsageError(f"the method {method!r} is not one of {', '.join(CLUSTERINGS)}")
    unchecked = footage.origin is Origin.STREAM and not refine
    segmenter = Segmenter(method, integration, objects=True, drifting=unchecked)
    format, frames = footage.format, footage.frames
    if not unchecked:  # these load OpenCV, which a stream's vectors alone do not need
        from mcwv.codec.tools.segmentation.matte import Matte
        from mcwv.codec.tools.segmentation.trust import Pictures

        matte = Matte(format.bit_depth)
    if footage.origin is not Origin.STREAM:
        frames = _with_motion_estimated(frames, format)
    before, count, measured = MovingFrame(()), 0, 0
    for moving, after in pairwise(chain(frames, [MovingFrame(())])):
        if refine and not moving.frame:
            raise UsageError("refining outlines needs footage that was opened with pixels")
        motion, pictures = moving.motion or _borrowed(before, after, format), None
        if not unchecked and (moving.motion or after.motion):
            other = before if moving.motion else after
            if other.frame:  # the first frame after a seek has motion, and nothing before it
                pictures = Pictures(
                    motion, moving.frame, other.frame, format.bit_depth, other is before
                )
        segmentation = segmenter.segment(motion, pictures)
        refined = matte.refine(segmentation, moving.frame, pictures) if refine else None
        yield FrameAnalysis(format, moving.frame, segmentation, bool(moving.motion), refined)
        before, count, measured = moving, count + 1, measured + bool(moving.motion)
    if count > 1 and not measured and footage.origin is Origin.STREAM:
        warn("the stream holds no motion between these frames; try --motion estimated")


def _with_motion_estimated(
    frames: Iterator[MovingFrame], format: VideoFormat
) -> Iterator[MovingFrame]:
    """Search for the motion of the frames that have none."""
    from mcwv.codec.vision.estimated import eight_bit, estimate_motion  # OpenCV

    previous = None
    for moving in frames:
        luma, motion = eight_bit(moving.frame[0], format.bit_depth), None
        if previous is not None:
            motion = moving.motion or estimate_motion(luma, previous)
        yield MovingFrame(moving.frame, motion)
        previous = luma


def _borrowed(before: MovingFrame, after: MovingFrame, format: VideoFormat) -> BlockMotion:
    """Motion for a frame that starts a video, a shot or a group."""
    if after.motion:
        return after.motion.continued(-1)
    if before.motion:
        return before.motion.continued(1)
    return BlockMotion.unknown(format.plane_shapes[0])
