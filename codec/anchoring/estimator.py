"""Estimating reference-anchored fields by what they save of the prediction residual.

Flow only says where to start. Each field is first fitted to it, and then descends on the residual
of its target; the ways to code a target are compared on the prediction that a decoder would make.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from mcwv.codec.anchoring.matching import Matching, Sight
from mcwv.codec.anchoring.protocol import Scene
from mcwv.codec.anchoring.spans import Field, Kind, Quantiser, Scheme, Span, continue_past
from mcwv.codec.anchoring.surfaces import Surfaces, find_surfaces
from mcwv.codec.fields.breakpoints import no_breaks
from mcwv.codec.fields.coding import CodedField, FieldSet, bits_of
from mcwv.codec.fields.fitting import Fitter, Objective, Picture, Pricing
from mcwv.codec.fields.foreground import claim_by_breakpoints
from mcwv.codec.fields.layers import dominant_motion
from mcwv.codec.fields.warping import land
from mcwv.codec.fields.wavelet import FINEST, STEPS, Lattice, Wavelet
from mcwv.codec.temporal.hierarchy import Target


@dataclass(frozen=True)
class _Effort:
    """How closely fields are described and searched."""

    pitch: int  # pixels between nodes, doubled until a field has at most _MOST_NODES
    spacing: int  # pixels between the samples of a search
    least_scale: int
    loyalty: float  # what straying from the flow costs, as a part of the error that it implies


# Given flow is sharp, and trusted. Estimated flow is neither.
_GIVEN = _Effort(pitch=1, spacing=2, least_scale=0, loyalty=0.02)
_ESTIMATED = _Effort(pitch=4, spacing=4, least_scale=1, loyalty=0.0)
_MOST_NODES = 600_000

# The price of a bit, in slopes. It is higher where regions can later repair the same errors.
_PRICE, _PRICE_IF_REPAIRED = 1.0, 8.0
_SWEEPS = 2
_STRAYED = 1.0
_PRECISION = 4.5
# An error in the full field moves both references, which blurs the prediction but does not shift
# it. So it costs only this part of the usual error, and is steered by the references' difference.
_FULL_WEIGHT = 1 / 8
_AGREEMENT = 0.15
# A field's error reaches the finer levels too, and so counts this many times (§5.3.1).
_INHERITANCE = 2.0
# The typical residual of a pixel on the wrong side of a boundary, in grey levels.
_CONTRAST = 35.0


class Estimator:
    """Chooses the coded fields of one group's targets."""

    def __init__(self, scene: Scene, scheme: Scheme, breakpoints: bool) -> None:
        self.scene, self.scheme, self.breakpoints = scene, scheme, breakpoints
        self.effort = _GIVEN if scene.flows.given else _ESTIMATED
        pitch = self.effort.pitch
        while pitch < FINEST and scene.luma[0].size > _MOST_NODES * pitch**2:
            pitch *= 2
        self.lattice = Lattice.covering(scene.luma[0].shape, pitch)
        self.stride = max(self.effort.spacing // pitch, 1)
        self._smooth = self._new_fitter(no_breaks(self.lattice.shape))
        self._sensitivity = float(Picture(scene.luma[0], FINEST).sensitivity.mean())

    def pricing(self, level: int) -> Pricing:
        """Steps are finer where detail is strong and bits are cheap."""
        gains = [self.scene.gains[target.frame] for target in self.scene.hierarchy.at_level(level)]
        slope = max(self.scene.slope / float(np.mean(gains or [1])), 0.01)
        precision = _PRECISION + np.log2((self._sensitivity + 1) / slope) / 3
        price = _PRICE_IF_REPAIRED if self.scene.repaired else _PRICE
        return Pricing(int(np.clip(round(precision), 0, len(STEPS) - 1)), price * slope, slope / 4)

    def quantiser(self, level: int) -> Quantiser:
        """How one level's coefficients are to be read."""
        return Quantiser(self.lattice, self.pricing(level).precision)

    def fitter(self, breaks: np.ndarray) -> Fitter:
        """A fitter for the fields that have these breaks."""
        return self._new_fitter(breaks) if breaks.any() else self._smooth

    def choose(self, target: Target, span: Span) -> list[CodedField]:
        """A target's coded fields, given the span that a decoder will have for it."""
        return _Search(self, target, span).run()

    def _new_fitter(self, breaks: np.ndarray) -> Fitter:
        return Fitter(Wavelet(self.lattice, breaks), self.stride, self.effort.least_scale)


@dataclass(frozen=True)
class _Fit:
    """A coded field, with the fitter and the objective that it came from."""

    coded: CodedField
    fitter: Fitter
    objective: Objective


def _has_strayed(inherited: np.ndarray, flow: np.ndarray) -> bool:
    """Whether an inherited field is farther from the flow than a plain affine one would be."""

    def distance(field: np.ndarray) -> float:
        return float(np.sqrt(abs(field - flow)[::2, ::2]).mean())

    return distance(inherited) > _STRAYED * distance(dominant_motion(flow))


class _Search:
    """The search for one target."""

    def __init__(self, estimator: Estimator, target: Target, span: Span) -> None:
        self.estimator, self.target, self.span = estimator, target, span
        self.scene, self.lattice = estimator.scene, estimator.lattice
        self.pricing = estimator.pricing(target.level)
        self.quantiser = estimator.quantiser(target.level)
        self.matching = Matching(self.scene, target, self.lattice, estimator.stride)

    def run(self) -> list[CodedField]:
        """Fit the full and scaled fields each way, keep the best, and correct what they imply."""
        trials = self._trials()
        fits = min(trials, key=self._cost) if len(trials) > 1 else trials[0]
        coded = [self._rated(fit) for fit in fits]
        span = replace(self.span, field=self.quantiser.correct(self.span.field, coded[0]))
        if self.target.right is None:
            return [*coded, self._continued(span.field)]
        return [*coded, self._inferred(span, coded[1])]

    def _trials(self) -> list[list[_Fit]]:
        """Inherit the full field or code it alone, within the known breaks or new vertices."""
        field = self.span.field
        flows = {
            frame: self.matching.flow(field.anchor, frame)
            for frame in dict.fromkeys([field.far, self.target.frame])
        }
        goals = list(flows.values())
        afresh = not field.vectors.any() or _has_strayed(field.vectors, goals[0])
        may_key = afresh or self.scene.flows.given or field.breaks.any()
        surfaces = self._surfaces(field.anchor, flows) if may_key else None
        if surfaces and field.breaks.any():
            goals = surfaces.fields_within(field.breaks)
        fitter = self.estimator.fitter(field.breaks)
        trials = [self._fit(fitter, False, None, goals)]
        if afresh and field.vectors.any():
            trials.append(self._fit(fitter, True, None, goals))
        if surfaces and surfaces.improve_on(field.breaks):
            vertices = surfaces.vertices
            fitter, goals = self.estimator.fitter(vertices), surfaces.fields_within(vertices)
            trials.append(self._fit(fitter, True, vertices, goals))
            if field.breaks.any():
                trials.append(self._fit(fitter, False, vertices, goals))
        return trials

    def _surfaces(self, anchor: int, flows: dict[int, np.ndarray]) -> Surfaces | None:
        if not self.estimator.breakpoints:
            return None
        heirs = 2**self.target.level - 1
        misplaced = 2 * np.sqrt(self.pricing.softness * heirs) * _CONTRAST * self.lattice.pitch**2
        return find_surfaces(self.matching, anchor, flows, self.pricing.bit / misplaced)

    @cached_property
    def _target_surfaces(self) -> Surfaces | None:
        frame, left = self.target.frame, self.target.left
        return self._surfaces(frame, {left: self.matching.flow(frame, left)})

    def _far_breaks(self, full: Field) -> np.ndarray:
        """What will show the foreground of a full field, at best."""
        if self.target.right is None and full.breaks.any() and self._target_surfaces:
            return self._target_surfaces.vertices
        return self.span.far_breaks

    def _fit(
        self, fitter: Fitter, alone: bool, vertices: np.ndarray | None, goals: list[np.ndarray]
    ) -> list[_Fit]:
        """The full field and, between two references, the scaled one."""
        base, frame = self.span.field.predicting(alone, vertices), self.target.frame
        anchor, goal = base.anchor, goals[0] - base.vectors

        def vectors(indices: np.ndarray) -> np.ndarray:
            return fitter.wavelet.synthesise(indices, self.pricing.precision)

        weight = 1 if self.target.right is None else _FULL_WEIGHT
        full = self._follow_flow(fitter, anchor, goal, weight)
        rough = base.vectors + vectors(full)
        claim = claim_by_breakpoints(rough, self._far_breaks(base), base.claim)
        at_far = land(rough, base.breaks, claim).visible()
        far = Sight(base.far, base.vectors, 1, at_far)
        if self.target.right is None:
            for_full = self._objective(anchor, [far], goal, weight)
            full = self._descend(fitter, for_full, full)
            return [_Fit(CodedField(Kind.FULL, full, alone, vertices), fitter, for_full)]

        bend_goal = goals[1] - goals[0] / 2
        bend = self._follow_flow(fitter, anchor, bend_goal, 1)
        at_target = land(rough / 2 + vectors(bend), base.breaks, claim).visible()

        def for_bend(across: np.ndarray) -> Objective:
            sights = [Sight(frame, across / 2, 1, at_target), Sight(base.far, across, 0, at_far)]
            return self._objective(anchor, sights, bend_goal, 1)

        bend = self._descend(fitter, for_bend(rough), bend, sweeps=1)
        middle = Sight(frame, base.vectors / 2 + vectors(bend), 0.5, at_target)
        for_full = self._objective(anchor, [middle, far], goal, weight, _AGREEMENT)
        full = self._descend(fitter, for_full, full)
        for_scaled = for_bend(base.vectors + vectors(full))
        return [
            _Fit(CodedField(Kind.FULL, full, alone, vertices), fitter, for_full),
            _Fit(
                CodedField(Kind.SCALED, self._descend(fitter, for_scaled, bend)), fitter, for_scaled
            ),
        ]

    def _follow_flow(
        self, fitter: Fitter, anchor: int, goal: np.ndarray, weight: float
    ) -> np.ndarray:
        """Fit a goal, starting from its transform or, if it is noisy, from its dominant motion."""
        pull = weight * self.matching.pictures[anchor].sensitivity
        is_clean = self.scene.flows.given or fitter.wavelet.breaks.any()
        start = fitter.analyse(
            goal if is_clean else dominant_motion(goal), float(pull.mean()), self.pricing
        )
        return self._descend(fitter, Objective(goal, pull), start)

    def _objective(
        self,
        anchor: int,
        sights: list[Sight],
        goal: np.ndarray,
        weight: float,
        agreement: float = 0,
    ) -> Objective:
        pull = self.estimator.effort.loyalty * weight * self.matching.pictures[anchor].sensitivity
        return replace(self.matching.objective(anchor, sights, agreement), goal=goal, pull=pull)

    def _descend(
        self, fitter: Fitter, objective: Objective, start: np.ndarray, sweeps: int = _SWEEPS
    ) -> np.ndarray:
        starts = [self.lattice.zeros(), start] if start.any() else [start]
        return fitter.improve(objective, self.pricing, starts, sweeps)

    def _cost(self, fits: list[_Fit]) -> float:
        """The cost of the fields and of the target's residual, as a decoder would predict it."""
        coded, target = [fit.coded for fit in fits], self.target
        if target.right is None:
            coded.append(self._continued(self.quantiser.correct(self.span.field, coded[0])))
        else:
            coded.append(CodedField(Kind.INFERRED, self.lattice.zeros()))
        split = self.estimator.scheme.follow(self.span, coded, self.quantiser)
        sights = [
            Sight(frame, split.vectors[side], 0, split.seen[side])
            for side, frame in enumerate(target.references)
        ]
        residual = fits[0].fitter.cost(self.matching.objective(target.frame, sights), self.pricing)
        return residual + self._price(coded)

    def _price(self, coded: list[CodedField]) -> float:
        return self.pricing.bit * bits_of(FieldSet(self.lattice, self.pricing.precision, coded))

    def _rated(self, fit: _Fit) -> CodedField:
        """A coded field with its gains."""
        gains = fit.fitter.gains(fit.objective, self.pricing, fit.coded.indices)
        return self._with_gains(fit.coded, gains)

    def _with_gains(self, coded: CodedField, gains: np.ndarray) -> CodedField:
        """A mode and vertices gain at least what they were priced at."""
        if coded.alone or coded.breaks is not None:
            gains[-1] += self._price([replace(coded, indices=self.lattice.zeros())])
        return replace(coded, gains=gains * self.scene.gains[self.target.frame] * _INHERITANCE)

    def _continued(self, field: Field) -> CodedField:
        """Vertices at a one-sided target, where the breaks induced there would be wrong."""
        blank = CodedField(Kind.CONTINUED, self.lattice.zeros())
        if not field.breaks.any() or not (surfaces := self._target_surfaces):
            return blank
        induced = continue_past(field, blank, self.quantiser).halves[1].field.breaks
        if not surfaces.improve_on(induced):
            return blank
        keyed = replace(blank, breaks=surfaces.vertices)
        return self._with_gains(keyed, np.zeros(self.lattice.scales))

    def _inferred(self, span: Span, coded_scaled: CodedField) -> CodedField:
        """The correction to the inferred field, at whichever frame the scheme anchors it."""
        scaled = self.quantiser.correct(span.field.scaled_to(self.target.frame), coded_scaled)
        inference = self.estimator.scheme.infer(span, scaled)
        field, zeros = inference.field, self.lattice.zeros()
        free = 1.0 if inference.free is None else inference.free[self.matching.samples]
        if not np.any(free):
            return CodedField(Kind.INFERRED, zeros)
        # A field that ends at the target drags the path to the other reference along with it.
        drags = field.far == self.target.frame
        far_breaks = inference.target_breaks if drags else span.far_breaks
        claim = claim_by_breakpoints(field.vectors, far_breaks, field.claim)
        sights = [
            Sight(field.far, field.vectors, 1, land(field.vectors, field.breaks, claim).visible()),
            Sight(span.field.anchor, inference.back, drags, inference.seen),
        ]
        objective = replace(self.matching.objective(field.anchor, sights), free=free)
        fitter = self.estimator.fitter(field.breaks)
        coded = CodedField(Kind.INFERRED, self._descend(fitter, objective, zeros))
        return self._rated(_Fit(coded, fitter, objective))
