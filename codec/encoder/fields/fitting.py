"""Fitting a field's coefficients to a goal field, and to the pictures that it brings together."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mcwv.codec.anchoring.fields.breakpoints import near
from mcwv.codec.anchoring.fields.warping import positions
from mcwv.codec.anchoring.fields.wavelet import Wavelet
from mcwv.codec.encoder.fields.basis import Basis, tabulate
from mcwv.codec.encoder.fields.descent import (
    MARGIN,
    SAMPLE,
    Problem,
    Unknowns,
    look,
    start_from,
    sweep,
)

# About the bits that say a coefficient is not zero, by scale; coarser scales cost as the last.
_ENTRY_BITS = np.array([8, 7, 5.5, 3.5, 2, 1], np.float32)
# The bits of a typical small coefficient, which set the dead zone of a plain analysis.
_TYPICAL_BITS = 10


@dataclass(frozen=True)
class Tradeoff:
    """The quantiser's precision, and what a bit and θ are in squared error of one picture."""

    precision: int
    bit: float
    softness: float


@dataclass(frozen=True)
class SampledLuma:
    """A luma plane, as a search that looks at every `spacing`-th pixel sees it."""

    luma: np.ndarray
    spacing: int

    @cached_property
    def padded(self) -> np.ndarray:
        """The plane with a MARGIN."""
        return np.pad(self.luma.astype(np.float32, copy=False), MARGIN, "edge")

    def sampled(self, down: int = 0, across: int = 0) -> np.ndarray:
        """The samples, or their neighbours."""
        rows, columns = self.luma.shape
        shifted = self.padded[MARGIN + down :, MARGIN + across :]
        return shifted[: rows : self.spacing, : columns : self.spacing]

    @cached_property
    def gradient(self) -> np.ndarray:
        """[row, column, (x, y)] at the samples, per pixel."""
        across = self.sampled(0, 1) - self.sampled(0, -1)
        return np.stack([across, self.sampled(1, 0) - self.sampled(-1, 0)], axis=-1) * 0.6

    @cached_property
    def sensitivity(self) -> np.ndarray:
        """At the samples, the squared error expected of a vector that is one pixel off (5.20)."""
        energy = (self.gradient[..., 0] ** 2 + self.gradient[..., 1] ** 2) / 2
        return (3 * energy + energy.mean()) / 4


@dataclass(frozen=True)
class WarpedPicture:
    """A picture seen from the anchor, through `field` plus `rate` times the field being fitted."""

    picture: SampledLuma
    field: np.ndarray
    rate: float


@dataclass(frozen=True)
class Objective:
    """What a field should do. Fields have every node; weights are given at the samples.

    It should be near `goal`: missing that by one pixel is a squared error of `pull`. With `views`,
    it should also cancel two residuals: `mix` is [row, column, residual, weight], weighing the
    two views and then `anchor`. Coefficients apply only where `free`.
    """

    goal: np.ndarray
    pull: np.ndarray | float
    anchor: SampledLuma | None = None
    views: tuple[WarpedPicture, ...] = ()
    mix: np.ndarray | None = None
    free: np.ndarray | float = 1.0


