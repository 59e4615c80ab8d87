"""Regions as layers of quadtrees. Each temporal level is one item: its frames' first layers,
then any second layers. Frames go last to first, so that a cut spares the group's fragile tail.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mcwv.codec.motion import range_coder
from mcwv.codec.motion.inherit import inherit, plain_cell
from mcwv.codec.motion.priors import PRIORS
from mcwv.codec.motion.syntax import (
    OTHER_EDGES,
    SECOND_LAYERS,
    Layer,
    code_flag,
    code_layer,
    new_layer,
)
from mcwv.codec.temporal.base_field import Guide, Guides
from mcwv.codec.temporal.hierarchy import Hierarchy
from mcwv.codec.temporal.prediction import Prediction, Predictions


@dataclass(frozen=True)
class Quadtrees:
    """Leaves that overlap by `overlap` pixels.

    If it `hardens`, a frame may do without overlap, which suits screens and graphics.
    """

    overlap: int
    hardens: bool = False

    def items(self, hierarchy: Hierarchy) -> int:
        """One for each level."""
        return hierarchy.levels

    def decode(
        self, parts: Sequence[bytes], hierarchy: Hierarchy, shape: tuple[int, int], guides: Guides
    ) -> Predictions:
        """Rebuild every target's cells from as many layers as are there."""
        first: dict[int, np.ndarray] = {}
        second: dict[int, np.ndarray] = {}
        hard: dict[int, bool] = {}
        for level, coder in range_coder.level_decoders(parts, hierarchy.levels, PRIORS):
            targets = hierarchy.at_level(level)[::-1]
            for target in targets:
                changed = self.hardens and code_flag(coder, OTHER_EDGES, False)
                hard[target.frame] = hard.get(target.parent, False) != changed
                guide = guides(target).view()
                base = inherit(target, first.get(target.parent), guide, shape)
                first[target.frame] = _read(coder, new_layer(base, guide, plain_cell(target), 0))
            for target in targets if code_flag(coder, SECOND_LAYERS, False) else ():
                layer = new_layer(first[target.frame], guides(target).view(), plain_cell(target), 1)
                second[target.frame] = _read(coder, layer)
        cells = first | second
        return lambda t: self.prediction(guides(t), cells[t.frame], hard[t.frame])

    def prediction(self, guide: Guide, cells: np.ndarray, hard: bool) -> Prediction:
        """What a target's cells predict."""
        return Prediction(guide, cells, 0 if hard else self.overlap)


def _read(coder: range_coder.Coder, layer: Layer) -> np.ndarray:
    code_layer(coder, layer)
    return layer.cells
