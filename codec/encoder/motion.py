"""Estimating and coding a group's motion, and the tables of each scheme's search."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

from mcwv.bitstream.model import AnchoringMode, GroupPlan, RegionMode, StreamHeader
from mcwv.codec.anchoring.base_field import BaseFields
from mcwv.codec.decoder.motion import GroupMotion, decode_motion
from mcwv.codec.encoder.anchoring.bam import encode_bam
from mcwv.codec.encoder.anchoring.base import encode_target
from mcwv.codec.encoder.anchoring.reference import encode_spans
from mcwv.codec.encoder.puzzle.scheme import encode_puzzle
from mcwv.codec.encoder.regions.chain import encode_chain
from mcwv.codec.encoder.regions.quadtree import QuadtreeSearch
from mcwv.codec.encoder.search.effort import Effort
from mcwv.codec.encoder.search.embedded import EmbeddedMotion
from mcwv.codec.encoder.search.scene import SearchGroup
from mcwv.codec.format1.anchoring.biha import Biha
from mcwv.codec.format1.anchoring.foha import Foha
from mcwv.codec.format1.anchoring.schemes import ANCHORINGS
from mcwv.codec.format1.regions import QUADTREES
from mcwv.codec.format1.temporal.filters import FILTERS
from mcwv.codec.temporal.gains import synthesis_gains

ANCHORING_SEARCHES: dict[AnchoringMode, Callable[[SearchGroup], list[EmbeddedMotion]]] = {
    AnchoringMode.NONE: lambda scene: [],
    AnchoringMode.TARGET: encode_target,
    AnchoringMode.BIHA: partial(encode_spans, Biha()),
    AnchoringMode.FOHA: partial(encode_spans, Foha()),
    AnchoringMode.BAM: encode_bam,
}

# Blocks go down to one cell.
_BLOCK_EFFORT = Effort(least_size=0)
QUADTREE_SEARCHES = {
    RegionMode.OVERLAPPED: QuadtreeSearch(QUADTREES[RegionMode.OVERLAPPED]),
    RegionMode.BLOCKS: QuadtreeSearch(QUADTREES[RegionMode.BLOCKS], _BLOCK_EFFORT),
}
REGION_SEARCHES: dict[RegionMode, Callable[[SearchGroup, BaseFields], list[EmbeddedMotion]]] = {
    **{mode: search.encode for mode, search in QUADTREE_SEARCHES.items()},
    RegionMode.PUZZLE: partial(encode_puzzle, _BLOCK_EFFORT),
    RegionMode.OFF: lambda scene, base_fields: [],
}


def encode_motion(
    scene: SearchGroup, anchoring: AnchoringMode, header: StreamHeader
) -> list[EmbeddedMotion]:
    """Estimate and code the motion that the stream's temporal filter needs."""
    if FILTERS[header.lifting].chained:
        return encode_chain(scene, QUADTREE_SEARCHES[header.regions])
    if FILTERS[header.lifting].one_sided:
        hierarchy = replace(scene.hierarchy, one_sided=True)
        ratios = synthesis_gains(hierarchy, 1) / synthesis_gains(scene.hierarchy, 1)
        scene = replace(scene, hierarchy=hierarchy, gains=scene.gains * ratios)
    fields = ANCHORING_SEARCHES[anchoring](scene)
    parts = [item.data for item in fields]
    base_fields = ANCHORINGS[anchoring](parts, scene.hierarchy, scene.luma[0].shape)
    return fields + REGION_SEARCHES[header.regions](scene, base_fields)


def try_motion(
    scene: SearchGroup, anchoring: AnchoringMode, header: StreamHeader
) -> tuple[GroupMotion, int]:
    """The motion that a decoder would get for `scene`, and its bits."""
    parts = [item.data for item in encode_motion(scene, anchoring, header)]
    frames = scene.hierarchy.frames
    plan = GroupPlan(0, frames, range(frames), (), anchoring, scene.hierarchy.unpredicted)
    return decode_motion(header, plan, parts), 8 * sum(map(len, parts))
