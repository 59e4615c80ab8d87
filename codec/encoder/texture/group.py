"""Choosing how a group is lifted and transformed, along the motion that a decoder gets."""

from collections.abc import Sequence
from dataclasses import replace

from mcwv.bitstream.geometry import is_large
from mcwv.bitstream.model import GroupPlan
from mcwv.codec.decoder.motion import (
    decode_predictions,
    hierarchy_of,
    temporal_filter,
    with_short_filters,
)
from mcwv.codec.encoder.lookahead.task import GroupTask
from mcwv.codec.encoder.rate.responses import measure_responses
from mcwv.codec.encoder.search.coded import CodedMotion
from mcwv.codec.encoder.texture.sample import Sampler
from mcwv.codec.encoder.texture.subbands import SubbandCoder
from mcwv.codec.encoder.texture.update_limit import with_best_limit
from mcwv.codec.runtime.workers import Workers
from mcwv.codec.spatial.texture import TextureCoding
from mcwv.codec.temporal.filters import FILTERS


def subband_coder(
    task: GroupTask, plan: GroupPlan, motion: Sequence[CodedMotion], workers: Workers
) -> SubbandCoder:
    """A coder whose plan has the update's limit, the levels with short filters, and the depths."""
    header, source, slope = task.header, task.source, task.budget.motion_slope
    predictions = decode_predictions(header, plan, [unit.data for unit in motion], workers.threads)
    if task.preset.measures and FILTERS[header.lifting].has_limit:
        plan = with_best_limit(header, plan, predictions, source.pictures(0)[0], slope, workers)

    sampler = Sampler(header, source, hierarchy_of(header, plan), predictions, task.tuning)
    if is_large(header.source.plane_shapes[0]) and not FILTERS[header.lifting].chained:
        plan = replace(plan, short_filter_levels=sampler.short_filter_levels(workers))
        predictions = with_short_filters(predictions, plan.short_filter_levels)

    lifting = temporal_filter(header, plan, predictions)
    weights = source.continuity.weights(plan.frames)
    responses = measure_responses(lifting, predictions, weights, workers)
    sample = sampler.take(plan, slope / responses.gains, workers, depths=task.preset.measures)
    texture, responses = TextureCoding(header, sample.plan), responses.limited(sample.updated)
    return SubbandCoder(source, texture, lifting, responses, sample.curves, slope, task.tuning)
