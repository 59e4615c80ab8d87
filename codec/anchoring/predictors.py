"""A target's predictor fields, from its base field and the resolved fields of other frames."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np

from mcwv.codec.anchoring.base_field import BaseField, BaseFields
from mcwv.codec.anchoring.borders import mask_borders
from mcwv.codec.anchoring.jerk import with_jerk
from mcwv.codec.anchoring.projection import Anchor, Route, colocate, project
from mcwv.codec.motion.cells import ANCHORED, BASE, SECOND, ZERO
from mcwv.codec.runtime.jit import inline, kernel
from mcwv.codec.runtime.simd import f32
from mcwv.codec.temporal.field import (
    FIELD_BITS,
    FULL,
    INTRA,
    LEFT,
    RIGHT,
    cell_grid,
    cell_size,
    entry,
)
from mcwv.codec.temporal.hierarchy import Hierarchy, Target

# The part of an anchor's acceleration that a curved trajectory takes. Block motion is noisy, and
# its differences more so.
_BEND = 0.5
# With cells this large, only the parent is projected. The second source is not worth the time.
_COLOCATING_CELL = 8
# In steps of a vector: further than an entry reaches, and well within an int32.
_FURTHEST = 1 << 16


class Anchoring(NamedTuple):
    """Which frames' fields predict a target's, and how.

    The first predictor always comes from the target's parent, and the second from the frame that
    `second` names. Unless it `projects`, their cells stay in place, and say nothing of visibility.
    If it `curves`, trajectories have the group's motion order; otherwise they are straight.
    """

    second: Callable[[Target], int]
    projects: bool = True
    curves: bool = False
    has_base_fields: bool = True


def other_reference(target: Target) -> int:
    """The reference that is not the parent. Its own vectors reach at least twice as far."""
    return 2 * target.frame - target.parent


@dataclass(frozen=True)
class Predictors:
    """The rule for one group, whose luma has `shape`."""

    anchoring: Anchoring
    motion_order: int
    hierarchy: Hierarchy
    shape: tuple[int, int]
    base_fields: BaseFields

    def sources(self, target: Target) -> list[Target]:
        """The targets whose fields `of` may need. They come earlier in the hierarchy."""
        frames = {target.parent, self.anchoring.second(target), other_reference(target)}
        return [self._targets[frame] for frame in frames if frame in self._targets]

    def of(self, target: Target, anchor_at: Callable[[Target], Anchor]) -> np.ndarray:
        """int64 [predictor, side, row, column], given the fields of the target's `sources`."""
        return self.over(self.base_fields(target), target, anchor_at)

    def over(
        self, base_field: BaseField, target: Target, anchor_at: Callable[[Target], Anchor]
    ) -> np.ndarray:
        """The same, with `base_field` as the target's own."""
        size = cell_size(self.shape)
        fields = np.empty((ZERO, INTRA, *cell_grid(self.shape)), np.int64)
        _sample(base_field, size, fields[BASE])
        fallback = fields[BASE]
        for out, frame in (
            (fields[ANCHORED], target.parent),
            (fields[SECOND], self.anchoring.second(target)),
        ):
            if frame not in self._targets:
                out[:] = fallback
            elif self.anchoring.projects and (frame == target.parent or size < _COLOCATING_CELL):
                project(
                    *self._journey(self._targets[frame], target, anchor_at), fields[BASE], size, out
                )
            else:
                colocate(*self._journey(self._targets[frame], target, anchor_at), fields[BASE], out)
            fallback = out
        for field in fields if target.right is not None else ():
            mask_borders(field, size)
        return fields

    def anchor(self, target: Target, field: np.ndarray) -> Anchor:
        """A target's resolved `field`, as finer levels build on it."""
        base = np.empty((INTRA, *cell_grid(self.shape)), np.int64)
        _sample(self.base_fields(target), cell_size(self.shape), base)
        return Anchor(field, base)

    @cached_property
    def _targets(self) -> dict[int, Target]:
        return {target.frame: target for target in self.hierarchy.targets}

    def _journey(
        self, source: Target, target: Target, anchor_at: Callable[[Target], Anchor]
    ) -> tuple[Anchor, Route]:
        """A source's field, and its route to the target."""
        order = self.motion_order if self.anchoring.curves else 1
        to_near = abs(target.frame - source.frame) - (1 << target.level - 1)
        route = Route(
            side=RIGHT if source.distance < target.distance else LEFT,
            halves=2 * to_near >> source.level - 1,
            step=2.0 ** (target.level - source.level),
            bend=_BEND if order > 1 else 0.0,
        )
        anchor, onward = anchor_at(source), self._targets.get(other_reference(target))
        if order > 2 and source.frame == target.parent and onward:
            ratio = 1 << onward.level - source.level
            anchor = with_jerk(anchor, route.side, anchor_at(onward), ratio, cell_size(self.shape))
        return anchor, route


def _sample(base_field: BaseField, size: int, out: np.ndarray) -> None:
    """The base field at the middle of each cell, with even weights."""
    nodes = np.require(base_field.vectors, np.float32, "C")
    if not nodes.size:
        out[:] = FULL // 2 << 32
        return
    inverse = np.float32(1) / np.float32(base_field.spacing)
    down, across = (
        _brackets(cells, size, inverse, count)
        for cells, count in zip(out.shape[1:], nodes.shape[1:], strict=False)
    )
    _blend(nodes, down, across, np.empty((nodes.shape[1], 2, out.shape[2]), np.float32), out)


@cache
def _brackets(cells: int, size: int, inverse: float, nodes: int) -> tuple[np.ndarray, ...]:
    """The nodes on either side of each cell's middle, and how far it lies towards the second."""
    middles = np.arange(cells, dtype=np.float32) * size + np.float32((size - 1) / 2)
    places = (middles * inverse).clip(0, nodes - 1)
    first = places.astype(np.int64)
    return first, np.minimum(first + 1, nodes - 1), places - first.astype(np.float32)


@inline
def _steps(upper: float, lower: float, down: float) -> np.int32:
    value = (upper + down * (lower - upper)) * f32(1 << FIELD_BITS) + f32(0.5)
    return np.int32(np.floor(min(max(value, f32(-_FURTHEST)), f32(_FURTHEST))))


@inline
def _blend_across(nodes: np.ndarray, across: tuple[np.ndarray, ...], lines: np.ndarray) -> None:
    left, right, parts = across
    for row in range(len(nodes)):
        for column in range(len(parts)):
            for axis in range(2):
                first = nodes[row, np.uint64(left[column]), axis]
                rise = nodes[row, np.uint64(right[column]), axis] - first
                lines[row, axis, column] = first + parts[column] * rise


@kernel
def _blend(
    nodes: np.ndarray,
    down: tuple[np.ndarray, ...],
    across: tuple[np.ndarray, ...],
    lines: np.ndarray,
    out: np.ndarray,
) -> None:
    """`lines` is scratch: [row of nodes, (x, y), column of cells]."""
    top, bottom, parts = down
    for side in range(len(out)):
        _blend_across(nodes[side], across, lines)
        for row in range(out.shape[1]):
            upper, lower, line = lines[top[row]], lines[bottom[row]], out[side, row]
            part = parts[row]
            for column in range(len(line)):
                x = _steps(upper[0, column], lower[0, column], part)
                y = _steps(upper[1, column], lower[1, column], part)
                line[column] = entry(int(x), int(y), FULL // 2, 0)
