"""From regions of like motion to whole objects, whose limbs each move in their own way."""

import numpy as np

from mcwv.codec.tools.segmentation.labelling import Classes, around, beside, nearest_labels
from mcwv.codec.tools.segmentation.regions import solid_parts, touching

# Regions that touch are two objects if their mean vectors are this many deviations apart. That
# takes this factor more if they were one object in the last frame, and less if they were two.
_RIGID_MARGIN, _HYSTERESIS = 6.0, 2.0
# A region is believed if this share of it was seen to move before.
_LEAST_SEEN = 0.25


def joined(regions: np.ndarray, vectors: np.ndarray, expected: np.ndarray) -> np.ndarray:
    """Join the regions that touch, unless they are rigid and move apart.

    `expected` labels the last frame's objects, moved to this one.
    """
    means, deviations = Classes.of(vectors, regions).means, _deviations(regions, vectors)
    owners = np.arange(means.size, dtype=np.int32)
    for pair in touching(regions):
        first, second = pair
        were = [np.bincount(expected[regions == region]).argmax() for region in pair]
        margin = _RIGID_MARGIN
        if all(were):
            margin *= _HYSTERESIS if were[0] == were[1] else 1 / _HYSTERESIS
        apart = abs(means[first] - means[second])
        if apart < margin * max(deviations[first], deviations[second]):
            owners[owners == owners[second]] = owners[first]
    return owners[regions]


def completed(regions: np.ndarray, moving: np.ndarray) -> np.ndarray:
    """Give the bool `moving` blocks to the regions that they adjoin. Those that are too few to be
    a region one motion at a time, but enough together, become one."""
    moving = _without_fringes(moving & (regions == 0))  # a fringe is the blur of an outline
    bodies = np.maximum(solid_parts(((regions > 0) | moving).astype(np.int32)), 0)
    adjoining = nearest_labels(bodies * (regions > 0)) == bodies
    added = np.where(adjoining, nearest_labels(regions), regions.max() + bodies) * (bodies > 0)
    return np.where(regions > 0, regions, added)


def recurring(regions: np.ndarray, seen: np.ndarray) -> np.ndarray:
    """Only the regions that overlap the bool `seen`: a false one seldom comes twice in a place."""
    sizes, overlaps = (np.bincount(regions.ravel(), weights) for weights in (None, seen.ravel()))
    return regions * (overlaps > _LEAST_SEEN * sizes)[regions]


def _deviations(regions: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    """Of each region's vectors. Its outline, where motions blur, counts only if it is thin."""
    inner = np.all(np.equal(beside(regions), regions), axis=0)
    thin = np.bincount(regions.ravel(), np.where(inner, 1, -1).ravel()) <= 0
    return Classes.of(vectors, regions * (inner | thin[regions])).deviations


def _without_fringes(blocks: np.ndarray) -> np.ndarray:
    """Only the bool `blocks` that lie in a whole square of four."""
    nearby = np.reshape(around(blocks), (3, 3, *blocks.shape))
    return np.any(
        [nearby[y : y + 2, x : x + 2].all(axis=(0, 1)) for y in (0, 1) for x in (0, 1)], 0
    )
