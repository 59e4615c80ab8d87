"""Coding Puzzle's outlines and regions, a temporal level at a time."""

import math
from collections.abc import Mapping

import numpy as np

from mcwv.codec.anchoring.predictors import Predictors
from mcwv.codec.encoder.puzzle.search import Found, search_target
from mcwv.codec.encoder.puzzle.tracing import traced
from mcwv.codec.encoder.search.anchored import search_targets
from mcwv.codec.encoder.search.effort import Effort
from mcwv.codec.encoder.search.embedded import EmbeddedMotion, MotionWriter
from mcwv.codec.encoder.search.scene import SearchGroup
from mcwv.codec.motion.priors import PRIORS
from mcwv.codec.motion.puzzle.outline import UNIT, Outline, code_given, code_outline, root_frames
from mcwv.codec.motion.syntax import code_partition
from mcwv.codec.temporal.hierarchy import Target

_BYTES_PER_PIXEL = 5


def encode_puzzle(
    effort: Effort, scene: SearchGroup, predictors: Predictors
) -> list[EmbeddedMotion]:
    """Trace or find every outline, match the regions, and code both."""
    hierarchy, given = scene.hierarchy, dict(enumerate(scene.workers.map(traced, scene.masks)))

    def search(target: Target, fields: np.ndarray, _: Found | None) -> tuple[np.ndarray, Found]:
        return search_target(scene, target, fields, given.get, effort)

    found = search_targets(scene, predictors, search)
    return [_write(scene, level, given, found) for level in range(hierarchy.levels, 0, -1)]


def _write(
    scene: SearchGroup, level: int, given: Mapping[int, Outline], found: Mapping[int, Found]
) -> EmbeddedMotion:
    roots, targets = root_frames(scene.hierarchy, level), scene.hierarchy.at_level(level)
    pixels = math.prod(length + UNIT for length in scene.luma[0].shape)
    writer = MotionWriter(level, _BYTES_PER_PIXEL * pixels * (len(roots) + len(targets)), PRIORS)
    code_given(writer.coder, bool(given))
    for frame in roots if given and found else ():
        code_outline(writer.coder, given[frame])
        # Every level's occlusions may rest on it, so it is worth as much as a typical target.
        writer.end_segment(float(np.mean([each.gain for each in found.values()])))
    for target in targets:
        outline, background, front = found[target.frame].coded
        code_outline(writer.coder, outline)
        code_partition(writer.coder, background)
        if outline.kinds.any():
            code_partition(writer.coder, front)
        writer.end_segment(found[target.frame].gain)
    return writer.finish()
