"""Decoding at any frame rate, by interpolating from the stream's own description of its motion.

The result is the same bits on every CPU.
"""

from collections import deque
from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction
from functools import partial
from typing import NamedTuple

import numpy as np

from mcwv.codec.decoder.description import COVERED, Description, GroupDescription
from mcwv.codec.decoder.group import DecodedGroup
from mcwv.codec.dense.fields.breakpoints import no_breaks
from mcwv.codec.dense.fields.warping import land
from mcwv.codec.temporal.field import cell_grid, cell_size
from mcwv.codec.vision.grids import warped
from mcwv.codec.vision.interval import Flow, Pair, doubt_of
from mcwv.codec.vision.refinement import refined
from mcwv.codec.vision.streaming import Retiming, retiming_threads
from mcwv.codec.vision.sweep import bam
from mcwv.codec.vision.timing import frame_step, is_cut, luma_of, retimed_length
from mcwv.sequences.base.format import Frame, VideoFormat
from mcwv.sequences.video import Video

# Measured peaks, in bytes a sample: the frames that wait their turn, and each thread's work.
_WAITING, _THREAD = 22, 41
# The two ways in time, which index a description's vectors.
_EARLIER, _LATER = range(2)


class _Described(NamedTuple):
    frame: Frame
    motion: Description | None


def retiming_memory(format: VideoFormat, threads: int) -> int:
    """The bytes that retiming frames of `format` takes, beyond those of decoding them."""
    return format.samples * (_WAITING + _THREAD * retiming_threads(threads))


class Retimer:
    """Keeps the motion of groups as they are decoded, until their frames have passed."""

    def __init__(self) -> None:
        self._groups: deque[GroupDescription] = deque()

    def note(self, decoded: DecodedGroup) -> None:
        """Take a group's motion, before its frames come."""
        self._groups.append(GroupDescription(decoded))

    def retime(self, video: Video, fps: Fraction, threads: int | None) -> Video:
        """The decoded `video` at the rate `fps`, for the same duration.

        Across a scene cut, and after the last frame, the frame before is repeated.
        """
        step = frame_step(video.format.fps, fps)
        frames = self._frames(video, step, threads)
        return Video(replace(video.format, fps=fps), frames, retimed_length(video.length, step))

    def _frames(self, video: Video, step: Fraction, threads: int | None) -> Iterator[Frame]:
        motion = partial(_pair, video.format.bit_depth)
        retiming = Retiming(video.format, step, lambda item: item.frame, motion, bam, False)
        with video:
            items = (_Described(frame, self._describe(i)) for i, frame in enumerate(video))
            yield from retiming.frames(items, threads)

    def _describe(self, position: int) -> Description | None:
        description = self._groups[0].at(position) if self._groups else None
        while self._groups and self._groups[0].end <= position + 1:
            self._groups.popleft()
        return description


def _pair(bit_depth: int, left: _Described, right: _Described) -> Pair | None:
    """The flows between two frames, or None across a cut.

    The frame whose references are nearer knows the gap best. Its field is refined, and then
    inverted by its depth order to start the other's.
    """
    reaches = [item.motion.reach if item.motion else np.inf for item in (left, right)]
    way = _LATER if reaches[0] <= reaches[1] else _EARLIER
    first, second = (left, right) if way == _LATER else (right, left)
    anchor, other = luma_of(first.frame, bit_depth), luma_of(second.frame, bit_depth)
    spacing, still = cell_size(anchor.shape), np.zeros((*cell_grid(anchor.shape), 2), np.float32)
    across = refined(anchor, other, [*_guesses(first.motion, way), still], spacing)
    if is_cut(anchor, warped(other, across, spacing)):
        return None
    depth_order = first.motion.depth_order if first.motion else still[..., 0]
    landing = land(across / spacing, no_breaks(across.shape), depth_order)
    guesses = [landing.inverse() * spacing, *_guesses(second.motion, 1 - way)]
    back = refined(other, anchor, guesses, spacing)
    far_order = landing.carry(depth_order[..., None])[..., 0] - COVERED * ~landing.seen
    flows = (
        Flow(across, doubt_of(across, back, spacing), depth_order),
        Flow(back, doubt_of(back, across, spacing), far_order),
    )
    return Pair(*flows) if way == _LATER else Pair(*flows[::-1])


def _guesses(motion: Description | None, way: int) -> list[np.ndarray]:
    """A frame's trajectories one way; the same at the other way's velocity; and its base field."""
    if motion is None:
        return []
    base = [] if motion.base is None else [motion.base[way]]
    return [motion.vectors[way], -motion.vectors[1 - way], *base]
