"""Finding a group's motion: the look-ahead, the choice of anchoring, and the search."""

from collections.abc import Callable
from itertools import count

from mcwv.bitstream.model import AnchoringMode, GroupPlan
from mcwv.codec.decoder.digest import Digest
from mcwv.codec.encoder.lookahead.lookahead import look_ahead
from mcwv.codec.encoder.lookahead.spool import plane_spool
from mcwv.codec.encoder.lookahead.task import GroupTask
from mcwv.codec.encoder.motion.first_pass import first_pass
from mcwv.codec.encoder.motion.motion import encode_motion
from mcwv.codec.encoder.motion.trial import choose_anchoring
from mcwv.codec.encoder.search.coded import CodedMotion
from mcwv.codec.encoder.texture.depths import usual_depths
from mcwv.codec.runtime.workers import Workers
from mcwv.codec.temporal.hierarchy import Hierarchy


def find_motion(
    task: GroupTask, workers: Workers, progress: Callable[[int], None]
) -> tuple[GroupPlan, list[CodedMotion]]:
    """The motion, and a plan that lists it. `progress` is told the stream's frames so far."""
    header, done = task.header, count(task.source.position + 1)
    scene = look_ahead(task, workers, lambda: progress(next(done)))
    plan = _first_plan(task, scene.hierarchy, choose_anchoring(scene, header, task.settings))
    with plane_spool() as spool:
        if scene.preset.two_pass:
            scene = first_pass(scene, header, plan, spool)
        return encode_motion(scene, header, plan)


def _first_plan(task: GroupTask, hierarchy: Hierarchy, anchoring: AnchoringMode) -> GroupPlan:
    source, video = task.source, task.header.source
    return GroupPlan(
        position=source.position,
        frames=hierarchy.frames,
        shown=range(hierarchy.frames),
        depths=usual_depths(video.plane_shapes[0], hierarchy.levels, video.rgb),
        anchoring=anchoring,
        unpredicted=hierarchy.unpredicted,
        exposures=source.continuity.exposures,
        motion_order=task.settings.motion_order,
        root=hierarchy.root,
        first_update=hierarchy.first_update,
        digest=Digest(source.frames).value if task.header.lossless else 0,
    )
