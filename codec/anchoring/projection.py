"""Taking a field that is anchored at another frame to a target (Rüfenacht §4.2, §6.2 and §7.1).

What travels is each cell's motion against its own frame's base field, which the target's base field
then replaces. That corrects the whole field for the camera's acceleration. Each cell follows its
trajectory to the target. Where cells land together, the depth order decides; where none lands, the
background is drawn in. Those tears, and the folds on the way on, give the visibility.

Each step is a pass over all cells. Those with arithmetic have no branches and read no cell but
their own, so that the compiler vectorises them.
"""

from typing import Any, NamedTuple

import numpy as np

from mcwv.codec.runtime.jit import inline, kernel, outlined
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

# A rank is a depth, and then the complement of the cell's flat index: the first of equals wins.
_EMPTY, _INDEX_BITS = -1, 32
_INDEX_MASK = (1 << _INDEX_BITS) - 1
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
    """The target's `base` field, and scratch for its cells, as [side, row, column] or by cell.

    `offsets` are the anchor's cells as they would arrive. The target's cells have `taken` some of
    them, with far `weights`. Where cells move, each `goes` to a flat index with one of `ranks`, and
    `fronts` has the highest that came to each place. A cell's side is 2^`bits` steps of a vector.
    """

    base: np.ndarray
    offsets: np.ndarray
    taken: np.ndarray
    weights: np.ndarray
    goes: np.ndarray
    ranks: np.ndarray
    fronts: np.ndarray
    bits: int


def project(anchor: Anchor, route: Route, base: np.ndarray, size: int, out: np.ndarray) -> None:
    """Fill `out` [side, row, column] for a target that has a `base` field, and cells of `size`."""
    offsets, taken = np.empty((2, *base.shape), np.int64)
    weights, goes, ranks = np.empty((3, *base.shape[1:]), np.int64)
    fronts, bits = np.empty(goes.size + 1, np.int64), size.bit_length() - 1 + FIELD_BITS
    _project(anchor, route, _Scene(base, offsets, taken, weights, goes, ranks, fronts, bits), out)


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
def _flat(cells: np.ndarray, at: tuple[int, int]) -> int:
    """A place's flat index, or the one past the last if it lies outside."""
    rows, columns = cells.shape
    inside = (at[0] | at[1] | (rows - 1 - at[0]) | (columns - 1 - at[1])) >= 0
    return at[0] * columns + at[1] if inside else cells.size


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
def _lead(anchor: Anchor, route: Route, at: tuple[int, int]) -> tuple[int, int]:
    """The (x, y) by which one of the anchor's cells moves to the target's near reference."""
    ahead = anchor.field[route.side][_index(at)]
    lead = entry(x_of(ahead) * route.halves >> 1, y_of(ahead) * route.halves >> 1, 0, 0)
    return x_of(lead), y_of(lead)


@inline
def _index_of(rank: int) -> Any:
    return np.uint64(~rank & _INDEX_MASK)


@outlined
def _carry(anchor: Anchor, route: Route, offsets: np.ndarray) -> None:
    for row in range(offsets.shape[1]):
        for column in range(offsets.shape[2]):
            near, far = _carried(anchor, route, (row, column))
            offsets[0, row, column], offsets[1, row, column] = near, far


@outlined
def _look_under(anchor: Anchor, route: Route, scene: _Scene, unders: np.ndarray) -> None:
    """The base field where each of the anchor's cells meets the near reference."""
    for row in range(unders.shape[0]):
        for column in range(unders.shape[1]):
            x, y = _lead(anchor, route, (row, column))
            there = clamped(unders, moved((row, column), x, y, scene.bits))
            unders[row, column] = scene.base[1 - route.side][_index(there)]


@outlined
def _aim(anchor: Anchor, route: Route, scene: _Scene, unders: np.ndarray) -> None:
    """Invert each of the anchor's cells (4.4): where it lands, and how far in front."""
    rows, columns = unders.shape
    for row in range(rows):
        for column in range(columns):
            at, under = (row, column), unders[row, column]
            (x, y), back = _lead(anchor, route, at), _whole(scene.offsets[0, row, column], under)
            depth = abs(x_of(back) - x_of(under)) + abs(y_of(back) - y_of(under))
            depth += _UNCOVERED * (weight_of(anchor.field[route.side][at]) > 0)
            scene.goes[at] = _flat(unders, moved(at, x - x_of(back), y - y_of(back), scene.bits))
            scene.ranks[at] = depth << _INDEX_BITS | _INDEX_MASK - (row * columns + column)


