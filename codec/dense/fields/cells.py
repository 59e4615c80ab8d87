"""Cellular affine warping (§4.2.1): drawing a field's cells where its vectors take them.

A cell is a square of the anchor's grid, drawn as two triangles. Each node of the other frame
records the point of the anchor that lands on it.
"""

from typing import NamedTuple

import numpy as np

from mcwv.codec.dense.fields.breakpoints import ACROSS, DOWN, walk
from mcwv.codec.runtime.jit import helper, inline, kernel

# How a node of the other frame was reached: not at all, by a torn cell, or by a whole one.
EMPTY, STRETCHED, SEEN = range(3)

# A square of this side is one cell if its vectors are within _FLAT of a plane. This moves an
# origin by no more than that, which moves the vector found there by far less.
_BLOCK = 8
_FLAT = 0.125
# Triangles grow by this part of their height, which closes the cracks between unequal cells.
_OVERLAP = 1 / 32
# Origins this close are one surface, not a double mapping.
_SAME_SURFACE = 1.5
# Larger triangles are left out, and farther origins are not walked between: any field is quick.
_MOST_AREA = 256
_MOST_EXTENT = 192

Node = tuple[int, int]


class Canvas(NamedTuple):
    """A field with its breaks and depth order, and what has landed at the other frame."""

    field: np.ndarray
    breaks: np.ndarray
    depth_order: np.ndarray
    origin: np.ndarray
    reached: np.ndarray


