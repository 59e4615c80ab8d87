"""Twice the size, from spatial, local-motion and global-motion estimates (Chen, §5.3 and §6.3).

Motion shows a scene at a new sampling phase in each frame. A recursive filter gathers those
samples, once forwards and once backwards in time. It works on a *fine* grid whose even samples
are the input's, and the result is moved to the output's grid at the end.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from enum import Enum
from itertools import islice

import cv2
import numpy as np

from mcwv.codec.dense.warp import warp
from mcwv.codec.runtime.workers import Workers
from mcwv.codec.tools.footage.footage import Footage, MovingFrame
from mcwv.codec.vision.camera import Camera, camera_of
from mcwv.codec.vision.estimated import dense_motion, eight_bit, in_blocks, is_cut
from mcwv.codec.vision.lmmse import as_samples, local_variance, weighted_mean
from mcwv.codec.vision.vectors import as_pairs, block_centres, subsampled
from mcwv.sequences.base.format import Chroma, Frame, Siting, VideoFormat, check_size
from mcwv.sequences.video import Video

# Frames are finished in runs of this length, and the backward filter starts this far beyond one:
# quality against memory and time.
_RUN, _LEAD = 6, 3
# Motion is measured on pictures blurred by this much, since aliasing does not move with a scene.
_ALIAS_BLUR = 0.7
_REFINEMENTS = 10
# The radius over which errors are averaged, in input samples.
_ERROR_RADIUS = 1.2
# The spatial estimate's error is taken as this multiple of the input's finest detail.
_SPATIAL_ERROR, _DETAIL_RADIUS = 2.0, 0.7
# How far a correction at the input's samples spreads to those between: 0.5 is linear
# interpolation. Less keeps more of the earlier frames' detail, and more of their errors.
_SPREAD = 0.43


class Grid(Enum):
    """Where the input's pixels lie among the output's."""

    CENTRE = "centre"  # in the middle of each 2×2, as scalers such as ffmpeg's have it
    CORNER = "corner"  # on the top left one, as when pixels were dropped


@dataclass(frozen=True)
class _Link:
    """The motion from a frame to a neighbour: complex64 vectors for each pixel, and the camera."""

    vectors: np.ndarray
    camera: Camera


@dataclass
class _Source:
    """An input frame, and its links to the frames `before` and `after`, which a cut breaks."""

    moving: MovingFrame
    before: _Link | None = None
    after: _Link | None = None


@dataclass(frozen=True)
class _Estimate:
    """A plane on the fine grid, and the inverse of its error's variance on the input's."""

    plane: np.ndarray
    weight: np.ndarray


def upscale(footage: Footage, grid: Grid = Grid.CENTRE, threads: int | None = None) -> Video:
    """The video at twice the width and height, made as it is read."""
    small = footage.format
    large = replace(small, width=2 * small.width, height=2 * small.height)
    check_size(large.width, large.height, "the upscaled picture")
    return Video(large, _frames(footage.frames, large, grid, threads), footage.length)


def _frames(
    frames: Iterator[MovingFrame], format: VideoFormat, grid: Grid, threads: int | None
) -> Iterator[Frame]:
    filters = [_PlaneFilter(index, format, grid) for index in range(len(format.plane_shapes))]
    window: list[_Source] = []

    def link(later: int) -> None:
        _link(window[later - 1], window[later], format.bit_depth)

    with Workers(threads) as workers:
        while (new := list(islice(frames, _RUN + _LEAD - len(window)))) or window:
            linked = max(len(window), 1)
            window.extend(map(_Source, new))
            workers.map(link, range(linked, len(window)))
            yield from zip(*workers.map(lambda plane: plane.run(window), filters), strict=True)
            del window[:_RUN]


def _link(earlier: _Source, later: _Source, bit_depth: int) -> None:
    first, second = (
        cv2.GaussianBlur(eight_bit(source.moving.frame[0], bit_depth), (0, 0), _ALIAS_BLUR)
        for source in (earlier, later)
    )
    coded = later.moving.motion
    back = dense_motion(second, first, coded, _REFINEMENTS)
    if not is_cut(second, first, back):
        forward = dense_motion(first, second, coded and coded.reversed(), _REFINEMENTS)
        later.before, earlier.after = (
            _Link(vectors, camera_of(in_blocks(vectors)).camera) for vectors in (back, forward)
        )


class _PlaneFilter:
    """The recursive filter of one plane, which remembers the last frame of the run before."""

    def __init__(self, index: int, format: VideoFormat, grid: Grid) -> None:
        self._index, self._format = index, format
        self._shifts = format.chroma.shifts[index]
        self._offsets = _offsets(format, index, grid)
        self._latest: np.ndarray | None = None

    def run(self, window: Sequence[_Source]) -> list[np.ndarray]:
        """The output planes of the first `_RUN` frames."""
        planes = [source.moving.frame[self._index].astype(np.float32) for source in window]
        from_later: list[_Estimate] = []
        fine = None
        for source, plane in zip(window[::-1], planes[::-1], strict=True):
            estimate = _blend([self._spatial(plane), *self._temporal(plane, fine, source.after)])
            from_later.insert(0, estimate)
            fine = estimate.plane
        finished = []
        for source, plane, later in zip(window[:_RUN], planes, from_later, strict=False):
            earlier = self._temporal(plane, self._latest, source.before)
            self._latest = _blend([self._spatial(plane), *earlier]).plane
            finished.append(self._on_output_grid(_blend([later, *earlier]).plane))
        return finished

    def _spatial(self, plane: np.ndarray) -> _Estimate:
        detail = plane - cv2.GaussianBlur(plane, (0, 0), _DETAIL_RADIUS)
        return _Estimate(_doubled(plane, _lanczos(0.5, 4)), self._weight(_SPATIAL_ERROR * detail))

    def _temporal(
        self, plane: np.ndarray, neighbour: np.ndarray | None, link: _Link | None
    ) -> list[_Estimate]:
        """The neighbour's fine plane under local and global motion, corrected to match `plane`."""
        if neighbour is None or link is None:
            return []
        estimates = []
        for vectors in link.vectors, link.camera.vectors(block_centres(link.vectors.shape, 1)):
            moved = warp(
                neighbour, _doubled(2 * subsampled(as_pairs(vectors), *self._shifts), _linear(0.5))
            )
            error = plane - moved[::2, ::2]
            estimates.append(
                _Estimate(moved + _doubled(error, _linear(_SPREAD)), self._weight(error))
            )
        return estimates

    def _weight(self, error: np.ndarray) -> np.ndarray:
        return 1 / local_variance(error, _ERROR_RADIUS, self._format.bit_depth)

    def _on_output_grid(self, fine: np.ndarray) -> np.ndarray:
        down, across = (_lanczos(offset, 6) for offset in self._offsets)
        rows, columns = self._format.plane_shapes[self._index]
        return as_samples((_filtered(fine, across, down)[:rows, :columns],), self._format)[0]


