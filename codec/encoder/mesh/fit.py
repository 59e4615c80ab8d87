"""Fitting one base: to the fields that the user gave, or to the prediction residual."""

from collections.abc import Iterator
from dataclasses import replace

import cv2
import numpy as np

from mcwv.codec.anchoring.mesh.atoms import AFFINE_ATOMS, Box, affine_field, atom_count
from mcwv.codec.anchoring.mesh.base import MAX_COVERAGE, Base, Layer, Span
from mcwv.codec.encoder.mesh.descent import choose_exponents, descend
from mcwv.codec.encoder.mesh.normal_equations import (
    Witness,
    flow_witness,
    residual_witness,
    texture,
    tile_centres,
)
from mcwv.codec.encoder.mesh.objects import Surfaces
from mcwv.codec.encoder.mesh.sharpen import sharpened
from mcwv.codec.encoder.search.scene import Scene
from mcwv.codec.temporal.tile import TILE

# Rounds of reweighting the fit to flows: with the affine atoms alone, then with all atoms.
_AFFINE_ROUNDS, _FLOW_ROUNDS = 4, 2
# Estimated flow is partly noise, so detail taken from it must promise this many times its price.
_DISTRUST = 4
# The pixels between the points at which a surface's flows are fitted.
_SURFACE_SPACING = 4


def candidates(scene: Scene, span: Span, price: float) -> Iterator[Base]:
    """The bases worth trying for a span. A bit costs `price`.

    Where regions follow, they describe objects more cheaply than estimated layers would.
    """
    if not scene.flows.given:
        yield _smooth_base(scene, span, price)
    if scene.flows.given or not scene.repaired:
        yield layered_base(scene, span, price)


def layered_base(scene: Scene, span: Span, price: float) -> Base:
    """A layer for each surface of the flows. Given flows are coded without further search."""
    flows = _flows_from_base(scene, span, 1)
    if not scene.flows.given:
        flows = sharpened([scene.luma[frame] for frame in span.frames], flows)
    surfaces = Surfaces(scene, span, flows)
    fitter = _Fitter(scene, span, price)
    ground = fitter.surface(fitter.picture, flows, surfaces.labels <= 0)
    layers, room = [ground], MAX_COVERAGE * surfaces.labels.size
    for label, (box, shape) in enumerate(surfaces.objects, 1):
        if shape.size <= room:
            room -= shape.size
            layer = fitter.surface(box, flows, surfaces.labels == label, ground)
            layers.append(replace(layer, shape=shape))
    return Base(span, scene.motion_order, tuple(layers))


def _smooth_base(scene: Scene, span: Span, price: float) -> Base:
    """A ground alone, which starts from the estimated flows."""
    fitter, flows = _Fitter(scene, span, price), _flows_from_base(scene, span, TILE)
    box = fitter.picture
    ys, xs = np.arange(0, box.rows, TILE), np.arange(0, box.columns, TILE)
    y, x = ys[:, None] + flows[:, :, -1, 1], xs + flows[:, :, -1, 0]
    stays = (y >= 0) & (y < box.rows) & (x >= 0) & (x < box.columns)
    tensor = np.dstack([texture(scene.luma[span.frames[0]], TILE), stays * TILE**2])
    witness = flow_witness(
        scene, span, box, fitter.weights, flows=flows, tensor=tensor, ys=ys, xs=xs
    )
    layer = fitter.to_flows(witness, box, fitter.weights.shape[1], _DISTRUST * price)
    return Base(span, scene.motion_order, (fitter.to_residual(layer),))


def _flows_from_base(scene: Scene, span: Span, spacing: int) -> np.ndarray:
    """float32 [row, column, frame, (x, y)], starting with the base frame's zeros."""
    flows = [scene.flows.between(span.frames[0], frame, spacing) for frame in span.frames[1:]]
    return np.stack([np.zeros_like(flows[0]), *flows], axis=2)


class _Fitter:
    """Fits the layers of one span."""

    def __init__(self, scene: Scene, span: Span, price: float) -> None:
        self._scene, self._span, self._price = scene, span, price
        self._order, _ = span.terms(scene.motion_order)
        self.picture = Box(0, 0, *scene.luma[0].shape)
        self.weights = span.weights(scene.motion_order)

    def surface(
        self, box: Box, flows: np.ndarray, members: np.ndarray, ground: Layer | None = None
    ) -> Layer:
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
        witness = flow_witness(scene, span, box, own, flows=wanted, tensor=tensor, ys=ys, xs=xs)
        layer = self.to_flows(witness, box, own.shape[1], self._price)
        if scene.flows.given:
            return layer
        offsets = self._shaking(ground, *tile_centres(members.shape))
        whole_tiles = cv2.erode(members.view(np.uint8), np.ones((TILE, TILE)), anchor=(0, 0))
        offsets[whole_tiles[::TILE, ::TILE] == 0] = np.nan
        return self.to_residual(layer, offsets)

    def to_flows(self, witness: Witness, box: Box, terms: int, price: float) -> Layer:
        """Settle the affine motion first, so that hats are not spent on what it can say."""
        layer = Layer(box, np.zeros((AFFINE_ATOMS, terms, 2), np.int32), np.zeros(terms, np.int32))
        for _ in range(_AFFINE_ROUNDS):
            layer = self._improve(layer, witness, price)
        hats = atom_count(box) - AFFINE_ATOMS
        layer = replace(layer, indices=np.pad(layer.indices, ((0, hats), (0, 0), (0, 0))))
        for _ in range(_FLOW_ROUNDS):
            layer = self._improve(layer, witness, price)
        return layer

    def to_residual(self, layer: Layer, offsets: np.ndarray | float = 0.0) -> Layer:
        """Descend on the residual. `offsets` are as `residual_witness` takes them."""
        own = self.weights[:, : len(layer.exponents)]
        witness = residual_witness(self._scene, self._span, layer.box, own, offsets)
        for _ in range(self._scene.preset.field_rounds):
            layer = self._improve(layer, witness, self._price)
        return layer

    def _shaking(self, ground: Layer | None, ys: np.ndarray, xs: np.ndarray) -> np.ndarray:
        """float32 [row, column, frame, (x, y)]: what the ground's shakes add to an object."""
        shape = (len(ys), len(xs), len(self.weights), 2)
        if ground is None:
            return np.zeros(shape, np.float32)
        points = np.stack(np.meshgrid(xs, ys), axis=-1).reshape(-1, 2)
        shakes = affine_field(self.picture, ground.coefficients[:, self._order :], points)
        return (self.weights[:, self._order :] @ shakes).reshape(shape)

    def _improve(self, layer: Layer, witness: Witness, price: float) -> Layer:
        """One Gauss-Newton step, taken straight to quantised values."""
        coefficients, area = layer.coefficients, layer.box.rows * layer.box.columns
        evidence = witness(coefficients)
        exponents = choose_exponents(evidence, self._order, area, price)
        steps = np.exp2(exponents).astype(np.float32)
        descend(evidence, coefficients, steps, self._order, price)
        indices = np.rint(coefficients / steps[:, None]).astype(np.int32)
        return replace(layer, indices=indices, exponents=exponents)
