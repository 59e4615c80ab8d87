"""Changing any video's frame rate by motion-compensated interpolation."""

from dataclasses import replace
from fractions import Fraction

from mcwv.codec.tools.interpolation_methods import METHODS
from mcwv.codec.vision.interval import Method, Pair
from mcwv.codec.vision.pairs import estimate_pair
from mcwv.codec.vision.streaming import Retiming
from mcwv.codec.vision.timing import frame_step, luma_of, retimed_length
from mcwv.sequences.base.errors import UsageError
from mcwv.sequences.base.format import Frame, VideoFormat
from mcwv.sequences.video import Video


def interpolate(
    video: Video, fps: Fraction, method: str = "bam", threads: int | None = None
) -> Video:
    """`video` at `fps` frames a second, for the same duration, made as it is read.

    A new frame that falls on a source frame is that frame. Across a scene cut, and after the last
    frame, the frame before is repeated.
    """
    if method not in METHODS:
        raise UsageError(f"the method {method!r} is not one of {', '.join(METHODS)}")
    step = frame_step(video.format.fps, fps)
    frames = searching(video.format, step, METHODS[method]).frames(video, threads)
    return Video(replace(video.format, fps=fps), frames, retimed_length(video.length, step))


def searching(format: VideoFormat, step: Fraction, method: Method) -> Retiming[Frame]:
    """Retiming by motion that is searched for in the frames."""

    def motion(left: Frame, right: Frame) -> Pair | None:
        return estimate_pair(luma_of(left, format.bit_depth), luma_of(right, format.bit_depth))

    return Retiming(format, step, lambda frame: frame, motion, method)
