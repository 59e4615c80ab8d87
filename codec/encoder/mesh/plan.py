"""Choosing a group's bases by measured cost, and measuring what their bytes are worth."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from mcwv.codec.anchoring.mesh.atoms import SPACINGS
from mcwv.codec.anchoring.mesh.base import MAX_DEPTH, Base, Subtree
from mcwv.codec.anchoring.mesh.syntax import cost_in_bits, up_to_stage
from mcwv.codec.encoder.mesh.fit import candidates
from mcwv.codec.encoder.mesh.normal_equations import residual_cost
from mcwv.codec.encoder.search.scene import SearchGroup
from mcwv.codec.motion.inherit import plain_cell
from mcwv.codec.temporal.base_field import STILL, BaseField
from mcwv.codec.temporal.cells import CELL
from mcwv.codec.temporal.hierarchy import Target
from mcwv.codec.temporal.prediction import PlaneKind, Prediction

# λ for motion, as a multiple of the slope: when the mesh stands alone, and when regions
# follow, which can repair the same errors more cheaply.
_LAMBDA_SCALE, _LAMBDA_SCALE_BEFORE_REGIONS = 1.0, 32.0


@dataclass(frozen=True)
class _Plan:
    """Bases for all targets of an interval, and their cost. `depth` is that of its root's base."""

    cost: float = 0.0
    bases: tuple[Base, ...] = ()
    depth: int = 0

    def __add__(self, other: "_Plan") -> "_Plan":
        return _Plan(self.cost + other.cost, self.bases + other.bases, max(self.depth, other.depth))


def choose_bases(scene: SearchGroup) -> tuple[Base, ...]:
    """The cheapest bases found, by dynamic programming over the hierarchy from its finest level.

    An interval's base may describe several levels, and leaves the rest to the best plans of the
    intervals below. It tries one level more than its halves chose.
    """
    hierarchy = scene.hierarchy
    costs = scene.workers.map(lambda target: _cost(scene, target, STILL), hierarchy.targets)
    still = dict(zip(hierarchy.targets, costs, strict=True))
    # best[level][i] is for the interval of 2^level frames that starts at frame i × 2^level.
    best = [[_Plan()] * hierarchy.frames]

    def below(level: int, index: int, depth: int) -> _Plan:
        return sum(best[level - depth][index << depth : (index + 1) << depth], _Plan())

    for level in range(1, hierarchy.levels + 1):
        halves = [below(level, index, 1) for index in range((len(best[-1]) + 1) // 2)]
        spans = [
            Subtree(hierarchy, root, depth)
            for root in hierarchy.at_level(level)
            for depth in range(1, min(halves[root.left >> level].depth + 1, MAX_DEPTH) + 1)
        ]
        options: dict[int, list[_Plan]] = {}
        fits = scene.workers.map(lambda span: _fit(scene, span), spans)
        for span, fit in zip(spans, fits, strict=True):
            index = span.root.left >> level
            plan = _cheapest([_Plan(sum(still[target] for target in span.targets)), fit])
            whole = replace(plan + below(level, index, span.depth), depth=span.depth)
            options.setdefault(index, []).append(whole)
        best.append([_cheapest(options.get(i, [plan])) for i, plan in enumerate(halves)])
    return best[-1][0].bases


def truncation_errors(scene: SearchGroup, base: Base) -> np.ndarray:
    """The squared error in the decoded group without a base, then with each stage of it.

    The encoder lifts with the whole base, so a cut's error is its prediction's distance from that.
    """
    stages = [up_to_stage(base, stage) for stage in range(len(SPACINGS) + 1)]
    used = [sum(np.count_nonzero(surface.indices) for surface in cut.surfaces) for cut in stages]
    whole = {
        target: predict_luma(scene, target, base_field) for target, base_field in _base_fields(base)
    }

    def error(base_fields: Iterable[tuple[Target, BaseField]]) -> float:
        changes = (
            (t, predict_luma(scene, t, base_field) - whole[t]) for t, base_field in base_fields
        )
        return sum(scene.gains[t.frame] * float(np.square(change).sum()) for t, change in changes)

    distinct = dict(zip(used, stages, strict=True))
    errors = {
        count: error(_base_fields(cut)) for count, cut in distinct.items() if count != used[-1]
    }
    without = error((target, STILL) for target in whole)
    return np.array([without, *(errors.get(count, 0.0) for count in used)])


def _fit(scene: SearchGroup, span: Subtree) -> _Plan:
    """A span's cheapest base without the objects that do not pay."""
    lambda_ = scene.slope * (_LAMBDA_SCALE_BEFORE_REGIONS if scene.repaired else _LAMBDA_SCALE)

    def plan(base: Base) -> _Plan:
        cost = sum(_cost(scene, target, base_field) for target, base_field in _base_fields(base))
        return _Plan(cost + lambda_ * cost_in_bits(base), (base,))

    def pruned(base: Base) -> _Plan:
        best = plan(base)
        for index in range(len(base.surfaces) - 1, 0, -1):
            fewer = plan(replace(base, surfaces=base.surfaces[:index] + base.surfaces[index + 1 :]))
            if fewer.cost <= best.cost:
                best, (base,) = fewer, fewer.bases
        return best

    return _cheapest(map(pruned, candidates(scene, span, lambda_)))


def _cheapest(plans: Iterable[_Plan]) -> _Plan:
    return min(plans, key=lambda plan: plan.cost)


def _base_fields(base: Base) -> Iterator[tuple[Target, BaseField]]:
    mesh = base.mesh()
    return ((target, base.base_field(mesh, target)) for target in base.span.targets)


def _cost(scene: SearchGroup, target: Target, base_field: BaseField) -> float:
    residual = scene.luma[target.frame] - predict_luma(scene, target, base_field)
    return residual_cost(scene, target, residual)


def predict_luma(scene: SearchGroup, target: Target, base_field: BaseField) -> np.ndarray:
    """A target's luma as its base field alone predicts it."""
    plane = np.zeros_like(scene.luma[target.frame])
    cells = np.full([-(-length // CELL) for length in plane.shape], plain_cell(target), np.int64)
    references = [scene.luma[frame] for frame in target.references]
    Prediction(base_field, cells, overlap=0).add_to(plane, references, PlaneKind())
    return plane
