"""Puzzle as a scheme of regions: blocks without overlap, which splines may split in two.

Each level is one item. For each target, last to first, it holds an outline, a quadtree of the
background's cells and, if there is an object, one of the object's. A given segmentation also has
outlines for the frames that are not predicted, and these come first.
"""

from collections.abc import Sequence
from functools import lru_cache

from mcwv.codec.anchoring.base_field import BaseFields
from mcwv.codec.format1.motion.priors import PRIORS
from mcwv.codec.format1.motion.puzzle_target import Coded, background_partition, object_partition
from mcwv.codec.format1.motion.syntax import code_partition
from mcwv.codec.format1.temporal.prediction import Prediction, Predictions
from mcwv.codec.motion import range_coder
from mcwv.codec.motion.puzzle.outline import (
    Outline,
    code_given,
    code_outline,
    empty_outline,
    root_frames,
)
from mcwv.codec.temporal.hierarchy import Hierarchy, Target

# Lifting asks for a prediction three times in quick succession, and these have a cell a pixel.
_PREDICTIONS_KEPT = 4


def decode_puzzle(
    parts: Sequence[bytes], hierarchy: Hierarchy, shape: tuple[int, int], base_fields: BaseFields
) -> Predictions:
    """Read all that is there. A frame whose outline was cut has no object."""
    given: dict[int, Outline] = {}
    coded: dict[int, Coded] = {}
    for level, coder in range_coder.level_decoders(parts, hierarchy.levels, PRIORS):
        is_given = code_given(coder, False)
        for frame in root_frames(hierarchy, level) if is_given else ():
            if code_outline(coder, outline := empty_outline(shape)):
                given[frame] = outline
        for target in reversed(hierarchy.at_level(level)):
            base_field, parent = base_fields(target), coded.get(target.parent)
            if not code_outline(coder, outline := empty_outline(shape)):
                outline = empty_outline(shape)
            elif is_given:
                given[target.frame] = outline
            behind = background_partition(target, base_field, parent, shape)
            code_partition(coder, behind)
            front = object_partition(target, behind, parent if is_given else None, shape)
            if outline.kinds.any():
                code_partition(coder, front)
            coded[target.frame] = Coded(outline, behind.cells, front.cells)

    @lru_cache(_PREDICTIONS_KEPT)
    def prediction(target: Target) -> Prediction:
        return coded[target.frame].pieces(target, base_fields(target), given, shape).prediction()

    return prediction
