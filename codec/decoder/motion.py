"""A group's motion, both tiers together. The fields' items come first, then the regions'."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Protocol

import numpy as np

from mcwv.bitstream.model import AnchoringMode, GroupPlan, LiftingMode, RegionMode, StreamHeader
from mcwv.codec.anchoring.protocol import Scene
from mcwv.codec.anchoring.schemes import ANCHORINGS
from mcwv.codec.encoder.search.embedded import EmbeddedMotion
from mcwv.codec.motion.chain import decode_chain, encode_chain
from mcwv.codec.motion.regions import QUADTREES, REGIONS
from mcwv.codec.temporal.gains import synthesis_gains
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


class _Scheme(Protocol):
    """The motion that one temporal filter needs."""

    def encode(
        self, scene: Scene, anchoring: AnchoringMode, regions: RegionMode
    ) -> list[EmbeddedMotion]: ...

    def decode(
        self, parts: Sequence[bytes], plan: GroupPlan, shape: tuple[int, int], regions: RegionMode
    ) -> GroupMotion: ...


@dataclass(frozen=True)
class _Tiers:
    """Fields, then the regions that repair them, from each target to its references."""

    one_sided: bool = False

    def encode(
        self, scene: Scene, anchoring: AnchoringMode, regions: RegionMode
    ) -> list[EmbeddedMotion]:
        if self.one_sided:
            hierarchy = replace(scene.hierarchy, one_sided=True)
            ratios = synthesis_gains(hierarchy, 1) / synthesis_gains(scene.hierarchy, 1)
            scene = replace(scene, hierarchy=hierarchy, gains=scene.gains * ratios)
        fields = ANCHORINGS[anchoring].encode(scene)
        parts = [item.data for item in fields]
        guides = ANCHORINGS[anchoring].decode(parts, scene.hierarchy, scene.luma[0].shape)
        return fields + REGIONS[regions].encode(scene, guides)

    def decode(
        self, parts: Sequence[bytes], plan: GroupPlan, shape: tuple[int, int], regions: RegionMode
    ) -> GroupMotion:
        hierarchy = Hierarchy(plan.frames, plan.unpredicted, self.one_sided)
        fields = max(len(parts) - REGIONS[regions].items(hierarchy), 0)
        guides = ANCHORINGS[plan.anchoring].decode(parts[:fields], hierarchy, shape)
        kept = lru_cache(_GUIDES_KEPT)(guides)
        predictions = REGIONS[regions].decode(parts[fields:], hierarchy, shape, kept)
        return GroupMotion(hierarchy, shape, predictions)


class _Chained:
    """A block field from every frame of a level to the next."""

    def encode(
        self, scene: Scene, anchoring: AnchoringMode, regions: RegionMode
    ) -> list[EmbeddedMotion]:
        return encode_chain(scene, QUADTREES[regions])

    def decode(
        self, parts: Sequence[bytes], plan: GroupPlan, shape: tuple[int, int], regions: RegionMode
    ) -> GroupMotion:
        hierarchy = Hierarchy(plan.frames, plan.unpredicted)
        predictions = decode_chain(parts, hierarchy, shape, QUADTREES[regions].overlap)
        return GroupMotion(hierarchy, shape, predictions)


_SCHEMES: dict[LiftingMode, _Scheme] = {
    LiftingMode.FIVE_THREE: _Tiers(),
    LiftingMode.TWO_ZERO: _Tiers(),
    LiftingMode.HAAR: _Tiers(one_sided=True),
    LiftingMode.UNIFORM: _Chained(),
}


def encode_motion(
    scene: Scene, anchoring: AnchoringMode, header: StreamHeader
) -> list[EmbeddedMotion]:
    """Estimate and code the motion that the stream's temporal filter needs."""
    return _SCHEMES[header.lifting].encode(scene, anchoring, header.regions)


def decode_motion(header: StreamHeader, plan: GroupPlan, parts: Sequence[bytes]) -> GroupMotion:
    """Rebuild a group's motion from what is left of its items. No texture is needed."""
    shape = header.source.plane_shapes[0]
    return _SCHEMES[header.lifting].decode(parts, plan, shape, header.regions)