def _blend(estimates: Sequence[_Estimate]) -> _Estimate:
    weights = [estimate.weight for estimate in estimates]
    fine_weights = [cv2.resize(weight, None, fx=2, fy=2) for weight in weights]
    plane = weighted_mean([estimate.plane for estimate in estimates], fine_weights)
    return _Estimate(plane, sum(weights[1:], weights[0]))


def _offsets(format: VideoFormat, plane: int, grid: Grid) -> tuple[float, float]:
    """Where the output's first sample lies on the fine grid, (down, across)."""
    if grid is Grid.CORNER:
        return 0.0, 0.0
    down, across = format.chroma.shifts[plane]
    siting = format.siting if format.chroma is Chroma.YUV420 else Siting.LEFT
    # A sample that lies on the first of its luma pixels moves as that pixel does.
    return (
        -0.5 / (1 << down) if siting is Siting.TOP_LEFT else -0.5,
        -0.5 if siting is Siting.CENTRE else -0.5 / (1 << across),
    )


def _lanczos(offset: float, lobes: int) -> np.ndarray:
    """The taps that sample `offset` past the middle one."""
    distance = np.arange(-lobes, lobes + 1) - offset
    taps = np.sinc(distance) * np.sinc(distance / lobes) * (abs(distance) < lobes)
    return taps / taps.sum()


def _linear(share: float) -> np.ndarray:
    return np.array([0, share, share])


def _filtered(plane: np.ndarray, across: np.ndarray, down: np.ndarray) -> np.ndarray:
    return cv2.sepFilter2D(plane, -1, across, down, borderType=cv2.BORDER_REPLICATE)


def _doubled(plane: np.ndarray, halfway: np.ndarray) -> np.ndarray:
    """[row, column, ...] on the fine grid, with the taps `halfway` for the samples between."""
    fine = np.empty((2 * plane.shape[0], 2 * plane.shape[1], *plane.shape[2:]), np.float32)
    for row, down in enumerate((np.ones(1), halfway)):
        for column, across in enumerate((np.ones(1), halfway)):
            fine[row::2, column::2] = _filtered(plane, across, down)
    return fine
