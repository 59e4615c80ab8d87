"""The first pass, which finds the frames that each temporal level will really predict from.

Above the finest level, lifting works on low-pass frames, which have less noise than the source's.
Motion is searched coarse levels first, before those exist, so a quick search stands in for it.
"""

from dataclasses import replace

from mcwv.bitstream.model import GroupPlan, StreamHeader
from mcwv.codec.decoder.motion import temporal_filter
from mcwv.codec.encoder.motion import try_motion
from mcwv.codec.encoder.search.presets import PRESETS
from mcwv.codec.encoder.search.scene import SearchGroup
from mcwv.codec.runtime.schedule import Schedule
from mcwv.codec.temporal.prediction import Sampling
from mcwv.codec.temporal.subbands import Subbands


def first_pass(scene: SearchGroup, header: StreamHeader, plan: GroupPlan) -> SearchGroup:
    """`scene` with the luma that enters each level above the finest."""
    quick = replace(scene, preset=PRESETS["medium"], searched=lambda: None)
    lifting = temporal_filter(header, plan, try_motion(quick, header, plan)[0])

    planes = {frame: [luma.copy()] for frame, luma in enumerate(scene.luma)}
    subbands, lifted = Subbands(planes, Sampling(), reversible=False), {}
    lifting.analyse(subbands, scene.workers)
    for level in range(scene.hierarchy.levels, 1, -1):
        Schedule(lifting.synthesis(subbands, level), scene.workers).run_all()
        frames = range(0, scene.hierarchy.frames, 1 << level - 1)
        lifted[level] = {frame: planes[frame][0].copy() for frame in frames}
    return replace(scene, lifted=lifted)
