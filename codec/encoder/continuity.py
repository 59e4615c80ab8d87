"""Finding a group's fades and scene cuts, along its motion from frame to frame."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import cv2
import numpy as np

from mcwv.bitstream.model import GAIN_STEPS, GAINS, OFFSET_STEPS, OFFSETS, Exposure
from mcwv.codec.encoder.search.pyramid import as_bytes
from mcwv.codec.encoder.search.scene import Flows
from mcwv.codec.runtime.workers import Workers
from mcwv.codec.vision.flow import followed, optical_flow
from mcwv.sequences.format import reduced

# Thumbnails have at most this many pixels, and are blurred so that warping changes no contrast.
_MOST_PIXELS, _BLUR = 10_000, 1.5
_ROUNDS = 3
# The contrast, in 8-bit levels, that a flat picture counts as having.
_LEAST_CONTRAST = 0.5
# A change counts if it explains this many levels, and this share, of the difference between two
# frames. Lower limits would let the errors of an ordinary clip add up.
_LEAST_LEVELS, _LEAST_SHARE = 0.25, 0.3
# Frames that still differ by this share of their contrast show different scenes.
_UNRELATED = 0.25


class Change(NamedTuple):
    """From one frame to the next: luma's factor and shift, and whether a new scene starts."""

    factor: float = 1.0
    shift: float = 0.0
    cut: bool = False


@dataclass(frozen=True)
class Continuity:
    """Each frame's exposure beside the first's, if any fades, and the frames that start scenes."""

    exposures: tuple[Exposure, ...] = ()
    cuts: tuple[int, ...] = ()

    def weights(self, frames: int) -> np.ndarray:
        """What the squared error of each normalised frame counts for once it is restored."""
        return np.square([exposure.factor for exposure in self.exposures] or np.ones(frames))


def find_continuity(luma: Sequence[np.ndarray], flows: Flows, workers: Workers) -> Continuity:
    """Compare each frame with the one before."""
    spacing = 2
    while luma[0].size > _MOST_PIXELS * spacing * spacing:
        spacing *= 2
    size = [reduced(length, spacing.bit_length() - 1) for length in luma[0].shape[::-1]]

    def thumbnail(plane: np.ndarray) -> np.ndarray:
        small = cv2.resize(plane[:: spacing // 4 or 1], size, interpolation=cv2.INTER_AREA)
        return cv2.GaussianBlur(small, (0, 0), _BLUR)

    def change(frame: int) -> Change:
        # A fade misleads block matching. DIS ignores each patch's mean, and so can correct it.
        now, then = (as_bytes(thumbnails[at]) for at in (frame, frame - 1))
        start = flows.between(frame, frame - 1, spacing) / np.float32(spacing)
        flow = optical_flow(now, then, start, refinements=0)
        before = followed(thumbnails[frame - 1], flow, 1, cv2.INTER_CUBIC)
        return _change(before, thumbnails[frame])

    thumbnails = workers.map(thumbnail, luma)
    changes = dict(enumerate(workers.map(change, range(1, len(luma))), 1))
    gain, offset, exposures = 1.0, 0.0, [Exposure()]
    for frame, (factor, shift, _) in changes.items():
        gain, offset = factor * gain, factor * offset + shift
        exposures.append(_quantised(gain, offset, float(thumbnails[frame].mean())))
    cuts = tuple(frame for frame in changes if changes[frame].cut)
    return Continuity(tuple(exposures) if set(exposures) != {Exposure()} else (), cuts)


def _change(before: np.ndarray, after: np.ndarray) -> Change:
    """What turns one picture into the other. A factor and a shift must help to be taken."""
    pair = np.stack([before.ravel(), after.ravel()]).astype(float)
    weights = np.ones(before.size)
    for _ in range(_ROUNDS):
        means = np.average(pair, axis=1, weights=weights)
        spreads = np.average(abs(pair - means[:, None]), axis=1, weights=weights)
        contrasts = np.maximum(spreads, _LEAST_CONTRAST)
        factor = contrasts[1] / contrasts[0]
        shift = means[1] - factor * means[0]
        misfits = abs(pair[1] - factor * pair[0] - shift)
        weights = 1 / (1 + np.square(misfits / (2 * misfits.mean() + _LEAST_LEVELS)))
    difference, misfit = abs(pair[1] - pair[0]).mean(), misfits.mean()
    helps = difference - misfit > max(_LEAST_LEVELS, _LEAST_SHARE * difference)
    if misfit > _UNRELATED * contrasts.max():
        return Change(cut=True)
    return Change(factor, shift) if helps else Change()


def _quantised(gain: float, offset: float, mean: float) -> Exposure:
    """The nearest exposure that still normalises a frame's `mean` to the same level."""
    steps = int(np.clip(round(gain * GAIN_STEPS), GAINS[0], GAINS[-1]))
    offset = mean - (mean - offset) * steps / (gain * GAIN_STEPS)
    return Exposure(steps, int(np.clip(round(offset * OFFSET_STEPS), OFFSETS[0], OFFSETS[-1])))
