"""Joint segmentation and motion estimation for one target.

Block matching gives motions, the motions give an outline unless one is given, and the two regions
are then matched apart, each knowing which of its pixels a reference hides.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from mcwv.codec.anchoring.base_field import BaseField
from mcwv.codec.encoder.puzzle.borders import border_tested
from mcwv.codec.encoder.puzzle.segmentation import segmented
from mcwv.codec.encoder.regions.hints import Hints, hints_for
from mcwv.codec.encoder.regions.matcher import new_matcher
from mcwv.codec.encoder.regions.quadtree import frame_slope, partition_loss
from mcwv.codec.encoder.regions.search import search_partition
from mcwv.codec.encoder.search.effort import Effort
from mcwv.codec.encoder.search.scene import SearchGroup
from mcwv.codec.format1.motion.puzzle_target import Coded, background_partition, object_partition
from mcwv.codec.format1.motion.syntax import Partition
from mcwv.codec.format1.temporal.cells import BOTH, LEFT_ONLY
from mcwv.codec.format1.temporal.prediction import Prediction
from mcwv.codec.motion.puzzle.outline import Outline
from mcwv.codec.temporal.hierarchy import Target

# A given outline owes nothing to block matching, whose vectors are poor beside it; so its regions
# are matched twice.
_GIVEN_ROUNDS = 2


@dataclass(frozen=True)
class Found:
    """A searched target, the partitions that code it, and the squared error that they remove."""

    coded: Coded
    partitions: list[Partition]
    gain: float


@dataclass(frozen=True)
class _Matching:
    source: np.ndarray
    references: list[np.ndarray]
    hints: Hints
    slope: float
    effort: Effort

    def match(
        self, partition: Partition, start: np.ndarray, region: np.ndarray, base_field: BaseField
    ) -> None:
        """Choose `partition` for the pixels of `region` alone, with `start` as a candidate."""
        weights = region.astype(np.float32)
        matcher = new_matcher(self.source, self.references, base_field.view(), 0, weights)
        partition.cells[:] = start
        search_partition(matcher, partition, self.hints, self.slope, self.effort)


def search_target(
    scene: SearchGroup,
    target: Target,
    base_field: BaseField,
    parent: Coded | None,
    given: Mapping[int, Outline],
    effort: Effort,
) -> Found:
    """`given` holds every frame's outline, or none."""
    source, references = scene.pictures(target)
    slope, shape = frame_slope(scene, target), source.shape
    matching = _Matching(source, references, hints_for(scene, target), slope, effort)

    blocks = background_partition(target, base_field, parent, shape)
    matching.match(blocks, blocks.inherited, np.ones(shape), base_field)
    if target.right is not None:
        blocks.cells[:] = border_tested(blocks.cells, base_field, source, references)
    if given:
        coded = Coded(given[target.frame], blocks.cells, blocks.cells)
    else:
        coded = Coded(*segmented(source, references, base_field, blocks, slope))

    for _ in range(_GIVEN_ROUNDS if given else 1):
        pieces = coded.pieces(target, base_field, given, shape)
        aware = _knowing(base_field, pieces.sides()) if target.right is not None else base_field
        behind = background_partition(target, base_field, parent, shape)
        matching.match(behind, coded.background, ~pieces.mask, aware)
        front = object_partition(target, behind, parent if given else None, shape)
        if any_object := coded.outline.kinds.any():
            matching.match(front, coded.object, pieces.mask, aware)
        coded = replace(coded, background=behind.cells, object=front.cells)

    before = Prediction(base_field, blocks.inherited, 0).residual(source, references)
    after = coded.pieces(target, base_field, given, shape).prediction().residual(source, references)
    scene.searched()
    gain = scene.gains[target.frame] * partition_loss(before, after)
    return Found(coded, [behind, front] if any_object else [behind], gain)


def _knowing(base_field: BaseField, sides: np.ndarray) -> BaseField:
    """`base_field`, with no share for a reference in the pixels that it hides."""
    even = np.float32(0.5) if base_field.left_share is None else base_field.left_share
    return replace(base_field, left_share=np.where(sides == BOTH, even, sides == LEFT_ONLY))
