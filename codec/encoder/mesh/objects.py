"""Finding the objects of a base frame in fields with sharp edges: shapes, order, hidden parts."""

from collections.abc import Sequence
from itertools import pairwise

import cv2
import numpy as np

from mcwv.codec.anchoring.mesh.atoms import Extent
from mcwv.codec.anchoring.mesh.base import MAX_OBJECTS, Subtree
from mcwv.codec.encoder.search.scene import SearchGroup
from mcwv.codec.temporal.warp import warp

UNKNOWN = -1

# A second difference marks an edge if it exceeds this many pixels, and this many times the median.
_LEAST_JUMP = 0.04
_JUMP_OVER_NOISE = 12
# A smaller patch of smooth motion, in pixels, cannot pay for a surface.
_LEAST_AREA = 24
# Motion that agrees to within this many pixels belongs to one surface.
_SAME_MOTION = 0.3
# How far, in 8-bit steps, a hidden pixel tends to be from what covers it.
_TYPICAL_MISMATCH = 16
# How many points, at most, an affine trajectory is fitted to.
_FIT_POINTS = 1000
# The pixels just outside an object are partly its own, so its shape is widened by this.
_RIM = np.array([[0, 1, 0], [1, 1, 1], [0, 1, 0]], np.uint8)


class SurfaceMap:
    """A base frame's pixels, grouped into surfaces of smooth motion.

    `flows` is float32 [row, column, frame, (x, y)] from the base to each of the span's frames.
    `labels` numbers the surfaces from the ground, 0, to the nearest, or is UNKNOWN. `objects` holds
    each object's box and bool mask, with the parts that are hidden or outside the picture.
    """

    def __init__(self, scene: SearchGroup, span: Subtree, flows: np.ndarray) -> None:
        self._scene, self._frames, self._flows = scene, span.frames, flows
        self._margin = int(min(np.abs(flows).max() + 1, min(flows.shape[:2]) // 2))
        first_and_last = flows[:, :, [1, -1]].reshape(*flows.shape[:2], -1)
        self._paths: list[np.ndarray] = []
        self.labels = self._merge(_smooth_patches(first_and_last))
        for _ in range(2):
            _grow(self.labels, first_and_last)
        self.objects: list[tuple[Extent, np.ndarray]] = []
        if len(self._paths) > 1:
            self._sort_by_depth()

    def _sort_by_depth(self) -> None:
        """A surface is in front of another if it comes to cover it, or uncovers a part of it."""
        count, pairs = len(self._paths), pairwise(self._frames)
        backward = [self._scene.flows.between(now, before) for before, now in pairs]
        padded = np.pad(self.labels, self._margin, constant_values=count)
        shapes = [padded == 0, *(self._whole(padded, label, backward) for label in range(1, count))]
        in_front = self._coverings()
        for label, shape in enumerate(shapes):
            in_front[:, label] += np.bincount(padded[shape] + 1, minlength=count + 2)[1:-1]
        order = _back_to_front(in_front - in_front.T)
        self.objects = [self._boxed(shapes[label]) for label in order[1:]]
        self.labels = np.append(np.argsort(order), UNKNOWN)[self.labels]

    def _boxed(self, padded: np.ndarray) -> tuple[Extent, np.ndarray]:
        mask = cv2.dilate(padded.view(np.uint8), _RIM)
        left, top, columns, rows = cv2.boundingRect(mask)
        box = Extent(top - self._margin, left - self._margin, rows, columns)
        return box, mask[top : top + rows, left : left + columns] > 0

    def _whole(self, padded: np.ndarray, label: int, backward: Sequence[np.ndarray]) -> np.ndarray:
        """An object's mask, with the parts that lie behind others or outside the picture.

        They are found where a later frame's field agrees with the object, and mapped back (§7.1.2).
        """
        seen = padded == label
        near = cv2.dilate(seen.view(np.uint8), np.ones((2 * self._margin + 1,) * 2, np.uint8))
        ys, xs = np.nonzero((padded != 0) & ~seen & (near > 0))
        whole = seen.copy()
        whole[ys, xs] = self._appears(label, ys - self._margin, xs - self._margin, backward)
        _, parts = cv2.connectedComponents(whole.view(np.uint8), connectivity=4)
        return np.isin(parts, np.unique(parts[seen]))

    def _appears(
        self, label: int, ys: np.ndarray, xs: np.ndarray, backward: Sequence[np.ndarray]
    ) -> np.ndarray:
        """Whether hidden points of the base frame are later seen to move with one surface."""
        rows, columns = self.labels.shape
        path, ground = (_follow(self._paths[each], ys, xs) for each in (label, 0))
        found = np.zeros(len(ys), bool)
        for time, flow in enumerate(backward, 1):
            x, y = np.rint(path[:, time] + np.stack([xs, ys], axis=1)).astype(int).T
            inside = (x >= 0) & (x < columns) & (y >= 0) & (y < rows)
            there = flow[y.clip(0, rows - 1), x.clip(0, columns - 1)]
            own, behind = (
                np.abs(there + p[:, time] - p[:, time - 1]).sum(axis=1) for p in (path, ground)
            )
            found |= inside & (own < np.minimum(_SAME_MOTION, behind / 4))
        return found

    def _merge(self, patches: np.ndarray) -> np.ndarray:
        """Label the largest patches, joining those that one affine trajectory explains."""
        areas = np.bincount(patches.ravel())
        areas[0] = 0
        labels = np.full(len(areas), UNKNOWN)
        for patch in np.argsort(-areas, kind="stable")[: 4 * MAX_OBJECTS]:
            if areas[patch] < _LEAST_AREA:
                break
            points = np.flatnonzero(patches == patch)[:: areas[patch] // _FIT_POINTS + 1]
            ys, xs = np.divmod(points, patches.shape[1])
            flows = self._flows[ys, xs]
            errors = [np.abs(_follow(path, ys, xs) - flows)[:, 1:].mean() for path in self._paths]
            if errors and min(errors) < _SAME_MOTION / 4:
                labels[patch] = np.argmin(errors)
            elif len(self._paths) <= MAX_OBJECTS:
                labels[patch] = len(self._paths)
                self._paths.append(np.linalg.lstsq(_design(ys, xs), flows.reshape(len(ys), -1))[0])
        return labels[patches]

    def _coverings(self) -> np.ndarray:
        """[a, b]: where surfaces a and b land on one pixel, about how many times a matches it."""
        rows, columns = self.labels.shape
        wins = np.zeros((len(self._paths),) * 2)
        ys, xs = np.nonzero(self.labels != UNKNOWN)
        luma = self._scene.luma
        for time in {len(self._frames) // 2, len(self._frames) - 1}:
            flow = self._flows[:, :, time]
            errors = np.abs(warp(luma[self._frames[time]], flow) - luma[self._frames[0]])[ys, xs]
            x, y = np.rint(flow[ys, xs] + np.stack([xs, ys], axis=1)).astype(int).T
            inside = np.flatnonzero((x >= 0) & (x < columns) & (y >= 0) & (y < rows))
            landing = (y * columns + x)[inside]
            last = np.empty(rows * columns, int)
            last[landing] = inside
            labels = self.labels[ys, xs]
            rival = last[landing]
            np.add.at(wins, (labels[inside], labels[rival]), errors[rival] - errors[inside])
        return (wins - wins.T) / _TYPICAL_MISMATCH


def _design(ys: np.ndarray, xs: np.ndarray) -> np.ndarray:
    return np.stack([np.ones(len(xs)), xs, ys], axis=1)


def _follow(path: np.ndarray, ys: np.ndarray, xs: np.ndarray) -> np.ndarray:
    """[point, frame, (x, y)]: the displacements that an affine trajectory gives."""
    return (_design(ys, xs) @ path).reshape(len(xs), path.shape[1] // 2, 2)


def _smooth_patches(field: np.ndarray) -> np.ndarray:
    """Number the connected patches of a field [row, column, component]; its edges get 0."""
    roughness = np.zeros(field.shape[:2], np.float32)
    roughness[1:-1] += np.abs(np.diff(field, 2, axis=0)).sum(axis=2)
    roughness[:, 1:-1] += np.abs(np.diff(field, 2, axis=1)).sum(axis=2)
    smooth = roughness <= max(_LEAST_JUMP, _JUMP_OVER_NOISE * float(np.median(roughness)))
    return cv2.connectedComponents(smooth.view(np.uint8), connectivity=4)[1]


def _grow(labels: np.ndarray, field: np.ndarray) -> None:
    """Give each UNKNOWN pixel the label of the neighbour that moves most like it."""
    ys, xs = np.nonzero(labels == UNKNOWN)
    near_y = (ys + np.array([[-1], [1], [0], [0]])).clip(0, labels.shape[0] - 1)
    near_x = (xs + np.array([[0], [0], [-1], [1]])).clip(0, labels.shape[1] - 1)
    offered = labels[near_y, near_x]
    distance = np.abs(field[near_y, near_x] - field[ys, xs]).sum(axis=2)
    distance[offered == UNKNOWN] = np.inf
    chosen = offered[distance.argmin(axis=0), np.arange(len(ys))]
    labels[ys, xs] = np.where(distance.min(axis=0) < 4 * _SAME_MOTION, chosen, UNKNOWN)


def _back_to_front(coverings: np.ndarray) -> list[int]:
    """Repeatedly take the surface that covers least of the rest; the larger wins a tie."""
    order, rest = [], list(range(len(coverings)))
    significant = np.maximum(coverings - _LEAST_AREA, 0)
    while rest:
        order.append(rest.pop(int(significant[np.ix_(rest, rest)].sum(axis=1).argmin())))
    return order
