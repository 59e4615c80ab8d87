"""Estimating piecewise-smooth fields by what they save of the prediction residual.

Flow only says where to start. A field is first fitted to it, and then descends on the residual of
its target.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from mcwv.codec.anchoring.fields.breakpoints import no_breaks
from mcwv.codec.anchoring.fields.coding import CodedField, FieldSet
from mcwv.codec.anchoring.fields.wavelet import FINEST, STEPS, Lattice, Wavelet
from mcwv.codec.anchoring.spans import Quantiser, Split
from mcwv.codec.encoder.anchoring.matching import Matching, Sight
from mcwv.codec.encoder.anchoring.surfaces import Surfaces, affine_mismatch, find_surfaces
from mcwv.codec.encoder.fields.affine import dominant_motion
from mcwv.codec.encoder.fields.fitting import Fitter, Objective, SampledLuma, Tradeoff
from mcwv.codec.encoder.fields.writing import bits_of
from mcwv.codec.encoder.search.scene import SearchGroup
from mcwv.codec.temporal.hierarchy import Target


@dataclass(frozen=True)
class _Effort:
    """How closely fields are described and searched."""

    pitch: int  # pixels between nodes
    loyalty: float  # what straying from the flow costs, as a part of the error that it implies
    deference: float  # λ over the slope, where regions can repair the same errors


# Given flow is sharp, and trusted. Estimated flow is neither, but a scene of a few rigid surfaces
# can be outlined to the pixel. In any other, regions describe local motion for fewer bits.
_GIVEN = _Effort(pitch=1, loyalty=0.02, deference=3)
_RIGID = _Effort(pitch=1, loyalty=0, deference=3)
_SMOOTH = _Effort(pitch=4, loyalty=0, deference=48)
# A scene is piecewise affine if surfaces leave less than this part of the flow's mismatch, over
# _TEST_FRAMES frames.
_CLEARLY_BETTER, _TEST_FRAMES = 0.88, 4

# The pixels between the samples of a search. Half of it takes twice the time, and gains nothing.
_SPACING = 4
# Finer basis functions cover so few samples that they fit noise.
_LEAST_SCALE = 1
# How often a descent visits each coefficient: time against the last few tenths of a percent.
_SWEEPS = 2
# The precision at which a pixel's error is worth one bit. Each step up halves a step's square.
_PRECISION = 4.5
# A field's error reaches the finer levels too, and so counts this many times (§5.3.1).
_INHERITANCE = 2.0
# The typical residual of a pixel on the wrong side of a boundary, in grey levels.
_CONTRAST = 35.0


class Estimator:
    """What the searches of one group's targets share."""

    def __init__(self, scene: SearchGroup, breakpoints: bool) -> None:
        self.scene, self.breakpoints = scene, breakpoints
        self.effort = (
            _GIVEN if scene.flows.given else _RIGID if _is_piecewise_affine(scene) else _SMOOTH
        )
        self.lattice = Lattice.covering(scene.luma[0].shape, self.effort.pitch)
        self.stride = max(_SPACING // self.lattice.pitch, 1)
        self._smooth = self._new_fitter(no_breaks(self.lattice.shape))
        self._sensitivity = float(SampledLuma(scene.luma[0], FINEST).sensitivity.mean())

    def tradeoff(self, level: int) -> Tradeoff:
        """Steps are finer where detail is strong and bits are cheap."""
        gains = [self.scene.gains[target.frame] for target in self.scene.hierarchy.at_level(level)]
        slope = max(self.scene.slope / float(np.mean(gains or [1])), 0.01)
        precision = _PRECISION + np.log2((self._sensitivity + 1) / slope) / 3
        lambda_ = self.effort.deference if self.scene.repaired else 1
        return Tradeoff(
            int(np.clip(round(precision), 0, len(STEPS) - 1)), lambda_ * slope, slope / 4
        )

    def quantiser(self, level: int) -> Quantiser:
        """How one level's coefficients are to be read."""
        return Quantiser(self.lattice, self.tradeoff(level).precision)

    def fitter(self, breaks: np.ndarray) -> Fitter:
        """A fitter for the fields that have these breaks."""
        return self._new_fitter(breaks) if breaks.any() else self._smooth

    def _new_fitter(self, breaks: np.ndarray) -> Fitter:
        return Fitter(Wavelet(self.lattice, breaks), self.stride, _LEAST_SCALE)


def _is_piecewise_affine(scene: SearchGroup) -> bool:
    """Whether surfaces describe both the start and the end of a group."""
    last, lattice = len(scene.luma) - 1, Lattice.covering(scene.luma[0].shape, _SMOOTH.pitch)
    reach = min(_TEST_FRAMES, last)
    return last > 0 and all(
        affine_mismatch(scene, lattice, anchor, other) < _CLEARLY_BETTER
        for anchor, other in ((0, reach), (last, last - reach))
    )


@dataclass(frozen=True)
class Fit:
    """A coded field, with the fitter and the objective that it came from."""

    coded: CodedField
    fitter: Fitter
    objective: Objective


class TargetSearch:
    """The steps of a search for one target's fields, wherever they are anchored."""

    def __init__(self, estimator: Estimator, target: Target) -> None:
        self.estimator, self.target = estimator, target
        self.scene, self.lattice = estimator.scene, estimator.lattice
        self.tradeoff = estimator.tradeoff(target.level)
        self.quantiser = estimator.quantiser(target.level)
        self.matching = Matching(self.scene, target, self.lattice, estimator.stride)

    def surfaces(self, anchor: int, others: Sequence[int], heirs: int) -> Surfaces | None:
        """The surfaces that move from `anchor` to `others`, outlined for `heirs` targets."""
        if not self.estimator.breakpoints:
            return None
        misplaced = 2 * np.sqrt(self.tradeoff.softness * heirs) * _CONTRAST * self.lattice.pitch**2
        return find_surfaces(
            self.scene, self.lattice, anchor, others, self.tradeoff.bit / misplaced
        )

    def follow_flow(
        self, fitter: Fitter, anchor: int, goal: np.ndarray, weight: float = 1
    ) -> np.ndarray:
        """Fit a goal, starting from its transform or, if it is noisy, from its dominant motion."""
        pull = weight * self.matching.pictures[anchor].sensitivity
        is_clean = self.scene.flows.given or fitter.wavelet.breaks.any()
        start = fitter.analyse(
            goal if is_clean else dominant_motion(goal), float(pull.mean()), self.tradeoff
        )
        return self.descend(fitter, Objective(goal, pull), start)

    def objective(
        self,
        anchor: int,
        sights: list[Sight],
        goal: np.ndarray,
        weight: float = 1,
        agreement: float = 0,
    ) -> Objective:
        """Cancel the target's residual, and stay near the goal as far as the flow is trusted."""
        pull = self.estimator.effort.loyalty * weight * self.matching.pictures[anchor].sensitivity
        return replace(self.matching.objective(anchor, sights, agreement), goal=goal, pull=pull)

    def descend(
        self, fitter: Fitter, objective: Objective, start: np.ndarray, sweeps: int = _SWEEPS
    ) -> np.ndarray:
        """The indices that a descent reaches from `start` or from none, whichever is better."""
        starts = [self.lattice.zeros(), start] if start.any() else [start]
        return fitter.improve(objective, self.tradeoff, starts, sweeps)

    def cost(self, coded: list[CodedField], split: Split) -> float:
        """The cost of fields and of the residual that is left by the prediction they give."""
        sights = [
            Sight(frame, split.vectors[side], 0, split.seen[side])
            for side, frame in enumerate(self.target.references)
        ]
        fitter = self.estimator.fitter(no_breaks(self.lattice.shape))
        residual = fitter.cost(self.matching.objective(self.target.frame, sights), self.tradeoff)
        return residual + self._rate_cost(coded)

    def rated(self, fit: Fit) -> CodedField:
        """A coded field with its measured gains."""
        gains = fit.fitter.gains(fit.objective, self.tradeoff, fit.coded.indices)
        return self.with_gains(fit.coded, gains)

    def with_gains(self, coded: CodedField, gains: np.ndarray) -> CodedField:
        """Scale a field's gains to the group. A mode and vertices gain what their bits cost."""
        if coded.alone or coded.vertices is not None:
            gains[-1] += self._rate_cost([replace(coded, indices=self.lattice.zeros())])
        return replace(coded, gains=gains * self.scene.gains[self.target.frame] * _INHERITANCE)

    def _rate_cost(self, coded: list[CodedField]) -> float:
        return self.tradeoff.bit * bits_of(FieldSet(self.lattice, self.tradeoff.precision, coded))
