"""Searching every target's quadtrees, and coding them a temporal level at a time."""

import math
from dataclasses import dataclass
from functools import partial
from itertools import pairwise

import cv2
import numpy as np

from mcwv.codec.anchoring.predictors import Predictors
from mcwv.codec.encoder.motion.regions.hints import hints_for
from mcwv.codec.encoder.motion.regions.matcher import new_matcher
from mcwv.codec.encoder.motion.regions.search import search_partition
from mcwv.codec.encoder.search.anchored import search_targets
from mcwv.codec.encoder.search.coded import CodedMotion, MotionWriter
from mcwv.codec.encoder.search.effort import Effort
from mcwv.codec.encoder.search.noise import with_coding_noise
from mcwv.codec.encoder.search.rate_model import RateCurve
from mcwv.codec.encoder.search.scene import SearchGroup
from mcwv.codec.motion import range_coder
from mcwv.codec.motion.cells import plain_cell, resolve
from mcwv.codec.motion.partition import Partition, new_partition
from mcwv.codec.motion.priors import PRIORS
from mcwv.codec.motion.quadtree import Quadtrees
from mcwv.codec.motion.syntax import code_partition
from mcwv.codec.temporal.compensation import NO_CHROMA, Picture
from mcwv.codec.temporal.field import cell_grid, cell_size
from mcwv.codec.temporal.hierarchy import Target
from mcwv.codec.temporal.prediction import OVERLAP, Prediction

# Motion for a slope below the first of these is too dear for low rates. It becomes a refinement of
# a partition chosen at the other. At steeper slopes, two take twice the time and save nothing.
_NEEDS_COARSE, _COARSE_SLOPE = 40, 250
# A cut without the refinement has a residual that no longer fits. The squared change of the
# prediction then shows, and counts for this much: about the ratio of the two rates' slopes.
_MISMATCH_WEIGHT = 0.04
_BYTES_PER_CELL = 32
# Finer levels keep their parents' overlap untried. The other choice gets a search of its own if, on
# the same cells, it leaves at most this multiple of the residual.
_FINEST_TRIED_LEVEL, _PROMISING = 3, 1.01


@dataclass(frozen=True)
class _Found:
    """A target's overlap and partitions, and what it loses without each."""

    overlap: int
    partitions: list[Partition]
    losses: list[float]


@dataclass(frozen=True)
class QuadtreeSearch:
    """The search for one `scheme`. Given an `effort`, it is one pass, whatever the preset."""

    scheme: Quadtrees
    effort: Effort | None = None

    def __call__(self, scene: SearchGroup, predictors: Predictors) -> list[CodedMotion]:
        """Search every target, and code what was found: first partitions, then any refinements."""

        def search(
            target: Target, fields: np.ndarray, parent: _Found | None
        ) -> tuple[np.ndarray, _Found]:
            inherited = parent.overlap if parent else OVERLAP * self.scheme.overlapped
            found = _TargetSearch(self, scene, target, fields).run(inherited)
            return resolve(found.partitions[0].cells, fields), found

        writers = [
            {level: _writer(scene, level) for level in range(scene.hierarchy.levels, 0, -1)}
            for _ in range(2 if is_refined(scene) else 1)
        ]
        for target, found in search_targets(scene, predictors, search):
            first, *seconds = own = [each[target.level] for each in writers]
            self.scheme.code_first(first.coder, found.partitions[0], found.overlap)
            for second in seconds:
                code_partition(second.coder, found.partitions[1])
            for writer, partition, loss in zip(own, found.partitions, found.losses, strict=True):
                unusual = writer is first and self.scheme.overlapped and not found.overlap
                if unusual or not np.array_equal(partition.cells, partition.inherited):
                    writer.note(target.frame, loss)
        return [
            writer.finish(refinement=stage > 0)
            for stage, each in enumerate(writers)
            for writer in each.values()
        ]

    def passes(self, scene: SearchGroup, target: Target) -> tuple[Effort, ...]:
        """The passes of search for each of a target's partitions."""
        return (self.effort,) if self.effort else scene.preset.passes(target.level)


