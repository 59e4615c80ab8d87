"""The motion of still scenery that lies off the camera's plane, such as a near wall or the ground.

Scenery obeys the epipolar constraint. So does an object that moves parallel to the camera, and so
does any one sliding object before a flat background. Scenery must therefore also be a smooth
surface that runs out of the picture, where an object has an outline all round it.
"""

from dataclasses import dataclass

import numpy as np

from mcwv.codec.tools.segmentation.labelling import (
    around,
    beside,
    connected_parts,
    largest_steps,
    spread,
)
from mcwv.codec.vision.epipolar import fit_epipolar
from mcwv.codec.vision.vectors import BlockMotion, quantile

# Vectors differ if they are farther apart than this multiple of the upper quartile of the steps
# between neighbours: at least this many pixels, and at most this share of a block.
_STEP_MARGIN, _LEAST_STEP, _MOST_STRETCH = 2.5, 0.25, 0.25
# Near surfaces stretch more, and a lens bends their epipolar lines: by this share of the parallax.
_BENDING = 0.1
# Surfaces connect only where more than this share of the blocks within this reach are smooth.
# That closes the small gaps in an outline, such as a foot on the ground.
_OPEN_SHARE, _GAP_REACH = 0.75, 2
# A surface runs out of the picture if it meets the border along this share of the side of a square
# of its area. It is wide if it also spans this share of the picture's width or height.
_CONTACT, _WIDE = 0.75, 2 / 3
# What crosses the picture at less than this share of the plane's speed is what the camera follows.
_FOLLOWED = 1 / 3
# Parallax is judged within this share of the picture from its border, where objects seldom are.
_MARGIN = 0.2
# There is some if, at this quantile, the wide surfaces miss the camera's plane by this multiple of
# what they miss their epipolar lines by. Noise alone gives 1.3.
_TELLING_QUANTILE, _TELLING_RATIO = 0.9, 2.5


@dataclass(frozen=True)
class Scenery:
    """The vector that each block would have if it stood still, good to `tolerance` pixels."""

    vectors: np.ndarray
    tolerance: float


def find_scenery(
    motion: BlockMotion, trusted: np.ndarray, plane: np.ndarray, expected: np.ndarray
) -> Scenery | None:
    """None if the camera's vectors, `plane`, explain the scenery as well as any depth would.

    `trusted` marks the blocks whose vectors count, and `expected` labels the last frame's regions.
    """
    if quantile(abs(plane), _TELLING_QUANTILE) < _LEAST_STEP:  # a still camera sees no parallax
        return None
    # A region that runs out of the picture may be scenery that was misjudged, so it is tried again.
    objects = (expected > 0) & ~_running_out(connected_parts(expected))
    fitted = trusted & ~objects
    epipolar = fit_epipolar(motion.centres[fitted], motion.vectors[fitted])
    if epipolar is None:
        return None
    offsets = _despeckled(spread(motion.vectors - plane, trusted))
    steps, parallax = largest_steps(offsets), abs(offsets)
    departures = epipolar.distances(motion.centres, plane + offsets)
    usual = _STEP_MARGIN * quantile(steps[trusted], 0.75)
    tolerance = min(max(usual, _LEAST_STEP), _MOST_STRETCH * motion.block)
    surfaces = _surfaces(
        np.maximum(steps, departures) < tolerance + _BENDING * parallax, expected > 0
    )

    on_plane = surfaces[trusted & (parallax < tolerance) & (surfaces > 0)]
    if not on_plane.size:
        return None
    speeds, plane_speeds = (
        np.bincount(surfaces.ravel(), abs(vectors).ravel()) for vectors in (plane + offsets, plane)
    )
    still = (surfaces > 0) & _running_out(surfaces) & (speeds > _FOLLOWED * plane_speeds)[surfaces]
    wide = (surfaces == np.bincount(on_plane).argmax()) | (still & _spanning(surfaces))
    witnesses = wide & trusted & _margin(surfaces.shape)
    if not witnesses.any():
        return None
    off_plane, off_line = (
        quantile(misses[witnesses], _TELLING_QUANTILE) for misses in (parallax, departures)
    )
    if off_plane < max(_TELLING_RATIO * off_line, _LEAST_STEP):
        return None
    return Scenery(plane + spread(offsets, wide | (still & ~objects)), min(tolerance, off_plane))


def _despeckled(vectors: np.ndarray) -> np.ndarray:
    """The median of each part over 3×3 blocks."""
    x, y = (np.sort(np.stack(around(part), -1))[..., 4] for part in (vectors.real, vectors.imag))
    return x + 1j * y


def _surfaces(smooth: np.ndarray, apart: np.ndarray) -> np.ndarray:
    """Number the connected parts of the `smooth` blocks from 1. None crosses `apart`'s outline."""
    nearby = around(smooth.view(np.uint8), _GAP_REACH)
    cores = smooth & (sum(nearby) > _OPEN_SHARE * len(nearby))
    surfaces = (connected_parts(cores * (1 + apart)) + 1) * cores
    for _ in range(_GAP_REACH):
        surfaces = np.where(smooth & (surfaces == 0), np.max(beside(surfaces), axis=0), surfaces)
    return surfaces


def _running_out(parts: np.ndarray) -> np.ndarray:
    """bool [row, column]: the parts that meet the border along much of their outline."""
    sizes = np.bincount(parts.ravel())
    border = np.concatenate([parts[0], parts[-1], parts[:, 0], parts[:, -1]])
    return (np.bincount(border, minlength=sizes.size) >= _CONTACT * np.sqrt(sizes))[parts]


def _spanning(parts: np.ndarray) -> np.ndarray:
    """bool [row, column]: the parts that are in most of the rows, or most of the columns."""
    spanning = np.zeros(parts.max() + 1, bool)
    for lines in parts, parts.T:
        present = np.zeros((len(lines), spanning.size), bool)
        present[np.arange(len(lines))[:, None], lines] = True
        spanning |= present.mean(axis=0) >= _WIDE
    return spanning[parts]


def _margin(grid: tuple[int, ...]) -> np.ndarray:
    down, across = (int(_MARGIN * length) + 1 for length in grid)
    margin = np.ones(grid, bool)
    margin[down:-down, across:-across] = False
    return margin
