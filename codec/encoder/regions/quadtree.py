"""Searching every target's quadtrees, and coding them a temporal level at a time."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import cv2
import numpy as np

from mcwv.codec.anchoring.base_field import BaseField, BaseFields
from mcwv.codec.encoder.regions.hints import hints_for
from mcwv.codec.encoder.regions.matching import new_matcher
from mcwv.codec.encoder.regions.search import search_partition
from mcwv.codec.encoder.search.effort import Effort
from mcwv.codec.encoder.search.embedded import EmbeddedMotion, MotionWriter
from mcwv.codec.encoder.search.scene import SearchGroup
from mcwv.codec.format1.motion.inherit import inherit, plain_cell
from mcwv.codec.format1.motion.priors import PRIORS
from mcwv.codec.format1.motion.quadtree import Quadtrees
from mcwv.codec.format1.motion.syntax import (
    SECOND_PARTITIONS,
    TOGGLE_OBMC,
    Partition,
    code_flag,
    code_partition,
    new_partition,
)
from mcwv.codec.motion import range_coder
from mcwv.codec.temporal.hierarchy import Target

# Regions are chosen at this multiple of the group's slope.
_LAMBDA_SCALE = 1.1
# Motion for a slope below the first of these is too dear for low rates. It becomes a second
# partition, over one chosen at the other. At steeper slopes, two partitions take twice the time and
# save nothing.
_NEEDS_COARSE, _COARSE_SLOPE = 40, 250
# See `partition_loss`.
_SAVED, _CHANGED = 1.2, 0.9
# What a partition that is not measured is taken to save, as a multiple of what its bits cost.
_WORTH = 30
# OBMC is off for graphics, where the right vector leaves no residual at all, so λ is lower.
_OBMC_OFF_SCALE = 0.1
_BYTES_PER_CELL = 32
# Finer levels take their parents' OBMC setting untried. The other setting gets a search of its own
# if, on the same cells, it leaves at most this multiple of the residual.
_FINEST_TRIED_LEVEL, _PROMISING = 3, 1.01


@dataclass(frozen=True)
class _Searched:
    """A target's partitions, and the squared error that each removes from its residual."""

    partitions: list[Partition]
    gains: list[float]
    obmc_off: bool

    @property
    def cells(self) -> np.ndarray:
        return self.partitions[-1].cells


