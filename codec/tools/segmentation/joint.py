"""Camera motion and moving regions, each estimated with the other's help (Chen, chapter 4)."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from mcwv.codec.tools.segmentation.clustering import CLUSTERINGS
from mcwv.codec.tools.segmentation.integration import Integration, Integrator
from mcwv.codec.tools.segmentation.labelling import spread
from mcwv.codec.tools.segmentation.objects import completed, joined, recurring
from mcwv.codec.tools.segmentation.parallax import find_scenery
from mcwv.codec.tools.segmentation.regions import (
    Similarity,
    find_regions,
    fit_similarity,
    in_depth_order,
)
from mcwv.codec.tools.segmentation.tracks import Tracker
from mcwv.codec.vision.camera import Camera, SteadyCamera, fit_camera
from mcwv.codec.vision.cascade import reliable_vectors
from mcwv.codec.vision.vectors import BlockMotion, median, quantile

if TYPE_CHECKING:  # it loads OpenCV, which a stream's vectors alone do not need
    from mcwv.codec.tools.segmentation.trust import Pictures

# To count as moving, a region must outrun the camera's model by the largest of these: a speed in
# pixels a frame, a multiple of the median error, and a share of the root mean square (4.4).
_LEAST_SPEED = 0.25
_NOISE_MARGIN = 3.0
_KAPPA = 0.5
# Where vectors may drift, that share rises with this multiple of this quantile of the errors.
_DRIFT_MARGIN, _DRIFT_QUANTILE, _MOST_KAPPA = 6.0, 0.65, 1.5
# A block of a known object stays in it down to this share of that speed.
_HOLDING = 0.5

# Segmenting and fitting alternate until the camera changes by less than this share of it.
_SETTLED = 0.25
_MOST_ROUNDS = 3
# The share of the blocks that must have texture, for the rest to be left out of the fit.
_LEAST_TEXTURED = 0.1


@dataclass(frozen=True)
class Region:
    """A moving region. `motion` is in full, with the camera's. `track` and `label`, its grey level
    in a mask, stay the same from frame to frame."""

    track: int
    motion: Similarity
    label: int


@dataclass(frozen=True)
class Segmentation:
    """One frame's background and regions, farthest first.

    `labels` is uint8 [row, column] on the blocks of `motion`: 0 for the background, and k for
    `regions[k - 1]`. `background` is the vector that each block would have if it stood still: the
    camera's, with any parallax.
    """

    motion: BlockMotion
    camera: Camera
    labels: np.ndarray
    regions: tuple[Region, ...]
    background: np.ndarray

    @property
    def motions(self) -> tuple[Camera | Similarity, ...]:
        """The motion of each label."""
        return (self.camera, *(region.motion for region in self.regions))

    def nearest_vectors(self) -> np.ndarray:
        """For each block, the vector of the nearest block of a region."""
        return spread(self.motion.vectors, (self.labels > 0) & self.motion.known)


class Segmenter:
    """Segments the frames of one video, in order.

    A region is whatever moves as one off the camera's plane, which is what frame synthesis needs.
    With `objects`, it is a whole thing that moves by itself: its limbs are joined, and scenery
    is left out. `drifting` is for coded vectors that will not be checked on the pictures: in flat
    areas they are whatever was cheapest, so a region must stand out more.
    """

    def __init__(
        self,
        method: str = "mrf",
        integration: Integration | None = None,
        *,
        objects: bool = False,
        drifting: bool = False,
    ) -> None:
        self._objects, self._drifting = objects, drifting
        self._cluster = CLUSTERINGS[method]
        self._integrator = Integrator(integration or Integration())
        self._steady = SteadyCamera()
        self._tracker = Tracker()
        self._candidates: np.ndarray | None = None

    def segment(self, motion: BlockMotion, pictures: "Pictures | None" = None) -> Segmentation:
        """The next frame's camera and regions. `pictures` weed out the vectors of flat areas."""
        centres, vectors = motion.centres, motion.vectors
        expected = self._tracker.advance(motion)
        trusted = _trusted(motion.known, pictures)
        inliers = _background(reliable_vectors(replace(motion, known=trusted)), expected)
        fit = fit_camera(centres[inliers], vectors[inliers])
        background = fit.camera.vectors(centres)
        # A region outruns the background by `least`. A vector within `noise` agrees with it.
        least, noise = _LEAST_SPEED, max(_LEAST_SPEED, _NOISE_MARGIN * fit.noise)
        scenery = find_scenery(motion, trusted, background, expected) if self._objects else None
        if scenery:
            background, least, noise = scenery.vectors, scenery.tolerance, scenery.tolerance
        if pictures:
            believed = (abs(vectors - background) <= noise) | pictures.better_than(background)
            motion = replace(motion, known=motion.known & believed)

        for _ in range(_MOST_ROUNDS):
            own = _with_gaps_filled(vectors - background, motion.known)  # less the background's
            integrated = self._integrator.integrate(motion, own)
            floor = max(least, _NOISE_MARGIN * median(abs(integrated)))
            threshold = max(floor, _standing_out(abs(integrated), self._drifting))
            classes = self._cluster(integrated, threshold)
            labels = find_regions(classes, integrated, centres, threshold)
            inliers = _background(motion.known & trusted, labels)
            fit = fit_camera(centres[inliers], vectors[inliers], fit.camera)
            filled = own + background
            if scenery:  # which stands for the background, whatever the camera
                break
            before, background = background, fit.camera.vectors(centres)
            if abs(background - before).mean() < _SETTLED * threshold:
                break
        self._integrator.remember(motion, own)

        if self._objects:
            thresholds = np.where(expected, max(floor, _HOLDING * threshold), threshold)
            labels = completed(joined(labels, integrated, expected), abs(integrated) > thresholds)
            labels = in_depth_order(self._confirmed(labels, motion), integrated, floor)
        camera = self._steady.update(fit, centres[::4, ::4])
        regions = self._regions(labels, centres, filled)
        return Segmentation(motion, camera, labels.astype(np.uint8), regions, background)

    def _confirmed(self, labels: np.ndarray, motion: BlockMotion) -> np.ndarray:
        """Hold a new region back for a frame, unless the video starts with it."""
        last, self._candidates = self._candidates, labels > 0
        if last is None:
            return labels
        seen = last.take(motion.blocks_at(motion.centres + motion.vectors))
        return recurring(labels, seen | self._tracker.remembered)

    def _regions(
        self, labels: np.ndarray, centres: np.ndarray, vectors: np.ndarray
    ) -> tuple[Region, ...]:
        regions = []
        for label, track in enumerate(self._tracker.follow(labels), 1):
            own = labels == label
            regions.append(
                Region(track.number, fit_similarity(centres[own], vectors[own]), track.label)
            )
        return tuple(regions)


