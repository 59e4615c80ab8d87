"""Encoding one closed group. It depends on nothing outside its own frames."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import count

import numpy as np

from mcwv.bitstream.allocation import RatedUnits, build_layers
from mcwv.bitstream.layers import LayeredGroup
from mcwv.bitstream.model import GroupPlan, StreamHeader
from mcwv.codec.decoder.motion import decode_motion
from mcwv.codec.encoder.blocks import encode_plane
from mcwv.codec.encoder.continuity import Continuity
from mcwv.codec.encoder.depths import usual_depths, with_best_depths
from mcwv.codec.encoder.first_pass import first_pass
from mcwv.codec.encoder.goal import Goal
from mcwv.codec.encoder.importance import Importance, QualityModel, plane_weights
from mcwv.codec.encoder.lookahead import look_ahead
from mcwv.codec.encoder.motion import encode_motion
from mcwv.codec.encoder.rate_model import NOTHING, RateCurve
from mcwv.codec.encoder.search.embedded import EmbeddedMotion
from mcwv.codec.encoder.search.presets import PRESETS
from mcwv.codec.encoder.search.scene import SearchGroup
from mcwv.codec.encoder.settings import Settings
from mcwv.codec.encoder.trial import choose_anchoring
from mcwv.codec.format1.temporal.lifting import Subbands
from mcwv.codec.runtime.workers import Workers
from mcwv.codec.spatial.texture import TextureCoding
from mcwv.codec.temporal.planes import plane_kinds, to_planes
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
    slope = scene.slope
    del scene  # its flows and copies take memory

    lifting = decode_motion(header, plan, [item.data for item in motion]).lifting
    lifting.analyse(Subbands(dict(enumerate(planes)), plane_kinds(video), header.lossless), workers)

    responses = continuity.weights(plan.frames)[:, None] * lifting.responses()
    weights = np.outer(responses.sum(axis=0), plane_weights(video))
    texture = TextureCoding(header, plan)
    if PRESETS[task.settings.preset].measures:
        texture = with_best_depths(texture, planes, weights, slope, workers)
    curves = workers.map(lambda frame: _transform(texture, frame, planes), range(plan.frames))

    luma = [frame[0] for frame in curves]
    importance = QualityModel(responses, luma, planes[0][0].size, continuity.cuts).importance(slope)
    return _code(texture, planes, curves, importance, motion, goal, workers)


def _find_motion(
    goal: Goal, scene: SearchGroup, continuity: Continuity
) -> tuple[GroupPlan, list[EmbeddedMotion]]:
    anchoring = choose_anchoring(scene, goal.header, goal.settings)
    if scene.preset.two_pass:
        scene = first_pass(scene, goal.header, anchoring)
    motion = encode_motion(scene, anchoring, goal.header)
    plan = GroupPlan(
        position=goal.position,
        frames=len(scene.luma),
        shown=range(len(scene.luma)),
        depths=usual_depths(scene.luma[0].shape, scene.hierarchy.levels),
        anchoring=anchoring,
        unpredicted=scene.hierarchy.unpredicted,
        motion_levels=tuple(item.level for item in motion),
        exposures=continuity.exposures,
    )
    return plan, motion


def _transform(texture: TextureCoding, frame: int, planes: Planes) -> list[RateCurve]:
    """Transform one temporal subband's planes in place, and give their curves at 8-bit scale."""
    curves = []
    for index, plane in enumerate(planes[frame]):
        texture.analyse(plane, frame, index)
        curve = RateCurve.of(plane, texture.depth(frame, index), texture.header.lossless)
        curves.append(curve.weighted(1 / texture.unit**2))
    return curves


def _code(
    texture: TextureCoding,
    planes: Planes,
    curves: list[list[RateCurve]],
    importance: Importance,
    motion: list[EmbeddedMotion],
    goal: Goal,
    workers: Workers,
) -> LayeredGroup:
    weights = np.outer(importance.weights[0], plane_weights(texture.header.source))
    places = [(frame, index) for frame in range(len(planes)) for index in range(len(planes[0]))]

    def code(least_slope: float) -> LayeredGroup:
        def encode(place: tuple[int, int]) -> RatedUnits:
            frame, index = place
            blocks = encode_plane(
                texture, planes[frame][index], frame, index, weights[place], least_slope
            )
            return importance.reweighted(blocks, frame)

        return build_layers(texture.plan, motion, workers.map(encode, places), least_slope)

    weighted = (curves[frame][index].weighted(weights[frame, index]) for frame, index in places)
    return goal.meet(sum(weighted, NOTHING), code, workers)
