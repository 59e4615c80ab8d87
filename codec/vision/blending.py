"""From motion to an in-between picture (Rüfenacht §6.3). It gives the same bits on every CPU."""

from collections.abc import Sequence

import numpy as np

from mcwv.codec.anchoring.mesh.view import View
from mcwv.codec.spatial.dwt import analyse, synthesise
from mcwv.codec.temporal.warp import warp
from mcwv.codec.vision.smoothing import smooth
from mcwv.codec.vision.vectors import subsampled
from mcwv.sequences.format import Frame, VideoFormat, reduced

# What a reference still counts for where it is thought not to show a pixel.
_HIDDEN_WEIGHT = 0.1
# A mismatch between the references, in 8-bit steps, that halves the weight of a view.
_TOLERATED_MISMATCH = 2.0
_ATTENUATED_LEVELS = 3
# The reversible 5/3 transform takes integers, so samples get this many steps for each of theirs.
_SUBSTEPS = 8
# θ of (6.16): a divergence of the motion, in pixels, that marks the edge of an object.
_EDGE_DIVERGENCE = 5.0


def blend(
    references: tuple[Frame, Frame], views: Sequence[View], time: float, format: VideoFormat
) -> Frame:
    """The picture at `time`, between 0 at the left reference and 1 at the right.

    Each view is one opinion of the motion, with a node for every luma pixel. It counts for more
    where the two references agree under it.
    """
    fields = np.concatenate([view.vectors for view in views])
    visible = np.concatenate([view.visible for view in views])
    edges = _object_edges(views)
    planes = []
    for plane, (down, across) in enumerate(format.chroma.shifts):
        samples = np.s_[..., :: 1 << down, :: 1 << across]
        warped = [
            warp(references[index % 2][plane], subsampled(field, down, across))
            for index, field in enumerate(fields)
        ]
        if plane == 0:
            weights = _weights(warped, visible, time, 1 << format.bit_depth - 8)
        mixed = np.zeros_like(warped[0])
        for weight, picture in zip(weights, warped, strict=True):
            mixed += weight[samples] * picture
        mixed = attenuate(mixed, warped, visible[samples] > 0)
        mixed = optical_blur(mixed, edges[samples])
        planes.append(np.rint(mixed).clip(0, format.peak).astype(format.dtype))
    return tuple(planes)


def attenuate(mixed: np.ndarray, warped: Sequence[np.ndarray], visible: np.ndarray) -> np.ndarray:
    """Selective wavelet coefficient attenuation, (6.14) and (6.15).

    No detail of `mixed` may be stronger than in every warped reference that shows it, so seams
    that mixing made are removed. `visible` is bool [reference, row, column].
    """
    limits = np.zeros_like(mixed)
    shown = visible | ~visible.any(axis=0)
    for picture, mask in zip(warped, shown, strict=True):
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


def _weights(
    warped: Sequence[np.ndarray], visible: np.ndarray, time: float, unit: int
) -> list[np.ndarray]:
    """Each warped luma plane's share of each pixel: (7.5) with soft masks, for several views."""
    weights = []
    for first in range(0, len(warped), 2):
        mismatch = smooth(np.abs(warped[first] - warped[first + 1]), 4) / unit
        left, right = (
            nearness * (smooth(visible[first + side], 2) + _HIDDEN_WEIGHT)
            for side, nearness in enumerate((1 - time, time))
        )
        trust = 1 / ((left + right) * (mismatch + _TOLERATED_MISMATCH))
        weights += [left * trust, right * trust]
    total = sum(weights)
    return [weight / total for weight in weights]


def _object_edges(views: Sequence[View]) -> np.ndarray:
    """bool [row, column]: where every view's motion to the right reference diverges sharply."""
    edges = np.ones(views[0].visible.shape[1:], bool)
    for view in views:
        x, y = (np.pad(view.vectors[1, ..., axis], 1, mode="edge") for axis in range(2))
        divergence = x[1:-1, 2:] - x[1:-1, :-2] + y[2:, 1:-1] - y[:-2, 1:-1]
        edges &= np.abs(divergence) > _EDGE_DIVERGENCE
    return edges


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
