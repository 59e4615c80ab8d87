"""One set of discontinuities for all the fields at an anchor (§8.1)."""

from dataclasses import dataclass

import numpy as np

from mcwv.codec.anchoring.matching import Matching
from mcwv.codec.fields.breakpoints import conform, near, outline
from mcwv.codec.fields.coding import vertex_bits
from mcwv.codec.fields.layers import Layers, find_layers, squared_lengths
from mcwv.codec.fields.vertex_search import simplify
from mcwv.codec.fields.warping import look_ahead, positions

# How far flow may stray from its layer, in pixels: given flow, then estimated flow.
_EXACT, _NOISY = 0.25, 0.6
# With estimated flow, a node takes the layer that best matches the pictures within this many
# pixels. A mismatch counts up to _OUTLIER grey levels, and one more for each pixel off the flow.
_WINDOW = 12
_OUTLIER = 20
_MOST_OFF = 4
# Layers stand for estimated flow only if their mismatch is at most this many times its own.
_MOST_MISMATCH = 1.0
# A stretch of boundary that is missing or spurious misplaces about this many nodes a breakpoint.
_MISPLACED = 4


@dataclass(frozen=True)
class Surfaces:
    """Fields from one anchor that jump only at `breaks`, and the `vertices` that would be coded."""

    fields: list[np.ndarray]
    breaks: np.ndarray
    vertices: np.ndarray
    nodes_per_bit: float

    def fields_within(self, breaks: np.ndarray) -> list[np.ndarray]:
        """The fields with their jumps moved to nearby `breaks`."""
        return [conform(field, self.breaks, breaks) for field in self.fields]

    def improve_on(self, known: np.ndarray) -> bool:
        """Whether the vertices would pay, where a decoder would otherwise use `known` breaks."""
        wrong = np.count_nonzero(self.breaks[~near(known, 2)])
        wrong += np.count_nonzero(known[~near(self.breaks, 2)])
        return bool(_MISPLACED * wrong > self.nodes_per_bit * vertex_bits(self.vertices))


def find_surfaces(
    matching: Matching, anchor: int, flows: dict[int, np.ndarray], nodes_per_bit: float
) -> Surfaces | None:
    """Segment the `flows` from `anchor` to other frames, unless layers describe them badly.

    `nodes_per_bit` is how many misplaced nodes cost as much as a bit.
    """
    stacked, pitch = np.concatenate(list(flows.values()), axis=-1), matching.lattice.pitch
    if matching.scene.flows.given:
        layers = find_layers(stacked, _EXACT / pitch)
        labels = layers.assign(lambda field: squared_lengths(field - stacked), 0)
        fields = stacked
    else:
        layers = find_layers(stacked, _NOISY / pitch)
        mismatch = _Mismatch(matching, anchor, list(flows))
        labels = _assign_by_pictures(layers, stacked, mismatch, pitch)
        fields = layers.compose(labels)
        if mismatch(fields).sum() > _MOST_MISMATCH * mismatch(stacked).sum():
            return None
    breaks = outline(labels)
    separate = [np.ascontiguousarray(field) for field in np.split(fields, len(flows), axis=-1)]
    return Surfaces(separate, breaks, simplify(breaks, nodes_per_bit), nodes_per_bit)


class _Mismatch:
    """How badly stacked fields match each node of the anchor with the other frames."""

    def __init__(self, matching: Matching, anchor: int, others: list[int]) -> None:
        luma, self._pitch = matching.scene.luma, matching.lattice.pitch
        self._here = luma[anchor][:: self._pitch, :: self._pitch]
        self._others = [luma[other] for other in others]
        self._node_to_pixel = positions(self._here.shape) * (self._pitch - 1)

    def __call__(self, stacked: np.ndarray) -> np.ndarray:
        total = np.zeros(self._here.shape, np.float32)
        for other, field in zip(
            self._others, np.split(stacked, len(self._others), -1), strict=True
        ):
            seen = look_ahead(other, self._node_to_pixel + self._pitch * field)
            total += np.minimum(abs(seen - self._here), _OUTLIER)
        return total / len(self._others)


def _assign_by_pictures(
    layers: Layers, flow: np.ndarray, mismatch: _Mismatch, pitch: int
) -> np.ndarray:
    def cost(field: np.ndarray) -> np.ndarray:
        off = pitch * np.sqrt(squared_lengths(field - flow))
        return mismatch(field) + np.minimum(off, _MOST_OFF)

    return layers.assign(cost, _WINDOW // pitch)
