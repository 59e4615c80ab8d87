"""One set of discontinuities for all the fields at an anchor (§8.1)."""

from collections.abc import Sequence
from dataclasses import dataclass

import cv2
import numpy as np

from mcwv.codec.anchoring.fields.breakpoints import conform, near, outline
from mcwv.codec.anchoring.fields.foreground import blur
from mcwv.codec.anchoring.fields.temporal_induction import Vertices, cells_with
from mcwv.codec.anchoring.fields.warping import look_ahead, positions
from mcwv.codec.anchoring.fields.wavelet import Lattice
from mcwv.codec.encoder.anchoring.matching import flow_on
from mcwv.codec.encoder.fields.affine import find_affine_motions, squared_lengths
from mcwv.codec.encoder.fields.vertex_search import simplify
from mcwv.codec.encoder.fields.writing import vertex_bits
from mcwv.codec.encoder.search.scene import SearchGroup

# How far flow may stray from its surface, in pixels: given flow, then estimated flow.
_EXACT, _NOISY = 0.25, 0.6
# With estimated flow, a node takes the surface that best matches the pictures. A mismatch counts up
# to _OUTLIER grey levels, and one more for each pixel off the flow. The adjacent frames count more,
# because they also see what the far ones hide.
_OUTLIER = 20
_MOST_OFF = 4
_ADJACENT = 2.0
# Then the nodes within _NEIGHBOURHOOD pixels vote, and unanimity outweighs _CONFORMITY grey levels.
# More of either gives outlines that are cheaper, and rounder at corners.
_NEIGHBOURHOOD, _CONFORMITY, _BALLOTS = 4, 45.0, 3
# A stretch of boundary that is missing or spurious misplaces about this many nodes a breakpoint.
_MISPLACED = 4


@dataclass(frozen=True)
class Surfaces:
    """Fields from one anchor that jump only at `breaks`, which are `simplified` for coding."""

    fields: list[np.ndarray]
    breaks: np.ndarray
    simplified: np.ndarray
    nodes_per_bit: float

    def fields_within(self, breaks: np.ndarray) -> list[np.ndarray]:
        """The fields with their jumps moved to nearby `breaks`."""
        return [conform(field, self.breaks, breaks) for field in self.fields]

    def vertices_for(self, induced: np.ndarray) -> Vertices | None:
        """What pays best where a decoder has `induced` breaks: all vertices, some, or none."""
        choices = [None, Vertices(self.simplified)]
        if induced.any():
            mended = self.simplified * cells_with(self._wrong(induced))
            choices.append(Vertices(mended, partial=True))

        def cost(vertices: Vertices | None) -> float:
            wrong = self._wrong(vertices.over(induced) if vertices else induced)
            bits = vertex_bits(vertices.breaks) if vertices else 0
            return float(_MISPLACED * np.count_nonzero(wrong) + self.nodes_per_bit * bits)

        return min(choices, key=cost)

    def _wrong(self, breaks: np.ndarray) -> np.ndarray:
        """bool [row, column]: where `breaks` miss a boundary, or hold one that is not there."""
        missed = (self.breaks != 0) & ~near(breaks, 2)
        return missed | (breaks != 0) & ~near(self.breaks, 2)


def find_surfaces(
    scene: SearchGroup, lattice: Lattice, anchor: int, others: Sequence[int], nodes_per_bit: float
) -> Surfaces | None:
    """Segment the flows from `anchor` to the `others`, unless surfaces describe them badly.

    `nodes_per_bit` is how many misplaced nodes cost as much as a bit.
    """
    flows = _Flows(scene, lattice, anchor, others)
    if scene.flows.given:
        labels, fields = flows.label_by_distance(), flows.stacked
    else:
        labels, fields = flows.label_by_pictures()
        if flows.relative_mismatch(fields) > 1:
            return None
    breaks = outline(labels)
    separate = [np.ascontiguousarray(field) for field in np.split(fields, len(others), axis=-1)]
    return Surfaces(separate, breaks, simplify(breaks, nodes_per_bit), nodes_per_bit)


def affine_mismatch(scene: SearchGroup, lattice: Lattice, anchor: int, other: int) -> float:
    """What surfaces leave of the mismatch between two frames, as a part of what the flow leaves."""
    flows = _Flows(scene, lattice, anchor, [other])
    labels, fields = flows.label_by_pictures()
    return flows.relative_mismatch(fields) if labels.any() else 1.0


class _Flows:
    """The flows from one anchor, `stacked` along their last axis, and the pictures to judge by."""

    def __init__(
        self, scene: SearchGroup, lattice: Lattice, anchor: int, others: Sequence[int]
    ) -> None:
        self._luma, self._pitch = scene.luma, lattice.pitch
        self._anchor, self._others = anchor, others
        self._here = self._luma[anchor][:: self._pitch, :: self._pitch]
        self._node_to_pixel = positions(lattice.shape) * (self._pitch - 1)
        self.stacked = np.concatenate([flow_on(lattice, scene, anchor, to) for to in others], -1)

    def label_by_distance(self) -> np.ndarray:
        """Each node's nearest surface."""
        motions = find_affine_motions(self.stacked, _EXACT / self._pitch)
        return motions.assign(lambda field: squared_lengths(field - self.stacked), 0)

    def label_by_pictures(self) -> tuple[np.ndarray, np.ndarray]:
        """Each node's surface, by its match and its neighbours' votes, and the resulting fields."""
        motions = find_affine_motions(self.stacked, _NOISY / self._pitch)
        costs = np.stack([self._cost(field) for field in motions.fields()], axis=-1)
        labels = costs.argmin(axis=-1)
        side = 2 * max(_NEIGHBOURHOOD // self._pitch, 1) + 1
        ballots = np.eye(len(motions.models), dtype=np.float32) * _CONFORMITY
        for _ in range(_BALLOTS):
            votes = cv2.blur(ballots.take(labels, axis=0), (side, side)).reshape(costs.shape)
            labels = (costs - votes).argmin(axis=-1)
        return labels, motions.compose(labels)

    def relative_mismatch(self, fields: np.ndarray) -> float:
        """The mismatch of stacked fields, as a part of the flows' own."""
        return float((self._far(fields).sum() + 1) / (self._far(self.stacked).sum() + 1))

    def _cost(self, fields: np.ndarray) -> np.ndarray:
        off = np.minimum(self._pitch * np.sqrt(squared_lengths(fields - self.stacked)), _MOST_OFF)
        return blur(self._far(fields) + _ADJACENT * self._adjacent(fields) + off, 2)

    def _far(self, fields: np.ndarray) -> np.ndarray:
        """The mismatch with the frames that the fields point to."""
        each = map(self._mismatch, self._others, np.split(fields, len(self._others), axis=-1))
        return np.asarray(np.mean(list(each), axis=0))

    def _adjacent(self, fields: np.ndarray) -> np.ndarray:
        """That with the better of the anchor's neighbours, which hide little and never the same."""
        velocity = fields[..., -2:] / np.float32(self._others[-1] - self._anchor)
        steps = [step for step in (-1, 1) if 0 <= self._anchor + step < len(self._luma)]
        each = [blur(self._mismatch(self._anchor + step, step * velocity), 1) for step in steps]
        return np.asarray(np.min(each, axis=0))

    def _mismatch(self, frame: int, field: np.ndarray) -> np.ndarray:
        seen = look_ahead(self._luma[frame], self._node_to_pixel + self._pitch * field)
        return np.asarray(np.minimum(abs(seen - self._here), _OUTLIER))