@outlined
def _find_fronts(scene: _Scene) -> None:
    for index in range(len(scene.fronts)):
        scene.fronts[index] = _EMPTY
    for index in range(scene.goes.size):
        there = np.uint64(scene.goes.flat[index])
        scene.fronts[there] = max(scene.fronts[there], scene.ranks.flat[index])


@outlined
def _background(scene: _Scene, under: int, at: tuple[int, int]) -> tuple[Any, int]:
    """The anchor's cell that fills a tear, and its far weight.

    That is the background (§4.3.1), which lies behind whatever moved away from here.
    """
    cells, nears = scene.goes, scene.offsets[0]
    own = np.uint64(_flat(cells, clamped(cells, moved(at, x_of(under), y_of(under), scene.bits))))
    gone = _whole(nears.flat[own], under)
    x, y = x_of(gone) - x_of(under), y_of(gone) - y_of(under)
    reach = max(abs(x), abs(y))
    for step in range(1, min((reach >> scene.bits) + 3, _WIDEST_TEAR) if reach else 0):
        there = _flat(cells, (at[0] + _share(step, y, reach), at[1] + _share(step, x, reach)))
        if there < cells.size and scene.fronts[np.uint64(there)] != _EMPTY:
            found = _index_of(scene.fronts[np.uint64(there)])
            return found, FULL // 2 + _hidden(gone, _whole(nears.flat[found], under))
    return own, FULL // 2


@inline
def _share(step: int, part: int, reach: int) -> int:
    """`step` × `part` / `reach`, with halves rounded up. A double holds it closely enough."""
    return int(np.floor((2 * step * part + reach + 0.5) * (0.5 / reach)))


@outlined
def _take(route: Route, scene: _Scene) -> None:
    """Give each cell the offsets of the one in front there, and a rank by that one's depth."""
    rows, columns = scene.goes.shape
    for row in range(rows):
        for column in range(columns):
            at, index = (row, column), row * columns + column
            front = scene.fronts[np.uint64(index)]
            source, weight = _index_of(front), FULL // 2
            if front == _EMPTY:
                source, weight = _background(scene, scene.base[1 - route.side][at], at)
            for side in range(2):
                scene.taken[side][at] = scene.offsets[side].flat[source]
            scene.weights[at] = weight
            scene.ranks[at] = (front >> _INDEX_BITS) + 1 << _INDEX_BITS | _INDEX_MASK - index


@outlined
def _aim_onward(base: np.ndarray, offsets: np.ndarray, bits: int, goes: np.ndarray) -> None:
    """Make far offsets whole, and find where they lead."""
    for row in range(goes.shape[0]):
        for column in range(goes.shape[1]):
            far = offsets[row, column] = _whole(offsets[row, column], base[row, column])
            goes[row, column] = _flat(goes, moved((row, column), x_of(far), y_of(far), bits))


@outlined
def _find_rivals(scene: _Scene, rivals: np.ndarray) -> None:
    """The far entry of the cell in front where each cell leads; its own if that is outside."""
    for index in range(rivals.size):
        there = np.uint64(scene.goes.flat[index])
        front = _index_of(scene.fronts[there]) if there < rivals.size else np.uint64(index)
        rivals.flat[index] = scene.taken[1].flat[front]


@outlined
def _fold(route: Route, scene: _Scene, rivals: np.ndarray, out: np.ndarray) -> None:
    """A cell that a rival hides in the far reference gives weight to the near one."""
    near_side = 1 - route.side
    for index in range(rivals.size):
        near = _whole(scene.taken[0].flat[index], scene.base[near_side].flat[index])
        far = scene.taken[1].flat[index]
        weight = scene.weights.flat[index] - _hidden(far, rivals.flat[index])
        out[near_side].flat[index] = reweighted(near, FULL - weight)
        out[route.side].flat[index] = reweighted(far, weight)


@kernel
def _project(anchor: Anchor, route: Route, scene: _Scene, out: np.ndarray) -> None:
    _carry(anchor, route, scene.offsets)
    unders = scene.base[1 - route.side]
    if route.halves:
        unders = scene.weights  # which is free until cells are taken
        _look_under(anchor, route, scene, unders)
    _aim(anchor, route, scene, unders)
    _find_fronts(scene)
    _take(route, scene)
    _aim_onward(scene.base[route.side], scene.taken[1], scene.bits, scene.goes)
    _find_fronts(scene)
    rivals = scene.ranks  # which have done their work
    _find_rivals(scene, rivals)
    _fold(route, scene, rivals, out)
