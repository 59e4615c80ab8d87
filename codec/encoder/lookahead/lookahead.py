"""The look-ahead within a group, before motion is searched: flow and the temporal hierarchy."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from mcwv.codec.encoder.lookahead.given import GivenFlows
from mcwv.codec.encoder.lookahead.lookahead_model import group_model
from mcwv.codec.encoder.lookahead.masks import read_objects
from mcwv.codec.encoder.lookahead.source import SourceGroup
from mcwv.codec.encoder.search.presets import preset_for
from mcwv.codec.encoder.search.pyramid import BlockFlows
from mcwv.codec.encoder.search.scene import Flows, SearchGroup
from mcwv.codec.encoder.settings import Settings
from mcwv.codec.encoder.tuning import tuning_for
from mcwv.codec.runtime.workers import Workers


def look_ahead(
    source: SourceGroup,
    settings: Settings,
    slope: float,
    workers: Workers,
    searched: Callable[[], None],
) -> SearchGroup:
    """A group as the motion searches see it, at `slope`."""
    (luma, chroma), shape = source.pictures(workers.threads), source.video.plane_shapes[0]
    first = settings.first_frame + source.position
    numbers = range(first, first + len(luma))
    flows = _flows(source, settings, luma, workers)
    preset = preset_for(settings.preset, shape)
    model = group_model(source, preset, luma, flows, workers)
    model = replace(model, hierarchy=replace(model.hierarchy, unpredicted=model.unpredicted(slope)))
    return SearchGroup(
        luma,
        model.hierarchy,
        flows,
        slope,
        model.gains,
        workers,
        preset,
        chroma=chroma,
        tuning=tuning_for(settings.tune, source.video),
        repaired=settings.regions != "off",
        searched=searched,
        masks=read_objects(settings.masks_dir, numbers, shape) if settings.masks_dir else (),
    )


def _flows(
    source: SourceGroup, settings: Settings, luma: Sequence[np.ndarray], workers: Workers
) -> Flows:
    flows = BlockFlows(luma, preset_for(settings.preset, source.video.plane_shapes[0]).flow_pixels)
    if settings.flow_dir is not None:
        shape = source.video.plane_shapes[0]
        return GivenFlows(settings.flow_dir, settings.first_frame, source.position, shape, flows)
    flows.prepare(source.hierarchy, workers)
    return flows
