"""Choosing a group's anchoring: each candidate codes the motion of a small excerpt, and the rate
model estimates the bits of what is left.
"""

from dataclasses import dataclass, replace

import numpy as np

from mcwv.bitstream.model import AnchoringMode, GroupPlan, StreamHeader
from mcwv.codec.decoder.motion import hierarchy_of
from mcwv.codec.encoder.motion.motion import try_motion
from mcwv.codec.encoder.search.rate_model import NOTHING, RateCurve
from mcwv.codec.encoder.search.scene import Flows, SearchGroup
from mcwv.codec.encoder.settings import Settings
from mcwv.codec.temporal.gains import synthesis_gains
from mcwv.codec.temporal.hierarchy import Hierarchy, Target
from mcwv.codec.vision.flow import shrunk
from mcwv.sequences.base.format import halvings

# The excerpt: this many strides, of this many frames if the group is long, at this many pixels.
_SPAN, _STRIDE, _MOST_PIXELS = 8, 2, 150_000
# A later candidate must save this share of the bits: a trial is no more exact than that.
_MARGIN = 0.005


def choose_anchoring(scene: SearchGroup, header: StreamHeader, settings: Settings) -> AnchoringMode:
    """The candidate that codes an excerpt at the least cost. Near ties go to the earlier."""
    candidates = settings.candidates
    if len(candidates) == 1 or not scene.hierarchy.targets:
        return candidates[0]
    excerpt = _excerpt(scene)
    rows, columns = excerpt.luma[0].shape
    header = replace(header, source=replace(header.source, width=columns, height=rows))
    frames = len(excerpt.luma)
    plan = GroupPlan(0, frames, range(frames), (), motion_order=settings.motion_order)
    best, least = candidates[0], np.inf
    for anchoring in candidates:
        cost, bits = _cost(excerpt, header, replace(plan, anchoring=anchoring))
        if cost + _MARGIN * bits < least:
            best, least = anchoring, cost
    return best


def _cost(scene: SearchGroup, header: StreamHeader, plan: GroupPlan) -> tuple[float, float]:
    """The bits plus the error in bits' worth, and the bits alone, of motion and residuals."""
    predictions, bits = try_motion(scene, header, plan)

    def curve(target: Target) -> RateCurve:
        residual = predictions(target).residual(*scene.pictures(target))
        return RateCurve.of_picture(residual).weighted(scene.gains[target.frame])

    residuals = sum(scene.workers.map(curve, hierarchy_of(header, plan).targets), NOTHING)
    return bits + residuals.cost(scene.slope), bits + residuals.bits_at(scene.slope)


def _excerpt(scene: SearchGroup) -> SearchGroup:
    frames, shift = scene.hierarchy.excerpt(_SPAN, _STRIDE), halvings(scene.shape, _MOST_PIXELS)
    hierarchy = Hierarchy(len(frames))
    return replace(
        scene,
        luma=[shrunk(scene.luma[frame], shift) for frame in frames],
        chroma=[[shrunk(plane, shift) for plane in scene.chroma[frame]] for frame in frames],
        hierarchy=hierarchy,
        flows=_ExcerptFlows(scene.flows, frames, shift),
        slope=scene.slope / (abs(frames.step) << 2 * shift),
        gains=synthesis_gains(hierarchy, update=1),
        searched=lambda: None,
        masks=(),
    )


@dataclass(frozen=True)
class _ExcerptFlows:
    """The flows between some `frames` of a group, halved in size `shift` times."""

    flows: Flows
    frames: range
    shift: int

    def between(self, anchor: int, other: int, spacing: int = 1) -> np.ndarray:
        flow = self.flows.between(self.frames[anchor], self.frames[other], spacing << self.shift)
        return flow / np.float32(1 << self.shift)
