"""From classes of like motion to moving regions: connected, merged, and ordered in depth."""

from dataclasses import dataclass

import numpy as np

from mcwv.codec.tools.segmentation.labelling import (
    UNLABELLED,
    Classes,
    connected_parts,
    iterate_modes,
)

MOST_REGIONS = 15

# The least region, as a share of the picture and in blocks: small objects against false alarms.
_LEAST_SHARE = 0.004
_LEAST_BLOCKS = 4
# Neighbours merge if one motion fits both to within this share of the slower one's speed.
_MERGE_SHARE = 0.33
# How strongly the final outlines are smoothed.
_OUTLINE_POTENTIAL = 0.5


@dataclass(frozen=True)
class Similarity:
    """Motion that shifts, zooms and turns: the vector at z is `shift` + `gain` × (z - `centre`)."""

    centre: complex
    shift: complex
    gain: complex = 0j

    def vectors(self, points: np.ndarray) -> np.ndarray:
        """The vector at each of `points`."""
        return self.shift + self.gain * (points - self.centre)


def fit_similarity(points: np.ndarray, vectors: np.ndarray) -> Similarity:
    """Least squares, as (6.16) and (6.17) with rotation added, and again without the worst fits."""
    motion = _Moments.of(points, vectors).motion()
    errors = abs(vectors - motion.vectors(points))
    good = errors <= 1.25 * errors.mean() + 1e-6
    return _Moments.of(points[good], vectors[good]).motion()


def find_regions(
    classes: np.ndarray, vectors: np.ndarray, centres: np.ndarray, threshold: float
) -> np.ndarray:
    """int32 [row, column]: 0 for the background, and regions from 1 up, the nearest last.

    `vectors` have had the camera's motion removed, and a region's mean is above `threshold`.
    """
    moving = abs(Classes.of(vectors, classes).means) > threshold
    if not moving.any():
        return np.zeros(classes.shape, np.int32)
    labels = solid_parts(np.where(moving[classes], classes + 1, 0))
    _settle_outlines(labels, vectors, threshold)
    labels = _merge_neighbours(labels, vectors, centres, threshold)
    return in_depth_order(labels, vectors, threshold)


def _least_blocks(grid: np.ndarray) -> float:
    return max(_LEAST_BLOCKS, _LEAST_SHARE * grid.size)


def solid_parts(classes: np.ndarray) -> np.ndarray:
    """Number the connected parts of the classes above 0. Small holes, and small and thin parts,
    are UNLABELLED: a thin part is the blur between two motions, not an object.
    """
    parts, least = connected_parts(classes), _least_blocks(classes)
    corner = parts[:-1, :-1]
    square = (corner == parts[1:, :-1]) & (corner == parts[:-1, 1:]) & (corner == parts[1:, 1:])
    sizes = np.bincount(parts.ravel())
    solid = (sizes >= least) & (np.bincount(corner[square], minlength=sizes.size) >= sizes / 4)
    background = np.zeros(sizes.size, bool)
    background[parts[classes == 0]] = True
    numbers = np.where(solid, np.cumsum(solid & ~background), UNLABELLED)
    numbers[background & (sizes >= least)] = 0
    return numbers.astype(np.int32)[parts]


def _settle_outlines(labels: np.ndarray, vectors: np.ndarray, threshold: float) -> None:
    """Give each block on an outline, and each UNLABELLED one, to the region nearest in motion."""
    means = np.append(0j, Classes.of(vectors, np.maximum(labels, 0)).means[1:])
    iterate_modes(labels, vectors, means, np.full(means.size, threshold), _OUTLINE_POTENTIAL)
    np.maximum(labels, 0, out=labels)


def _merge_neighbours(
    labels: np.ndarray, vectors: np.ndarray, centres: np.ndarray, threshold: float
) -> np.ndarray:
    """Join touching regions that one motion explains, such as the sides of a turning wheel."""
    pairs = touching(labels)
    members = {label: labels == label for pair in pairs for label in pair}
    moments = {label: _Moments.of(centres[own], vectors[own]) for label, own in members.items()}
    owners = np.arange(labels.max() + 1, dtype=np.int32)

    def strain(pair: tuple[int, int]) -> float:
        first, second = moments[pair[0]], moments[pair[1]]
        added = (first + second).error() - first.error() - second.error()
        speed = min(abs(first.vector) / first.count, abs(second.vector) / second.count)
        allowed = max(threshold, _MERGE_SHARE * speed)
        return added * (1 / first.count + 1 / second.count) / allowed**2

    while pairs and strain(best := min(pairs, key=strain)) < 1:
        kept, gone = best
        moments[kept] += moments[gone]
        owners[owners == gone] = kept
        renamed = ((int(owners[a]), int(owners[b])) for a, b in pairs)
        pairs = sorted({(min(a, b), max(a, b)) for a, b in renamed if a != b})
    return owners[labels]


def touching(labels: np.ndarray) -> list[tuple[int, int]]:
    """The pairs of regions that share a side, the lower label first."""
    pairs: set[tuple[int, int]] = set()
    for first, second in (labels[1:], labels[:-1]), (labels[:, 1:], labels[:, :-1]):
        low, high = np.minimum(first, second), np.maximum(first, second)
        meeting = (low > 0) & (low < high)
        pairs.update(zip(low[meeting].tolist(), high[meeting].tolist(), strict=True))
    return sorted(pairs)


def in_depth_order(labels: np.ndarray, vectors: np.ndarray, threshold: float) -> np.ndarray:
    """Renumber by (5.12): the less a region moves like the camera, the nearer it is."""
    regions = Classes.of(vectors, labels)
    speeds = np.hypot(abs(regions.means), np.sqrt(2) * regions.deviations)
    real = np.flatnonzero((regions.sizes >= _least_blocks(labels)) & (speeds > threshold))
    largest = sorted(real[real > 0], key=lambda label: -regions.sizes[label])[:MOST_REGIONS]
    numbers = np.zeros(speeds.size, np.int32)
    numbers[sorted(largest, key=lambda label: speeds[label])] = range(1, len(largest) + 1)
    return numbers[labels]


@dataclass(frozen=True)
class _Moments:
    """The sums over a region's points z and vectors v that fit a `Similarity` to it."""

    count: int
    point: complex  # z
    vector: complex  # v
    point_energy: float  # |z|²
    vector_energy: float  # |v|²
    product: complex  # v z*

    @classmethod
    def of(cls, points: np.ndarray, vectors: np.ndarray) -> "_Moments":
        z, v = points.astype(complex), vectors.astype(complex)
        energies = float(np.vdot(z, z).real), float(np.vdot(v, v).real)
        return cls(z.size, complex(z.sum()), complex(v.sum()), *energies, complex(np.vdot(z, v)))

    def __add__(self, other: "_Moments") -> "_Moments":
        return _Moments(*(mine + vars(other)[name] for name, mine in vars(self).items()))

    def motion(self) -> Similarity:
        centre = self.point / self.count
        gain = (self.product - self.vector * centre.conjugate()) / self._spread()
        return Similarity(centre, self.vector / self.count, gain)

    def error(self) -> float:
        """The squared error that `motion` leaves."""
        turning = abs(self.product - self.vector * self.point.conjugate() / self.count) ** 2
        return self.vector_energy - abs(self.vector) ** 2 / self.count - turning / self._spread()

    def _spread(self) -> float:
        return max(self.point_energy - abs(self.point) ** 2 / self.count, 1.0)