def _trusted(known: np.ndarray, pictures: "Pictures | None") -> np.ndarray:
    """The `known` blocks that have texture, unless too few do for a camera to be fitted."""
    textured = known & pictures.textured() if pictures else known
    return textured if textured.mean() > _LEAST_TEXTURED else known


def _background(usable: np.ndarray, labels: np.ndarray) -> np.ndarray:
    """The `usable` blocks outside every region, unless so few that the camera has been lost."""
    outside = usable & (labels == 0)
    return outside if 2 * np.count_nonzero(outside) > np.count_nonzero(usable) else usable


def _standing_out(speeds: np.ndarray, drifting: bool) -> float:
    """The speed at which a region is fast for its frame."""
    usual = float(np.sqrt(np.mean(speeds**2)))
    if not drifting:
        return _KAPPA * usual
    drift = _DRIFT_MARGIN * quantile(speeds, _DRIFT_QUANTILE)
    return min(max(drift, _KAPPA * usual), _MOST_KAPPA * usual)


def _with_gaps_filled(own: np.ndarray, known: np.ndarray) -> np.ndarray:
    """Give a block without a vector the mean of its known neighbours, or else the camera's."""
    if known.all():
        return own
    sums = np.zeros((2, own.shape[0] + 2, own.shape[1] + 2), np.complex64)
    sums[:, 1:-1, 1:-1] = own * known, known
    sums = sums[:, :-2] + sums[:, 1:-1] + sums[:, 2:]
    total, count = sums[..., :-2] + sums[..., 1:-1] + sums[..., 2:]
    return np.where(known, own, total / np.maximum(count.real, 1))
