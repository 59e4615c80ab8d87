"""Encoding one closed group. It depends on nothing but its task."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import count

from mcwv.bitstream.geometry import LARGE_PICTURE
from mcwv.bitstream.layers import LayeredGroup
from mcwv.bitstream.model import GroupPlan, StreamHeader
from mcwv.codec.decoder.digest import Digest
from mcwv.codec.decoder.motion import (
    decode_predictions,
    hierarchy_of,
    temporal_filter,
    with_short_filters,
)
from mcwv.codec.encoder.lookahead.budget import Budget
from mcwv.codec.encoder.lookahead.lookahead import look_ahead
from mcwv.codec.encoder.lookahead.source import SourceGroup
from mcwv.codec.encoder.lookahead.spool import plane_spool
from mcwv.codec.encoder.motion.first_pass import first_pass
from mcwv.codec.encoder.motion.motion import encode_motion
from mcwv.codec.encoder.motion.trial import choose_anchoring
from mcwv.codec.encoder.rate.allocation import build_layers
from mcwv.codec.encoder.rate.error_model import BlockErrors, ErrorModel
from mcwv.codec.encoder.rate.goal import Goal
from mcwv.codec.encoder.rate.pricing import price_motion
from mcwv.codec.encoder.rate.quality import with_quality
from mcwv.codec.encoder.rate.responses import measure_responses
from mcwv.codec.encoder.search.coded import CodedMotion
from mcwv.codec.encoder.search.presets import PRESETS
from mcwv.codec.encoder.settings import Settings
from mcwv.codec.encoder.texture.depths import usual_depths
from mcwv.codec.encoder.texture.sample import Sampler
from mcwv.codec.encoder.texture.smoothing import best_smoothing
from mcwv.codec.encoder.texture.subbands import SubbandCoder
from mcwv.codec.encoder.texture.update_limit import with_best_limit
from mcwv.codec.encoder.tuning import tuning_for
from mcwv.codec.runtime.workers import Workers
from mcwv.codec.spatial.texture import TextureCoding
from mcwv.codec.temporal.filters import FILTERS


@dataclass(frozen=True)
class GroupTask:
    """All that the encoding of one group depends on."""

    header: StreamHeader
    settings: Settings
    source: SourceGroup
    budget: Budget


def encode_group(
    task: GroupTask, workers: Workers, progress: Callable[[int], None] = lambda _: None
) -> LayeredGroup:
    """Motion, lifting, spatial transform, block coding and layers."""
    header, source = task.header, task.source
    done = count(source.position + 1)
    plan, motion = _find_motion(task, workers, lambda: progress(next(done)))
    coder = _subband_coder(task, plan, motion, workers)
    weights, curve = source.continuity.weights(plan.frames), coder.curve()
    motion = price_motion(motion, coder.responses.gains, weights, curve)
    layering = _Layering(task, coder, motion, workers)
    group = Goal(task.settings, header, source, task.budget).meet(curve, layering, workers)
    model = ErrorModel(header, group, layering.errors, motion, coder.responses.matrix)
    measures = PRESETS[task.settings.preset].measures
    return with_quality(model, source.frames, workers, measures=measures)


class _Layering:
    """Codes a group down to a slope, and again if its goal needs it deeper.

    `errors` are those of the latest coding, which holds all the others.
    """

    def __init__(
        self, task: GroupTask, coder: SubbandCoder, motion: list[CodedMotion], workers: Workers
    ) -> None:
        self._task, self._coder, self._motion, self._workers = task, coder, motion, workers
        self._smoothing = None if PRESETS[task.settings.preset].measures else 0.0
        self.errors: list[BlockErrors] = []

    def __call__(self, least_slope: float) -> LayeredGroup:
        task, plan = self._task, self._coder.texture.plan
        blocks, self.errors = self._coder.code(least_slope, self._workers)
        group = build_layers(plan, self._motion, blocks, least_slope)
        if self._smoothing is None:
            self._smoothing = best_smoothing(
                task.header,
                group,
                task.source.frames,
                task.budget.motion_slope,
                self._coder.tuning,
                self._workers,
            )
        return replace(group, plan=replace(plan, smoothing=self._smoothing))


def _find_motion(
    task: GroupTask, workers: Workers, searched: Callable[[], None]
) -> tuple[GroupPlan, list[CodedMotion]]:
    header, source = task.header, task.source
    scene = look_ahead(source, task.settings, task.budget.motion_slope, workers, searched)
    plan = GroupPlan(
        position=source.position,
        frames=scene.hierarchy.frames,
        shown=range(scene.hierarchy.frames),
        depths=usual_depths(
            header.source.plane_shapes[0], scene.hierarchy.levels, header.source.rgb
        ),
        anchoring=choose_anchoring(scene, header, task.settings),
        unpredicted=scene.hierarchy.unpredicted,
        exposures=source.continuity.exposures,
        motion_order=task.settings.motion_order,
        root=scene.hierarchy.root,
        first_update=scene.hierarchy.first_update,
        digest=Digest(source.frames).value if header.lossless else 0,
    )
    with plane_spool() as spool:
        if scene.preset.two_pass:
            scene = first_pass(scene, header, plan, spool)
        return encode_motion(scene, header, plan)


def _subband_coder(
    task: GroupTask, plan: GroupPlan, motion: list[CodedMotion], workers: Workers
) -> SubbandCoder:
    """Choose the update's limit and the spatial depths along the motion that a decoder gets."""
    header, source, slope = task.header, task.source, task.budget.motion_slope
    predictions = decode_predictions(header, plan, [item.data for item in motion], workers.threads)
    measures = PRESETS[task.settings.preset].measures
    if measures and FILTERS[header.lifting].has_limit:
        plan = with_best_limit(header, plan, predictions, source.pictures(0)[0], slope, workers)
    tuning = tuning_for(task.settings.tune, header.source)
    sampler = Sampler(header, source, hierarchy_of(header, plan), predictions, tuning)
    large = header.source.width * header.source.height > LARGE_PICTURE
    if large and not FILTERS[header.lifting].chained:
        plan = replace(plan, short_filter_levels=sampler.short_filter_levels(workers))
        predictions = with_short_filters(predictions, plan.short_filter_levels)
    lifting = temporal_filter(header, plan, predictions)
    weights = source.continuity.weights(plan.frames)
    responses = measure_responses(lifting, predictions, weights, workers)
    sample = sampler.take(plan, slope / responses.gains, workers, depths=measures)
    responses = responses.limited(sample.updated)
    texture = TextureCoding(header, sample.plan)
    return SubbandCoder(source, texture, lifting, responses, sample.curves, slope, tuning)
