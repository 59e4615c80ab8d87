"""Choosing the full, scaled and inferred fields of one target.

The ways to code them are compared on the prediction that a decoder would make.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from mcwv.codec.anchoring.fields.coding import CodedField
from mcwv.codec.anchoring.fields.foreground import depth_order_by_breakpoints
from mcwv.codec.anchoring.fields.temporal_induction import Vertices
from mcwv.codec.anchoring.fields.warping import land
from mcwv.codec.anchoring.spans import Field, FieldKind, Scheme, Span, continue_past
from mcwv.codec.encoder.anchoring.estimator import Fit, TargetSearch
from mcwv.codec.encoder.anchoring.matching import Sight, flow_on
from mcwv.codec.encoder.anchoring.surfaces import Surfaces
from mcwv.codec.encoder.fields.affine import dominant_motion
from mcwv.codec.encoder.fields.fitting import Objective

# An error in the full field moves both references, which blurs the prediction but does not shift
# it. So it costs only this part of the usual error, and is steered by the references' difference.
_FULL_WEIGHT = 1 / 8
_AGREEMENT = 0.15


@dataclass(frozen=True)
class SpanSearch:
    """The search for a target, given the span that a decoder will have for it."""

    search: TargetSearch
    scheme: Scheme
    span: Span

    def run(self) -> list[CodedField]:
        """Fit the full and scaled fields each way, keep the best, and correct what they imply."""
        trials = self._trials()
        fits = min(trials, key=self._cost) if len(trials) > 1 else trials[0]
        coded = [self.search.rated(fit) for fit in fits]
        span = replace(self.span, field=self.search.quantiser.correct(self.span.field, coded[0]))
        if self.search.target.right is None:
            return [*coded, self._continued(span.field)]
        return [*coded, self._inferred(span, coded[1])]

    def _trials(self) -> list[list[Fit]]:
        """Inherit the full field or code it alone, within the known breaks or new vertices."""
        field, search = self.span.field, self.search
        others = list(dict.fromkeys([field.far, search.target.frame]))
        goals = [flow_on(search.lattice, search.scene, field.anchor, other) for other in others]
        afresh = not field.vectors.any() or _has_strayed(field.vectors, goals[0])
        may_key = afresh or search.scene.flows.given or field.breaks.any()
        surfaces = self._surfaces(field.anchor, others) if may_key else None
        if surfaces and field.breaks.any():
            goals = surfaces.fields_within(field.breaks)
        trials = [self._fit_fields(False, None, goals)]
        if afresh and field.vectors.any():
            trials.append(self._fit_fields(True, None, goals))
        if surfaces and (vertices := surfaces.vertices_for(field.breaks)):
            goals = surfaces.fields_within(vertices.over(field.breaks))
            trials.append(self._fit_fields(True, vertices, goals))
            if field.breaks.any():
                trials.append(self._fit_fields(False, vertices, goals))
        return trials

    def _surfaces(self, anchor: int, others: list[int]) -> Surfaces | None:
        return self.search.surfaces(anchor, others, heirs=2**self.search.target.level - 1)

    @cached_property
    def _target_surfaces(self) -> Surfaces | None:
        return self._surfaces(self.search.target.frame, [self.search.target.left])

    def _far_breaks(self, full: Field) -> np.ndarray:
        """What will show the foreground of a full field, at best."""
        if self.search.target.right is None and full.breaks.any() and self._target_surfaces:
            return self._target_surfaces.simplified
        return self.span.far_breaks

    def _fit_fields(
        self, alone: bool, vertices: Vertices | None, goals: list[np.ndarray]
    ) -> list[Fit]:
        """The full field and, between two references, the scaled one.

        Each starts from the flow in `goals`, which fixes what is visible, and then descends on the
        residual. Two fields share one residual, so they take turns: scaled, full, scaled.
        """
        search, frame = self.search, self.search.target.frame
        base = self.span.field.predicting(alone, vertices)
        fitter, one_sided = search.estimator.fitter(base.breaks), search.target.right is None

        def vectors(indices: np.ndarray) -> np.ndarray:
            return fitter.wavelet.synthesise(indices, search.tradeoff.precision)

        # `full` holds the indices of a correction to the inherited field.
        full_goal, weight = goals[0] - base.vectors, 1 if one_sided else _FULL_WEIGHT
        full = search.follow_flow(fitter, base.anchor, full_goal, weight)
        rough = base.vectors + vectors(full)
        depth_order = depth_order_by_breakpoints(rough, self._far_breaks(base), base.depth_order)
        seen_far = land(rough, base.breaks, depth_order).visible()

        def fit_full(start: np.ndarray, nearer: list[Sight], agreement: float) -> Fit:
            sights = [*nearer, Sight(base.far, base.vectors, 1, seen_far)]
            objective = search.objective(base.anchor, sights, full_goal, weight, agreement)
            indices = search.descend(fitter, objective, start)
            return Fit(CodedField(FieldKind.FULL, indices, alone, vertices), fitter, objective)

        if one_sided:
            return [fit_full(full, [], 0)]

        # `scaled` holds those of a correction to half the full field.
        scaled_goal = goals[1] - goals[0] / 2
        scaled = search.follow_flow(fitter, base.anchor, scaled_goal)
        seen_halfway = land(rough / 2 + vectors(scaled), base.breaks, depth_order).visible()

        def scaled_objective(field: np.ndarray) -> Objective:
            sights = [Sight(frame, field / 2, 1, seen_halfway), Sight(base.far, field, 0, seen_far)]
            return search.objective(base.anchor, sights, scaled_goal)

        scaled = search.descend(fitter, scaled_objective(rough), scaled, sweeps=1)
        halfway = Sight(frame, base.vectors / 2 + vectors(scaled), 0.5, seen_halfway)
        full_fit = fit_full(full, [halfway], _AGREEMENT)
        objective = scaled_objective(base.vectors + vectors(full_fit.coded.indices))
        scaled = search.descend(fitter, objective, scaled)
        return [full_fit, Fit(CodedField(FieldKind.SCALED, scaled), fitter, objective)]

    def _cost(self, fits: list[Fit]) -> float:
        coded, search = [fit.coded for fit in fits], self.search
        if search.target.right is None:
            coded.append(self._continued(search.quantiser.correct(self.span.field, coded[0])))
        else:
            coded.append(CodedField(FieldKind.INFERRED, search.lattice.zeros()))
        return search.cost(coded, self.scheme.follow(self.span, coded, search.quantiser))

    def _continued(self, field: Field) -> CodedField:
        """Vertices at a one-sided target, where the breaks induced there would be wrong."""
        search = self.search
        blank = CodedField(FieldKind.CONTINUED, search.lattice.zeros())
        if not field.breaks.any() or not (surfaces := self._target_surfaces):
            return blank
        induced = continue_past(field, blank, search.quantiser).halves[1].field.breaks
        keyed = replace(blank, vertices=surfaces.vertices_for(induced))
        return search.with_gains(keyed, np.zeros(search.lattice.scales))

    def _inferred(self, span: Span, coded_scaled: CodedField) -> CodedField:
        """The correction to the inferred field, at whichever frame the scheme anchors it."""
        search, frame = self.search, self.search.target.frame
        scaled = search.quantiser.correct(span.field.scaled_to(frame), coded_scaled)
        inference = self.scheme.infer(span, scaled)
        field, zeros = inference.field, search.lattice.zeros()
        free = 1.0 if inference.free is None else inference.free[search.matching.samples]
        if not np.any(free):
            return CodedField(FieldKind.INFERRED, zeros)
        # A field that ends at the target drags the path to the other reference along with it.
        drags = field.far == frame
        far_breaks = inference.target_breaks if drags else span.far_breaks
        depth_order = depth_order_by_breakpoints(field.vectors, far_breaks, field.depth_order)
        sights = [
            Sight(
                field.far,
                field.vectors,
                1,
                land(field.vectors, field.breaks, depth_order).visible(),
            ),
            Sight(span.field.anchor, inference.back, drags, inference.seen),
        ]
        objective = replace(search.matching.objective(field.anchor, sights), free=free)
        fitter = search.estimator.fitter(field.breaks)
        coded = CodedField(FieldKind.INFERRED, search.descend(fitter, objective, zeros))
        return search.rated(Fit(coded, fitter, objective))


def _has_strayed(inherited: np.ndarray, flow: np.ndarray) -> bool:
    """Whether an inherited field is farther from the flow than a plain affine one would be."""

    def distance(field: np.ndarray) -> float:
        return float(np.sqrt(abs(field - flow)[::2, ::2]).mean())

    return distance(inherited) > distance(dominant_motion(flow))
