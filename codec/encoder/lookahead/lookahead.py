"""The look-ahead within a group, before motion is searched: flow and the temporal hierarchy."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from mcwv.codec.encoder.lookahead.given import GivenFlows
from mcwv.codec.encoder.lookahead.lookahead_model import group_model
from mcwv.codec.encoder.lookahead.masks import read_objects
from mcwv.codec.encoder.lookahead.task import GroupTask
from mcwv.codec.encoder.search.pyramid import BlockFlows
from mcwv.codec.encoder.search.scene import Flows, SearchGroup
from mcwv.codec.runtime.workers import Workers


def look_ahead(task: GroupTask, workers: Workers, searched: Callable[[], None]) -> SearchGroup:
    """A group as the motion searches see it."""
    source, settings, slope = task.source, task.settings, task.budget.motion_slope
    (luma, chroma), shape = source.pictures(workers.threads), source.video.plane_shapes[0]
    first = settings.first_frame + source.position
    numbers = range(first, first + len(luma))
    flows = _flows(task, luma, workers)
    model = group_model(source, task.preset, luma, flows, workers)
    model = replace(model, hierarchy=replace(model.hierarchy, unpredicted=model.unpredicted(slope)))
    return SearchGroup(
        luma,
        model.hierarchy,
        flows,
        slope,
        model.gains,
        workers,
        task.preset,
        chroma=chroma,
        tuning=task.tuning,
        repaired=settings.regions != "off",
        searched=searched,
        masks=read_objects(settings.masks_dir, numbers, shape) if settings.masks_dir else (),
    )


def _flows(task: GroupTask, luma: Sequence[np.ndarray], workers: Workers) -> Flows:
    source, settings, flows = task.source, task.settings, BlockFlows(luma, task.preset.flow_pixels)
    if settings.flow_dir is not None:
        shape = source.video.plane_shapes[0]
        return GivenFlows(settings.flow_dir, settings.first_frame, source.position, shape, flows)
    flows.prepare(source.hierarchy, workers)
    return flows
