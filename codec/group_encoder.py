"""Encoding one closed group. It depends on nothing outside its own frames."""

from dataclasses import dataclass

import numpy as np

from mcwv.bitstream.allocation import build_layers
from mcwv.bitstream.layers import LayeredGroup
from mcwv.bitstream.model import AnchoringMode, GroupPlan, StreamHeader
from mcwv.codec.anchoring.protocol import Flows, Scene
from mcwv.codec.depths import usual_depths, with_best_depths
from mcwv.codec.embedded import EmbeddedMotion
from mcwv.codec.goal import Goal
from mcwv.codec.motion.flow import OpticalFlows
from mcwv.codec.motion.given import GivenFlows
from mcwv.codec.motion.group import decode_motion, encode_motion
from mcwv.codec.planes import at_eight_bits, plane_kinds, to_planes
from mcwv.codec.presets import PRESETS
from mcwv.codec.probe import Probe
from mcwv.codec.rate_model import NOTHING, Census
from mcwv.codec.settings import AUTO, Settings
from mcwv.codec.temporal.filters import temporal_filter
from mcwv.codec.temporal.gains import synthesis_gains
from mcwv.codec.temporal.hierarchy import Hierarchy
from mcwv.codec.temporal.lifting import Subbands
from mcwv.codec.texture import Texture
from mcwv.codec.workers import Workers
from mcwv.sequences.format import Frame

# What a chroma sample's squared error counts for, beside a luma sample's.
_CHROMA_WEIGHT = 3.0


@dataclass(frozen=True)
class GroupTask:
    """A group's frames, the first of which is number `position` of the stream."""

    header: StreamHeader
    settings: Settings
    position: int
    frames: list[Frame]


def encode_group(task: GroupTask, workers: Workers) -> LayeredGroup:
    """Motion, lifting, spatial transform, block coding and layers."""
    header, video = task.header, task.header.source
    goal = Goal(task.settings, video, task.position, len(task.frames))
    planes = workers.map(lambda frame: to_planes(frame, video), task.frames)

    plan, motion, slope = _find_motion(task, planes, goal, workers)

    lifting = temporal_filter(header, decode_motion(header, plan, [item.data for item in motion]))
    lifting.analyse(Subbands(dict(enumerate(planes)), plane_kinds(video), header.lossless), workers)

    weights = np.outer(lifting.gains(), (1, _CHROMA_WEIGHT, _CHROMA_WEIGHT))
    texture = with_best_depths(Texture(header, plan), planes, weights, slope, workers)
    return _code_texture(texture, planes, weights, motion, goal, workers)


def _find_motion(
    task: GroupTask, planes: list[list[np.ndarray]], goal: Goal, workers: Workers
) -> tuple[GroupPlan, list[EmbeddedMotion], float]:
    scene = _scene(task, planes, goal, workers)
    anchoring = AnchoringMode(
        "target" if task.settings.anchoring == AUTO else task.settings.anchoring
    )
    motion = encode_motion(scene, anchoring, task.header.regions)
    plan = GroupPlan(
        position=task.position,
        frames=len(planes),
        shown=range(len(planes)),
        depths=usual_depths(scene.luma[0].shape, scene.hierarchy.levels),
        anchoring=anchoring,
        unpredicted=scene.hierarchy.unpredicted,
        motion_levels=tuple(item.level for item in motion),
    )
    return plan, motion, scene.slope


def _scene(task: GroupTask, planes: list[list[np.ndarray]], goal: Goal, workers: Workers) -> Scene:
    settings, preset = task.settings, PRESETS[task.settings.preset]
    scaled = [[at_eight_bits(plane, task.header.source) for plane in frame] for frame in planes]
    luma = [frame[0] for frame in scaled]
    flows = _flows(task, luma, workers)
    probe = Probe(luma, flows, workers)
    slope = goal.motion_slope(probe.census())
    hierarchy = Hierarchy(len(planes), probe.unpredicted(slope))
    return Scene(
        luma,
        hierarchy,
        flows,
        slope,
        synthesis_gains(hierarchy, update=1),
        workers,
        settings.motion_order,
        preset,
        chroma=[frame[1:] for frame in scaled],
        repaired=settings.regions != "off",
    )


def _flows(task: GroupTask, luma: list[np.ndarray], workers: Workers) -> Flows:
    if task.settings.flow_dir is not None:
        return GivenFlows(task.settings.flow_dir, task.position, luma[0].shape)
    preset = PRESETS[task.settings.preset]
    flows = OpticalFlows(luma, preset.flow_pixels, preset.flow_refinements)
    flows.prepare(workers)
    return flows


def _code_texture(
    texture: Texture,
    planes: list[list[np.ndarray]],
    weights: np.ndarray,
    motion: list[EmbeddedMotion],
    goal: Goal,
    workers: Workers,
) -> LayeredGroup:
    places = [(frame, index) for frame in range(len(planes)) for index in range(len(planes[0]))]

    def transform(place: tuple[int, int]) -> Census:
        frame, index = place
        texture.analyse(planes[frame][index], frame, index)
        depth, scale = texture.depth(frame, index), weights[place] / texture.unit**2
        return Census.of(planes[frame][index], depth, scale, texture.header.lossless)

    def code(least_slope: float) -> LayeredGroup:
        blocks = workers.map(
            lambda place: texture.encode(
                planes[place[0]][place[1]], *place, weights[place], least_slope
            ),
            places,
        )
        return build_layers(texture.plan, motion, blocks, least_slope)

    return goal.meet(texture.header, sum(workers.map(transform, places), NOTHING), code)
