"""Joint segmentation and motion estimation for one target.

Block matching gives motions, the motions give an outline unless one is given, and the two regions
are then matched apart, each knowing which of its pixels a reference hides.
"""

from dataclasses import dataclass

import numpy as np

from mcwv.codec.encoder.motion.puzzle.borders import border_tested, by_block
from mcwv.codec.encoder.motion.puzzle.segmentation import InitialSplit, segmented
from mcwv.codec.encoder.motion.regions.hints import Hints, hints_for
from mcwv.codec.encoder.motion.regions.matcher import new_matcher
from mcwv.codec.encoder.motion.regions.search import search_partition
from mcwv.codec.encoder.search.effort import Effort
from mcwv.codec.encoder.search.scene import SearchGroup
from mcwv.codec.motion.cells import LEFT_ONLY, RIGHT_ONLY, plain_cell, resolve
from mcwv.codec.motion.partition import Partition, new_partition
from mcwv.codec.motion.puzzle.occlusion import blends_seen, hide
from mcwv.codec.motion.puzzle.scheme import Coded, Given, over
from mcwv.codec.temporal.compensation import Picture
from mcwv.codec.temporal.field import cell_size
from mcwv.codec.temporal.hierarchy import Target
from mcwv.codec.temporal.prediction import Prediction

# A given outline owes nothing to block matching, whose vectors are poor beside it; so its regions
# are matched twice.
_GIVEN_ROUNDS = 2


@dataclass(frozen=True)
class Found:
    """A searched target, and what it loses without its motion."""

    coded: Coded
    loss: float


@dataclass(frozen=True)
class _Matching:
    pictures: list[Picture]
    hints: Hints
    slope: float
    chroma_weight: float
    effort: Effort

    def match_all(self, partition: Partition) -> None:
        """Choose `partition` for every pixel."""
        matcher = new_matcher(self.pictures, partition.predictors, 0, self.chroma_weight)
        search_partition(matcher, partition, self.hints, self.slope, self.effort)

    def match(
        self, partition: Partition, start: np.ndarray, region: np.ndarray, blends: np.ndarray
    ) -> None:
        """Choose `partition` for the pixels of `region` alone, with `start` as a candidate.

        The matcher has weights by cell, so a cell loses a reference that hides any of those pixels.
        """
        size, knowing = cell_size(region.shape), partition.predictors.copy()
        shown = (by_block(region & (blends == b), size) == 0 for b in (RIGHT_ONLY, LEFT_ONLY))
        cell_blends = blends_seen(*shown)
        for field in knowing:
            hide(field, cell_blends)
        matcher = new_matcher(
            self.pictures, knowing, 0, self.chroma_weight, region.astype(np.float32)
        )
        partition.cells[:] = start
        search_partition(matcher, partition, self.hints, self.slope, self.effort)


def search_target(
    scene: SearchGroup, target: Target, predictors: np.ndarray, given: Given, effort: Effort
) -> tuple[np.ndarray, Found]:
    """The field that finer levels build on, and what codes the target."""
    (source, references), slope = scene.pictures(target), scene.slope_at(target)
    matching = _Matching(
        scene.in_colour(target), hints_for(scene, target), slope, scene.chroma_weight, effort
    )
    shape, plain = source.shape, plain_cell(target)

    matching.match_all(blocks := new_partition(predictors, plain))
    if target.right is not None:
        blocks.cells[:] = border_tested(blocks.cells, predictors, source, references)
    if outline := given(target.frame):
        split = InitialSplit(outline, blocks.cells, blocks.cells)
    else:
        split = segmented(source, references, blocks, slope)
    coded = Coded(split.outline, *(new_partition(predictors, plain, cells) for cells in split[1:]))

    for _ in range(_GIVEN_ROUNDS if outline else 1):
        pieces = coded.pieces(target, given, shape)
        blends = pieces.blends() if target.right is not None else np.zeros(shape, np.int64)
        behind = new_partition(predictors, plain)
        matching.match(behind, pieces.background, ~pieces.mask, blends)
        coded = Coded(coded.outline, behind, over(behind))
        if coded.outline.kinds.any():
            matching.match(coded.object, pieces.object, pieces.mask, blends)

    before = Prediction(resolve(blocks.inherited, predictors), cell_size(shape), 0)
    after, field = coded.pieces(target, given, shape).motion()
    return field, Found(coded, scene.loss(target, before, after))
