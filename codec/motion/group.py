"""A group's motion, both tiers together. The fields' items come first, then the regions'."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from mcwv.bitstream.model import AnchoringMode, GroupPlan, StreamHeader
from mcwv.codec.anchoring.protocol import Scene
from mcwv.codec.anchoring.schemes import ANCHORINGS
from mcwv.codec.embedded import EmbeddedMotion
from mcwv.codec.motion.regions import REGIONS
from mcwv.codec.temporal.hierarchy import Hierarchy, Target
from mcwv.codec.temporal.prediction import Predictions

# Lifting asks for a target's guide three times in quick succession, and dense ones are large.
_GUIDES_KEPT = 8


@dataclass(frozen=True)
class GroupMotion:
    """The decoded motion of a group whose source luma has `shape`."""

    hierarchy: Hierarchy
    shape: tuple[int, int]
    prediction: Predictions

    def field(self, target: Target, side: int, spacing: int = 1) -> np.ndarray:
        """float32 [row, column, (x, y)] in source pixels, from `target` to one reference."""
        return self.prediction(target).field(side, self.shape, spacing)


def encode_motion(
    scene: Scene, anchoring: AnchoringMode, header: StreamHeader
) -> list[EmbeddedMotion]:
    """Estimate and code the fields, then the regions that repair them."""
    fields = ANCHORINGS[anchoring].encode(scene)
    parts = [item.data for item in fields]
    guides = ANCHORINGS[anchoring].decode(parts, scene.hierarchy, scene.luma[0].shape)
    return fields + REGIONS[header.regions].encode(scene, guides)


def decode_motion(header: StreamHeader, plan: GroupPlan, parts: Sequence[bytes]) -> GroupMotion:
    """Rebuild a group's motion from what is left of its items. No texture is needed."""
    hierarchy = Hierarchy(plan.frames, plan.unpredicted)
    shape, regions = header.source.plane_shapes[0], REGIONS[header.regions]
    fields = max(len(parts) - regions.items(hierarchy), 0)
    guides = ANCHORINGS[plan.anchoring].decode(parts[:fields], hierarchy, shape)
    predictions = regions.decode(parts[fields:], hierarchy, shape, lru_cache(_GUIDES_KEPT)(guides))
    return GroupMotion(hierarchy, shape, predictions)
