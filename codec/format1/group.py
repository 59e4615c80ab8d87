"""A group's motion, both tiers together. The fields' items come first, then the regions'."""

from collections.abc import Callable, Sequence
from functools import lru_cache, partial

from mcwv.bitstream.model import GroupPlan, LiftingMode, StreamHeader
from mcwv.codec.format1.anchoring.schemes import ANCHORINGS
from mcwv.codec.format1.motion.chain import decode_chain
from mcwv.codec.format1.regions import QUADTREES, REGIONS
from mcwv.codec.format1.temporal.lifting import Lifting
from mcwv.codec.format1.temporal.prediction import Predictions
from mcwv.codec.format1.temporal.uniform import UniformLifting
from mcwv.codec.temporal.filters import FILTERS, InverseFilter
from mcwv.codec.temporal.hierarchy import Hierarchy

# Lifting asks for a target's base field three times in quick succession, and dense ones are large.
_FIELDS_KEPT = 8


_FILTERS: dict[LiftingMode, Callable[[Hierarchy, Predictions], InverseFilter]] = {
    LiftingMode.FIVE_THREE: Lifting,
    LiftingMode.TWO_ZERO: partial(Lifting, update=0),
    LiftingMode.HAAR: Lifting,
    LiftingMode.UNIFORM: UniformLifting,
}


def decode_group_motion(
    header: StreamHeader, plan: GroupPlan, hierarchy: Hierarchy, parts: Sequence[bytes]
) -> tuple[Predictions, InverseFilter]:
    """A group's motion, from what is left of its items, and the lifting along it."""
    shape = header.source.plane_shapes[0]
    if FILTERS[header.lifting].chained:
        predictions = decode_chain(parts, hierarchy, shape, QUADTREES[header.regions].overlap)
    else:
        regions = REGIONS[header.regions]
        fields = max(len(parts) - regions.items_per_level * hierarchy.levels, 0)
        base_fields = ANCHORINGS[plan.anchoring](parts[:fields], hierarchy, shape)
        kept = lru_cache(_FIELDS_KEPT)(base_fields)
        predictions = regions.decode(parts[fields:], hierarchy, shape, kept)
    return predictions, _FILTERS[header.lifting](hierarchy, predictions)
