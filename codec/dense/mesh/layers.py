"""Local background layers, which give what a mesh uncovers its own motion (Rüfenacht §7.1.2)."""

import numpy as np

from mcwv.codec.dense.mesh.mesh import Mesh

# A torn edge is followed to the background across at most 2^this others, since an estimated
# discontinuity is a ramp.
_DOUBLINGS = 3


def with_background_layers(mesh: Mesh, depth_order: np.ndarray, tear: float) -> Mesh:
    """Replace the triangles that tear open by time 1 with background, behind all the others.

    An edge tears if it grows by more than `tear` times its length. Its end with the lower
    `depth_order` [vertex] is background. The layer covers at time 1 what the torn triangles would,
    and is mapped back from there with the background's motion, so it starts under the foreground.
    """
    starts, ends = mesh.triangles, np.roll(mesh.triangles, 1, axis=1)
    places, travel = mesh.vertices, mesh.motion[:, 0]
    x, y = (places[:, axis][ends] - places[:, axis][starts] for axis in range(2))
    dx, dy = (travel[:, axis][ends] - travel[:, axis][starts] for axis in range(2))
    split = x * dx + y * dy > np.float32(tear) * (x * x + y * y)
    torn = split.any(axis=1)
    background = _background_of(starts[split], ends[split], depth_order)
    used, corners = np.unique(mesh.triangles[torn], return_inverse=True)
    motion = mesh.motion[background[used]]
    layer = corners.reshape(-1, 3).astype(np.int32) + len(places)
    return Mesh(
        np.concatenate([places, places[used] + travel[used] - motion[:, 0]]),
        np.concatenate([mesh.motion, motion]),
        np.concatenate([layer, mesh.triangles[~torn]]),
    )


def _background_of(starts: np.ndarray, ends: np.ndarray, depth_order: np.ndarray) -> np.ndarray:
    """For each vertex, the one that is reached by going backwards in depth along torn edges."""
    order = np.argsort(depth_order, kind="stable")
    rank = np.empty_like(order)
    rank[order] = np.arange(len(order))
    lowest = rank.copy()
    np.minimum.at(lowest, starts, rank[ends])
    np.minimum.at(lowest, ends, rank[starts])
    background = order[lowest]
    for _ in range(_DOUBLINGS):
        background = background[background]
    return background
