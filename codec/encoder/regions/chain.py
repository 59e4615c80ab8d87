"""Searching and coding the links of the uniform 5/3 filter."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from mcwv.codec.anchoring.base_field import STILL
from mcwv.codec.encoder.regions.hints import hints_for
from mcwv.codec.encoder.regions.matcher import new_matcher
from mcwv.codec.encoder.regions.quadtree import QuadtreeSearch, partition_loss
from mcwv.codec.encoder.regions.search import search_partition
from mcwv.codec.encoder.search.effort import Effort
from mcwv.codec.encoder.search.embedded import EmbeddedMotion, MotionWriter
from mcwv.codec.encoder.search.scene import SearchGroup
from mcwv.codec.format1.motion.chain import (
    Links,
    completed,
    continued,
    first_guess,
    link_partition,
    linked_prediction,
)
from mcwv.codec.format1.motion.links import Link, joined
from mcwv.codec.format1.motion.priors import PRIORS
from mcwv.codec.format1.motion.syntax import Partition, code_partition
from mcwv.codec.format1.temporal.cells import BOTH, FOLLOW_LEFT, all_sides
from mcwv.codec.format1.temporal.prediction import PlaneKind, Prediction
from mcwv.codec.temporal.field import RIGHT
from mcwv.codec.temporal.hierarchy import Target

# A target's slope is _SLOPE times the group's, over its synthesis gain to the power _TILT.
_SLOPE, _TILT = 0.55, 0.55
# An arriving link's error is halved in the residual, so its bits are this much dearer.
_ARRIVING = 4
_BYTES_PER_CELL = 32
# The left reference's share in a pixel whose sides are BOTH, LEFT_ONLY, RIGHT_ONLY and NEITHER.
_LEFT_SHARES = np.array([0.5, 1, 0, 0], np.float32)


def encode_chain(scene: SearchGroup, blocks: QuadtreeSearch) -> list[EmbeddedMotion]:
    """Search and code every level's links, coarsest first, with the leaves of `blocks`."""
    hierarchy, items = scene.hierarchy, []
    links: Links = {}
    for level in range(hierarchy.levels, 0, -1):
        targets = hierarchy.at_level(level)
        found = scene.workers.map(partial(_search, scene, blocks, links), targets)
        cells = sum(link.cells.size for each in found for link in each.links)
        writer = MotionWriter(level, _BYTES_PER_CELL * cells, PRIORS)
        for each in found:
            for partition in each.partitions:
                code_partition(writer.coder, partition)
            writer.end_segment(each.gain)
        items.append(writer.finish())
        links = completed([link for each in found for link in each.links], hierarchy, level)
    return items


@dataclass(frozen=True)
class _Found:
    """A target's links, the partitions that code them, and the squared error that these remove."""

    links: list[Link]
    partitions: list[Partition]
    gain: float


def _search(scene: SearchGroup, blocks: QuadtreeSearch, coarser: Links, target: Target) -> _Found:
    source, references = scene.pictures(target)
    slope = _SLOPE * scene.slope / scene.gains[target.frame] ** _TILT
    passes = blocks.passes(scene, target)
    search = _LinkSearch(scene, target, blocks.scheme.overlap, passes, slope)
    guesses = [first_guess(target, coarser, source.shape)]
    partitions = [search.first(guesses[0])]
    links = [replace(guesses[0], cells=partitions[0].cells)]
    if target.right is not None:
        guesses.append(continued(guesses[0]))
        partitions.append(search.second(links[0]))
        links.append(replace(guesses[1], cells=partitions[1].cells))
    before, after = (
        linked_prediction(each, source.shape, blocks.scheme.overlap).residual(source, references)
        for each in (guesses, links)
    )
    scene.searched()
    return _Found(links, partitions, scene.gains[target.frame] * partition_loss(before, after))


@dataclass(frozen=True)
class _LinkSearch:
    """The search for one target's links."""

    scene: SearchGroup
    target: Target
    overlap: int
    passes: Sequence[Effort]
    slope: float

    def first(self, inherited: Link) -> Partition:
        """Match one frame to the other."""
        arrives, partition = inherited.frame != self.target.frame, link_partition(inherited)
        link = Target(inherited.frame, self.target.level, inherited.other, None)
        matcher = new_matcher(*self.scene.pictures(link), partition.base_field, self.overlap)
        hints = hints_for(self.scene, link)
        slope = self.slope * (_ARRIVING if arrives else 1)
        for effort in self.passes:
            search_partition(
                matcher, partition, hints, slope, replace(effort, vectors_only=arrives)
            )
        return partition

    def second(self, arriving: Link) -> Partition:
        """Choose the target's own link by the residual that both links leave together."""
        inherited, (source, references) = continued(arriving), self.scene.pictures(self.target)
        cells = joined(inherited, arriving, source.shape)
        sides, from_left = all_sides(cells), np.zeros_like(source)
        cells[sides == BOTH] |= FOLLOW_LEFT
        Prediction(STILL, cells, self.overlap, 1).add_to(from_left, references, PlaneKind())

        partition = link_partition(inherited, replace(STILL, left_share=_LEFT_SHARES[sides]))
        matcher = new_matcher(
            source, [from_left, references[RIGHT]], partition.base_field, self.overlap
        )
        matcher.state["left_aligned"] = True
        hints = hints_for(self.scene, self.target)
        hints.flow[..., :2] = -hints.flow[..., 2:]  # a mirrored left vector costs the least
        for effort in self.passes:
            search_partition(matcher, partition, hints, self.slope, effort)
        return partition
