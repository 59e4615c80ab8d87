"""Stand-ins for lost frames, from the frames on either side of them.

Each side carries on with its own motion, slowing as that grows doubtful, and steers towards its
match on the other side where there is one. The two are blended by how near each is in time.
"""

import math
from collections.abc import Iterator, Sequence
from itertools import repeat

import cv2
import numpy as np

from mcwv.codec.vision.estimated import camera_field, dense_motion, eight_bit, is_cut
from mcwv.codec.vision.flow import compose, optical_flow, shrunk
from mcwv.codec.vision.lmmse import as_samples, fetched, inside, inverted, mixed
from mcwv.codec.vision.vectors import as_complex, as_pairs
from mcwv.sequences.base.format import Frame, VideoFormat, halvings

# Motion is worked out on pictures of at most this many pixels, which bounds its cost.
_MOST_PIXELS = 1 << 17
# A longer gap shows each of this many pictures several times.
_MOST_PICTURES = 128
# The frames over which a velocity fades to 1/e: following steady motion against overshooting.
_PERSISTENCE = 12.0
# A pixel's match across the gap is half believed if the way back misses by this many reduced
# pixels, or if it asks for this change of velocity beyond the camera's.
_TOLERATED_MISS, _TOLERATED_SWERVE = 4.0, 1.5
# Motion is smoothed over this radius, in reduced pixels, so that objects bend rather than tear.
_SMOOTHING = 4.0
# What a side still counts for where it would have to show what lay outside its picture.
_OUTSIDE_WEIGHT = 0.02


def conceal(
    before: Sequence[Frame], after: Sequence[Frame], count: int, format: VideoFormat
) -> Iterator[Frame]:
    """`count` frames, made one at a time, to go between two runs of frames in time order.

    Two frames of each run are used. Either may be shorter or empty; with neither, frames are grey.
    """
    if not before and not after:
        grey = tuple(np.full(shape, (format.peak + 1) / 2) for shape in format.plane_shapes)
        yield from repeat(as_samples(grey, format), count)
        return
    sides = [_Side(run, format) for run in (before[:-3:-1], after[:2]) if run]
    if len(sides) == 2:
        _match(sides[0], sides[1], span=count + 1)
    hold = -(-count // _MOST_PICTURES)
    for lost in range(1, count + 1, hold):
        times = [time for time, run in ((lost, before), (count + 1 - lost, after)) if run]
        views = [side.at(time, count + 1) for side, time in zip(sides, times, strict=True)]
        frames, weights = zip(*views, strict=True)
        picture = as_samples(mixed(frames, weights, format), format)
        yield from repeat(picture, min(hold, count + 1 - lost))


class _Side:
    """One edge of a gap, given its frames nearest first. Time runs from it into the gap."""

    def __init__(self, frames: Sequence[Frame], format: VideoFormat) -> None:
        self._frame, self._format = frames[0], format
        self._shift = halvings(format.plane_shapes[0], _MOST_PIXELS)
        self.luma = self._reduced(frames[0])
        self.velocity = np.zeros(self.luma.shape, np.complex64)
        self.correction = np.zeros(self.luma.shape, np.complex64)
        if len(frames) > 1:
            behind = self._reduced(frames[1])
            back = dense_motion(self.luma, behind)
            if not is_cut(self.luma, behind, back):
                self.velocity = -_smoothed(back)

    def at(self, time: int, span: int) -> tuple[Frame, np.ndarray]:
        """float32 planes and each pixel's weight, `time` frames towards a side `span` away."""
        steering = (time - _coasted(time)) / (span - _coasted(span))
        travel = self.velocity * _coasted(time) + self.correction * steering
        back = inverted(travel, abs(travel - travel.mean()))
        weight = (inside(back) + _OUTSIDE_WEIGHT) / time
        size = self._format.width, self._format.height
        vectors = as_complex(cv2.resize(as_pairs(back) * (1 << self._shift), size))
        return fetched(self._frame, vectors, self._format), cv2.resize(weight, size)

    def _reduced(self, frame: Frame) -> np.ndarray:
        return shrunk(eight_bit(frame[0], self._format.bit_depth), self._shift)


def _match(first: _Side, second: _Side, span: int) -> None:
    """Set each side's `correction`: what its coasting lacks to reach the other side."""
    flows = [
        optical_flow(side.luma, other.luma, as_pairs((side.velocity - other.velocity) * (span / 2)))
        for side, other in ((first, second), (second, first))
    ]
    for side, flow, back in zip((first, second), flows, flows[::-1], strict=True):
        wanted = as_complex(flow) - side.velocity * _coasted(span)
        overall = camera_field(wanted)
        doubt = (abs(as_complex(compose(flow, back))) / _TOLERATED_MISS) ** 2
        doubt += (abs(wanted - overall) / (_TOLERATED_SWERVE * span)) ** 2
        side.correction = overall + _smoothed((wanted - overall) / (1 + doubt))


def _coasted(time: int) -> float:
    """The distance that a unit velocity covers as it fades."""
    return _PERSISTENCE * (1 - math.exp(-time / _PERSISTENCE))


def _smoothed(vectors: np.ndarray) -> np.ndarray:
    return as_complex(cv2.GaussianBlur(as_pairs(vectors), (0, 0), _SMOOTHING))
