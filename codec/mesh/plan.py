"""Choosing a group's bases by measured cost, and measuring what their bytes are worth."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from mcwv.codec.anchoring.protocol import Scene
from mcwv.codec.mesh.atoms import SPACINGS
from mcwv.codec.mesh.base import MAX_DEPTH, Base, Span
from mcwv.codec.mesh.evidence import residual_cost
from mcwv.codec.mesh.fit import fit_to_fields, fit_to_residual
from mcwv.codec.mesh.syntax import cost_in_bits, up_to_stage
from mcwv.codec.motion.cells import CELL
from mcwv.codec.motion.guide import STILL, Guide
from mcwv.codec.motion.inherit import plain_cell
from mcwv.codec.temporal.hierarchy import Target
from mcwv.codec.temporal.prediction import PlaneKind, Prediction

# The price of a bit of motion in bits of texture: when the mesh stands alone, and when regions
# follow, which can repair the same errors more cheaply.
_PRICE, _PRICE_BEFORE_REGIONS = 1.0, 32.0


@dataclass(frozen=True)
class _Plan:
    """Bases for all targets of an interval, and their cost. `depth` is that of its root's base."""

    cost: float = 0.0
    bases: tuple[Base, ...] = ()
    depth: int = 0

    def __add__(self, other: "_Plan") -> "_Plan":
        return _Plan(self.cost + other.cost, self.bases + other.bases, max(self.depth, other.depth))


def choose_bases(scene: Scene) -> tuple[Base, ...]:
    """The cheapest bases found, by dynamic programming over the hierarchy from its finest level.

    An interval's base may describe several levels, and leaves the rest to the best plans of the
    intervals below. It tries one level more than its halves chose.
    """
    hierarchy = scene.hierarchy
    # best[level][i] is for the interval of 2^level frames that starts at frame i × 2^level.
    best = [[_Plan()] * hierarchy.frames]

    def below(level: int, index: int, depth: int) -> _Plan:
        return sum(best[level - depth][index << depth : (index + 1) << depth], _Plan())

    for level in range(1, hierarchy.levels + 1):
        halves = [below(level, index, 1) for index in range((len(best[-1]) + 1) // 2)]
        spans = [
            Span(hierarchy, root, depth)
            for root in hierarchy.at_level(level)
            for depth in range(1, min(halves[root.left >> level].depth + 1, MAX_DEPTH) + 1)
        ]
        options: dict[int, list[_Plan]] = {}
        for span, plan in zip(
            spans, scene.workers.map(lambda s: _fit(scene, s), spans), strict=True
        ):
            index = span.root.left >> level
            whole = replace(plan + below(level, index, span.depth), depth=span.depth)
            options.setdefault(index, []).append(whole)
        best.append(
            [min(options.get(i, [plan]), key=lambda p: p.cost) for i, plan in enumerate(halves)]
        )
    return best[-1][0].bases


def truncation_errors(scene: Scene, base: Base) -> np.ndarray:
    """The squared error in the decoded group without a base, then with each stage of it.

    The encoder lifts with the whole base, so a cut's error is its prediction's distance from that.
    """
    stages = [up_to_stage(base, stage) for stage in range(len(SPACINGS) + 1)]
    used = [sum(np.count_nonzero(layer.indices) for layer in cut.layers) for cut in stages]
    whole = list(_predictions(scene, base.span, base))

    def error(cut: Base | None) -> float:
        pairs = zip(base.span.targets, whole, _predictions(scene, base.span, cut), strict=True)
        return sum(scene.gains[t.frame] * float(np.square(a - b).sum()) for t, a, b in pairs)

    distinct = dict(zip(used, stages, strict=True))
    errors = {count: error(cut) for count, cut in distinct.items() if count != used[-1]}
    return np.array([error(None), *(errors.get(count, 0.0) for count in used)])


def _fit(scene: Scene, span: Span) -> _Plan:
    """A span's base without the objects that do not pay, or no base if it does not pay itself."""
    price = scene.slope * (_PRICE_BEFORE_REGIONS if scene.repaired else _PRICE)

    def plan(base: Base | None) -> _Plan:
        pairs = zip(span.targets, _predictions(scene, span, base), strict=True)
        cost = sum(residual_cost(scene, t, scene.luma[t.frame] - guess) for t, guess in pairs)
        return _Plan(cost + price * cost_in_bits(base), (base,)) if base else _Plan(cost)

    base = (fit_to_fields if scene.flows.given else fit_to_residual)(scene, span, price)
    best = plan(base)
    for index in range(len(base.layers) - 1, 0, -1):
        fewer = plan(replace(base, layers=base.layers[:index] + base.layers[index + 1 :]))
        if fewer.cost <= best.cost:
            best, (base,) = fewer, fewer.bases
    return min(plan(None), best, key=lambda option: option.cost)


def _predictions(scene: Scene, span: Span, base: Base | None) -> Iterator[np.ndarray]:
    """The luma prediction of each of a span's targets, as the decoder would make it."""
    mesh = base.mesh() if base else None
    for target in span.targets:
        yield predict_luma(scene, target, base.guide(mesh, target) if base and mesh else STILL)


def predict_luma(scene: Scene, target: Target, guide: Guide) -> np.ndarray:
    """A target's luma as its guide alone predicts it."""
    plane = np.zeros_like(scene.luma[target.frame])
    cells = np.full([-(-length // CELL) for length in plane.shape], plain_cell(target), np.int64)
    references = [scene.luma[frame] for frame in target.references]
    Prediction(guide, cells, overlap=0).add_to(plane, references, PlaneKind())
    return plane
