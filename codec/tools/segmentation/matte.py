"""Which pixels belong to moving objects, by their colour, their motion and their past."""

import cv2
import numpy as np

from mcwv.codec.tools.segmentation.boundaries import COLOUR_WEIGHTS, colours_of, refine_boundaries
from mcwv.codec.tools.segmentation.joint import Segmentation
from mcwv.codec.tools.segmentation.labelling import nearest_labels
from mcwv.codec.tools.segmentation.regions import touching
from mcwv.codec.tools.segmentation.trust import Pictures
from mcwv.codec.vision.estimated import sample
from mcwv.codec.vision.vectors import as_complex, as_pairs, per_pixel
from mcwv.sequences.base.format import Frame

# Evidence is in natural logarithms of the odds that a pixel is an object's.
# The blocks give one unit for each block of depth into a region, within these bounds. They count
# from half a block in, because vectors spill over an outline.
_SPILL, _MOST_AGAINST, _MOST_FOR = 0.5, 1.0, 2.0
# Motion gives the ratio of two matching errors, each raised by this noise, to this power.
_NOISE, _MOTION_WEIGHT = 2.0, 0.7
# The most that comes from motion's ratio, colour, the last frame, and like pixels nearby.
_MOST_MOTION, _MOST_COLOUR, _PAST_WEIGHT, _NEIGHBOUR_WEIGHT = 2.0, 2.5, 1.5, 4.0

# An object may reach this many blocks past its region. The background's colours come from farther.
_REACH, _SURROUND = 2, 5
# Histograms have these bins of Y, Cb and Cr, each of which lends this share to its neighbours.
_BINS, _LENT = (16, 32, 32), 0.1
# The share of a histogram that is kept for the next frame, and the least chance of any colour.
_KEPT, _LEAST_CHANCE = 0.8, 1e-4
# Colours and pixels are fitted to each other this many times.
_ROUNDS = 2
# Evidence is shared across a change of colour whose variance is under this, with (3.10)'s weights.
_EDGE_VARIANCE = 90.0


