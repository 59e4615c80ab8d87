"""Which side of a discontinuity is in front.

A discontinuity travels with the foreground. So each node is followed to the other frame, and its
*depth order*, float32 [row, column], is high if it finds a discontinuity there. It is compared
between the nodes on the two sides of a break. New support adds to an `earlier` depth order, if
there is one, since a short interval may move too little to tell the sides apart.
"""

from collections.abc import Callable

import numpy as np

from mcwv.codec.dense.fields.breakpoints import is_cut, jumps, near
from mcwv.codec.dense.fields.warping import look_ahead
from mcwv.codec.runtime.jit import kernel
from mcwv.codec.runtime.simd import f32

# How far from a breakpoint a node may land and still have found it, in nodes.
_REACH = 2
# A step of half a node gives this likelihood; anything stronger counts the same.
_CERTAIN = 0.25
# What unusual motion counts for, where finding a discontinuity counts for 1.
_MOTION_WEIGHT = np.float32(0.5)
# Support is averaged along each side of every jump this large, for this many sweeps: more of
# them outvote longer stretches of chance matches, and blur junctions more.
_LEAST_JUMP = 0.5
_SWEEPS = 48


def likelihood_map(field: np.ndarray) -> np.ndarray:
    """The DFLM (6.3): blurred divergence, positive at disocclusions and negative at folds."""
    padded = np.pad(field, ((1, 1), (1, 1), (0, 0)), "edge")
    divergence = padded[1:-1, 2:, 0] - padded[1:-1, :-2, 0]
    divergence += padded[2:, 1:-1, 1] - padded[:-2, 1:-1, 1]
    return blur(divergence, 2)


def blur(plane: np.ndarray, radius: int) -> np.ndarray:
    """A binomial blur of a float32 plane, whose border repeats."""
    plane = np.pad(plane, radius, "edge")
    for _ in range(2 * radius):
        plane = plane[1:] + plane[:-1]
        plane = plane[:, 1:] + plane[:, :-1]
    return plane * np.float32(1 / 16**radius)


def depth_order_by_motion(field: np.ndarray) -> np.ndarray:
    """The depth order with no other cue: what moves unlike most of the picture is in front."""
    sparse = np.sort(field[::4, ::4].reshape(-1, 2), axis=0)
    usual_x, usual_y = sparse[len(sparse) // 2]
    unusual = abs(field[..., 0] - usual_x) + abs(field[..., 1] - usual_y)
    return _MOTION_WEIGHT * unusual / (unusual + np.float32(1))


def depth_order_by_breakpoints(
    field: np.ndarray, far_breaks: np.ndarray, earlier: np.ndarray | None = None
) -> np.ndarray:
    """The breakpoint compatibility check (§4.1) against the breaks of the frame pointed to."""

    def found() -> np.ndarray:
        return look_ahead(near(far_breaks, _REACH).astype(np.float32), field)

    return _depth_order(field, found, earlier)


def depth_order_by_likelihood(
    field: np.ndarray, onward: np.ndarray, earlier: np.ndarray | None = None
) -> np.ndarray:
    """The check of §6.2.3: a fold must meet a fold, and a disocclusion a disocclusion.

    `onward` is anchored at the frame that `field` points to, and points the same way in time.
    """

    def agreement() -> np.ndarray:
        found = np.sign(likelihood_map(field)) * look_ahead(likelihood_map(onward), field)
        return np.clip(found * np.float32(1 / _CERTAIN), 0, 1)

    return _depth_order(field, agreement, earlier)


def _depth_order(
    field: np.ndarray, find_support: Callable[[], np.ndarray], earlier: np.ndarray | None
) -> np.ndarray:
    breaks = jumps(field, _LEAST_JUMP)
    if not breaks.any():
        return np.zeros(breaks.shape, np.float32) if earlier is None else earlier
    beside = near(breaks, 2)
    support = find_support() * beside
    _pool(support, breaks, beside, np.ascontiguousarray(np.argwhere(beside)))
    return support + (depth_order_by_motion(field) if earlier is None else earlier)


@kernel
def _pool(support: np.ndarray, breaks: np.ndarray, beside: np.ndarray, nodes: np.ndarray) -> None:
    """Average the support of `nodes` with that of their linked neighbours `beside` a break."""
    rows, columns = beside.shape
    for sweep in range(_SWEEPS):
        for i in range(len(nodes)):
            y, x = nodes[-1 - i if sweep & 1 else i]
            total, count = support[y, x], 1
            for down, across in ((0, 1), (0, -1), (1, 0), (-1, 0)):
                to_y, to_x = y + down, x + across
                inside = 0 <= to_y < rows and 0 <= to_x < columns
                if inside and beside[to_y, to_x] and not is_cut(breaks, y, x, down, across):
                    total += support[to_y, to_x]
                    count += 1
            support[y, x] = total / f32(count)
