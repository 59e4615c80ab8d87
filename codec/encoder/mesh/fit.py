"""Fitting one base: to the fields that the user gave, or to the prediction residual."""

from collections.abc import Iterator
from dataclasses import replace

import cv2
import numpy as np

from mcwv.codec.anchoring.mesh.atoms import AFFINE_ATOMS, Extent, affine_field, atom_count
from mcwv.codec.anchoring.mesh.base import MAX_COVERAGE, Base, Subtree, Surface
from mcwv.codec.encoder.mesh.descent import choose_exponents, descend
from mcwv.codec.encoder.mesh.normal_equations import (
    Lineariser,
    linearise_flow,
    linearise_residual,
    texture,
    tile_centres,
)
from mcwv.codec.encoder.mesh.objects import SurfaceMap
from mcwv.codec.encoder.mesh.sharpen import sharpened
from mcwv.codec.encoder.search.scene import SearchGroup
from mcwv.codec.temporal.tile import TILE

# Rounds of reweighting the fit to flows: with the affine atoms alone, then with all atoms.
_AFFINE_ROUNDS, _FLOW_ROUNDS = 4, 2
# Estimated flow is partly noise, so detail taken from it must promise this many times its cost.
_DISTRUST = 4
# The pixels between the points at which a surface's flows are fitted.
_SURFACE_SPACING = 4


def candidates(scene: SearchGroup, span: Subtree, lambda_: float) -> Iterator[Base]:
    """The bases worth trying for a span. A bit costs `lambda_`.

    Where regions follow, they describe objects more cheaply than estimated surfaces would.
    """
    if not scene.flows.given:
        yield _smooth_base(scene, span, lambda_)
    if scene.flows.given or not scene.repaired:
        yield segmented_base(scene, span, lambda_)


def segmented_base(scene: SearchGroup, span: Subtree, lambda_: float) -> Base:
    """A surface for each smooth part of the flows. Given flows are coded as they are."""
    flows = _flows_from_base(scene, span, 1)
    if not scene.flows.given:
        flows = sharpened([scene.luma[frame] for frame in span.frames], flows)
    surface_map = SurfaceMap(scene, span, flows)
    fitter = _Fitter(scene, span, lambda_)
    ground = fitter.surface(fitter.picture, flows, surface_map.labels <= 0)
    surfaces, room = [ground], MAX_COVERAGE * surface_map.labels.size
    for label, (box, shape) in enumerate(surface_map.objects, 1):
        if shape.size <= room:
            room -= shape.size
            surface = fitter.surface(box, flows, surface_map.labels == label, ground)
            surfaces.append(replace(surface, shape=shape))
    return Base(span, scene.motion_order, tuple(surfaces))


def _smooth_base(scene: SearchGroup, span: Subtree, lambda_: float) -> Base:
    """A ground alone, which starts from the estimated flows."""
    fitter, flows = _Fitter(scene, span, lambda_), _flows_from_base(scene, span, TILE)
    box = fitter.picture
    ys, xs = np.arange(0, box.rows, TILE), np.arange(0, box.columns, TILE)
    y, x = ys[:, None] + flows[:, :, -1, 1], xs + flows[:, :, -1, 0]
    stays = (y >= 0) & (y < box.rows) & (x >= 0) & (x < box.columns)
    tensor = np.dstack([texture(scene.luma[span.frames[0]], TILE), stays * TILE**2])
    linearise = linearise_flow(
        scene, span, box, fitter.weights, flows=flows, tensor=tensor, ys=ys, xs=xs
    )
    surface = fitter.to_flows(linearise, box, fitter.weights.shape[1], _DISTRUST * lambda_)
    return Base(span, scene.motion_order, (fitter.to_residual(surface),))


def _flows_from_base(scene: SearchGroup, span: Subtree, spacing: int) -> np.ndarray:
    """float32 [row, column, frame, (x, y)], starting with the base frame's zeros."""
    flows = [scene.flows.between(span.frames[0], frame, spacing) for frame in span.frames[1:]]
    return np.stack([np.zeros_like(flows[0]), *flows], axis=2)


