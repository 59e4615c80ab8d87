"""Encoding one closed group. It depends on nothing but its task."""

from collections.abc import Callable
from dataclasses import replace

from mcwv.bitstream.layers import LayeredGroup
from mcwv.codec.encoder.lookahead.task import GroupTask
from mcwv.codec.encoder.motion.group import find_motion
from mcwv.codec.encoder.rate.allocation import build_layers
from mcwv.codec.encoder.rate.error_model import ErrorModel
from mcwv.codec.encoder.rate.goal import goal_of
from mcwv.codec.encoder.rate.pricing import price_motion
from mcwv.codec.encoder.rate.quality import with_quality
from mcwv.codec.encoder.texture.group import subband_coder
from mcwv.codec.encoder.texture.smoothing import best_smoothing
from mcwv.codec.runtime.workers import Workers


def encode_group(
    task: GroupTask, workers: Workers, progress: Callable[[int], None] = lambda _: None
) -> LayeredGroup:
    """Motion; lifting, the spatial transform and block coding; layers; the cuts' quality."""
    plan, units = find_motion(task, workers, progress)
    coder = subband_coder(task, plan, units, workers)
    plan, curve = coder.texture.plan, coder.curve()
    weights = task.source.continuity.weights(plan.frames)
    motion = price_motion(units, coder.responses.gains, weights, curve)

    goal, smoothing, cut = goal_of(task, curve, workers), None, None
    while cut is None:  # more than once only if the goal needs more than the curve promised
        blocks, errors = coder.code(goal.least_slope, workers)
        group = build_layers(plan, motion, blocks, goal.least_slope)
        if smoothing is None:
            smoothing = best_smoothing(task, group, workers)
        cut = goal.cut(replace(group, plan=replace(plan, smoothing=smoothing)))

    model = ErrorModel(task.header, cut, errors, motion, coder.responses.matrix)
    return with_quality(model, task.source.frames, workers, measures=task.preset.measures)
