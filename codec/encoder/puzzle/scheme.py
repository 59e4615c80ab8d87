"""Coding Puzzle's outlines and regions, a temporal level at a time."""

import math
from collections.abc import Mapping

import numpy as np

from mcwv.codec.anchoring.base_field import BaseFields
from mcwv.codec.encoder.puzzle.search import Found, search_target
from mcwv.codec.encoder.puzzle.tracing import traced
from mcwv.codec.encoder.search.effort import Effort
from mcwv.codec.encoder.search.embedded import EmbeddedMotion, MotionWriter
from mcwv.codec.encoder.search.scene import SearchGroup
from mcwv.codec.format1.motion.priors import PRIORS
from mcwv.codec.format1.motion.puzzle import root_frames
from mcwv.codec.format1.motion.syntax import code_partition
from mcwv.codec.motion.puzzle.outline import UNIT, Outline, code_given, code_outline
from mcwv.codec.temporal.hierarchy import Target

_BYTES_PER_PIXEL = 5


def encode_puzzle(
    effort: Effort, scene: SearchGroup, base_fields: BaseFields
) -> list[EmbeddedMotion]:
    """Trace or find every outline, match the regions, and code both."""
    hierarchy, given = scene.hierarchy, dict(enumerate(scene.workers.map(traced, scene.masks)))

    def search(target: Target, parent: Found | None) -> Found:
        above = parent.coded if parent else None
        return search_target(scene, target, base_fields(target), above, given, effort)

    found = scene.descend(search)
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
    for target in reversed(targets):
        code_outline(writer.coder, found[target.frame].coded.outline)
        for partition in found[target.frame].partitions:
            code_partition(writer.coder, partition)
        writer.end_segment(found[target.frame].gain)
    return writer.finish()
