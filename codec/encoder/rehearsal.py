"""Finding the frames that each temporal level will really predict from.

Above the finest level, lifting works on low-pass frames, which have less noise than the source's.
Motion is searched coarse levels first, before those exist, so a quick search stands in for it.
"""

from dataclasses import replace

from mcwv.bitstream.model import AnchoringMode, GroupPlan, StreamHeader
from mcwv.codec.anchoring.protocol import Scene
from mcwv.codec.decoder.motion import decode_motion, encode_motion
from mcwv.codec.encoder.search.presets import PRESETS
from mcwv.codec.runtime.schedule import Schedule
from mcwv.codec.temporal.filters import temporal_filter
from mcwv.codec.temporal.lifting import Subbands
from mcwv.codec.temporal.prediction import PlaneKind


def rehearsed(scene: Scene, header: StreamHeader, anchoring: AnchoringMode) -> Scene:
    """`scene` with the luma that enters each level above the finest."""
    quick = replace(scene, preset=PRESETS["medium"], searched=lambda: None)
    parts = [item.data for item in encode_motion(quick, anchoring, header)]
    count = scene.hierarchy.frames
    plan = GroupPlan(0, count, range(count), (), anchoring, scene.hierarchy.unpredicted)
    lifting = temporal_filter(header, decode_motion(header, plan, parts))

    planes = {frame: [luma.copy()] for frame, luma in enumerate(scene.luma)}
    subbands, lifted = Subbands(planes, [PlaneKind()], reversible=False), {}
    lifting.analyse(subbands, scene.workers)
    for level in range(scene.hierarchy.levels, 1, -1):
        Schedule(lifting.synthesis(subbands, level), scene.workers).run_all()
        frames = range(0, count, 1 << level - 1)
        lifted[level] = {frame: planes[frame][0].copy() for frame in frames}
    return replace(scene, lifted=lifted)
