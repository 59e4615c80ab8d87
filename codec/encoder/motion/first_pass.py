"""The first pass, which finds the frames that each temporal level will really predict from.

Above the finest level, lifting works on low-pass frames, which have less noise than the source's.
Motion is searched coarse levels first, before those exist, so a quick search stands in for it.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from mcwv.bitstream.model import GroupPlan, StreamHeader
from mcwv.codec.decoder.motion import temporal_filter
from mcwv.codec.encoder.lookahead.spool import PlaneSpool, Slot
from mcwv.codec.encoder.motion.motion import try_motion
from mcwv.codec.encoder.search.presets import preset_for
from mcwv.codec.encoder.search.scene import SearchGroup
from mcwv.codec.encoder.texture.window import lift
from mcwv.codec.runtime.lazy import Lazy
from mcwv.codec.temporal.prediction import Sampling


def first_pass(
    scene: SearchGroup, header: StreamHeader, plan: GroupPlan, spool: PlaneSpool
) -> SearchGroup:
    """`scene` with the luma that enters each level above the finest, which `spool` holds."""
    quick = replace(scene, preset=preset_for("medium", scene.shape), searched=lambda: None)
    lifting = temporal_filter(header, plan, try_motion(quick, header, plan)[0])
    slots: dict[tuple[int, int], Slot] = {}

    def keep(level: int, frame: int, planes: list[np.ndarray]) -> None:
        slots[level, frame] = spool.put(planes[0].astype(np.float16))

    def kept(level: int, frame: int) -> np.ndarray:
        return spool.get(slots[level, frame]).astype(np.float32)

    def read(frame: int) -> list[np.ndarray]:
        return [scene.luma[frame].copy()]

    lift(lifting, read, lambda *_: None, (Sampling(), False), scene.workers, keep)
    levels, room = range(2, plan.levels + 1), 2 * scene.workers.threads
    return replace(scene, lifted={n: Lazy(plan.frames, partial(kept, n), room) for n in levels})
