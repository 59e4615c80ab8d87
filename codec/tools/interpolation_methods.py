"""The methods of frame interpolation: how motion anchored at one frame reaches an instant."""

from collections.abc import Callable

import numpy as np

from mcwv.codec.dense.fields.breakpoints import jumps, no_breaks
from mcwv.codec.dense.fields.foreground import (
    depth_order_by_breakpoints,
    depth_order_by_likelihood,
)
from mcwv.codec.dense.fields.warping import TEAR, land
from mcwv.codec.dense.mesh.view import View
from mcwv.codec.tools.segmentation.label_map import region_sweep
from mcwv.codec.vision.interval import Interval, Method
from mcwv.codec.vision.sweep import bam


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


def _region(interval: Interval) -> Callable[[float], View]:
    """Chen's §6.2: moving regions, each carried as a whole, in their depth order."""
    return region_sweep(interval.anchor, interval.other, interval.across.vectors)


METHODS: dict[str, Method] = {"bam": bam, "foa": _foa, "boa": _boa, "region": _region}
