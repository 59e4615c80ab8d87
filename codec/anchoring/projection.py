"""Taking a field that is anchored at another frame to a target (Rüfenacht §4.2, §6.2 and §7.1).

What travels is each cell's motion against its own frame's base field, which the target's base field
then replaces. That corrects the whole field for the camera's acceleration. Each cell follows its
trajectory to the target. Where cells land together, the depth order decides; where none lands, the
background is drawn in. Those tears, and the folds on the way on, give the visibility.
"""

from typing import Any, NamedTuple

import numpy as np

from mcwv.codec.runtime.jit import helper, inline, kernel
from mcwv.codec.runtime.simd import f32
from mcwv.codec.temporal.field import (
    FIELD_BITS,
    FIXED,
    FULL,
    entry,
    flags_of,
    reweighted,
    weight_of,
    x_of,
    y_of,
)

_EMPTY = -1
# A cell that its anchor saw in the frame ahead was not covered on the way, and so comes this far
# forward in the depth order. Otherwise, what moves most against the base field is in front.
_UNCOVERED = 1000
# Where two vectors meet that differ by this much, in 1/16 pixel, the cell behind is wholly hidden.
# A cell only partly lies in a narrower tear or fold.
_HIDING = 256
# The background is looked for across a tear of at most this many cells.
_WIDEST_TEAR = 32


class Anchor(NamedTuple):
    """A frame's resolved `field`, and its `base` field in the same form."""

    field: np.ndarray
    base: np.ndarray


class Route(NamedTuple):
    """How an anchor lies to a target. Time is in units of the reach of the anchor's own vectors.

    The anchor's `side` leads towards the target. The target's near reference lies `halves` of the
    way there: at the anchor itself, midway, or at the end. The target comes `step` after that.
    `bend` is the part of the anchor's acceleration that is believed.
    """

    side: int
    halves: int
    step: float
    bend: float


class _Scene(NamedTuple):
    """The target's `base` field, and [row, column] scratch for the cells that land in it.

    `offsets` is by side, and `claims` is the cell in front at each cell of the far reference.
    A cell's side is 2^`bits` steps of a vector.
    """

    base: np.ndarray
    offsets: np.ndarray
    depths: np.ndarray
    claims: np.ndarray
    bits: int


def project(anchor: Anchor, route: Route, base: np.ndarray, size: int, out: np.ndarray) -> None:
    """Fill `out` [side, row, column] for a target that has a `base` field, and cells of `size`."""
    depths, claims = np.full(base.shape, _EMPTY, np.int64)
    scene = _Scene(base, np.empty_like(base), depths, claims, size.bit_length() - 1 + FIELD_BITS)
    _project(anchor, route, scene, out)


