"""Estimating and coding a group's motion, and the table of each scheme's search."""

from collections import deque
from collections.abc import Callable
from dataclasses import replace
from functools import partial

from mcwv.bitstream.model import GroupPlan, RegionMode, StreamHeader
from mcwv.codec.anchoring.predictors import Predictors
from mcwv.codec.decoder.motion import QUADTREES, decode_predictions, decode_predictors, hierarchy_of
from mcwv.codec.encoder.motion.anchoring.base import FittingPredictors
from mcwv.codec.encoder.motion.puzzle.scheme import encode_puzzle
from mcwv.codec.encoder.motion.regions.chain import encode_chain
from mcwv.codec.encoder.motion.regions.quadtree import QuadtreeSearch, is_refined
from mcwv.codec.encoder.search.anchored import search_targets
from mcwv.codec.encoder.search.coded import CodedMotion
from mcwv.codec.encoder.search.effort import Effort
from mcwv.codec.encoder.search.scene import SearchGroup
from mcwv.codec.motion.regions import no_regions
from mcwv.codec.temporal.filters import FILTERS
from mcwv.codec.temporal.gains import synthesis_gains
from mcwv.codec.temporal.prediction import Predictions


def _without_regions(scene: SearchGroup, predictors: Predictors) -> list[CodedMotion]:
    """Nothing is coded, but each target's base field is fitted as its turn comes."""
    read = no_regions([], scene.hierarchy, predictors.shape)
    searched = search_targets(scene, predictors, lambda t, fields, _: (read(t, fields).field, None))
    deque(searched, maxlen=0)
    return []


_BLOCK_EFFORT = Effort(least_side=4)
QUADTREE_SEARCHES = {
    RegionMode.OVERLAPPED: QuadtreeSearch(QUADTREES[RegionMode.OVERLAPPED]),
    RegionMode.BLOCKS: QuadtreeSearch(QUADTREES[RegionMode.BLOCKS], _BLOCK_EFFORT),
}
REGION_SEARCHES: dict[RegionMode, Callable[[SearchGroup, Predictors], list[CodedMotion]]] = {
    **QUADTREE_SEARCHES,
    RegionMode.PUZZLE: partial(encode_puzzle, _BLOCK_EFFORT),
    RegionMode.OFF: _without_regions,
}


def encode_motion(
    scene: SearchGroup, header: StreamHeader, plan: GroupPlan
) -> tuple[GroupPlan, list[CodedMotion]]:
    """The motion that the stream's temporal filter needs, and `plan` with its units listed."""
    if FILTERS[header.lifting].chained:
        links = encode_chain(scene, QUADTREE_SEARCHES[header.regions])
        return replace(plan, motion_levels=tuple(item.level for item in links)), links
    if FILTERS[header.lifting].one_sided:
        hierarchy = hierarchy_of(header, plan)
        ratios = synthesis_gains(hierarchy, 1) / synthesis_gains(scene.hierarchy, 1)
        scene = replace(scene, hierarchy=hierarchy, gains=scene.gains * ratios)
    predictors = decode_predictors(header, plan, [])
    fitting = (
        FittingPredictors(**vars(predictors), scene=scene)
        if predictors.anchoring.has_base_fields
        else None
    )
    items = REGION_SEARCHES[header.regions](scene, fitting or predictors)
    items = (fitting.items() if fitting else []) + items
    refined = header.regions in QUADTREE_SEARCHES and is_refined(scene)
    return replace(plan, motion_levels=tuple(item.level for item in items), refined=refined), items


def try_motion(
    scene: SearchGroup, header: StreamHeader, plan: GroupPlan
) -> tuple[Predictions, int]:
    """The motion that a decoder would get for `scene`, and its bits."""
    plan, items = encode_motion(scene, header, plan)
    parts = [item.data for item in items]
    return decode_predictions(header, plan, parts), 8 * sum(map(len, parts))
