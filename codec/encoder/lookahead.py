"""The look-ahead, before motion is searched: flow, fades, the slope and the temporal hierarchy."""

from collections.abc import Callable, Sequence

import cv2
import numpy as np

from mcwv.codec.encoder.continuity import Continuity, find_continuity
from mcwv.codec.encoder.given import GivenFlows
from mcwv.codec.encoder.goal import Goal
from mcwv.codec.encoder.lookahead_model import LookaheadModel
from mcwv.codec.encoder.puzzle.masks import read_objects
from mcwv.codec.encoder.search.presets import PRESETS
from mcwv.codec.encoder.search.pyramid import BlockFlows
from mcwv.codec.encoder.search.scene import Flows, SearchGroup
from mcwv.codec.runtime.workers import Workers
from mcwv.codec.temporal.exposure import remove_exposure
from mcwv.codec.temporal.hierarchy import Hierarchy
from mcwv.codec.temporal.planes import at_eight_bits
from mcwv.sequences.format import reduced

# The allocation holds up a group's last frames by about this much, and their motion must follow.
_TAIL = (1.5, 3.0)


def look_ahead(
    goal: Goal,
    planes: Sequence[Sequence[np.ndarray]],
    workers: Workers,
    searched: Callable[[], None],
) -> tuple[SearchGroup, Continuity]:
    """A group's scene and its continuity. Any exposures are taken out of `planes`."""
    settings, video = goal.settings, goal.header.source
    scaled = [[at_eight_bits(plane, video) for plane in frame] for frame in planes]
    luma = [frame[0] for frame in scaled]
    first = settings.first_frame + goal.position
    numbers = range(first, first + len(luma))
    masks = read_objects(settings.masks_dir, numbers, luma[0].shape) if settings.masks_dir else []
    flows = _flows(goal, luma)

    # Normalising rounds, and given flows need not link every pair of neighbours.
    blind = settings.lossless or flows.given
    continuity = Continuity() if blind else find_continuity(luma, flows, workers)
    for frame, exposure in enumerate(continuity.exposures):
        remove_exposure(planes[frame], exposure, 1 << video.bit_depth - 8)
        if scaled[frame][0] is not planes[frame][0]:
            remove_exposure(scaled[frame], exposure, 1)
    if continuity.exposures:
        flows = _flows(goal, luma)

    weights = continuity.weights(len(luma))
    weights[-len(_TAIL) :] *= _TAIL[-len(luma) :]
    model = LookaheadModel(luma, weights, flows, workers)
    slope = goal.motion_slope(model.curve())
    hierarchy = Hierarchy(len(luma), model.unpredicted(slope))
    scene = SearchGroup(
        luma,
        hierarchy,
        flows,
        slope,
        model.gains(hierarchy),
        workers,
        PRESETS[settings.preset],
        chroma=[[_half_size(plane, luma[0].shape) for plane in frame[1:]] for frame in scaled],
        repaired=settings.regions != "off",
        searched=searched,
        masks=masks,
    )
    return scene, continuity


def _flows(goal: Goal, luma: list[np.ndarray]) -> Flows:
    if goal.settings.flow_dir is not None:
        first = goal.settings.first_frame + goal.position
        return GivenFlows(goal.settings.flow_dir, first, luma[0].shape)
    return BlockFlows(luma, PRESETS[goal.settings.preset].flow_pixels)


def _half_size(chroma: np.ndarray, shape: tuple[int, int]) -> np.ndarray:
    """A chroma plane as in 4:2:0, beside luma of `shape`."""
    rows, columns = (reduced(length, 1) for length in shape)
    same = chroma.shape == (rows, columns)
    return chroma if same else cv2.resize(chroma, (columns, rows), interpolation=cv2.INTER_AREA)
