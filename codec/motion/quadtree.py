"""Regions as layers of quadtrees. Each temporal level is one item: its frames' first layers,
then their second layers.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from mcwv.codec.anchoring.protocol import Guides, Scene
from mcwv.codec.embedded import EmbeddedMotion, MotionWriter
from mcwv.codec.motion import range_coder
from mcwv.codec.motion.cost import THETA
from mcwv.codec.motion.guide import Guide
from mcwv.codec.motion.hints import hints_for
from mcwv.codec.motion.inherit import inherit, plain_cell
from mcwv.codec.motion.matching import new_matcher
from mcwv.codec.motion.priors import PRIORS
from mcwv.codec.motion.search import search_layer
from mcwv.codec.motion.syntax import Layer, code_layer, new_layer
from mcwv.codec.temporal.hierarchy import Hierarchy, Target
from mcwv.codec.temporal.prediction import PlaneKind, Prediction, Predictions

# A leaf's bits are priced this much above the slope, since its gain is measured on source frames
# and some of it does not survive lifting and quantisation.
_PRICE = 1.2
_PASSES=[[],[]]
_TILT=1
_LOSS = 1.3
_BYTES_PER_CELL = 32


@dataclass(frozen=True)
class _Searched:
    """A target's layers, and the squared error that each removes from its residual."""

    layers: list[Layer]
    gains: list[float]


@dataclass(frozen=True)
class Quadtrees:
    """Leaves that overlap by `overlap` pixels, with a layer tuned for each multiple of the slope."""

    overlap: int
    slopes: tuple[float, ...]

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
            for number in range(len(self.slopes)):
                for target in targets:
                    code_layer(writer.coder, found[target.frame].layers[number])
                    writer.mark(
                        _LOSS * scene.gains[target.frame] * found[target.frame].gains[number]
                    )
            items.append(writer.finish())
        return items

    def decode(
        self, parts: Sequence[bytes], hierarchy: Hierarchy, shape: tuple[int, int], guides: Guides
    ) -> Predictions:
        """Rebuild every target's cells from as many layers as are there."""
        first: dict[int, np.ndarray] = {}
        cells: dict[int, np.ndarray] = {}
        for level, coder in range_coder.level_decoders(parts, hierarchy.levels, PRIORS):
            for number in range(len(self.slopes)):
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

        def squared_error(cells: np.ndarray) -> float:
            residual = source.copy()
            Prediction(guide, cells, self.overlap).add_to(residual, references, PlaneKind(), -1)
            return float(np.square(residual, out=residual).sum())

        matcher, hints = (
            new_matcher(source, references, view, self.overlap),
            hints_for(scene, target),
        )
        cells = inherit(target, parent.layers[0].cells if parent else None, view, source.shape)
        layers, errors = [], [squared_error(cells)]
        for number, multiple in enumerate(self.slopes):
            slope = multiple * scene.slope / scene.gains[target.frame] ** _TILT
            matcher.state["theta"] = THETA * slope
            layer = new_layer(cells, view, plain_cell(target), number)
            pricer = range_coder.pricer(PRIORS)
            for effort in _PASSES[min(number,1)]:
                search_layer(matcher, layer, hints, pricer, _PRICE * slope, replace(scene.preset.efforts[min(number, 1)],**effort))
            search_layer(
                matcher, layer, hints, pricer, _PRICE * slope, scene.preset.efforts[min(number, 1)]
            )
            cells = layer.cells
            layers.append(layer)
            errors.append(squared_error(cells))
        return _Searched(layers, list(-np.diff(errors)))
