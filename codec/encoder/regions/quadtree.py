"""Searching every target's quadtrees, and coding them a temporal level at a time."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import cv2
import numpy as np

from mcwv.codec.encoder.regions.hints import hints_for
from mcwv.codec.encoder.regions.matching import new_matcher
from mcwv.codec.encoder.regions.search import search_layer
from mcwv.codec.encoder.search.effort import Effort
from mcwv.codec.encoder.search.embedded import EmbeddedMotion, MotionWriter
from mcwv.codec.encoder.search.scene import Scene
from mcwv.codec.motion import range_coder
from mcwv.codec.motion.inherit import inherit, plain_cell
from mcwv.codec.motion.priors import PRIORS
from mcwv.codec.motion.quadtree import Quadtrees
from mcwv.codec.motion.syntax import (
    OTHER_EDGES,
    SECOND_LAYERS,
    Layer,
    code_flag,
    code_layer,
    new_layer,
)
from mcwv.codec.temporal.base_field import Guide, Guides
from mcwv.codec.temporal.hierarchy import Target

# Regions are chosen at this multiple of the group's slope.
_PRICE = 1.1
# Motion for a slope below the first of these is too dear for low rates. It becomes a second layer,
# over one chosen at the other. At steeper slopes, two layers take twice the time and save nothing.
_NEEDS_COARSE, _COARSE_SLOPE = 40, 250
# See `layer_loss`.
_SAVED, _CHANGED = 1.2, 0.9
# What a layer that is not measured is taken to save, as a multiple of what its bits cost.
_WORTH = 30
# Hard edges mean graphics, where the right vector leaves no residual at all. Its bits are cheaper.
_HARD_PRICE = 0.1
_BYTES_PER_CELL = 32
# Finer levels keep their parents' kind of edge untried. The other kind gets a search of its own if,
# on the same cells, it leaves at most this multiple of the residual.
_FINEST_TRIED_LEVEL, _PROMISING = 3, 1.01


@dataclass(frozen=True)
class _Searched:
    """A target's layers, and the squared error that each removes from its residual."""

    layers: list[Layer]
    gains: list[float]
    hard: bool

    @property
    def cells(self) -> np.ndarray:
        return self.layers[-1].cells


@dataclass(frozen=True)
class QuadtreeSearch:
    """The search for one `scheme`. Given an `effort`, it is one pass, whatever the preset."""

    scheme: Quadtrees
    effort: Effort | None = None

    def encode(self, scene: Scene, guides: Guides) -> list[EmbeddedMotion]:
        """Search every target, coarse levels first, and code what was found."""

        def search(target: Target, parent: _Searched | None) -> _Searched:
            return self._search(scene, target, guides(target), parent)

        found = scene.descend(search)
        return [
            self._write(found, level, scene.hierarchy.at_level(level)[::-1])
            for level in range(scene.hierarchy.levels, 0, -1)
        ]

    def _write(
        self, found: dict[int, _Searched], level: int, targets: Sequence[Target]
    ) -> EmbeddedMotion:
        frames = [found[target.frame] for target in targets]
        cells = sum(layer.cells.size for frame in frames for layer in frame.layers)
        writer = MotionWriter(level, _BYTES_PER_CELL * cells, PRIORS)
        for target, frame in zip(targets, frames, strict=True):
            if self.scheme.hardens:
                inherited = target.parent in found and found[target.parent].hard
                code_flag(writer.coder, OTHER_EDGES, frame.hard != inherited)
            code_layer(writer.coder, frame.layers[0])
            writer.mark(frame.gains[0])
        refined = [frame for frame in frames if len(frame.layers) > 1]
        code_flag(writer.coder, SECOND_LAYERS, bool(refined))
        for frame in refined:
            code_layer(writer.coder, frame.layers[1])
            writer.mark(frame.gains[1])
        return writer.finish()

    def passes(self, scene: Scene, target: Target) -> Sequence[Effort]:
        """The passes of search for each of a target's layers."""
        if self.effort:
            return [self.effort]
        return scene.preset.passes(target.level, scene.luma[0].size)

    def _search(
        self, scene: Scene, target: Target, guide: Guide, parent: _Searched | None
    ) -> _Searched:
        """Search with the parent's kind of edge, and again with the other if that looks better."""
        above = parent.layers[0].cells if parent else None
        base = inherit(target, above, guide.view(), scene.luma[0].shape)
        hard = bool(parent and parent.hard)
        found = self._search_layers(scene, target, guide, base, hard)
        finest = _FINEST_TRIED_LEVEL if scene.preset.measures else scene.hierarchy.levels - 1
        if self.scheme.hardens and target.level >= finest:

            def size(cells: np.ndarray, hard: bool) -> float:
                residual = self.scheme.prediction(guide, cells, hard).residual(
                    *scene.pictures(target)
                )
                return cv2.norm(residual, cv2.NORM_L1)

            if size(found.cells, not hard) < _PROMISING * (own := size(found.cells, hard)):
                rival = self._search_layers(scene, target, guide, base, not hard)
                found = rival if size(rival.cells, not hard) < own else found
        scene.searched()
        return found

    def _search_layers(
        self, scene: Scene, target: Target, guide: Guide, base: np.ndarray, hard: bool
    ) -> _Searched:
        (source, references), view = scene.pictures(target), guide.view()
        matcher = new_matcher(source, references, view, 0 if hard else self.scheme.overlap)
        hints, gain, cells, layers = hints_for(scene, target), scene.gains[target.frame], base, []
        slopes = [slope * (_HARD_PRICE if hard else 1) for slope in _slopes(scene.slope)]
        for number, slope in enumerate(slopes):
            layer = new_layer(cells, view, plain_cell(target), number)
            for effort in self.passes(scene, target):
                search_layer(matcher, layer, hints, slope / gain, effort)
            layers.append(layer)
            cells = layer.cells
        if not scene.preset.measures:
            return _Searched(layers, list(map(_guessed_gain, layers, slopes)), hard)
        stages = base, *(layer.cells for layer in layers)
        residuals = (
            self.scheme.prediction(guide, c, hard).residual(source, references) for c in stages
        )
        return _Searched(layers, [gain * layer_loss(*pair) for pair in pairwise(residuals)], hard)


def frame_slope(scene: Scene, target: Target) -> float:
    """The squared error of a target's residual that one bit of its last layer is worth."""
    return _slopes(scene.slope)[-1] / scene.gains[target.frame]


def _slopes(slope: float) -> tuple[float, ...]:
    """The slope that each layer is chosen at."""
    return (_COARSE_SLOPE, _PRICE * slope) if slope < _NEEDS_COARSE else (_PRICE * slope,)


def _guessed_gain(layer: Layer, slope: float) -> float:
    pricer = range_coder.pricer(PRIORS)
    code_layer(pricer, layer)
    return _WORTH * slope * float(pricer.state["bits"])


def layer_loss(before: np.ndarray, after: np.ndarray) -> float:
    """The squared error that a cut adds by dropping the layer that turned `before` into `after`.

    Where the residual is dropped too, that is what the layer saved. Where it is coded, it no
    longer fits its prediction, and the whole change in the prediction shows.
    """
    saved = cv2.norm(before, cv2.NORM_L2SQR) - cv2.norm(after, cv2.NORM_L2SQR)
    return _SAVED * max(saved, 0) + _CHANGED * cv2.norm(before, after, cv2.NORM_L2SQR)
