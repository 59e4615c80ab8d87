"""One target as it is coded, and what its quadtrees start from."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from mcwv.codec.motion.inherit import inherit, plain_cell
from mcwv.codec.motion.puzzle.occlusion import Pieces
from mcwv.codec.motion.puzzle.outline import Outline
from mcwv.codec.motion.syntax import Layer, new_layer
from mcwv.codec.temporal.base_field import Guide
from mcwv.codec.temporal.hierarchy import Target


@dataclass(frozen=True)
class Coded:
    """A target's outline, and the cells of its two regions. Each set covers the whole picture."""

    outline: Outline
    background: np.ndarray
    object: np.ndarray

    def pieces(
        self, target: Target, guide: Guide, given: Mapping[int, Outline], shape: tuple[int, int]
    ) -> Pieces:
        """`given` holds the outlines that follow a given segmentation, and so can be compared."""
        references = tuple(
            given[frame].mask(shape) if target.frame in given and frame in given else None
            for frame in (target.references[0], target.references[-1])
        )
        return Pieces(guide, self.outline.mask(shape), self.background, self.object, references)


def background_layer(
    target: Target, guide: Guide, parent: Coded | None, shape: tuple[int, int]
) -> Layer:
    """The background's quadtree, over what it inherits from the parent's background."""
    view = guide.view()
    base = inherit(target, parent.background if parent else None, view, shape)
    return new_layer(base, view, plain_cell(target), 0)


def object_layer(
    target: Target, background: Layer, parent: Coded | None, shape: tuple[int, int]
) -> Layer:
    """The object's quadtree, over the background unless a `parent` has the same object."""
    base = inherit(target, parent.object, background.guide, shape) if parent else background.cells
    return new_layer(base, background.guide, background.plain, 1)
