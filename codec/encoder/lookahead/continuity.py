"""Finding a video's fades and scene cuts, along the motion of thumbnails from frame to frame."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import chain, pairwise
from typing import NamedTuple

import cv2
import numpy as np

from mcwv.bitstream.model import GAIN_STEPS, GAINS, OFFSET_STEPS, OFFSETS, Exposure
from mcwv.codec.encoder.search.pyramid import BlockFlows, as_bytes
from mcwv.codec.encoder.search.rate_model import RateCurve
from mcwv.codec.runtime.workers import Workers
from mcwv.codec.temporal.field import FULL, field_of
from mcwv.codec.temporal.prediction import OVERLAP, Prediction
from mcwv.codec.temporal.tile import TILE
from mcwv.codec.vision.flow import followed, optical_flow, shrunk
from mcwv.sequences.base.format import Frame, VideoFormat, halvings, reduced
from mcwv.sequences.video import Video

# Thumbnails have at most this many pixels, and are blurred so that warping changes no contrast.
_MOST_PIXELS, _BLUR = 10_000, 1.5
_ROUNDS = 3
# The contrast, in 8-bit levels, that a flat picture counts as having.
_LEAST_CONTRAST = 0.5
# A change counts if it explains this many levels, and this share, of the difference between two
# frames. Lower limits would let the errors of an ordinary clip add up.
_LEAST_LEVELS, _LEAST_SHARE = 0.25, 0.3
# Frames that still differ by this share of their contrast may show different scenes. They do if
# predicting one from the other leaves this share of its cost, which is measured at this slope on
# pictures of up to so many pixels.
_UNRELATED, _USELESS, _PICTURE_SLOPE, _MOST_CODED_PIXELS = 0.25, 0.93, 10.0, 560_000


class Change(NamedTuple):
    """A frame's `mean` luma, its factor and shift from the frame before, and whether it is new."""

    mean: float
    factor: float = 1.0
    shift: float = 0.0
    cut: bool = False


@dataclass(frozen=True)
class Continuity:
    """Each frame's exposure beside the first's, if any fades, and the frames that start scenes."""

    exposures: tuple[Exposure, ...] = ()
    cuts: tuple[int, ...] = ()

    @classmethod
    def of(cls, changes: Sequence[Change], fades: bool) -> "Continuity":
        """That of a group whose frames have `changes`. Without `fades`, it has no exposures."""
        gain, offset, exposures = 1.0, 0.0, [Exposure()]
        for mean, factor, shift, _ in changes[1:] if fades else ():
            gain, offset = factor * gain, factor * offset + shift
            exposures.append(_quantised(gain, offset, mean))
        cuts = tuple(frame for frame, change in enumerate(changes) if frame and change.cut)
        return cls(tuple(exposures) if set(exposures) != {Exposure()} else (), cuts)

    def weights(self, frames: int) -> np.ndarray:
        """What the squared error of each normalised frame counts for once it is restored."""
        return np.square([exposure.factor for exposure in self.exposures] or np.ones(frames))


class _Seen(NamedTuple):
    """A frame, its blurred thumbnail, and a sharp one of twice that size."""

    frame: Frame
    blurred: np.ndarray
    sharp: np.ndarray


def with_changes(video: Video, workers: Workers) -> Iterator[tuple[Frame, Change]]:
    """Each frame, compared with the one before.

    A frame is a cut only if those beside it are not: a flash, or noise, starts no scene.
    """
    seen = chain([None], map(partial(_see, video.format), video))
    compared = chain(
        workers.stream(partial(_compare, video.format), pairwise(seen)), [((), Change(0))]
    )
    unrelated = False
    for (frame, change), (_, following) in pairwise(compared):
        yield frame, change._replace(cut=change.cut and not (unrelated or following.cut))
        unrelated = change.cut


def _see(video: VideoFormat, frame: Frame) -> _Seen:
    shift = max(halvings(frame[0].shape, _MOST_PIXELS), 1)
    rows = frame[0][:: 1 << max(shift - 2, 0)].astype(np.float32)
    size = [reduced(length, shift - 1) for length in frame[0].shape[::-1]]
    sharp = _centred(video, cv2.resize(rows, size, interpolation=cv2.INTER_AREA))
    return _Seen(frame, cv2.GaussianBlur(shrunk(sharp, 1), (0, 0), _BLUR), sharp)


def _compare(video: VideoFormat, pair: tuple[_Seen | None, _Seen | None]) -> tuple[Frame, Change]:
    """A fade misleads block matching. DIS ignores each patch's mean, and so can correct it."""
    then, now = pair
    assert now
    if not then:
        return now.frame, Change(float(now.blurred.mean()))
    start = BlockFlows([now.sharp, then.sharp], now.sharp.size).between(0, 1, 2) / np.float32(2)
    flow = optical_flow(as_bytes(now.blurred), as_bytes(then.blurred), start, refinements=0)
    change = _change(followed(then.blurred, flow, 1, cv2.INTER_CUBIC), now.blurred)
    if not change.cut:
        return now.frame, change
    before, after = (_luma(video, each.frame) for each in (then, now))
    choices = {Change(change.mean), change._replace(cut=False)}
    cost, best = min((_cost(after, before * each.factor + each.shift), each) for each in choices)
    is_new = cost >= _USELESS * RateCurve.of_picture(after).cost(_PICTURE_SLOPE)
    return now.frame, Change(change.mean, cut=True) if is_new else best


def _luma(video: VideoFormat, frame: Frame) -> np.ndarray:
    luma = shrunk(frame[0].astype(np.float32), halvings(frame[0].shape, _MOST_CODED_PIXELS))
    return _centred(video, luma)


def _centred(video: VideoFormat, samples: np.ndarray) -> np.ndarray:
    """Samples at 8-bit scale, centred on zero."""
    return samples * np.float32(2.0 ** (8 - video.bit_depth)) - np.float32(128)


def _cost(picture: np.ndarray, reference: np.ndarray) -> float:
    """The bits of coding one picture from another. Parts that it does not help stand alone."""
    reference = reference.astype(np.float32)
    flow = BlockFlows([picture, reference], picture.size).between(0, 1, TILE)
    field = np.stack([field_of(flow, FULL), field_of(flow, 0)])
    residual = Prediction(field, TILE, OVERLAP).residual(picture, [reference])
    own, left = (abs(each - cv2.blur(each, (TILE, TILE))) for each in (picture, residual))
    helped = cv2.blur(own - left, (2 * TILE, 2 * TILE)) > 0
    share = cv2.blur(helped.astype(np.float32), (TILE, TILE))
    alone = picture - cv2.GaussianBlur(picture, (0, 0), TILE)
    return RateCurve.of_picture(share * residual + (1 - share) * alone).cost(_PICTURE_SLOPE)


def _change(before: np.ndarray, after: np.ndarray) -> Change:
    """What turns one picture into the other. A factor and a shift must help to be taken.

    It is marked as a cut if it may be one.
    """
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
    change = Change(pair[1].mean(), cut=misfit > _UNRELATED * contrasts.max())
    return change._replace(factor=factor, shift=shift) if helps else change


def _quantised(gain: float, offset: float, mean: float) -> Exposure:
    """The nearest exposure that still normalises a frame's `mean` to the same level."""
    steps = int(np.clip(round(gain * GAIN_STEPS), GAINS[0], GAINS[-1]))
    offset = mean - (mean - offset) * steps / (gain * GAIN_STEPS)
    return Exposure(steps, int(np.clip(round(offset * OFFSET_STEPS), OFFSETS[0], OFFSETS[-1])))
