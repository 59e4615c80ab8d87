"""Frames predicted from the past alone, as a receiver shows them to hide delay (Chen, §6.1)."""

from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from mcwv.codec.tools.footage.footage import Footage, MovingFrame
from mcwv.codec.tools.holes import Backdrop
from mcwv.codec.tools.segmentation.boundaries import refine_boundaries
from mcwv.codec.tools.segmentation.foreground import foreground
from mcwv.codec.tools.segmentation.joint import Segmenter
from mcwv.codec.tools.segmentation.label_map import LabelMap
from mcwv.codec.tools.segmentation.overlaps import overlap_weights
from mcwv.codec.tools.segmentation.trust import Pictures
from mcwv.codec.vision.estimated import (
    camera_field,
    dense_motion,
    eight_bit,
    in_blocks,
    is_cut,
    matching_error,
    sample,
)
from mcwv.codec.vision.lmmse import as_samples, fetched, inverted, local_variance, mixed
from mcwv.codec.vision.vectors import as_complex, block_centres
from mcwv.sequences.base.errors import UsageError
from mcwv.sequences.base.format import Frame, VideoFormat
from mcwv.sequences.video import Video

MOST_AHEAD = 16

# The radius, in pixels, over which errors are averaged: steady weights against local ones.
_ERROR_RADIUS = 3.0


@dataclass(frozen=True)
class _Step:
    """A frame, the one before it in the same shot, their uint8 luma, and the vectors back."""

    frame: Frame
    previous: Frame
    luma: np.ndarray
    previous_luma: np.ndarray
    vectors: np.ndarray


class _Predictor(Protocol):
    """Takes the steps of one shot in order."""

    def predict(self, step: _Step) -> Frame:
        """float32 planes: the frame that is expected some fixed time after this one."""


class _Blend:
    """§6.1.4: the LMMSE blend of the frame carried on by local motion and by the camera's."""

    def __init__(self, format: VideoFormat, ahead: int) -> None:
        self._format, self._ahead = format, ahead

    def predict(self, step: _Step) -> Frame:
        camera = camera_field(step.vectors)
        nearness = abs(step.vectors - camera)  # (5.12)
        motions = step.vectors, camera
        backs = [inverted(-self._ahead * vectors, nearness) for vectors in motions]
        weights = []
        for vectors in motions:
            error = matching_error(step.luma, step.previous_luma, vectors)  # (6.7)
            variance = local_variance(error, _ERROR_RADIUS, 8)
            # Either motion may be the one that brings an error here.
            weights.append(1 / np.maximum(*(sample(variance, back) for back in backs)))
        frames = [fetched(step.frame, back, self._format) for back in backs]
        return mixed(frames, weights, self._format)


class _Regions:
    """§5.1 and §5.2: each region moves as a whole, and then overlaps and holes are mended."""

    def __init__(self, format: VideoFormat, ahead: int) -> None:
        self._format, self._ahead = format, ahead
        self._segmenter = Segmenter()
        self._backdrop = Backdrop(format)

    def predict(self, step: _Step) -> Frame:
        format, backdrop = self._format, self._backdrop
        motion = in_blocks(step.vectors)
        pictures = Pictures(motion, step.frame, step.previous, format.bit_depth)
        segmentation = self._segmenter.segment(motion, pictures)
        labels = refine_boundaries(segmentation, step.frame, step.previous, format.bit_depth)
        camera = segmentation.camera.vectors(block_centres(labels.shape, 1))
        backdrop.update(step.frame, labels, camera)

        in_front = foreground(segmentation.labels, motion.vectors)
        label_map = LabelMap(labels, segmentation.motions).with_in_front(in_front)
        landing = label_map.land(-self._ahead * label_map.field())
        back, behind = as_complex(landing.inverse()), self._ahead * camera
        uncovered = ~landing.seen & (sample(labels, behind) > 0)
        recalled = uncovered & (sample(backdrop.seen, behind) > 0.99)
        frame = mixed(
            [fetched(step.frame, back, format), fetched(backdrop.frame, behind, format)],
            [~recalled * np.float32(1), recalled],
            format,
        )
        frame = self._with_overlaps_settled(frame, step.frame, label_map, np.sort(in_front))
        beside = as_complex(landing.origin) - block_centres(labels.shape, 1)
        return backdrop.fill(frame, uncovered & ~recalled, beside)

    def _with_overlaps_settled(
        self, frame: Frame, source: Frame, label_map: LabelMap, in_front: np.ndarray
    ) -> Frame:
        """Foreground hides background, but within either, depth is only a guess from speed."""
        backs, covers = label_map.carried_on(self._ahead)
        covers[~in_front] &= ~covers[in_front].any(axis=0)
        contested = covers.sum(axis=0) > 1
        rivals = np.flatnonzero(covers[:, contested].any(axis=1))
        if not rivals.size:
            return frame
        landed = [fetched(source, backs[label], self._format) for label in rivals]
        weights = overlap_weights([each[0] for each in landed], covers[rivals], frame[0])
        return mixed([frame, *landed], [~contested * np.float32(1), *weights], self._format)


_Method = Callable[[VideoFormat, int], _Predictor]
METHODS: dict[str, _Method] = {"blend": _Blend, "region": _Regions}


def predict(footage: Footage, ahead: int = 1, method: str = "blend") -> Video:
    """A video whose frame t is made from frames up to t - `ahead`; earlier ones are copied."""
    if not 1 <= ahead <= MOST_AHEAD:
        raise UsageError(f"frames can be predicted 1 to {MOST_AHEAD} ahead, not {ahead}")
    if method not in METHODS:
        raise UsageError(f"the method {method!r} is not one of {', '.join(METHODS)}")
    return Video(footage.format, _frames(footage, ahead, METHODS[method]), footage.length)


def _frames(footage: Footage, ahead: int, method: _Method) -> Iterator[Frame]:
    past: deque[MovingFrame] = deque()
    predictions = _predictions(iter(past.popleft, None), footage.format, ahead, method)
    for moving in footage.frames:
        past.append(moving)
        yield next(predictions) if len(past) > ahead else moving.frame


def _predictions(
    frames: Iterator[MovingFrame], format: VideoFormat, ahead: int, method: _Method
) -> Iterator[Frame]:
    """What each frame foretells. The first of a shot shows no motion yet, and foretells itself."""
    predictor, previous = method(format, ahead), None
    for moving in frames:
        if step := previous and _step(moving, previous, format.bit_depth):
            yield as_samples(predictor.predict(step), format)
        else:
            predictor = method(format, ahead)
            yield moving.frame
        previous = moving.frame


def _step(moving: MovingFrame, previous: Frame, bit_depth: int) -> _Step | None:
    luma, previous_luma = (eight_bit(frame[0], bit_depth) for frame in (moving.frame, previous))
    vectors = dense_motion(luma, previous_luma, moving.motion)
    if is_cut(luma, previous_luma, vectors):
        return None
    return _Step(moving.frame, previous, luma, previous_luma, vectors)
