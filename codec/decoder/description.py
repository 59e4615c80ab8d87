"""What a stream says of each frame's motion: trajectories, masks and depth order."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mcwv.codec.anchoring.predictors import Predictors
from mcwv.codec.decoder.group import DecodedGroup
from mcwv.codec.decoder.motion import decode_predictors
from mcwv.codec.dense.fields.foreground import depth_order_by_motion
from mcwv.codec.temporal.field import LEFT, RIGHT, cell_size
from mcwv.codec.temporal.hierarchy import Target
from mcwv.codec.temporal.prediction import Prediction
from mcwv.codec.vision.grids import length

# What a cell loses in the depth order if a reference does not see it. Unusual motion gains up to
# half, and meeting a discontinuity in the next frame up to 1.
COVERED = np.float32(0.25)


@dataclass(frozen=True)
class Description:
    """A frame's cells, at the decoded size and frame rate.

    `vectors` is float32 [way, row, column, (x, y)] in pixels, to the frame before and the one
    after. They come from references that are `reach` frames away. `base` is the same for the base
    field, if the stream has one. `depth_order` is float32 [row, column], higher in front.
    """

    vectors: np.ndarray
    reach: int
    base: np.ndarray | None
    depth_order: np.ndarray


class GroupDescription:
    """The descriptions of a group's frames, best asked for in time order."""

    def __init__(self, decoded: DecodedGroup) -> None:
        self._header, self._group, self._motion = decoded.header, decoded.group, decoded.motion
        self._targets = {target.frame: target for target in decoded.motion.hierarchy.targets}
        self._scale = 1 << self._header.size_shift
        self._spacing = cell_size(self._header.format.plane_shapes[0]) * self._scale
        self.end = decoded.group.plan.end

    def at(self, position: int) -> Description | None:
        """The frame that the stream shows at `position`; None if it is not a target here."""
        plan = self._group.plan
        if not plan.position <= position < plan.end:
            return None
        target = self._targets.get(plan.shown[position - plan.position])
        if target is None or target.level <= self._header.rate_shift:
            return None
        prediction, where = self._motion.prediction(target), (self._motion.shape, self._spacing)
        sides = range(len(target.references))
        coded = [prediction.vectors(side, *where) for side in sides]
        seen = [prediction.uses(side, *where) for side in sides]
        if target.right is not None:  # a vector to a reference that is not used means nothing
            coded = [np.where(seen[s][..., None], coded[s], -coded[1 - s]) for s in sides]
        reach = 1 << target.level - 1 - self._header.rate_shift
        vectors, base = self._stepped(target, coded, reach), self._base(target, reach)
        if base is None:
            depth_order = depth_order_by_motion(vectors[1])
        else:
            unusual = length(vectors[1] - base[1])
            depth_order = unusual / (2 * unusual + 2)
        return Description(vectors, reach, base, depth_order - COVERED * ~np.all(seen, axis=0))

    def _stepped(self, target: Target, coded: list[np.ndarray], reach: int) -> np.ndarray:
        """One frame each way in time, on the parabola through a target and its references."""
        left, right = coded[LEFT], coded[RIGHT] if len(coded) > 1 else -coded[LEFT]
        velocity = (right - left) / (2 * reach) * (1 if target.left < target.frame else -1)
        curve = (right + left) / (2 * reach * reach)
        return np.stack([curve - velocity, curve + velocity]) / self._scale

    def _base(self, target: Target, reach: int) -> np.ndarray | None:
        if self._predictors is None or not self._predictors.anchoring.has_base_fields:
            return None
        shape = self._motion.shape
        field = Prediction(self._predictors.anchor(target, np.empty(0)).base, cell_size(shape), 0)
        sides = range(len(target.references))
        return self._stepped(target, [field.vectors(s, shape, self._spacing) for s in sides], reach)

    @cached_property
    def _predictors(self) -> Predictors | None:
        if not self._header.capabilities.cell_motion:
            return None
        return decode_predictors(self._header, self._group.plan, self._group.motion)