class Fitter:
    """Fits fields of one wavelet, at every `stride`-th node and with `least_scale` the finest."""

    def __init__(self, wavelet: Wavelet, stride: int, least_scale: int) -> None:
        self.wavelet, self.stride, self._least_scale = wavelet, stride, least_scale
        self._lattice = wavelet.lattice
        self._area = (stride * wavelet.lattice.pitch) ** 2

    @cached_property
    def _basis(self) -> Basis:
        return tabulate(self.wavelet, self.stride, self._least_scale)

    @cached_property
    def _on_outline(self) -> np.ndarray:
        """The samples on the edge of a surface or the picture, which only match by chance."""
        edges = near(self.wavelet.breaks, 1)
        edges[0] = edges[:, 0] = True
        return edges[:: self.stride, :: self.stride]

    def analyse(self, goal: np.ndarray, pull: float, tradeoff: Tradeoff) -> np.ndarray:
        """Transform and quantise `goal`, dropping what cannot pay by its synthesis gain (§5.3)."""
        basis, lattice = self._basis, self._lattice
        gains = np.full(lattice.scale_of.size, 1e-12)
        gains[basis.coefficients] = np.add.reduceat(basis.values**2, basis.starts[:-1])
        gains *= self._area * lattice.pitch**2 * max(pull, 1e-6)
        dead_zones = (_TYPICAL_BITS * tradeoff.bit / gains).reshape(lattice.scale_of.shape)
        return self.wavelet.analyse(goal, tradeoff.precision, dead_zones)

    def improve(
        self, objective: Objective, tradeoff: Tradeoff, starts: list[np.ndarray], sweeps: int
    ) -> np.ndarray:
        """Descend from the best of some indices, until `sweeps` are done or nothing moves."""
        problem, lambda_ = self._problem(objective, tradeoff), tradeoff.bit / self._unit(tradeoff)
        tried = [self._unknowns(indices, tradeoff) for indices in starts]
        totals = [start_from(problem, self._basis, unknowns) for unknowns in tried]
        best = tried[int(np.argmin([cost + lambda_ * bits for cost, bits in totals]))]
        if best is not tried[-1]:
            start_from(problem, self._basis, best)
        for _ in range(sweeps):
            if not sweep(problem, self._basis, best, lambda_):
                break
        return best.indices.reshape(starts[0].shape)

    def cost(self, objective: Objective, tradeoff: Tradeoff) -> float:
        """The objective's cost with no coefficients, in squared error of one picture."""
        unknowns = self._unknowns(self._lattice.zeros(), tradeoff)
        problem = self._problem(objective, tradeoff)
        return self._unit(tradeoff) * start_from(problem, self._basis, unknowns)[0]

    def gains(self, objective: Objective, tradeoff: Tradeoff, indices: np.ndarray) -> np.ndarray:
        """By scale, how much closer it brings the prediction to that with all of `indices`.

        A decoder that lacks a scale pays this squared error, since the residual assumes it.
        """
        scale_of, gains = self._lattice.scale_of, np.zeros(self._lattice.scales)
        used = np.unique(scale_of[indices.any(axis=-1)])
        if not len(used):
            return gains
        problem = self._problem(objective, tradeoff)

        def prediction(least_scale: int) -> np.ndarray:
            kept = indices * (scale_of >= least_scale)[..., None]
            start_from(problem, self._basis, self._unknowns(kept, tradeoff))
            return np.einsum("ij,ij->i", problem.samples["seen"], problem.samples["mix"][:, 0, :2])

        whole = prediction(0)
        losses = [np.square(prediction(scale + 1) - whole).sum(dtype=float) for scale in used]
        gains[used] = self._area * np.diff(np.maximum.accumulate([0, *losses]))
        return gains

    def _unit(self, tradeoff: Tradeoff) -> float:
        """The squared error that a unit of a sample's cost stands for."""
        return float(2 * np.sqrt(tradeoff.softness) * self._area)

    def _unknowns(self, indices: np.ndarray, tradeoff: Tradeoff) -> Unknowns:
        steps = self._lattice.steps(tradeoff.precision).ravel()
        entry_bits = _ENTRY_BITS.take(self._lattice.scale_of.ravel(), mode="clip")
        return Unknowns(indices.reshape(-1, 2).copy(), steps, entry_bits)

    def _problem(self, objective: Objective, tradeoff: Tradeoff) -> Problem:
        pitch, at = self._lattice.pitch, np.s_[:: self.stride, :: self.stride]
        samples = np.zeros(objective.goal[at].shape[:2], SAMPLE)
        samples["goal"], samples["pull"] = objective.goal[at], objective.pull * pitch**2
        samples["freedom"] = objective.free
        planes, rates = (
            [np.zeros((2 * MARGIN, 2 * MARGIN), np.float32)] * 2,
            np.zeros(2, np.float32),
        )
        if objective.anchor is not None and objective.mix is not None:
            samples["gradient"], samples["mix"] = objective.anchor.gradient, objective.mix
            samples["mix"][..., 2] *= objective.anchor.sampled()[..., None]
            samples["mix"][self._on_outline] = 0
        origins = positions(samples.shape) * (self.stride * pitch) + MARGIN
        for index, view in enumerate(objective.views):
            samples["start"][:, :, index] = origins + pitch * view.field[at]
            planes[index], rates[index] = view.picture.padded, pitch * view.rate
        problem = Problem(samples.ravel(), planes[0], planes[1], rates, float(tradeoff.softness))
        look(problem, len(objective.views))
        return problem
