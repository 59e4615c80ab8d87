"""Coding Puzzle's outlines and regions, a temporal level at a time."""

import math
from collections.abc import Mapping

import numpy as np

from mcwv.codec.anchoring.predictors import Predictors
from mcwv.codec.encoder.motion.puzzle.search import Found, search_target
from mcwv.codec.encoder.motion.puzzle.tracing import traced
from mcwv.codec.encoder.search.anchored import search_targets
from mcwv.codec.encoder.search.coded import CodedMotion, MotionWriter
from mcwv.codec.encoder.search.effort import Effort
from mcwv.codec.encoder.search.scene import SearchGroup
from mcwv.codec.motion.priors import PRIORS
from mcwv.codec.motion.puzzle.outline import UNIT, Outline, code_given, code_outline, root_frames
from mcwv.codec.motion.syntax import code_partition
from mcwv.codec.temporal.hierarchy import Target

_BYTES_PER_PIXEL = 5


def encode_puzzle(effort: Effort, scene: SearchGroup, predictors: Predictors) -> list[CodedMotion]:
    """Trace or find every outline, match the regions, and code both."""
    given = dict(enumerate(scene.workers.stream(traced, scene.masks)))

    def search(target: Target, fields: np.ndarray, _: Found | None) -> tuple[np.ndarray, Found]:
        return search_target(scene, target, fields, given.get, effort)

    writers = _writers(scene, given)
    for target, found in search_targets(scene, predictors, search):
        (outline, background, front), writer = found.coded, writers[target.level]
        code_outline(writer.coder, outline)
        code_partition(writer.coder, background)
        if outline.kinds.any():
            code_partition(writer.coder, front)
        if given or outline.kinds.any() or (background.cells != background.inherited).any():
            writer.note(target.frame, found.loss)
    return [writer.finish() for writer in writers.values()]


def _writers(scene: SearchGroup, given: Mapping[int, Outline]) -> dict[int, MotionWriter]:
    """Each level's item, coarsest first, with the outlines of the frames that are not predicted."""
    writers, pixels = {}, math.prod(length + UNIT for length in scene.shape)
    for level in range(scene.hierarchy.levels, 0, -1):
        capacity = _BYTES_PER_PIXEL * pixels * (len(scene.hierarchy.frames_at(level)) + 1)
        writers[level] = writer = MotionWriter(level, capacity, PRIORS)
        code_given(writer.coder, bool(given))
        for frame in root_frames(scene.hierarchy, level) if given else ():
            code_outline(writer.coder, given[frame])
            writer.note(frame, 0)
    return writers
