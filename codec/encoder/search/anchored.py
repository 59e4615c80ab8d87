"""Searching a group's targets in turn, each over the fields that were found before it."""

from collections import Counter, deque
from collections.abc import Callable, Iterator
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
_Searched = Future[tuple[Anchor, Found]]

# Takes a target, its predictors and what was found at its parent, if it has one. Returns the field
# that finer levels build on, and whatever codes the target.
TargetSearch = Callable[[Target, np.ndarray, Found | None], tuple[np.ndarray, Found]]

# Targets under way for each thread. More keep threads busier, and take memory.
_AHEAD = 8


def search_targets(
    scene: SearchGroup, predictors: Predictors, search: TargetSearch[Found]
) -> Iterator[tuple[Target, Found]]:
    """What `search` finds at each target. Those of a level come in time order.

    Targets run as soon as their sources have, and a field is let go once nothing needs it.
    """

    def run(target: Target, sources: dict[int, _Searched[Found]]) -> tuple[Anchor, Found]:
        fields = predictors.of(target, lambda source: sources[source.frame].result()[0])
        parent = sources[target.parent].result()[1] if target.parent in sources else None
        field, found = search(target, fields, parent)
        sources.clear()
        scene.searched()
        return Anchor(field, fields[BASE].copy()), found

    needs = {t: [s.frame for s in predictors.sources(t)] for t in scene.hierarchy.depth_first}
    uses = Counter(frame for frames in needs.values() for frame in frames)
    wanted: dict[int, _Searched[Found]] = {}
    running: deque[tuple[Target, _Searched[Found]]] = deque()
    for target, frames in needs.items():
        sources = {frame: wanted[frame] for frame in frames}
        wanted[target.frame] = scene.workers.after(
            [*sources.values()], partial(run, target, sources)
        )
        running.append((target, wanted[target.frame]))
        uses.subtract(frames)
        wanted = {frame: future for frame, future in wanted.items() if uses[frame]}
        if len(running) > _AHEAD * scene.workers.threads:
            target, future = running.popleft()
            yield target, future.result()[1]
    for target, future in running:
        yield target, future.result()[1]
