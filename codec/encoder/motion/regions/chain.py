"""Searching and coding the links of the uniform 5/3 filter."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from mcwv.codec.encoder.motion.regions.hints import hints_for
from mcwv.codec.encoder.motion.regions.matcher import new_matcher
from mcwv.codec.encoder.motion.regions.quadtree import QuadtreeSearch
from mcwv.codec.encoder.motion.regions.search import search_partition
from mcwv.codec.encoder.search.coded import CodedMotion, MotionWriter
from mcwv.codec.encoder.search.effort import Effort
from mcwv.codec.encoder.search.scene import SearchGroup
from mcwv.codec.motion.cells import resolve
from mcwv.codec.motion.chain import Guesses, Linked, Links, links_of
from mcwv.codec.motion.links import Link, predicting
from mcwv.codec.motion.partition import Partition
from mcwv.codec.motion.priors import PRIORS
from mcwv.codec.motion.syntax import code_partition
from mcwv.codec.temporal.compensation import NO_CHROMA, Picture
from mcwv.codec.temporal.field import FULL, LEFT, RIGHT, cell_size, numbers
from mcwv.codec.temporal.hierarchy import Target
from mcwv.codec.temporal.prediction import OVERLAP, Prediction, Sampling

# An arriving link's bits are this much dearer. Its error is halved in the residual, which alone
# would make that 4, and the target's own link then makes up for some of it.
_ARRIVING = 8
_BYTES_PER_CELL = 64


@dataclass(frozen=True)
class _Found:
    """A target's links, the partitions that code them, and what it loses without them."""

    linked: Linked
    partitions: list[Partition]
    loss: float


def encode_chain(scene: SearchGroup, blocks: QuadtreeSearch) -> list[CodedMotion]:
    """Search and code every level's links, coarsest first, with the leaves of `blocks`."""
    hierarchy, items = scene.hierarchy, []
    links: Links = {}
    for level in range(hierarchy.levels, 0, -1):
        targets = hierarchy.at_level(level)
        found = scene.workers.map(partial(_search, scene, blocks, links), targets)
        cells = sum(each.partitions[0].cells.size for each in found)
        writer = MotionWriter(level, _BYTES_PER_CELL * cells, PRIORS)
        for target, each in zip(targets, found, strict=True):
            for partition in each.partitions:
                code_partition(writer.coder, partition)
            if not all(np.array_equal(part.cells, part.inherited) for part in each.partitions):
                writer.note(target.frame, each.loss)
        items.append(writer.finish())
        linked = {target.frame: each.linked for target, each in zip(targets, found, strict=True)}
        links = links_of(linked, hierarchy, level, scene.shape)
    return items


def _search(scene: SearchGroup, blocks: QuadtreeSearch, coarser: Links, target: Target) -> _Found:
    guesses, overlap = Guesses(target, coarser, scene.shape), OVERLAP * blocks.scheme.overlapped
    search = _LinkSearch(scene, guesses, overlap, blocks.passes(scene, target))
    before, partitions = _linked(guesses, guesses.first_partition()), search.run()
    after = _linked(guesses, *partitions)
    predictions = (each.prediction(scene.shape, overlap) for each in (before, after))
    scene.searched()
    return _Found(after, partitions, scene.loss(target, *predictions))


def _linked(guesses: Guesses, first: Partition, second: Partition | None = None) -> Linked:
    """What a target's partitions code. A second one that is not given skips."""
    if guesses.target.right is None:
        return Linked(resolve(first.cells, first.predictors), None)
    arriving = guesses.arriving(first)
    second = second or guesses.second_partition(arriving)
    return Linked(resolve(second.cells, second.predictors), arriving)


@dataclass(frozen=True)
class _LinkSearch:
    """The search for one target's links."""

    scene: SearchGroup
    guesses: Guesses
    overlap: int
    passes: Sequence[Effort]

    def run(self) -> list[Partition]:
        """The partitions, in the order in which they are coded."""
        first = self._first()
        if self.guesses.target.right is None:
            return [first]
        return [first, self._second(self.guesses.arriving(first))]

    def _first(self) -> Partition:
        """Match one frame to the other."""
        target, link = self.guesses.target, self.guesses.first
        partition, arrives = self.guesses.first_partition(), link != target
        matcher = new_matcher(
            self.scene.in_colour(link), partition.predictors, self.overlap, self.scene.chroma_weight
        )
        hints = hints_for(self.scene, link)
        slope = self.scene.slope_at(target) * (_ARRIVING if arrives else 1)
        for effort in self.passes:
            search_partition(
                matcher, partition, hints, slope, replace(effort, vectors_only=arrives)
            )
        return partition

    def _second(self, arriving: Link) -> Partition:
        """Choose the target's own link by the residual that both links leave together."""
        target, partition = self.guesses.target, self.guesses.second_partition(arriving)
        source, left, right = self.scene.in_colour(target)
        field = predicting(resolve(partition.cells, partition.predictors), arriving)
        predictors = _aligned(partition.predictors, field)
        weights = numbers(field)[..., 2]
        weights[LEFT] = FULL * (weights[LEFT] > 0)
        weights[RIGHT] = FULL - weights[LEFT]
        from_left = self._predicted(field, left, right)

        matcher = new_matcher(
            [source, from_left, right], predictors, self.overlap, self.scene.chroma_weight
        )
        matcher.state["left_aligned"] = True
        hints = hints_for(self.scene, target)
        hints.flow[..., :2] = -hints.flow[..., 2:]  # a mirrored left vector costs the least
        for effort in self.passes:
            search_partition(matcher, partition, hints, self.scene.slope_at(target), effort)
        return partition

    def _predicted(self, field: np.ndarray, left: Picture, right: Picture) -> Picture:
        """What a field with a cell a pixel makes of two pictures."""
        count = 3 if left.chroma[0].size else 1
        references = [[each.luma, *each.chroma][:count] for each in (left, right)]
        planes = [np.zeros_like(plane) for plane in references[0]]
        Prediction(field, 1, self.overlap).add_to(planes, references, Sampling(0, (1, 1)))
        return Picture(planes[0], (planes[1], planes[2]) if count > 1 else NO_CHROMA)


def _aligned(predictors: np.ndarray, field: np.ndarray) -> np.ndarray:
    """`predictors` for a left reference that is already warped, with a per-pixel `field`'s weights.

    Each cell takes the median of those on its diagonal.
    """
    (rows, columns), size = field.shape[1:], cell_size(field.shape[1:])
    weights, aligned = numbers(field)[LEFT, ..., 2], predictors.copy()
    diagonal = [
        weights.take(np.arange(0, rows, size) + step, 0, mode="clip").take(
            np.arange(0, columns, size) + step, 1, mode="clip"
        )
        for step in (0, size // 2, size - 1)
    ]
    left = np.sort(diagonal, axis=0)[1]
    numbers(aligned)[:, LEFT, ..., :2] = 0
    numbers(aligned)[..., 2] = np.stack([left, FULL - left])
    return aligned
