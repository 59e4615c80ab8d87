"""Base-anchored motion: sweeping a field's mesh through a gap (Rüfenacht §7.1 to §7.3)."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from mcwv.codec.dense.fields.foreground import depth_order_by_likelihood
from mcwv.codec.dense.mesh.layers import with_background_layers
from mcwv.codec.dense.mesh.mesh import Sparsity, sparsify, trajectory_weights
from mcwv.codec.dense.mesh.view import View, view
from mcwv.codec.vision.evidence import node_spacing
from mcwv.codec.vision.grids import resampled, spacing_of
from mcwv.codec.vision.interval import DOUBT_RADIUS, Interval
from mcwv.codec.vision.smoothing import smooth

SPARSE = Sparsity(largest=32, tolerance=1 / 8)
# An edge that grows by this part of its length has torn. Less takes stretching for disocclusion.
_TEAR = 0.6
# The doubt, in squared pixels, at which half of a small acceleration is believed.
_TOLERATED_DOUBT = 4.0


def bam(interval: Interval, sparsity: Sparsity = SPARSE) -> Callable[[float], View]:
    """One sparse mesh, on parabolas through the frames before and after the anchor."""
    across, behind, shape = interval.across, interval.behind, interval.anchor.shape
    spacing = max(spacing_of(across.vectors, shape), node_spacing(shape))
    flow, onward = (resampled(field, shape, spacing) for field in (across.vectors, interval.onward))
    acceleration = np.zeros_like(flow)
    if behind:
        acceleration = flow + resampled(behind.vectors, shape, spacing)
        size = np.square(acceleration[..., 0]) + np.square(acceleration[..., 1])
        size = smooth(size, max(DOUBT_RADIUS // spacing, 1))
        doubt = resampled(across.doubt + behind.doubt, shape, spacing)
        acceleration /= (1 + doubt / (_TOLERATED_DOUBT + size / 4))[..., None]
    known = None if across.depth_order is None else resampled(across.depth_order, shape, spacing)
    depth_order = depth_order_by_likelihood(flow / spacing, onward / spacing, known)
    sparsity = replace(sparsity, tolerance=sparsity.tolerance / spacing)
    sweep = mesh_sweep(flow / spacing, acceleration / spacing, depth_order, sparsity)

    def at(time: float) -> View:
        seen = sweep(time)
        return replace(seen, vectors=seen.vectors * spacing)

    return at


def mesh_sweep(
    flow: np.ndarray, acceleration: np.ndarray, depth_order: np.ndarray, sparsity: Sparsity = SPARSE
) -> Callable[[float], View]:
    """The view at any time from 0, at the base frame, to 1, where `flow` leads.

    `flow` and `acceleration` are float32 [row, column, (x, y)] at the base, in nodes and frames.
    Where triangles overlap, the one with the highest `depth_order` [row, column] is in front.
    """
    shape = (flow.shape[0], flow.shape[1])
    motion = np.stack([flow, acceleration / -8], axis=2)  # the latter bends the path at its middle
    if min(shape) == 1:
        motion = np.pad(motion, ((0, 1), (0, 1), (0, 0), (0, 0)), mode="edge")
        depth_order = np.pad(depth_order, (0, 1), mode="edge")
    mesh = sparsify(motion, np.arange(motion.shape[0]), np.arange(motion.shape[1]), sparsity)
    x, y = mesh.vertices.T.astype(np.int32)
    second, third = mesh.triangles[:, 1], mesh.triangles[:, 2]
    middles = depth_order[(y[second] + y[third]) // 2, (x[second] + x[third]) // 2]
    mesh = replace(mesh, triangles=mesh.triangles[np.argsort(middles, kind="stable")])
    mesh = with_background_layers(mesh, depth_order[y, x], _TEAR)
    ends = [mesh.vertices, mesh.mapped([1])]
    return lambda time: view(mesh, mesh.mapped(trajectory_weights(time, 2)), ends, shape)
