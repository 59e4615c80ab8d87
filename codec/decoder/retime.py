"""Decoding at any frame rate, by interpolating along the stream's own motion.

Nothing is searched, and the result is the same bits on every CPU.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import partial

import numpy as np

from mcwv.codec.anchoring.mesh.view import View
from mcwv.codec.decoder.group import DecodedGroup
from mcwv.codec.runtime.workers import Workers
from mcwv.codec.temporal.field import LEFT, RIGHT
from mcwv.codec.temporal.hierarchy import Target
from mcwv.codec.temporal.warp import warp
from mcwv.codec.vision.blending import blend
from mcwv.codec.vision.smoothing import smooth
from mcwv.codec.vision.streaming import Painter, mapped, painted, with_neighbours
from mcwv.codec.vision.sweep import mesh_sweep
from mcwv.codec.vision.timing import frame_step, instants, is_cut, luma_of, retimed_length
from mcwv.sequences.format import Frame, VideoFormat
from mcwv.sequences.video import Video

# The mismatch, in 8-bit steps, at which half of the acceleration that a vector implies is believed.
_TOLERATED_MISMATCH = 12.0
# The measured peak, for each sample of a frame.
_BYTES_A_THREAD = 98

# A frame's fields to the frame before (LEFT) and the one after (RIGHT), if it is predicted from
# them. Each, when called, gives float32 [row, column, (x, y)] in pixels of the decoded size.
_Fields = dict[int, Callable[[], np.ndarray]]


@dataclass(frozen=True)
class _Anchored:
    frame: Frame
    fields: _Fields


# A frame between the one before and the one after, where they exist.
_Window = tuple[_Anchored | None, _Anchored, _Anchored | None]
_Sweep = Callable[[float], View]


def retiming_memory(format: VideoFormat, threads: int) -> int:
    """The bytes that retiming frames of `format` takes, beyond those of decoding them."""
    return format.samples * _BYTES_A_THREAD * min(threads, 8)


class Retimer:
    """Keeps the motion of groups as they are decoded, until their frames have passed."""

    def __init__(self) -> None:
        self._fields: dict[int, _Fields] = {}

    def note(self, decoded: DecodedGroup) -> None:
        """Take a group's motion. Only the finest level that it holds links neighbouring frames."""
        motion, plan, scale = decoded.motion, decoded.group.plan, 1 << decoded.header.size_shift

        def field(target: Target, side: int) -> np.ndarray:
            return motion.field(target, side, scale) / np.float32(scale)

        for target in motion.hierarchy.at_level(decoded.header.rate_shift + 1):
            if target.frame in plan.shown:
                self._fields[plan.position + plan.shown.index(target.frame)] = {
                    RIGHT if other > target.frame else LEFT: partial(field, target, side)
                    for side, other in enumerate(target.references)
                }

    def retime(self, video: Video, fps: Fraction, threads: int | None) -> Video:
        """The decoded `video` at the rate `fps`, for the same duration.

        Across a scene cut, and after the last frame, the frame before is repeated.
        """
        step = frame_step(video.format.fps, fps)
        frames = self._frames(video, step, threads)
        return Video(replace(video.format, fps=fps), frames, retimed_length(video.length, step))

    def _frames(self, video: Video, step: Fraction, threads: int | None) -> Iterator[Frame]:
        def prepare(gap: tuple[int, tuple[_Window | None, _Window, _Window | None]]) -> Painter:
            index, (_, left, right) = gap
            return _painter(left, right if any(instants(index, step)) else None, video.format)

        frames = (_Anchored(frame, self._fields.pop(i, {})) for i, frame in enumerate(video))
        gaps = enumerate(with_neighbours(with_neighbours(frames)))
        with video, Workers(threads) as workers:
            yield from painted(workers, mapped(workers, prepare, gaps), step)


def _painter(left: _Window, right: _Window | None, format: VideoFormat) -> Painter:
    """The picture at any time between the middle frames of two consecutive windows."""
    first = left[1].frame
    if right is None:
        return lambda time: first
    forward_coded, backward_coded = RIGHT in left[1].fields, LEFT in right[1].fields
    forward = backward = None
    if forward_coded or not backward_coded:
        forward = _sweep(left, RIGHT, format.bit_depth)
    if backward_coded or not forward_coded:
        backward = _sweep(right, LEFT, format.bit_depth)

    def paint(time: float) -> Frame:
        if not time or not (forward or backward):
            return first
        views = [forward(time)] if forward else []
        views += [backward(1 - time).reversed()] if backward else []
        return blend((first, right[1].frame), views, time, format)

    return paint


def _sweep(window: _Window, side: int, bit_depth: int) -> _Sweep | None:
    """The mesh from a window's middle frame to its neighbour on one side, or None across a cut."""
    anchor, other, behind = window[1], window[2 * side], window[2 - 2 * side]
    assert other is not None
    luma = luma_of(anchor.frame, bit_depth)
    flow = _flow(anchor, behind, side)
    aligned = warp(luma_of(other.frame, bit_depth), flow)
    if is_cut(luma, aligned):
        return None
    mismatch = smooth(np.abs(aligned - luma), 4)
    acceleration = np.zeros_like(flow)
    if behind and len(anchor.fields) == 2:
        back = anchor.fields[1 - side]()
        doubt = mismatch + smooth(np.abs(warp(luma_of(behind.frame, bit_depth), back) - luma), 4)
        acceleration = (flow + back) / (1 + np.square(doubt / _TOLERATED_MISMATCH))[..., None]
    return mesh_sweep(flow, acceleration, -mismatch)


def _flow(anchor: _Anchored, behind: _Anchored | None, side: int) -> np.ndarray:
    """A frame's field to one side. Where none is coded, the motion from the other side goes on."""
    if side in anchor.fields:
        return anchor.fields[side]()
    if anchor.fields:
        return -anchor.fields[1 - side]()
    if behind and side in behind.fields:
        return behind.fields[side]()
    return np.zeros((*anchor.frame[0].shape, 2), np.float32)
