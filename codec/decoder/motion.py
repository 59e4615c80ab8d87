"""A group's motion, in any version of the format, and the table of the schemes of regions."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from mcwv.bitstream.model import GroupPlan, RegionMode, StreamHeader
from mcwv.codec.anchoring.base import decode_base_fields
from mcwv.codec.anchoring.base_field import STILL
from mcwv.codec.anchoring.lineage import Lineage
from mcwv.codec.anchoring.predictors import Predictors
from mcwv.codec.anchoring.schemes import ANCHORINGS
from mcwv.codec.motion.quadtree import Quadtrees
from mcwv.codec.motion.regions import RegionReader, Regions, no_regions
from mcwv.codec.runtime.schedule import AHEAD
from mcwv.codec.temporal.filters import FILTERS, InverseFilter, TemporalFilter
from mcwv.codec.temporal.hierarchy import Hierarchy, Target
from mcwv.codec.temporal.landing import PixelMotion
from mcwv.codec.temporal.prediction import OVERLAP, Predictions


def _read_puzzle(
    parts: Sequence[bytes], hierarchy: Hierarchy, shape: tuple[int, int]
) -> RegionReader:
    """Its kernels are loaded only for a stream that needs them."""
    from mcwv.codec.motion.puzzle.scheme import read_puzzle

    return read_puzzle(parts, hierarchy, shape)


QUADTREES = {
    RegionMode.OVERLAPPED: Quadtrees(overlapped=True),
    RegionMode.BLOCKS: Quadtrees(overlapped=False),
}
REGIONS: dict[RegionMode, Regions] = {
    **QUADTREES,
    RegionMode.PUZZLE: _read_puzzle,
    RegionMode.OFF: no_regions,
}


@dataclass(frozen=True)
class GroupMotion:
    """The decoded motion of a group whose source luma has `shape`, and the lifting along it.

    `prepare` does the work for a target's prediction shortly before it is asked for, if it can.
    """

    hierarchy: Hierarchy
    shape: tuple[int, int]
    prediction: Callable[[Target], PixelMotion]
    lifting: InverseFilter
    prepare: Callable[[Target], None] = lambda _: None

    def field(self, target: Target, side: int, spacing: int = 1) -> np.ndarray:
        """float32 [row, column, (x, y)] in source pixels, from `target` to one reference."""
        return self.prediction(target).vectors(side, self.shape, spacing)


def decode_motion(
    header: StreamHeader,
    plan: GroupPlan,
    parts: Sequence[bytes],
    threads: int = 1,
    keep_all: bool = False,
) -> GroupMotion:
    """Rebuild a group's motion from what is left of its items. No texture is needed.

    A prediction is made when it is asked for, and soon forgotten unless `keep_all`.
    """
    hierarchy, shape = hierarchy_of(header, plan), header.source.plane_shapes[0]
    if not header.capabilities.cell_motion:
        from mcwv.codec.format1.group import decode_group_motion

        return GroupMotion(hierarchy, shape, *decode_group_motion(header, plan, hierarchy, parts))
    predictions = decode_predictions(header, plan, parts, threads, keep_all)

    def prepare(target: Target) -> None:
        predictions(target)

    lifting = temporal_filter(header, plan, predictions)
    return GroupMotion(hierarchy, shape, predictions, lifting, prepare)


def hierarchy_of(header: StreamHeader, plan: GroupPlan) -> Hierarchy:
    """Which of a group's frames are predicted from which."""
    one_sided = FILTERS[header.lifting].one_sided
    return Hierarchy(plan.frames, plan.unpredicted, one_sided, plan.root, plan.first_update)


def temporal_filter(
    header: StreamHeader, plan: GroupPlan, predictions: Predictions
) -> TemporalFilter:
    """The stream's filter along a group's motion."""
    return FILTERS[header.lifting].make(hierarchy_of(header, plan), predictions, plan.update_limit)


def decode_predictions(
    header: StreamHeader,
    plan: GroupPlan,
    parts: Sequence[bytes],
    threads: int = 1,
    keep_all: bool = False,
) -> Predictions:
    """Every target's prediction. The base fields' items come first, and then the regions'."""
    hierarchy, shape = hierarchy_of(header, plan), header.source.plane_shapes[0]
    if FILTERS[header.lifting].chained:
        from mcwv.codec.motion.chain import decode_chain

        return decode_chain(parts, hierarchy, shape, OVERLAP * QUADTREES[header.regions].overlapped)
    predictors = decode_predictors(header, plan, parts)
    first = hierarchy.levels if predictors.anchoring.has_base_fields else 0
    regions = REGIONS[header.regions](parts[first:], hierarchy, shape)
    lineage = Lineage(predictors, regions, AHEAD * threads, keep_all)
    return with_short_filters(lineage.prediction, plan.short_filter_levels)


def with_short_filters(predictions: Predictions, levels: int) -> Predictions:
    """The same predictions, of which those of the finest `levels` levels have short filters."""
    return lambda target: replace(predictions(target), short_filters=target.level <= levels)


def decode_predictors(header: StreamHeader, plan: GroupPlan, parts: Sequence[bytes]) -> Predictors:
    """The rule for a group's predictor fields. Only the base fields' items are needed."""
    hierarchy, shape = hierarchy_of(header, plan), header.source.plane_shapes[0]
    anchoring = ANCHORINGS[plan.anchoring]
    base_fields = (
        decode_base_fields(parts, hierarchy, shape)
        if anchoring.has_base_fields
        else lambda _: STILL
    )
    return Predictors(anchoring, plan.motion_order, hierarchy, shape, base_fields)
