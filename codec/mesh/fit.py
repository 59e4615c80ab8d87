"""Fitting one base: to the fields that the user gave, or to the prediction residual."""

from dataclasses import replace

import cv2
import numpy as np

from mcwv.codec.anchoring.protocol import Scene
from mcwv.codec.mesh.atoms import AFFINE_ATOMS, Box, affine_field, atom_count
from mcwv.codec.mesh.base import MAX_COVERAGE, Base, Layer, Span
from mcwv.codec.mesh.descent import choose_exponents, descend
from mcwv.codec.mesh.evidence import Witness, flow_witness, residual_witness, texture
from mcwv.codec.mesh.objects import Surfaces
from mcwv.codec.temporal.tile import TILE

# Rounds of reweighting or relinearising: to flows with the affine atoms alone, to flows with all
# atoms, and to the residual.
_AFFINE_ROUNDS, _FLOW_ROUNDS, _RESIDUAL_ROUNDS = 4, 2, 4
# Estimated flow is partly noise, so detail taken from it must promise this many times its price.
_DISTRUST = 4
# The pixels between the points at which a given field is fitted.
_GIVEN_SPACING = 4


def fit_to_residual(scene: Scene, span: Span, price: float) -> Base:
    """One smooth layer that starts from the estimated flows. A bit costs `price`."""
    box, weights = Box(0, 0, *scene.luma[0].shape), span.weights(scene.motion_order)
    order, _ = span.terms(scene.motion_order)
    flows = _flows_from_base(scene, span, TILE)
    ys, xs = np.arange(0, box.rows, TILE), np.arange(0, box.columns, TILE)
    y, x = ys[:, None] + flows[:, :, -1, 1], xs + flows[:, :, -1, 0]
    stays = (y >= 0) & (y < box.rows) & (x >= 0) & (x < box.columns)
    tensor = np.dstack([texture(scene.luma[span.frames[0]], TILE), stays * TILE**2])
    witness = flow_witness(scene, span, box, weights, flows=flows, tensor=tensor, ys=ys, xs=xs)
    layer = _fit_flows(witness, box, weights.shape[1], order, _DISTRUST * price)
    witness = residual_witness(scene, span, box, weights)
    for _ in range(_RESIDUAL_ROUNDS):
        layer = _improve(layer, witness, order, price)
    return Base(span, scene.motion_order, (layer,))


def fit_to_fields(scene: Scene, span: Span, price: float) -> Base:
    """A layer for each surface of the given fields. A bit costs `price`."""
    picture, weights = Box(0, 0, *scene.luma[0].shape), span.weights(scene.motion_order)
    order, _ = span.terms(scene.motion_order)
    flows = _flows_from_base(scene, span, 1)
    coarse = np.s_[::_GIVEN_SPACING, ::_GIVEN_SPACING]
    margin = int(min(np.abs(flows[coarse]).max() + 1, min(picture.rows, picture.columns) // 2))
    surfaces = Surfaces(scene, span, flows, margin)
    structure = texture(scene.luma[span.frames[0]], _GIVEN_SPACING)

    def fit(box: Box, members: np.ndarray, terms: int, shake: Layer | None) -> Layer:
        left, top, columns, rows = cv2.boundingRect(members.astype(np.uint8))
        part = np.s_[top : top + max(rows, 1), left : left + max(columns, 1)]
        ys, xs = (np.arange(each.start, each.stop) * _GIVEN_SPACING for each in part)
        wanted = flows[coarse][part]
        if shake:
            points = np.stack(np.meshgrid(xs, ys), axis=-1).reshape(-1, 2)
            moves = affine_field(picture, shake.coefficients[:, order:], points)
            wanted = wanted - (weights[:, order:] @ moves).reshape(wanted.shape)
        tensor = np.dstack([structure[part], members[part] * _GIVEN_SPACING**2])
        own = weights[:, :terms]
        witness = flow_witness(scene, span, box, own, flows=wanted, tensor=tensor, ys=ys, xs=xs)
        return _fit_flows(witness, box, terms, order, price)

    layers = [fit(picture, surfaces.labels[coarse] <= 0, weights.shape[1], None)]
    room = MAX_COVERAGE * picture.rows * picture.columns
    for label, shape in enumerate(surfaces.shapes, 1):
        left, top, columns, rows = cv2.boundingRect(shape.view(np.uint8))
        if rows * columns <= room:
            room -= rows * columns
            box = Box(top - margin, left - margin, rows, columns)
            layer = fit(box, surfaces.labels[coarse] == label, order, layers[0])
            layers.append(
                replace(layer, shape=shape[top : top + rows, left : left + columns].copy())
            )
    return Base(span, scene.motion_order, tuple(layers))


def _flows_from_base(scene: Scene, span: Span, spacing: int) -> np.ndarray:
    """float32 [row, column, frame, (x, y)], starting with the base frame's zeros."""
    flows = [scene.flows.between(span.frames[0], frame, spacing) for frame in span.frames[1:]]
    return np.stack([np.zeros_like(flows[0]), *flows], axis=2)


def _fit_flows(witness: Witness, box: Box, terms: int, order: int, price: float) -> Layer:
    """Settle the affine motion first, so that hats are not spent on what it can say."""
    layer = Layer(box, np.zeros((AFFINE_ATOMS, terms, 2), np.int32), np.zeros(terms, np.int32))
    for _ in range(_AFFINE_ROUNDS):
        layer = _improve(layer, witness, order, price)
    hats = atom_count(box) - AFFINE_ATOMS
    layer = replace(layer, indices=np.pad(layer.indices, ((0, hats), (0, 0), (0, 0))))
    for _ in range(_FLOW_ROUNDS):
        layer = _improve(layer, witness, order, price)
    return layer


def _improve(layer: Layer, witness: Witness, order: int, price: float) -> Layer:
    """One Gauss-Newton step, taken straight to quantised values."""
    coefficients = layer.coefficients
    evidence = witness(coefficients)
    exponents = choose_exponents(evidence, order, layer.box.rows * layer.box.columns, price)
    steps = np.exp2(exponents).astype(np.float32)
    descend(evidence, coefficients, steps, order, price)
    indices = np.rint(coefficients / steps[:, None]).astype(np.int32)
    return replace(layer, indices=indices, exponents=exponents)