class _Fitter:
    """Fits the surfaces of one span."""

    def __init__(self, scene: SearchGroup, span: Subtree, lambda_: float) -> None:
        self._scene, self._span, self._lambda = scene, span, lambda_
        self._order, _ = span.terms(scene.motion_order)
        self.picture = Extent(0, 0, *scene.luma[0].shape)
        self.weights = span.weights(scene.motion_order)

    def surface(
        self, box: Extent, flows: np.ndarray, members: np.ndarray, ground: Surface | None = None
    ) -> Surface:
        """The motion of the pixels in bool `members`: the ground's, or an object's over it."""
        scene, span, step = self._scene, self._span, _SURFACE_SPACING
        coarse = members[::step, ::step]
        left, top, columns, rows = cv2.boundingRect(coarse.astype(np.uint8))
        part = np.s_[top : top + max(rows, 1), left : left + max(columns, 1)]
        ys, xs = (np.arange(each.start, each.stop) * step for each in part)
        wanted = flows[::step, ::step][part] - self._shaking(ground, ys, xs)
        structure = texture(scene.luma[span.frames[0]], step)
        tensor = np.dstack([structure[part], coarse[part] * step**2])
        own = self.weights[:, : self._order] if ground else self.weights
        linearise = linearise_flow(scene, span, box, own, flows=wanted, tensor=tensor, ys=ys, xs=xs)
        surface = self.to_flows(linearise, box, own.shape[1], self._lambda)
        if scene.flows.given:
            return surface
        offsets = self._shaking(ground, *tile_centres(members.shape))
        whole_tiles = cv2.erode(members.view(np.uint8), np.ones((TILE, TILE)), anchor=(0, 0))
        offsets[whole_tiles[::TILE, ::TILE] == 0] = np.nan
        return self.to_residual(surface, offsets)

    def to_flows(self, linearise: Lineariser, box: Extent, terms: int, lambda_: float) -> Surface:
        """Settle the affine motion first, so that no control points are spent on it."""
        surface = Surface(
            box, np.zeros((AFFINE_ATOMS, terms, 2), np.int32), np.zeros(terms, np.int32)
        )
        for _ in range(_AFFINE_ROUNDS):
            surface = self._improve(surface, linearise, lambda_)
        points = atom_count(box) - AFFINE_ATOMS
        surface = replace(surface, indices=np.pad(surface.indices, ((0, points), (0, 0), (0, 0))))
        for _ in range(_FLOW_ROUNDS):
            surface = self._improve(surface, linearise, lambda_)
        return surface

    def to_residual(self, surface: Surface, offsets: np.ndarray | float = 0.0) -> Surface:
        """Descend on the residual. `offsets` are as `linearise_residual` takes them."""
        own = self.weights[:, : len(surface.exponents)]
        linearise = linearise_residual(self._scene, self._span, surface.box, own, offsets)
        for _ in range(self._scene.preset.field_rounds):
            surface = self._improve(surface, linearise, self._lambda)
        return surface

    def _shaking(self, ground: Surface | None, ys: np.ndarray, xs: np.ndarray) -> np.ndarray:
        """float32 [row, column, frame, (x, y)]: what the ground's shakes add to an object."""
        shape = (len(ys), len(xs), len(self.weights), 2)
        if ground is None:
            return np.zeros(shape, np.float32)
        points = np.stack(np.meshgrid(xs, ys), axis=-1).reshape(-1, 2)
        shakes = affine_field(self.picture, ground.coefficients[:, self._order :], points)
        return (self.weights[:, self._order :] @ shakes).reshape(shape)

    def _improve(self, surface: Surface, linearise: Lineariser, lambda_: float) -> Surface:
        """One Gauss-Newton step, taken straight to quantised values."""
        coefficients, area = surface.coefficients, surface.box.rows * surface.box.columns
        equations = linearise(coefficients)
        exponents = choose_exponents(equations, self._order, area, lambda_)
        steps = np.exp2(exponents).astype(np.float32)
        descend(equations, coefficients, steps, self._order, lambda_)
        indices = np.rint(coefficients / steps[:, None]).astype(np.int32)
        return replace(surface, indices=indices, exponents=exponents)
