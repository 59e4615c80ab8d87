"""Encoding one closed group. It depends on nothing outside its own frames."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import count

import numpy as np

from mcwv.bitstream.allocation import RatedUnits, build_layers
from mcwv.bitstream.layers import LayeredGroup
from mcwv.bitstream.model import GroupPlan, StreamHeader
from mcwv.codec.decoder.motion import decode_predictions, temporal_filter
from mcwv.codec.encoder.blocks import encode_plane
from mcwv.codec.encoder.continuity import Continuity
from mcwv.codec.encoder.depths import usual_depths, with_best_depths
from mcwv.codec.encoder.detail import detail_ratios
from mcwv.codec.encoder.first_pass import first_pass
from mcwv.codec.encoder.goal import Goal
from mcwv.codec.encoder.importance import (
    QualityModel,
    plane_weights,
    usual_plane_weights,
)
from mcwv.codec.encoder.lookahead import look_ahead
from mcwv.codec.encoder.motion import encode_motion
from mcwv.codec.encoder.search.embedded import EmbeddedMotion
from mcwv.codec.encoder.search.rate_model import NOTHING, RateCurve
from mcwv.codec.encoder.search.scene import SearchGroup
from mcwv.codec.encoder.settings import Settings
from mcwv.codec.encoder.smoothing import with_best_smoothing
from mcwv.codec.encoder.trial import choose_anchoring
from mcwv.codec.encoder.update_limit import with_best_limit
from mcwv.codec.runtime.workers import Workers
from mcwv.codec.spatial.texture import TextureCoding
from mcwv.codec.temporal.filters import FILTERS
from mcwv.codec.temporal.planes import sampling_of, to_planes
from mcwv.codec.temporal.subbands import Subbands
from mcwv.sequences.format import Frame

# float32 [frame][plane]
Planes = Sequence[Sequence[np.ndarray]]


@dataclass(frozen=True)
class GroupTask:
    """A group's frames, the first of which is number `position` of the stream."""

    header: StreamHeader
    settings: Settings
    position: int
    frames: list[Frame]


def encode_group(
    task: GroupTask, workers: Workers, progress: Callable[[int], None] = lambda _: None
) -> LayeredGroup:
    """Motion, lifting, spatial transform, block coding and layers."""
    header, video = task.header, task.header.source
    goal = Goal(task.settings, header, task.position, task.frames)
    planes = workers.map(lambda frame: to_planes(frame, video), task.frames)

    done = count(task.position + 1)
    scene, continuity = look_ahead(goal, planes, workers, lambda: progress(next(done)))
    plan, motion = _find_motion(goal, scene, continuity)
    predictions = decode_predictions(header, plan, [item.data for item in motion])
    measures, slope = scene.preset.measures, scene.slope
    if measures and FILTERS[header.lifting].has_limit:
        plan = with_best_limit(header, plan, predictions, scene.luma, slope, workers)
    del scene  # its flows and copies take memory

    lifting = temporal_filter(header, plan, predictions)
    lifting.analyse(Subbands(dict(enumerate(planes)), sampling_of(video), header.lossless), workers)

    responses = continuity.weights(plan.frames)[:, None] * lifting.responses()
    gains, texture = responses.sum(axis=0), TextureCoding(header, plan)
    if measures:
        weights = np.outer(gains, usual_plane_weights(video))
        texture = with_best_depths(texture, planes, weights, slope, workers)
    curves = workers.map(lambda frame: _transform(texture, frame, planes), range(plan.frames))

    luma = [frame[0] for frame in curves]
    importance = QualityModel(responses, luma, planes[0][0].size, continuity.cuts).importance(slope)
    weights = np.outer(importance.weights[0], plane_weights(video, curves, gains, slope))
    details = detail_ratios(header, plan, predictions)
    places = list(np.ndindex(weights.shape))

    def code(least_slope: float) -> LayeredGroup:
        def encode(place: tuple[int, ...]) -> RatedUnits:
            frame, index = place
            blocks = encode_plane(
                texture,
                planes[frame][index],
                frame,
                index,
                weights[place],
                least_slope,
                details[frame],
            )
            return importance.reweighted(blocks, frame)

        group = build_layers(texture.plan, motion, workers.map(encode, places), least_slope)
        return (
            with_best_smoothing(header, group, task.frames, slope, workers) if measures else group
        )

    weighted = (
        curves[frame][index].weighted(float(weights[frame, index])) for frame, index in places
    )
    return goal.meet(sum(weighted, NOTHING), code, workers)


def _find_motion(
    goal: Goal, scene: SearchGroup, continuity: Continuity
) -> tuple[GroupPlan, list[EmbeddedMotion]]:
    plan = GroupPlan(
        position=goal.position,
        frames=len(scene.luma),
        shown=range(len(scene.luma)),
        depths=usual_depths(scene.luma[0].shape, scene.hierarchy.levels),
        anchoring=choose_anchoring(scene, goal.header, goal.settings),
        unpredicted=scene.hierarchy.unpredicted,
        exposures=continuity.exposures,
        motion_order=goal.settings.motion_order,
    )
    if scene.preset.two_pass:
        scene = first_pass(scene, goal.header, plan)
    return encode_motion(scene, goal.header, plan)


def _transform(texture: TextureCoding, frame: int, planes: Planes) -> list[RateCurve]:
    """Transform one temporal subband's planes in place, and give their curves at 8-bit scale."""
    curves = []
    for index, plane in enumerate(planes[frame]):
        texture.analyse(plane, frame, index)
        curve = RateCurve.of(plane, texture.depth(frame, index), texture.header.lossless)
        curves.append(curve.weighted(1 / texture.unit**2))
    return curves