@dataclass(frozen=True)
class QuadtreeSearch:
    """The search for one `scheme`. Given an `effort`, it is one pass, whatever the preset."""

    scheme: Quadtrees
    effort: Effort | None = None

    def encode(self, scene: SearchGroup, base_fields: BaseFields) -> list[EmbeddedMotion]:
        """Search every target, coarse levels first, and code what was found."""

        def search(target: Target, parent: _Searched | None) -> _Searched:
            return self._search(scene, target, base_fields(target), parent)

        found = scene.descend(search)
        return [
            self._write(found, level, scene.hierarchy.at_level(level)[::-1])
            for level in range(scene.hierarchy.levels, 0, -1)
        ]

    def _write(
        self, found: dict[int, _Searched], level: int, targets: Sequence[Target]
    ) -> EmbeddedMotion:
        frames = [found[target.frame] for target in targets]
        cells = sum(partition.cells.size for frame in frames for partition in frame.partitions)
        writer = MotionWriter(level, _BYTES_PER_CELL * cells, PRIORS)
        for target, frame in zip(targets, frames, strict=True):
            if self.scheme.switchable:
                before = target.parent in found and found[target.parent].obmc_off
                code_flag(writer.coder, TOGGLE_OBMC, frame.obmc_off != before)
            code_partition(writer.coder, frame.partitions[0])
            writer.end_segment(frame.gains[0])
        refined = [frame for frame in frames if len(frame.partitions) > 1]
        code_flag(writer.coder, SECOND_PARTITIONS, bool(refined))
        for frame in refined:
            code_partition(writer.coder, frame.partitions[1])
            writer.end_segment(frame.gains[1])
        return writer.finish()

    def passes(self, scene: SearchGroup, target: Target) -> Sequence[Effort]:
        """The passes of search for each of a target's partitions."""
        if self.effort:
            return [self.effort]
        return scene.preset.passes(target.level, scene.luma[0].size)

    def _search(
        self, scene: SearchGroup, target: Target, base_field: BaseField, parent: _Searched | None
    ) -> _Searched:
        """Search with the parent's OBMC setting, and again with the other if that looks better."""
        above = parent.partitions[0].cells if parent else None
        inherited = inherit(target, above, base_field.view(), scene.luma[0].shape)
        obmc_off = bool(parent and parent.obmc_off)
        found = self._search_partitions(scene, target, base_field, inherited, obmc_off)
        finest = _FINEST_TRIED_LEVEL if scene.preset.measures else scene.hierarchy.levels - 1
        if self.scheme.switchable and target.level >= finest:

            def size(cells: np.ndarray, obmc_off: bool) -> float:
                residual = self.scheme.prediction(base_field, cells, obmc_off).residual(
                    *scene.pictures(target)
                )
                return cv2.norm(residual, cv2.NORM_L1)

            if size(found.cells, not obmc_off) < _PROMISING * (own := size(found.cells, obmc_off)):
                rival = self._search_partitions(scene, target, base_field, inherited, not obmc_off)
                found = rival if size(rival.cells, not obmc_off) < own else found
        scene.searched()
        return found

    def _search_partitions(
        self,
        scene: SearchGroup,
        target: Target,
        base_field: BaseField,
        inherited: np.ndarray,
        obmc_off: bool,
    ) -> _Searched:
        (source, references), view = scene.pictures(target), base_field.view()
        matcher = new_matcher(source, references, view, 0 if obmc_off else self.scheme.overlap)
        hints, gain, cells, partitions = (
            hints_for(scene, target),
            scene.gains[target.frame],
            inherited,
            [],
        )
        slopes = [slope * (_OBMC_OFF_SCALE if obmc_off else 1) for slope in _slopes(scene.slope)]
        for number, slope in enumerate(slopes):
            partition = new_partition(cells, view, plain_cell(target), number)
            for effort in self.passes(scene, target):
                search_partition(matcher, partition, hints, slope / gain, effort)
            partitions.append(partition)
            cells = partition.cells
        if not scene.preset.measures:
            return _Searched(partitions, list(map(_guessed_gain, partitions, slopes)), obmc_off)
        stages = inherited, *(partition.cells for partition in partitions)
        residuals = (
            self.scheme.prediction(base_field, c, obmc_off).residual(source, references)
            for c in stages
        )
        return _Searched(
            partitions, [gain * partition_loss(*pair) for pair in pairwise(residuals)], obmc_off
        )


def frame_slope(scene: SearchGroup, target: Target) -> float:
    """The squared error of a target's residual that one bit of its last partition is worth."""
    return _slopes(scene.slope)[-1] / scene.gains[target.frame]


def _slopes(slope: float) -> tuple[float, ...]:
    """The slope that each partition is chosen at."""
    return (
        (_COARSE_SLOPE, _LAMBDA_SCALE * slope)
        if slope < _NEEDS_COARSE
        else (_LAMBDA_SCALE * slope,)
    )


def _guessed_gain(partition: Partition, slope: float) -> float:
    bit_counter = range_coder.bit_counter(PRIORS)
    code_partition(bit_counter, partition)
    return _WORTH * slope * float(bit_counter.state["bits"])


def partition_loss(before: np.ndarray, after: np.ndarray) -> float:
    """The squared error added by cutting the partition that turned `before` into `after`.

    Where the residual is dropped too, that is what the partition saved. Where it is coded, it no
    longer fits its prediction, and the whole change in the prediction shows.
    """
    saved = cv2.norm(before, cv2.NORM_L2SQR) - cv2.norm(after, cv2.NORM_L2SQR)
    return _SAVED * max(saved, 0) + _CHANGED * cv2.norm(before, after, cv2.NORM_L2SQR)
