"""The methods of frame interpolation: how motion anchored at one frame reaches an instant."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from mcwv.codec.anchoring.fields.breakpoints import jumps, no_breaks
from mcwv.codec.anchoring.fields.foreground import (
    depth_order_by_breakpoints,
    depth_order_by_likelihood,
)
from mcwv.codec.anchoring.fields.warping import TEAR, land
from mcwv.codec.anchoring.mesh.view import View
from mcwv.codec.tools.segmentation.label_map import region_sweep
from mcwv.codec.vision.pairs import Flow
from mcwv.codec.vision.smoothing import smooth
from mcwv.codec.vision.sweep import mesh_sweep

# The doubt, in squared pixels, at which half of a small acceleration is believed.
_TOLERATED_DOUBT = 4.0


@dataclass(frozen=True)
class Interval:
    """The motion around the gap from an anchor frame to the other; time may run either way.

    `anchor` and `other` are float32 luma planes at 8-bit scale. `across` leads from the anchor to
    the other, and `back` returns. `behind` leads from the anchor to its other neighbour, and
    `beyond` from the other frame to its own; each is None where the shot ends.
    """

    anchor: np.ndarray
    other: np.ndarray
    across: Flow
    back: Flow
    behind: Flow | None
    beyond: Flow | None

    @property
    def onward(self) -> np.ndarray:
        """The field from the other frame on, at constant velocity where the shot ends."""
        return self.beyond.vectors if self.beyond else -self.back.vectors

    def reversed(self) -> "Interval":
        """The same gap, anchored at its other end."""
        return Interval(self.other, self.anchor, self.back, self.across, self.beyond, self.behind)


# Prepares an interval once. The result gives the view at any time between 0 (the anchor) and 1,
# with a node for every pixel and the anchor as the first reference.
Method = Callable[[Interval], Callable[[float], View]]


def _boa(interval: Interval) -> Callable[[float], View]:
    """§4.4: a scaled field from the anchor and a reverse-inferred one from the other, inverted."""
    flow = interval.across.vectors
    breaks = jumps(flow, TEAR)
    depth_order = depth_order_by_breakpoints(flow, jumps(interval.onward, TEAR))
    arrival = land(flow, breaks, depth_order)
    far_breaks, far_depth_order = arrival.induce(), arrival.carry(depth_order[..., None])[..., 0]

    def at(time: float) -> View:
        scaled = np.float32(time) * flow
        both = (
            land(scaled, breaks, depth_order),
            land(arrival.infer(scaled), far_breaks, far_depth_order),
        )
        seen = np.array([landing.seen for landing in both], np.float32)
        return View(np.stack([landing.inverse() for landing in both]), seen)

    return at


def _foa(interval: Interval) -> Callable[[float], View]:
    """§6.2: one inversion of the scaled field, which also infers the motion forward from there."""
    flow = interval.across.vectors
    depth_order = depth_order_by_likelihood(flow, interval.onward)

    def at(time: float) -> View:
        landing = land(np.float32(time) * flow, no_breaks(flow.shape), depth_order)
        forward = landing.infer(flow)
        arrival = land(
            forward, no_breaks(flow.shape), landing.carry(depth_order[..., None])[..., 0]
        )
        seen = np.array([landing.seen, arrival.visible()], np.float32)
        return View(np.stack([landing.inverse(), forward]), seen)

    return at


def _bam(interval: Interval) -> Callable[[float], View]:
    """Chapter 7: one sparse mesh, on parabolas through the frames before and after the anchor."""
    across, behind = interval.across, interval.behind
    acceleration = np.zeros_like(across.vectors)
    if behind:
        acceleration = across.vectors + behind.vectors
        size = smooth(np.square(acceleration[..., 0]) + np.square(acceleration[..., 1]), 4)
        doubt = (across.doubt + behind.doubt) / (_TOLERATED_DOUBT + size / 4)
        acceleration /= (1 + doubt)[..., None]
    depth_order = depth_order_by_likelihood(across.vectors, interval.onward)
    return mesh_sweep(across.vectors, acceleration, depth_order)


def _region(interval: Interval) -> Callable[[float], View]:
    """Chen's §6.2: moving regions, each carried as a whole, in their depth order."""
    return region_sweep(interval.anchor, interval.other, interval.across.vectors)


METHODS: dict[str, Method] = {"bam": _bam, "foa": _foa, "boa": _boa, "region": _region}
