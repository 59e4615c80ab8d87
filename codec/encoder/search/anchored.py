"""Searching a group's targets in turn, each over the fields that were found before it."""

from collections.abc import Callable
from concurrent.futures import Future
from functools import partial
from typing import TypeVar

import numpy as np

from mcwv.codec.anchoring.predictors import Predictors
from mcwv.codec.anchoring.projection import Anchor
from mcwv.codec.encoder.search.scene import SearchGroup
from mcwv.codec.motion.cells import BASE
from mcwv.codec.temporal.hierarchy import Target

Found = TypeVar("Found")

# Takes a target, its predictors and what was found at its parent, if it has one. Returns the field
# that finer levels build on, and whatever codes the target.
TargetSearch = Callable[[Target, np.ndarray, Found | None], tuple[np.ndarray, Found]]


def search_targets(
    scene: SearchGroup, predictors: Predictors, search: TargetSearch[Found]
) -> dict[int, Found]:
    """What `search` finds at each target, by frame. Targets run as soon as their sources have."""
    futures: dict[int, Future[tuple[Anchor, Found]]] = {}

    def run(target: Target) -> tuple[Anchor, Found]:
        fields = predictors.of(target, lambda source: futures[source.frame].result()[0])
        parent = futures[target.parent].result()[1] if target.parent in futures else None
        field, found = search(target, fields, parent)
        scene.searched()
        return Anchor(field, fields[BASE].copy()), found

    for target in scene.hierarchy.targets:
        sources = [futures[source.frame] for source in predictors.sources(target)]
        futures[target.frame] = scene.workers.after(sources, partial(run, target))
    return {frame: future.result()[1] for frame, future in futures.items()}
