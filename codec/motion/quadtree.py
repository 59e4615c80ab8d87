"""Regions as layers of quadtrees. Each temporal level is one item: its frames' first layers,
then their second layers.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import cv2
import numpy as np

from mcwv.codec.anchoring.protocol import Guides, Scene
from mcwv.codec.embedded import EmbeddedMotion, MotionWriter
from mcwv.codec.motion import range_coder
from mcwv.codec.motion.effort import Effort
from mcwv.codec.motion.guide import Guide
from mcwv.codec.motion.hints import hints_for
from mcwv.codec.motion.inherit import inherit, plain_cell
from mcwv.codec.motion.matching import new_matcher
from mcwv.codec.motion.priors import PRIORS
from mcwv.codec.motion.search import search_layer
from mcwv.codec.motion.syntax import Layer, code_layer, new_layer
from mcwv.codec.presets import Preset
from mcwv.codec.temporal.hierarchy import Hierarchy, Target
from mcwv.codec.temporal.prediction import PlaneKind, Prediction, Predictions

_LAYERS = 2
# A frame's slope falls with this power of its synthesis gain. Coarse levels are searched on source
# frames, whose noise lifting removes, so they get less than their gain would say.
_TILT = 0.75
# See `_loss`.
_SAVED, _CHANGED = 0.7, 0.5
_BYTES_PER_CELL = 32


@dataclass(frozen=True)
class _Searched:
    """A target's layers, and the squared error that each removes from its residual."""

    layers: list[Layer]
    gains: list[float]


@dataclass(frozen=True)
class Quadtrees:
    """Leaves that overlap by `overlap` pixels.

    Given an `effort`, one layer is searched with it, whatever the preset.
    """

    overlap: int
    effort: Effort | None = None

    def items(self, hierarchy: Hierarchy) -> int:
        """One for each level."""
        return hierarchy.levels

    def encode(self, scene: Scene, guides: Guides) -> list[EmbeddedMotion]:
        """Search every target, coarse levels first, and code what was found."""

        def search(target: Target, parent: _Searched | None) -> _Searched:
            return self._search(scene, target, guides(target), parent)

        found = scene.workers.descend(search, scene.hierarchy.targets)
        items = []
        for level in range(scene.hierarchy.levels, 0, -1):
            targets = scene.hierarchy.at_level(level)
            cells = sum(layer.cells.size for t in targets for layer in found[t.frame].layers)
            writer = MotionWriter(level, _BYTES_PER_CELL * cells, PRIORS)
            for number in range(_LAYERS):
                for target in targets:
                    code_layer(writer.coder, found[target.frame].layers[number])
                    writer.mark(found[target.frame].gains[number])
            items.append(writer.finish())
        return items

    def decode(
        self, parts: Sequence[bytes], hierarchy: Hierarchy, shape: tuple[int, int], guides: Guides
    ) -> Predictions:
        """Rebuild every target's cells from as many layers as are there."""
        first: dict[int, np.ndarray] = {}
        cells: dict[int, np.ndarray] = {}
        for level, coder in range_coder.level_decoders(parts, hierarchy.levels, PRIORS):
            for number in range(_LAYERS):
                for target in hierarchy.at_level(level):
                    frame, guide = target.frame, guides(target).view()
                    if number == 0:
                        cells[frame] = inherit(target, first.get(target.parent), guide, shape)
                    layer = new_layer(cells[frame], guide, plain_cell(target), number)
                    code_layer(coder, layer)
                    cells[frame] = layer.cells
                    first.setdefault(frame, layer.cells)
        return lambda target: Prediction(guides(target), cells[target.frame], self.overlap)

    def _search(
        self, scene: Scene, target: Target, guide: Guide, parent: _Searched | None
    ) -> _Searched:
        source, view = scene.luma[target.frame], guide.view()
        references = [scene.luma[frame] for frame in target.references]
        matcher = new_matcher(source, references, view, self.overlap)
        hints = hints_for(scene, target)

        def residual(cells: np.ndarray) -> np.ndarray:
            plane = source.copy()
            Prediction(guide, cells, self.overlap).add_to(plane, references, PlaneKind(), -1)
            return plane

        cells = inherit(target, parent.layers[0].cells if parent else None, view, source.shape)
        found, before = _Searched([], []), residual(cells)
        for number, (multiple, passes) in enumerate(self._plan(scene.preset)):
            slope = multiple * scene.slope / scene.gains[target.frame] ** _TILT
            layer = new_layer(cells, view, plain_cell(target), number)
            for effort in passes:
                search_layer(matcher, layer, hints, slope, effort)
            cells, after = layer.cells, residual(layer.cells)
            found.layers.append(layer)
            found.gains.append(scene.gains[target.frame] * _loss(before, after))
            before = after
        return found

    def _plan(self, preset: Preset) -> list[tuple[float, Sequence[Effort]]]:
        """Each layer's multiple of the slope, and its passes of search."""
        if self.effort is not None:
            return [(1.0, [self.effort])] + [(1.0, [])] * (_LAYERS - 1)
        return [(layer.slope, layer.passes) for layer in preset.layers]


def _loss(before: np.ndarray, after: np.ndarray) -> float:
    """The squared error that a cut adds by dropping the layer that turned `before` into `after`.

    Where the residual is dropped too, that is what the layer saved. Where it is coded, it no
    longer fits its prediction, and the whole change in the prediction shows.
    """
    saved = cv2.norm(before, cv2.NORM_L2SQR) - cv2.norm(after, cv2.NORM_L2SQR)
    return _SAVED * max(saved, 0) + _CHANGED * cv2.norm(before, after, cv2.NORM_L2SQR)