def _writer(scene: SearchGroup, level: int) -> MotionWriter:
    cells = len(scene.hierarchy.at_level(level)) * math.prod(cell_grid(scene.shape))
    return MotionWriter(level, _BYTES_PER_CELL * cells, PRIORS)


def is_refined(scene: SearchGroup) -> bool:
    """Whether a group's rates span so much that its quadtrees have a second partition."""
    return scene.slope < _NEEDS_COARSE


@dataclass(frozen=True)
class _TargetSearch:
    """The search of one target, over its predictor `fields`."""

    search: QuadtreeSearch
    scene: SearchGroup
    target: Target
    fields: np.ndarray

    def run(self, overlap: int) -> _Found:
        """Search with the parent's `overlap`, and with the other too if that looks better."""
        scene, refined = self.scene, is_refined(self.scene)
        slopes = [
            scene.slope_at(self.target) * ratio
            for ratio in ((_COARSE_SLOPE / scene.slope, 1) if refined else (1,))
        ]
        overlap, first = self._first(overlap, slopes[0])
        partitions = [first]
        if refined:
            partitions.append(self._partition(overlap, slopes[1], first))
        stages = first.inherited, *(partition.cells for partition in partitions)
        predictions = [self._prediction(cells, overlap) for cells in stages]
        losses = [scene.loss(self.target, *pair) for pair in pairwise(predictions)]
        return _Found(overlap, partitions, losses)

    def _first(self, overlap: int, slope: float) -> tuple[int, Partition]:
        own, other = self._partition(overlap, slope), OVERLAP - overlap
        finest = (
            _FINEST_TRIED_LEVEL if self.scene.preset.measures else self.scene.hierarchy.levels - 1
        )
        if not self.search.scheme.overlapped or self.target.level < finest:
            return overlap, own
        sizes = [
            cv2.norm(self._residual(own.cells, each), cv2.NORM_L1) for each in (overlap, other)
        ]
        if sizes[1] >= _PROMISING * sizes[0]:
            return overlap, own

        def cost(choice: tuple[int, Partition]) -> float:
            residual = self._residual(choice[1].cells, choice[0])
            return RateCurve.of_picture(residual).cost(slope) + _bits(choice[1])

        return min((overlap, own), (other, self._partition(other, slope)), key=cost)

    def _partition(self, overlap: int, slope: float, coarse: Partition | None = None) -> Partition:
        passes, pictures = (
            self.search.passes(self.scene, self.target),
            self.scene.in_colour(self.target),
        )
        if self.scene.tuning.noisy_references and not coarse:
            pictures[1:] = map(
                partial(with_coding_noise, slope), pictures[1:], self.target.references
            )
        if not passes[0].chroma:
            pictures = [Picture(picture.luma, NO_CHROMA) for picture in pictures]
        matcher = new_matcher(
            pictures,
            self.fields,
            overlap,
            self.scene.chroma_weight,
            short_filters=passes[0].short_filters,
        )
        partition = new_partition(
            self.fields, plain_cell(self.target), coarse.cells if coarse else None
        )
        if coarse:
            matcher = matcher._replace(coarse=self._residual(coarse.cells, overlap))
            matcher.state["mismatch_weight"] = _MISMATCH_WEIGHT
        hints = hints_for(self.scene, self.target)
        for effort in passes:
            search_partition(matcher, partition, hints, slope, effort, self.scene.workers)
        return partition

    def _prediction(self, cells: np.ndarray, overlap: int) -> Prediction:
        return Prediction(resolve(cells, self.fields), cell_size(self.scene.shape), overlap)

    def _residual(self, cells: np.ndarray, overlap: int) -> np.ndarray:
        return self._prediction(cells, overlap).residual(*self.scene.pictures(self.target))


def _bits(partition: Partition) -> float:
    counter = range_coder.bit_counter(PRIORS)
    code_partition(counter, partition)
    return float(counter.state["bits"])
