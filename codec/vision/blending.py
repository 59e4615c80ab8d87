"""From motion to an in-between picture (Rüfenacht §6.3). It gives the same bits on every CPU."""

from collections.abc import Iterable, Sequence

import numpy as np

from mcwv.codec.dense.mesh.view import View
from mcwv.codec.spatial.dwt import analyse, synthesise
from mcwv.codec.vision.evidence import (
    OWN,
    Reference,
    at_nodes,
    examine,
    hypotheses,
    node_spacing,
    witnesses_of,
)
from mcwv.codec.vision.grids import Shape, stretched, warped
from mcwv.codec.vision.smoothing import smooth
from mcwv.codec.vision.trust import weigh
from mcwv.codec.vision.trust_weights import NETWORK
from mcwv.sequences.base.format import Frame, VideoFormat, reduced

# A reference shows a pixel if it has this part of the weight there.
_SHOWING = 0.1
# Keeps the weight of a far reference well above float32's least number.
_LEAST_NEARNESS = 1e-6
_ATTENUATED_LEVELS = 3
# The reversible 5/3 transform takes integers, so samples get this many steps for each of theirs.
_SUBSTEPS = 8
# θ of (6.16): a divergence of the motion, in pixels, that marks the edge of an object.
_EDGE_DIVERGENCE = 5.0


def blend(
    references: Sequence[Reference],
    views: Sequence[View],
    time: float,
    format: VideoFormat,
    thorough: bool = True,
) -> Frame:
    """The picture at `time`, between 0 at the left reference and 1 at the right.

    The two views are opinions of the motion. They give several `hypotheses`, and each reference
    along each of those counts for as much as the evidence supports it.
    """
    shape = format.plane_shapes[0]
    views = [at_nodes(view, shape) for view in views]
    sums, weights = _weighted_sums(references, hypotheses(views, thorough), time, format)
    edges = _object_edges(views, shape)
    planes = []
    for sides, shifts in zip(sums, format.chroma.shifts, strict=True):
        shares = [_at_samples(weight, sides[0].shape, shifts, shape) for weight in weights]
        total = shares[0] + shares[1]
        mixed = (sides[0] + sides[1]) / total
        for side, share in zip(sides, shares, strict=True):
            side /= share
        mixed = attenuate(mixed, sides, np.array([share > _SHOWING * total for share in shares]))
        mixed = optical_blur(mixed, edges[:: 1 << shifts[0], :: 1 << shifts[1]])
        planes.append(np.rint(mixed).clip(0, format.peak).astype(format.dtype))
    return tuple(planes)


def attenuate(mixed: np.ndarray, pictures: Sequence[np.ndarray], visible: np.ndarray) -> np.ndarray:
    """Selective wavelet coefficient attenuation, (6.14) and (6.15).

    No detail of `mixed` may be stronger than in every warped reference that shows it, so seams
    that mixing made are removed. `visible` is bool [reference, row, column].
    """
    limits = np.zeros_like(mixed)
    shown = visible | ~visible.any(axis=0)
    for picture, mask in zip(pictures, shown, strict=True):
        np.maximum(limits, np.abs(_subbands(picture)) * _as_subbands(mask), out=limits)
    bands = _subbands(mixed)
    low = tuple(slice(reduced(length, _ATTENUATED_LEVELS)) for length in mixed.shape)
    limits[low] = np.abs(bands[low])
    bands = bands.clip(-limits, limits)
    synthesise(bands, _ATTENUATED_LEVELS, reversible=True)
    return bands / _SUBSTEPS


def optical_blur(picture: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """Soften the cut-out look of moving objects along their `edges`, as a lens would (6.16)."""
    return np.where(edges, smooth(picture, 1), picture) if edges.any() else picture


def _weighted_sums(
    references: Sequence[Reference], views: Iterable[View], time: float, format: VideoFormat
) -> tuple[list[list[np.ndarray]], list[np.ndarray]]:
    """Sums of warped samples by plane and reference, and each reference's weight at the nodes."""
    shape, unit = format.plane_shapes[0], 1 << format.bit_depth - 8
    witnesses = witnesses_of(references, time, format.bit_depth)
    sums = [[np.zeros(each, np.float32) for _ in references] for each in format.plane_shapes]
    weights: list[list[np.ndarray]] = [[], []]

    def add(view: View) -> None:
        """A function, so that one hypothesis's pictures are freed before the next one's."""
        evidence = examine(witnesses, view)
        for side, (weight, outer) in enumerate(weigh(NETWORK, evidence.features, OWN)):
            weight = weight * np.float32(max((1 - time, time)[side], _LEAST_NEARNESS))
            weights[side].append(weight)
            # The outer frames fade out as the instant nears a reference.
            outer = outer * np.float32(4 * time * (1 - time))
            for luma, part in (evidence.lumas[side], 1 - outer), (evidence.outers[side], outer):
                _add(sums[0][side], luma, _at_samples(unit * weight * part, shape, (0, 0), shape))
            for index, shifts in enumerate(format.chroma.shifts[1:], 1):
                plane = references[side].frame[index].astype(np.float32)
                plane = warped(plane, view.vectors[side], node_spacing(shape), shifts)
                _add(sums[index][side], plane, _at_samples(weight, plane.shape, shifts, shape))

    for view in views:
        add(view)
    return sums, [sum(each[1:], each[0]) for each in weights]


def _add(total: np.ndarray, plane: np.ndarray, weights: np.ndarray) -> None:
    weights *= plane
    total += weights


def _at_samples(
    nodes: np.ndarray, plane: Shape, shifts: tuple[int, int], luma: Shape
) -> np.ndarray:
    """Values at the nodes, for each sample of a plane that is `shifts` halvings from the luma."""
    spacing = node_spacing(luma)
    return stretched(nodes, plane, ((1 << shifts[0]) / spacing, (1 << shifts[1]) / spacing))


def _object_edges(views: Sequence[View], shape: Shape) -> np.ndarray:
    """bool [row, column]: the pixels between nodes where both views' motion diverges sharply."""
    edges = np.ones(views[0].visible.shape[1:], bool)
    for view in views:
        x, y = (np.pad(view.vectors[1, ..., axis], (1, 0), mode="edge") for axis in range(2))
        edges &= np.abs(x[1:, 1:] - x[1:, :-1] + y[1:, 1:] - y[:-1, 1:]) > _EDGE_DIVERGENCE
    spacing = node_spacing(shape)
    rows, columns = ((np.arange(length) + spacing // 2) // spacing for length in shape)
    return edges.take(columns, 1, mode="clip").take(rows, 0, mode="clip")


def _subbands(picture: np.ndarray) -> np.ndarray:
    bands = np.rint(picture * _SUBSTEPS)
    analyse(bands, _ATTENUATED_LEVELS, reversible=True)
    return bands


def _as_subbands(mask: np.ndarray) -> np.ndarray:
    """A mask rearranged so that each coefficient has the value at the pixel that it lies on."""
    mask = mask.copy()
    for level in range(_ATTENUATED_LEVELS):
        low = mask[: reduced(mask.shape[0], level), : reduced(mask.shape[1], level)]
        low[:] = np.block([[low[::2, ::2], low[::2, 1::2]], [low[1::2, ::2], low[1::2, 1::2]]])
    return mask
