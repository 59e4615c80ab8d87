"""A group's motion, both tiers together. The fields' items come first, then the regions'."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from mcwv.bitstream.model import GroupPlan, StreamHeader
from mcwv.codec.format1.anchoring.schemes import ANCHORINGS
from mcwv.codec.format1.motion.chain import decode_chain
from mcwv.codec.format1.regions import QUADTREES, REGIONS
from mcwv.codec.format1.temporal.filters import FILTERS, TemporalFilter
from mcwv.codec.format1.temporal.prediction import Predictions
from mcwv.codec.temporal.hierarchy import Hierarchy, Target

# Lifting asks for a target's base field three times in quick succession, and dense ones are large.
_FIELDS_KEPT = 8


@dataclass(frozen=True)
class GroupMotion:
    """The decoded motion of a group whose source luma has `shape`, and the lifting along it."""

    hierarchy: Hierarchy
    shape: tuple[int, int]
    prediction: Predictions
    lifting: TemporalFilter

    def field(self, target: Target, side: int, spacing: int = 1) -> np.ndarray:
        """float32 [row, column, (x, y)] in source pixels, from `target` to one reference."""
        return self.prediction(target).field(side, self.shape, spacing)


def decode_motion(header: StreamHeader, plan: GroupPlan, parts: Sequence[bytes]) -> GroupMotion:
    """Rebuild a group's motion from what is left of its items. No texture is needed."""
    shape, lifting = header.source.plane_shapes[0], FILTERS[header.lifting]
    hierarchy = Hierarchy(plan.frames, plan.unpredicted, lifting.one_sided)
    if lifting.chained:
        predictions = decode_chain(parts, hierarchy, shape, QUADTREES[header.regions].overlap)
    else:
        regions = REGIONS[header.regions]
        fields = max(len(parts) - regions.items_per_level * hierarchy.levels, 0)
        base_fields = lru_cache(_FIELDS_KEPT)(
            ANCHORINGS[plan.anchoring](parts[:fields], hierarchy, shape)
        )
        predictions = regions.decode(parts[fields:], hierarchy, shape, base_fields)
    return GroupMotion(hierarchy, shape, predictions, lifting.make(hierarchy, predictions))