class Matte:
    """Takes the frames of one video, in order."""

    def __init__(self, bit_depth: int) -> None:
        self._bit_depth = bit_depth
        self._histograms = np.zeros((2, *_BINS), np.float32)
        self._last: np.ndarray | None = None

    def refine(
        self, segmentation: Segmentation, frame: Frame, pictures: Pictures | None
    ) -> np.ndarray:
        """uint8 [row, column]: the segmentation's labels, for each pixel of `frame`."""
        blocks, shape = segmentation.labels, frame[0].shape
        if not segmentation.regions:
            self._last = None
            return np.zeros(shape, np.uint8)
        self._last = self._chances(segmentation, frame, pictures)
        owners = per_pixel(nearest_labels(blocks), segmentation.motion.block, shape)
        if touching(blocks):
            previous = pictures.other if pictures and pictures.backwards else None
            parted = refine_boundaries(segmentation, frame, previous, self._bit_depth)
            owners = np.where(parted, parted, owners)
        return (owners * (self._last > 0.5)).astype(np.uint8)

    def _chances(
        self, segmentation: Segmentation, frame: Frame, pictures: Pictures | None
    ) -> np.ndarray:
        """float32 [row, column]: the chance that each pixel is an object's."""
        block, shape = segmentation.motion.block, frame[0].shape
        regions = (segmentation.labels > 0).view(np.uint8)
        inside, reach, surround = (
            per_pixel(cv2.dilate(regions, np.ones((2 * margin + 1,) * 2, np.uint8)), block, shape)
            for margin in (0, _REACH, _SURROUND)
        )
        left, top, width, height = cv2.boundingRect(surround)
        window = np.s_[top : top + height, left : left + width]
        inside, reach, surround = inside[window], reach[window], surround[window]

        depth, distance = (cv2.distanceTransform(m, cv2.DIST_L2, 3) for m in (inside, 1 - inside))
        evidence = ((depth - distance) / block - _SPILL).clip(-_MOST_AGAINST, _MOST_FOR)
        if pictures:
            own = per_pixel(segmentation.nearest_vectors(), block, shape)
            evidence += _motion_odds(own, segmentation, pictures)[window]
            if pictures.backwards and self._last is not None:
                past = sample(self._last, own)[window]
                evidence += _PAST_WEIGHT * (2 * past - 1)
                reach |= surround & (past > 0.5)  # a limb at rest has left its region
        colours = colours_of(frame, self._bit_depth)[window]
        levels = (colours * np.float32(np.divide(_BINS, 256))).astype(np.intp)
        bins = (levels[..., 0] * _BINS[1] + levels[..., 1]) * _BINS[2] + levels[..., 2]
        smoothed = _GuidedFilter(colours * COLOUR_WEIGHTS, 3 * block // 4)
        chances, earlier = inside.astype(np.float32), _KEPT * self._histograms
        for _ in range(_ROUNDS):
            self._histograms = earlier + _counted(bins, chances, (1 - chances) * surround)
            odds = smoothed(evidence + _colour_odds(self._histograms).take(bins))
            odds += _NEIGHBOUR_WEIGHT * smoothed(np.tanh(odds))
            chances = reach * (1 + np.tanh(odds / 2)) / 2
        whole = np.zeros(shape, np.float32)
        whole[window] = chances
        return whole


def _motion_odds(own: np.ndarray, segmentation: Segmentation, pictures: Pictures) -> np.ndarray:
    """From how much better each pixel matches along its `own` vector than the background's."""
    block, (rows, columns) = segmentation.motion.block, own.shape
    still = cv2.resize(as_pairs(segmentation.background), None, fx=block, fy=block)
    moving_error, still_error = (
        cv2.blur(pictures.errors(vectors), (3, 3)) + _NOISE
        for vectors in (own, as_complex(still[:rows, :columns]))
    )
    return _MOTION_WEIGHT * np.log(still_error / moving_error).clip(-_MOST_MOTION, _MOST_MOTION)


def _counted(bins: np.ndarray, *weights: np.ndarray) -> np.ndarray:
    counts = [np.bincount(bins.ravel(), each.ravel(), np.prod(_BINS)) for each in weights]
    return np.array(counts, np.float32).reshape(-1, *_BINS)


def _colour_odds(histograms: np.ndarray) -> np.ndarray:
    """For each bin, from the histograms of the objects and of the background."""
    for axis in 1, 2, 3:
        beside = np.roll(histograms, 1, axis) + np.roll(histograms, -1, axis)
        histograms = (1 - 2 * _LENT) * histograms + _LENT * beside
    objects, background = (counts / (counts.sum() + 1) + _LEAST_CHANCE for counts in histograms)
    return np.log(objects / background).clip(-_MOST_COLOUR, _MOST_COLOUR)


class _GuidedFilter:
    """Smooths a plane, but not across the edges of a float32 [row, column, channel] guide.

    The result is locally linear in the guide, whose channels are taken to be uncorrelated.
    """

    def __init__(self, guide: np.ndarray, radius: int) -> None:
        self._window = (2 * radius + 1,) * 2
        self._channels = [(channel, self._mean(channel)) for channel in cv2.split(guide)]
        variance = sum(self._mean(each * each) - mean * mean for each, mean in self._channels)
        self._gain = 1 / (variance + _EDGE_VARIANCE)

    def __call__(self, plane: np.ndarray) -> np.ndarray:
        level = self._mean(plane)
        offset, result = level.copy(), np.zeros_like(level)
        for channel, mean in self._channels:
            slope = (self._mean(channel * plane) - mean * level) * self._gain
            offset -= slope * mean
            result += self._mean(slope) * channel
        return result + self._mean(offset)

    def _mean(self, plane: np.ndarray) -> np.ndarray:
        return cv2.blur(plane, self._window)