@kernel
def colocate(anchor: Anchor, route: Route, base: np.ndarray, out: np.ndarray) -> None:
    """As `project`, but every cell stays where it is, as in a hybrid codec's temporal candidate."""
    for row in range(base.shape[1]):
        for column in range(base.shape[2]):
            near, far = _carried(anchor, route, (row, column))
            _place(base, route, (row, column), (near, far), FULL // 2, out)


@inline
def _index(at: tuple[int, int]) -> tuple[Any, Any]:
    """A place inside the picture, which then needs no test for a negative index."""
    return np.uint64(at[0]), np.uint64(at[1])


@inline
def _nearest(value: float) -> int:
    return int(np.floor(value + f32(0.5)))


@inline
def _along(ahead: int, behind: int, route: Route) -> tuple[int, int]:
    """One component to the near and the far reference, on a parabola through three points (7.3)."""
    curve, step = f32(route.bend) * f32(0.5) * f32(ahead + behind), f32(route.step)
    travel = (f32(ahead) - curve + f32(2) * curve * (f32(0.5) * f32(route.halves) + step)) * step
    return _nearest(curve * step * step - travel), _nearest(curve * step * step + travel)


@inline
def offset_at(anchor: Anchor, side: int, at: tuple[int, int]) -> tuple[int, int]:
    """A cell's (x, y) vector less the base field's, unless it is FIXED."""
    own = anchor.field[side][_index(at)]
    under = 0 if flags_of(own) & FIXED else anchor.base[side][_index(at)]
    return x_of(own) - x_of(under), y_of(own) - y_of(under)


@inline
def _carried(anchor: Anchor, route: Route, at: tuple[int, int]) -> tuple[int, int]:
    """An anchor's cell as offsets from the target to its near and far references."""
    ahead, behind = offset_at(anchor, route.side, at), offset_at(anchor, 1 - route.side, at)
    near_x, far_x = _along(ahead[0], behind[0], route)
    near_y, far_y = _along(ahead[1], behind[1], route)
    fixed = flags_of(anchor.field[route.side][_index(at)]) & FIXED
    return entry(near_x, near_y, 0, fixed), entry(far_x, far_y, 0, fixed)


@inline
def _whole(offset: int, under: int) -> int:
    """An offset with the base field's entry added, unless it is FIXED."""
    under = 0 if flags_of(offset) & FIXED else under
    return entry(x_of(offset) + x_of(under), y_of(offset) + y_of(under), 0, flags_of(offset))


@inline
def _place(
    base: np.ndarray,
    route: Route,
    at: tuple[int, int],
    offsets: tuple[int, int],
    far_weight: int,
    out: np.ndarray,
) -> None:
    near, far = 1 - route.side, route.side
    out[near][_index(at)] = reweighted(
        _whole(offsets[0], base[near][_index(at)]), FULL - far_weight
    )
    out[far][_index(at)] = reweighted(_whole(offsets[1], base[far][_index(at)]), far_weight)


@inline
def moved(at: tuple[int, int], x: int, y: int, bits: int) -> tuple[int, int]:
    """The cell nearest to where a vector leads."""
    half = 1 << bits >> 1
    return at[0] + (y + half >> bits), at[1] + (x + half >> bits)


@inline
def _inside(cells: np.ndarray, at: tuple[int, int]) -> bool:
    return 0 <= at[0] < cells.shape[0] and 0 <= at[1] < cells.shape[1]


@inline
def clamped(cells: np.ndarray, at: tuple[int, int]) -> tuple[int, int]:
    """The nearest cell in the picture."""
    return min(max(at[0], 0), cells.shape[0] - 1), min(max(at[1], 0), cells.shape[1] - 1)


@inline
def _hidden(first: int, second: int) -> int:
    """The weight that a reference loses where two entries tear apart or fold over each other."""
    apart = max(abs(x_of(first) - x_of(second)), abs(y_of(first) - y_of(second)))
    return (FULL // 2 * min(apart, _HIDING) + _HIDING // 2) // _HIDING


@inline
def _land(anchor: Anchor, route: Route, scene: _Scene, at: tuple[int, int]) -> None:
    """Invert one of the anchor's cells (4.4), unless a cell in front of it is already there."""
    near, far = _carried(anchor, route, at)
    ahead = anchor.field[route.side][_index(at)]
    lead = entry(x_of(ahead) * route.halves >> 1, y_of(ahead) * route.halves >> 1, 0, 0)
    under = scene.base[1 - route.side][
        clamped(scene.depths, moved(at, x_of(lead), y_of(lead), scene.bits))
    ]
    back = _whole(near, under)
    there = moved(at, x_of(lead) - x_of(back), y_of(lead) - y_of(back), scene.bits)
    depth = abs(x_of(back) - x_of(under)) + abs(y_of(back) - y_of(under))
    depth += _UNCOVERED * (weight_of(ahead) > 0)
    if _inside(scene.depths, there) and depth > scene.depths[_index(there)]:
        (
            scene.depths[_index(there)],
            scene.offsets[0][_index(there)],
            scene.offsets[1][_index(there)],
        ) = depth, near, far


@helper
def _fill_tear(
    anchor: Anchor, route: Route, scene: _Scene, at: tuple[int, int], out: np.ndarray
) -> None:
    """Extrapolate the background (§4.3.1), which lies behind whatever moved away from here."""
    under = scene.base[1 - route.side][_index(at)]
    offsets = _carried(
        anchor, route, clamped(scene.depths, moved(at, x_of(under), y_of(under), scene.bits))
    )
    gone, weight = _whole(offsets[0], under), FULL // 2
    x, y = x_of(gone) - x_of(under), y_of(gone) - y_of(under)
    reach = max(abs(x), abs(y))
    for step in range(1, min((reach >> scene.bits) + 3, _WIDEST_TEAR) if reach else 0):
        there = (
            at[0] + (2 * step * y + reach) // (2 * reach),
            at[1] + (2 * step * x + reach) // (2 * reach),
        )
        if _inside(scene.depths, there) and scene.depths[_index(there)] != _EMPTY:
            offsets = scene.offsets[0][_index(there)], scene.offsets[1][_index(there)]
            weight += _hidden(gone, _whole(offsets[0], under))
            break
    _place(scene.base, route, at, offsets, weight, out)


@kernel
def _project(anchor: Anchor, route: Route, scene: _Scene, out: np.ndarray) -> None:
    (rows, columns), depths, claims = scene.depths.shape, scene.depths, scene.claims
    near, far = out[1 - route.side], out[route.side]
    for at in np.ndindex(rows, columns):
        _land(anchor, route, scene, at)
    for at in np.ndindex(rows, columns):
        if depths[_index(at)] == _EMPTY:
            _fill_tear(anchor, route, scene, at, out)
        else:
            _place(
                scene.base,
                route,
                at,
                (scene.offsets[0][_index(at)], scene.offsets[1][_index(at)]),
                FULL // 2,
                out,
            )
        there = moved(at, x_of(far[_index(at)]), y_of(far[_index(at)]), scene.bits)
        if _inside(claims, there) and (
            claims[_index(there)] == _EMPTY
            or depths[_index(at)] > depths[divmod(claims[_index(there)], columns)]
        ):
            claims[_index(there)] = at[0] * columns + at[1]
    for at in np.ndindex(rows, columns):
        there = moved(at, x_of(far[_index(at)]), y_of(far[_index(at)]), scene.bits)
        if _inside(claims, there) and claims[_index(there)] != at[0] * columns + at[1]:
            weight = weight_of(far[_index(at)]) - _hidden(
                far[_index(at)], far[divmod(claims[_index(there)], columns)]
            )
            near[_index(at)], far[_index(at)] = (
                reweighted(near[_index(at)], FULL - weight),
                reweighted(far[_index(at)], weight),
            )
