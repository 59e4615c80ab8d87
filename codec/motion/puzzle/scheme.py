"""Puzzle as a scheme of regions: blocks without overlap, which splines may split in two.

Each level is one item. For each target it holds an outline, a quadtree of the background's cells
and, if there is an object, one of the object's over those. A given segmentation also has outlines
for the frames that are not predicted, and these come first.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from mcwv.codec.motion import range_coder
from mcwv.codec.motion.cells import ZERO, plain_cell
from mcwv.codec.motion.partition import Partition, new_partition
from mcwv.codec.motion.priors import PRIORS
from mcwv.codec.motion.puzzle.occlusion import Pieces
from mcwv.codec.motion.puzzle.outline import (
    Outline,
    code_given,
    code_outline,
    empty_outline,
    root_frames,
)
from mcwv.codec.motion.range_coder import Coder
from mcwv.codec.motion.regions import RegionReader, TargetMotion
from mcwv.codec.motion.syntax import code_partition
from mcwv.codec.temporal.field import INTRA, cell_grid
from mcwv.codec.temporal.hierarchy import Hierarchy, Target

# A frame's outline if it follows a given segmentation, and so can be compared with another's.
Given = Callable[[int], Outline | None]


class Coded(NamedTuple):
    """A target's outline, and the partitions of its two regions. Each covers the whole picture."""

    outline: Outline
    background: Partition
    object: Partition

    def pieces(self, target: Target, given: Given, shape: tuple[int, int]) -> Pieces:
        """The target's regions, in a picture of `shape`."""
        ends = target.references[0], target.references[-1]
        outlines = map(given, ends) if given(target.frame) else (None, None)
        return Pieces(
            self.background.predictors,
            self.outline.mask(shape),
            self.background.cells,
            self.object.cells,
            tuple(outline.mask(shape) if outline else None for outline in outlines),
        )


def over(background: Partition) -> Partition:
    """The object's partition before any bit is spent."""
    return new_partition(background.predictors, background.plain, background.cells)


def read_puzzle(
    parts: Sequence[bytes], hierarchy: Hierarchy, shape: tuple[int, int]
) -> RegionReader:
    """Find where each frame starts, to read it when asked. One whose outline was cut has none."""
    blank = np.zeros((ZERO, INTRA, *cell_grid(shape)), np.int64)
    starts: dict[int, Coder] = {}
    given_frames: set[int] = set()
    for level, coder in range_coder.level_decoders(parts, hierarchy.levels, PRIORS):
        roots = root_frames(hierarchy, level) if (is_given := code_given(coder, False)) else []
        targets = {target.frame: target for target in hierarchy.at_level(level)}
        for frame in *roots, *targets:
            starts[frame] = range_coder.forked(coder)
            if is_given:
                given_frames.add(frame)
            if frame in targets:
                _read_target(coder, targets[frame], blank, shape)
            else:
                _read_outline(coder, shape)

    def given(frame: int) -> Outline | None:
        if frame not in given_frames:
            return None
        return _read_outline(range_coder.forked(starts[frame]), shape)

    def read(target: Target, predictors: np.ndarray) -> TargetMotion:
        coded = _read_target(range_coder.forked(starts[target.frame]), target, predictors, shape)
        return coded.pieces(target, given, shape).motion()

    return read


def _read_outline(coder: Coder, shape: tuple[int, int]) -> Outline | None:
    return outline if code_outline(coder, outline := empty_outline(shape)) else None


def _read_target(
    coder: Coder, target: Target, predictors: np.ndarray, shape: tuple[int, int]
) -> Coded:
    outline = _read_outline(coder, shape) or empty_outline(shape)
    code_partition(coder, background := new_partition(predictors, plain_cell(target)))
    front = over(background)
    if outline.kinds.any():
        code_partition(coder, front)
    return Coded(outline, background, front)
