"""Regions as quadtrees of blocks.

Each temporal level is one item, with a partition for each target in time order. A second item a
level may hold refinements: partitions over the first ones, which no other target builds on.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mcwv.codec.motion.cells import ZERO, plain_cell, resolve
from mcwv.codec.motion.partition import Partition, new_partition
from mcwv.codec.motion.range_coder import Coder
from mcwv.codec.motion.regions import ItemReader, RegionReader, TargetMotion
from mcwv.codec.motion.syntax import NO_OVERLAP, code_flag, code_partition, skip_partition
from mcwv.codec.temporal.field import INTRA, cell_grid, cell_size
from mcwv.codec.temporal.hierarchy import Hierarchy, Target
from mcwv.codec.temporal.prediction import OVERLAP, Prediction


@dataclass(frozen=True)
class Quadtrees:
    """Leaves that may be `overlapped`. Each frame then says whether its own are."""

    overlapped: bool

    def __call__(
        self, parts: Sequence[bytes], hierarchy: Hierarchy, shape: tuple[int, int]
    ) -> RegionReader:
        """A reader of as much of both partitions as is there."""
        levels, size = hierarchy.levels, cell_size(shape)
        blank = np.zeros((ZERO, INTRA, *cell_grid(shape)), np.int64)

        def skip_first(coder: Coder, target: Target) -> None:
            if self.overlapped:
                code_flag(coder, NO_OVERLAP, False)
            skip_second(coder, target)

        def skip_second(coder: Coder, target: Target) -> None:
            skip_partition(coder, new_partition(blank, plain_cell(target)))

        items = dict(zip(range(levels, 0, -1), parts, strict=False))
        firsts = {
            level: ItemReader(items.get(level, b""), hierarchy.at_level(level), skip_first)
            for level in range(1, levels + 1)
        }
        seconds = {
            level: ItemReader(part, hierarchy.at_level(level), skip_second)
            for level, part in zip(range(levels, 0, -1), parts[levels:], strict=False)
            if part
        }

        def read(target: Target, predictors: np.ndarray) -> TargetMotion:
            first = new_partition(predictors, plain_cell(target))
            overlap = firsts[target.level].read(target, lambda coder: self.code_first(coder, first))
            refined = field = resolve(first.cells, predictors)
            if target.level in seconds:
                second = new_partition(predictors, first.plain, first.cells)
                seconds[target.level].read(target, lambda coder: code_partition(coder, second))
                refined = resolve(second.cells, predictors)
            return TargetMotion(Prediction(refined, size, overlap), field)

        return read

    def code_first(self, coder: Coder, partition: Partition, overlap: int = 0) -> int:
        """Write or read a target's overlap, which is returned, and its first partition."""
        overlapped = self.overlapped and not code_flag(coder, NO_OVERLAP, overlap == 0)
        code_partition(coder, partition)
        return OVERLAP if overlapped else 0
