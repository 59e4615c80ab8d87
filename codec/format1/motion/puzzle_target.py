"""One target as it is coded, and what its quadtrees start from."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from mcwv.codec.anchoring.base_field import BaseField
from mcwv.codec.format1.motion.inherit import inherit, plain_cell
from mcwv.codec.format1.motion.occlusion import Pieces
from mcwv.codec.format1.motion.syntax import Partition, new_partition
from mcwv.codec.motion.puzzle.outline import Outline
from mcwv.codec.temporal.hierarchy import Target


@dataclass(frozen=True)
class Coded:
    """A target's outline, and the cells of its two regions. Each set covers the whole picture."""

    outline: Outline
    background: np.ndarray
    object: np.ndarray

    def pieces(
        self,
        target: Target,
        base_field: BaseField,
        given: Mapping[int, Outline],
        shape: tuple[int, int],
    ) -> Pieces:
        """`given` holds the outlines that follow a given segmentation, and so can be compared."""
        references = tuple(
            given[frame].mask(shape) if target.frame in given and frame in given else None
            for frame in (target.references[0], target.references[-1])
        )
        return Pieces(
            base_field, self.outline.mask(shape), self.background, self.object, references
        )


def background_partition(
    target: Target, base_field: BaseField, parent: Coded | None, shape: tuple[int, int]
) -> Partition:
    """The background's quadtree, over what it inherits from the parent's background."""
    view = base_field.view()
    inherited = inherit(target, parent.background if parent else None, view, shape)
    return new_partition(inherited, view, plain_cell(target), 0)


def object_partition(
    target: Target, background: Partition, parent: Coded | None, shape: tuple[int, int]
) -> Partition:
    """The object's quadtree, over the background unless a `parent` has the same object."""
    inherited = (
        inherit(target, parent.object, background.base_field, shape) if parent else background.cells
    )
    return new_partition(inherited, background.base_field, background.plain, 1)
