"""Sweeping a dense field's mesh through the gap between two frames."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from mcwv.codec.anchoring.mesh.mesh import Sparsity, sparsify, trajectory_weights
from mcwv.codec.anchoring.mesh.view import View, view

SPARSE = Sparsity(largest=32, tolerance=1 / 4)


def mesh_sweep(
    flow: np.ndarray, acceleration: np.ndarray, depth_order: np.ndarray, sparsity: Sparsity = SPARSE
) -> Callable[[float], View]:
    """The view at any time from 0, at the base frame, to 1, where `flow` leads.

    `flow` and `acceleration` are float32 [row, column, (x, y)] at the base, in pixels and frames.
    Where triangles overlap, the one with the highest `depth_order` [row, column] is in front.
    """
    shape = (flow.shape[0], flow.shape[1])
    motion = np.stack([flow, acceleration / -8], axis=2)
    if min(shape) == 1:
        motion = np.pad(motion, ((0, 1), (0, 1), (0, 0), (0, 0)), mode="edge")
    mesh = sparsify(motion, np.arange(motion.shape[0]), np.arange(motion.shape[1]), sparsity)
    x, y = ((mesh.vertices[mesh.triangles[:, 1]] + mesh.vertices[mesh.triangles[:, 2]]) / 2).T
    mesh = replace(
        mesh,
        triangles=mesh.triangles[
            np.argsort(depth_order[y.astype(int), x.astype(int)], kind="stable")
        ],
    )
    ends = [mesh.vertices, mesh.mapped([1])]
    return lambda time: view(mesh, mesh.mapped(trajectory_weights(time, 2)), ends, shape)