@kernel
def draw_cells(canvas: Canvas) -> None:
    """Draw the whole field."""
    rows, columns = canvas.breaks.shape
    for top in range(0, rows - 1, _BLOCK):
        for left in range(0, columns - 1, _BLOCK):
            bottom, right = min(top + _BLOCK, rows - 1), min(left + _BLOCK, columns - 1)
            if _is_flat(canvas, top, left, bottom, right):
                _draw_cell(canvas, top, left, bottom, right, SEEN)
                continue
            for y in range(top, bottom):
                for x in range(left, right):
                    torn = _is_torn(canvas.breaks, y, x)
                    _draw_cell(canvas, y, x, y + 1, x + 1, STRETCHED if torn else SEEN)
                    for corner in range(4 * torn):
                        _draw_node(canvas, y + corner // 2, x + corner % 2)
    for y in range(rows):
        for x in range(0, columns, max(columns - 1, 1) if 0 < y < rows - 1 else 1):
            _draw_node(canvas, y, x)


@inline
def nearest(position: float) -> int:
    """The node nearest to a position along one axis."""
    return int(np.floor(position + 0.5))


@inline
def _is_torn(breaks: np.ndarray, y: int, x: int) -> bool:
    return (breaks[y, x] | breaks[y + 1, x] & ACROSS | breaks[y, x + 1] & DOWN) != 0


@helper
def _is_flat(canvas: Canvas, top: int, left: int, bottom: int, right: int) -> bool:
    field = canvas.field
    for axis in range(2):
        corner = field[top, left, axis]
        across = (field[top, right, axis] - corner) / (right - left)
        down = (field[bottom, left, axis] - corner) / (bottom - top)
        for y in range(top, bottom + 1):
            for x in range(left, right + 1):
                plane = corner + down * (y - top) + across * (x - left)
                if canvas.breaks[y, x] or abs(field[y, x, axis] - plane) > _FLAT:
                    return False
    return True


@inline
def _is_on_slope(breaks: np.ndarray, y: int, x: int) -> bool:
    """Whether a node is cut from both neighbours along an axis, and so belongs to no surface."""
    if x > 0 and breaks[y, x - 1] & breaks[y, x] & ACROSS:
        return True
    return y > 0 and breaks[y - 1, x] & breaks[y, x] & DOWN != 0


@helper
def _draw_node(canvas: Canvas, y: int, x: int) -> None:
    """Draw the half cell that a surface extends past its last node, at a tear or the border."""
    to_y, to_x = nearest(y + canvas.field[y, x, 1]), nearest(x + canvas.field[y, x, 0])
    rows, columns = canvas.reached.shape
    if 0 <= to_y < rows and 0 <= to_x < columns and not _is_on_slope(canvas.breaks, y, x):
        _put(canvas, to_y, to_x, float(y), float(x), SEEN)


@helper
def _draw_cell(canvas: Canvas, top: int, left: int, bottom: int, right: int, how: int) -> None:
    _draw_triangle(canvas, (top, left), (bottom, right), how)
    _draw_triangle(canvas, (bottom, right), (top, left), how)


@inline
def _landed(field: np.ndarray, y: int, x: int) -> tuple[float, float]:
    return y + float(field[y, x, 1]), x + float(field[y, x, 0])


@inline
def _narrow(first: float, last: float, value: float, slope: float) -> tuple[float, float]:
    """The part of an interval of x where value + slope × x is not below -_OVERLAP."""
    if slope > 0:
        return max(first, (-_OVERLAP - value) / slope), last
    if slope < 0:
        return first, min(last, (-_OVERLAP - value) / slope)
    return first, last if value >= -_OVERLAP else -1.0


@helper
def _draw_triangle(canvas: Canvas, corner: Node, opposite: Node, how: int) -> None:
    """Draw the half of a cell that has its right angle at `corner`.

    A point of it lies u of the way along its horizontal side and v along its vertical side.
    """
    (y, x), (far_y, far_x) = corner, opposite
    y0, x0 = _landed(canvas.field, y, x)
    y1, x1 = _landed(canvas.field, y, far_x)
    y2, x2 = _landed(canvas.field, far_y, x)
    twice_area = (x1 - x0) * (y2 - y0) - (x2 - x0) * (y1 - y0)
    top, bottom = min(y0, y1, y2) - 0.25, max(y0, y1, y2) + 0.25
    left, right = min(x0, x1, x2) - 0.25, max(x0, x1, x2) + 0.25
    if not (0 < twice_area <= 2 * _MOST_AREA and max(bottom - top, right - left) < _MOST_EXTENT):
        return
    u_x, u_y = (y2 - y0) / twice_area, (x0 - x2) / twice_area
    v_x, v_y = (y0 - y1) / twice_area, (x1 - x0) / twice_area
    back_y, back_x = _hindmost(canvas.depth_order, corner, opposite)
    rows, columns = canvas.reached.shape
    for row in range(int(np.ceil(max(top, 0.0))), int(np.floor(min(bottom, rows - 1.0))) + 1):
        u, v = u_y * (row - y0) - u_x * x0, v_y * (row - y0) - v_x * x0
        first, last = _narrow(max(left, 0.0), min(right, columns - 1.0), u, u_x)
        first, last = _narrow(first, last, v, v_x)
        first, last = _narrow(first, last, 1 - u - v, -u_x - v_x)
        if first > last:
            continue
        for column in range(int(np.ceil(first)), int(last) + 1):
            if how == STRETCHED:
                _put(canvas, row, column, float(back_y), float(back_x), how)
                continue
            from_y = y + (far_y - y) * min(max(v + v_x * column, 0.0), 1.0)
            from_x = x + (far_x - x) * min(max(u + u_x * column, 0.0), 1.0)
            _put(canvas, row, column, from_y, from_x, how)


@inline
def _hindmost(depth_order: np.ndarray, corner: Node, opposite: Node) -> Node:
    """The background's corner of a triangle, whose motion fills it if it is torn (§4.3.1)."""
    back = corner
    for node in (corner[0], opposite[1]), (opposite[0], corner[1]):
        if depth_order[node] < depth_order[back]:
            back = node
    return back


@inline
def _put(canvas: Canvas, row: int, column: int, y: float, x: float, how: int) -> None:
    held = canvas.reached[row, column]
    if how > held or (how == held and _replaces(canvas, row, column, y, x)):
        canvas.origin[row, column, 0], canvas.origin[row, column, 1] = x, y
        canvas.reached[row, column] = how


@helper
def _replaces(canvas: Canvas, row: int, column: int, y: float, x: float) -> bool:
    """Resolve a double mapping (§4.2.2, §6.2.3): whether (y, x) hides the origin already held.

    A discontinuity lies between the two. The side of it with the higher depth order is in front.
    """
    held_x, held_y = canvas.origin[row, column, 0], canvas.origin[row, column, 1]
    apart = max(abs(y - held_y), abs(x - held_x))
    new, old = (nearest(y), nearest(x)), (nearest(held_y), nearest(held_x))
    if canvas.reached[row, column] == STRETCHED:
        return canvas.depth_order[new] < canvas.depth_order[old]
    if apart < _SAME_SURFACE:
        return False
    if apart > _MOST_EXTENT:
        return canvas.depth_order[new] > canvas.depth_order[old]
    new_y, new_x, _ = walk(canvas.breaks, new[0], new[1], old[0], old[1])
    old_y, old_x, _ = walk(canvas.breaks, old[0], old[1], new[0], new[1])
    return canvas.depth_order[new_y, new_x] > canvas.depth_order[old_y, old_x]


@kernel
def fill_empty(origin: np.ndarray, distance: np.ndarray) -> None:
    """Give each node that nothing reached the origin of the nearest that something did.

    `distance` is int32: 0 where a node was reached, and large elsewhere.
    """
    rows, columns = distance.shape
    for step in (1, -1):
        for i in range(rows):
            y = i if step > 0 else rows - 1 - i
            for j in range(columns):
                x = j if step > 0 else columns - 1 - j
                if distance[y, x] == 0:
                    continue
                for node in (y - step if i else y, x), (y, x - step if j else x):
                    if distance[node] + 1 < distance[y, x]:
                        distance[y, x] = distance[node] + 1
                        origin[y, x, 0] = origin[node[0], node[1], 0]
                        origin[y, x, 1] = origin[node[0], node[1], 1]
