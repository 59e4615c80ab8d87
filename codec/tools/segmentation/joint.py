"""Camera motion and moving regions, each estimated with the other's help (Chen, chapter 4)."""

from dataclasses import dataclass

import numpy as np

from mcwv.codec.tools.segmentation.clustering import CLUSTERINGS
from mcwv.codec.tools.segmentation.integration import Integration, Integrator
from mcwv.codec.tools.segmentation.regions import Similarity, find_regions, fit_similarity
from mcwv.codec.vision.camera import Camera, SteadyCamera, fit_camera
from mcwv.codec.vision.cascade import reliable_vectors
from mcwv.codec.vision.vectors import BlockMotion, median

# To count as moving, a region must outrun the camera's model by the largest of these: a speed in
# pixels a frame, a multiple of the median error, and a share of the root mean square (4.4).
_LEAST_SPEED = 0.25
_NOISE_MARGIN = 3.0
_KAPPA = 0.5
# Where vectors may drift, that share rises with this multiple of this quantile of the errors.
_DRIFT_MARGIN, _DRIFT_QUANTILE, _MOST_KAPPA = 6.0, 0.65, 1.5

# Segmenting and fitting alternate until the camera changes by less than this share of that speed.
_SETTLED = 0.25
_MOST_ROUNDS = 3


@dataclass(frozen=True)
class Region:
    """A moving region. `track` stays the same from frame to frame, and `motion` is in full,
    with the camera's."""

    track: int
    motion: Similarity


@dataclass(frozen=True)
class Segmentation:
    """One frame's background and regions, farthest first.

    `labels` is uint8 [row, column] on the blocks of `motion`: 0 for the background, which moves
    as `camera` says, and k for `regions[k - 1]`.
    """

    motion: BlockMotion
    camera: Camera
    labels: np.ndarray
    regions: tuple[Region, ...]

    @property
    def motions(self) -> tuple[Camera | Similarity, ...]:
        """The motion of each label."""
        return (self.camera, *(region.motion for region in self.regions))


class Segmenter:
    """Segments the frames of one video, in order.

    `drifting` is for coded vectors that were not checked on the pictures: in flat areas they are
    whatever was cheapest, so a region must stand out more.
    """

    def __init__(
        self, method: str = "mrf", integration: Integration | None = None, *, drifting: bool = False
    ) -> None:
        self._drifting = drifting
        self._cluster = CLUSTERINGS[method]
        self._integrator = Integrator(integration or Integration())
        self._steady = SteadyCamera()
        self._last: Segmentation | None = None
        self._tracks = 0

    def segment(self, motion: BlockMotion) -> Segmentation:
        """The next frame's camera and regions."""
        centres, vectors = motion.centres, motion.vectors
        expected = self._expected_labels(motion)
        inliers = _background(reliable_vectors(motion), expected)
        fit = fit_camera(centres[inliers], vectors[inliers])
        background = fit.camera.vectors(centres)
        for _ in range(_MOST_ROUNDS):
            own = _with_gaps_filled(vectors - background, motion.known)
            integrated = self._integrator.integrate(motion, own)
            threshold = _threshold(integrated, self._drifting)
            classes = self._cluster(integrated, threshold)
            labels = find_regions(classes, integrated, centres, threshold)
            inliers = _background(motion.known, labels)
            fit = fit_camera(centres[inliers], vectors[inliers], fit.camera)
            before, background = background, fit.camera.vectors(centres)
            if abs(background - before).mean() < _SETTLED * threshold:
                break
        self._integrator.remember(motion, own)
        camera = self._steady.update(fit, centres[::4, ::4])
        regions = self._follow(labels, expected, centres, own + before)
        self._last = Segmentation(motion, camera, labels.astype(np.uint8), regions)
        return self._last

    def _expected_labels(self, motion: BlockMotion) -> np.ndarray:
        """The last frame's labels, moved to this one (4.2)."""
        if self._last is None:
            return np.zeros(motion.known.shape, np.uint8)
        return self._last.labels.take(motion.blocks_at(motion.centres + motion.vectors))

    def _follow(
        self, labels: np.ndarray, expected: np.ndarray, centres: np.ndarray, vectors: np.ndarray
    ) -> tuple[Region, ...]:
        """Fit each region's motion, and let the largest heir of an old region keep its track."""
        free = dict(enumerate(self._last.regions, 1)) if self._last else {}
        regions = {}
        for label in np.argsort(-np.bincount(labels.ravel())[1:]) + 1:
            own = labels == label
            overlaps = np.bincount(expected[own])
            overlaps[0] = 0
            if ancestor := free.pop(int(overlaps.argmax()), None):
                track = ancestor.track
            else:
                track = self._tracks = self._tracks + 1
            regions[label] = Region(track, fit_similarity(centres[own], vectors[own]))
        return tuple(regions[label] for label in sorted(regions))


def _background(usable: np.ndarray, labels: np.ndarray) -> np.ndarray:
    """The `usable` blocks outside every region, unless so few that the camera has been lost."""
    outside = usable & (labels == 0)
    return outside if 2 * np.count_nonzero(outside) > np.count_nonzero(usable) else usable


def _threshold(own: np.ndarray, drifting: bool) -> float:
    speeds = abs(own)
    spread = float(np.sqrt(np.mean(speeds**2)))
    share = _KAPPA * spread
    if drifting:
        rank = int(_DRIFT_QUANTILE * speeds.size)
        drift = _DRIFT_MARGIN * float(np.partition(speeds, rank, axis=None)[rank])
        share = min(max(drift, share), _MOST_KAPPA * spread)
    return max(_LEAST_SPEED, _NOISE_MARGIN * median(speeds), share)


def _with_gaps_filled(own: np.ndarray, known: np.ndarray) -> np.ndarray:
    """Give a block without a vector the mean of its known neighbours, or else the camera's."""
    if known.all():
        return own
    sums = np.zeros((2, own.shape[0] + 2, own.shape[1] + 2), np.complex64)
    sums[:, 1:-1, 1:-1] = own * known, known
    sums = sums[:, :-2] + sums[:, 1:-1] + sums[:, 2:]
    total, count = sums[..., :-2] + sums[..., 1:-1] + sums[..., 2:]
    return np.where(known, own, total / np.maximum(count.real, 1))
