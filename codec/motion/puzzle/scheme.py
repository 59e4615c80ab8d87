"""Puzzle as a scheme of regions.

Each level is one item. For each target, last to first, it holds an outline, a quadtree of the
background's cells and, if there is an object, one of the object's. A given segmentation also has
outlines for the frames that are not predicted, and these come first.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from mcwv.codec.anchoring.protocol import Guides, Scene
from mcwv.codec.encoder.puzzle.search import Found, search_target
from mcwv.codec.encoder.puzzle.tracing import traced
from mcwv.codec.encoder.search.effort import Effort
from mcwv.codec.encoder.search.embedded import EmbeddedMotion, MotionWriter
from mcwv.codec.motion import range_coder
from mcwv.codec.motion.priors import PRIORS
from mcwv.codec.motion.puzzle.outline import UNIT, Outline, code_given, code_outline, empty_outline
from mcwv.codec.motion.puzzle.target import Coded, background_layer, object_layer
from mcwv.codec.motion.syntax import code_layer
from mcwv.codec.temporal.hierarchy import Hierarchy, Target
from mcwv.codec.temporal.prediction import Prediction, Predictions

_BYTES_PER_PIXEL = 5
# Lifting asks for a prediction three times in quick succession, and these have a cell a pixel.
_PREDICTIONS_KEPT = 4


@dataclass(frozen=True)
class Puzzle:
    """Blocks without overlap, searched with `effort`, that splines may split in two."""

    effort: Effort

    def items(self, hierarchy: Hierarchy) -> int:
        """One for each level."""
        return hierarchy.levels

    def encode(self, scene: Scene, guides: Guides) -> list[EmbeddedMotion]:
        """Trace or find every outline, match the regions, and code both."""
        hierarchy, given = scene.hierarchy, dict(enumerate(scene.workers.map(traced, scene.masks)))

        def search(target: Target, parent: Found | None) -> Found:
            above = parent.coded if parent else None
            return search_target(scene, target, guides(target), above, given, self.effort)

        found = scene.workers.descend(search, hierarchy.targets)
        return [_write(scene, level, given, found) for level in range(hierarchy.levels, 0, -1)]

    def decode(
        self, parts: Sequence[bytes], hierarchy: Hierarchy, shape: tuple[int, int], guides: Guides
    ) -> Predictions:
        """Read all that is there. A frame whose outline was cut has no object."""
        given: dict[int, Outline] = {}
        coded: dict[int, Coded] = {}
        for level, coder in range_coder.level_decoders(parts, hierarchy.levels, PRIORS):
            is_given = code_given(coder, False)
            for frame in _roots(hierarchy, level) if is_given else ():
                if code_outline(coder, outline := empty_outline(shape)):
                    given[frame] = outline
            for target in reversed(hierarchy.at_level(level)):
                guide, parent = guides(target), coded.get(target.parent)
                if not code_outline(coder, outline := empty_outline(shape)):
                    outline = empty_outline(shape)
                elif is_given:
                    given[target.frame] = outline
                code_layer(coder, behind := background_layer(target, guide, parent, shape))
                front = object_layer(target, behind, parent if is_given else None, shape)
                if outline.kinds.any():
                    code_layer(coder, front)
                coded[target.frame] = Coded(outline, behind.cells, front.cells)

        @lru_cache(_PREDICTIONS_KEPT)
        def prediction(target: Target) -> Prediction:
            return coded[target.frame].pieces(target, guides(target), given, shape).prediction()

        return prediction


def _roots(hierarchy: Hierarchy, level: int) -> list[int]:
    """The frames that are not predicted, and whose outlines one level's item holds."""
    own = range(1 << level - 1, hierarchy.frames, 1 << level)
    return [0] * (level == hierarchy.levels) + [f for f in own if f in hierarchy.unpredicted]


def _write(
    scene: Scene, level: int, given: Mapping[int, Outline], found: Mapping[int, Found]
) -> EmbeddedMotion:
    roots, targets = _roots(scene.hierarchy, level), scene.hierarchy.at_level(level)
    pixels = math.prod(length + UNIT for length in scene.luma[0].shape)
    writer = MotionWriter(level, _BYTES_PER_PIXEL * pixels * (len(roots) + len(targets)), PRIORS)
    code_given(writer.coder, bool(given))
    for frame in roots if given and found else ():
        code_outline(writer.coder, given[frame])
        # Every level's occlusions may rest on it, so it is worth as much as a typical target.
        writer.mark(float(np.mean([each.gain for each in found.values()])))
    for target in reversed(targets):
        code_outline(writer.coder, found[target.frame].coded.outline)
        for layer in found[target.frame].layers:
            code_layer(writer.coder, layer)
        writer.mark(found[target.frame].gain)
    return writer.finish()
