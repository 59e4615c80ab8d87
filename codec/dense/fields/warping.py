"""Taking a field, and anything anchored with it, to the frame that it points to (§4.1 to §6.2)."""

from dataclasses import dataclass

import numpy as np

from mcwv.codec.dense.fields.breakpoints import ACROSS, DOWN, differ, jumps, no_breaks, walk
from mcwv.codec.dense.fields.cells import EMPTY, SEEN, Canvas, draw_cells, fill_empty, nearest
from mcwv.codec.runtime.jit import inline, kernel
from mcwv.codec.runtime.simd import f32

# A cell that doubles in length or turns over is torn, whether or not it holds a breakpoint (§6.1).
TEAR = 1.0
# A node is hidden if what is seen where it lands came from farther than this.
_HIDDEN = 1.5
# Origins farther apart than this are taken to have a boundary between them without looking.
_LONGEST_WALK = 256


@dataclass(frozen=True)
class Landing:
    """A `field` from frame a, with `breaks` and `depth_order`, seen from frame b, where it ends.

    `origin` is float32 [row, column, (x, y)]: the point of a that each node of b shows. `seen` is
    the forward disocclusion mask, false where b shows something that a does not; there, `origin`
    is the nearest node of the background.
    """

    field: np.ndarray
    breaks: np.ndarray
    depth_order: np.ndarray
    origin: np.ndarray
    seen: np.ndarray

    def carry(self, payload: np.ndarray) -> np.ndarray:
        """Move float32 [row, column, channel] from a to b, extrapolating the background's."""
        carried = np.empty(payload.shape, np.float32)
        _sample(np.ascontiguousarray(payload, np.float32), self.origin, carried)
        return carried

    def inverse(self) -> np.ndarray:
        """The field from b to a (4.2)."""
        return -self.carry(self.field)

    def infer(self, to_third: np.ndarray) -> np.ndarray:
        """The field from b to a third frame, given that from a to it.

        This is forward inference (6.4) if the third frame lies beyond b, and reverse inference
        (4.10) if it lies between a and b.
        """
        return self.carry(to_third - self.field)

    def visible(self) -> np.ndarray:
        """bool [row, column] at a: the nodes that are neither hidden nor out of view at b.

        For an inferred field this is the reverse disocclusion mask (§6.2.4.2).
        """
        visible = np.empty(self.seen.shape, np.bool_)
        _mark_visible(self.field, self.origin, visible)
        return visible

    def induce(self) -> np.ndarray:
        """The breaks of b: those of a, each moved with its foreground unless it is hidden."""
        induced = no_breaks(self.seen.shape)
        if self.breaks.any():
            _induce(self.field, self.breaks, self.origin, induced)
        return induced


def land(field: np.ndarray, breaks: np.ndarray, depth_order: np.ndarray) -> Landing:
    """Warp a finite field by itself. `depth_order` says which side of each break is in front."""
    field = np.ascontiguousarray(field, np.float32)
    origin = np.zeros(field.shape, np.float32)
    reached = np.zeros(breaks.shape, np.uint8)
    depth_order = np.ascontiguousarray(depth_order, np.float32)
    draw_cells(Canvas(field, breaks | jumps(field, TEAR), depth_order, origin, reached))
    fill_empty(origin, (reached == EMPTY) * np.int32(sum(breaks.shape)))
    return Landing(field, breaks, depth_order, origin, reached == SEEN)


def positions(shape: tuple[int, ...]) -> np.ndarray:
    """float32 [row, column, (x, y)]: where each node is."""
    grid = np.empty((*shape[:2], 2), np.float32)
    grid[..., 0], grid[..., 1] = np.arange(shape[1]), np.arange(shape[0])[:, None]
    return grid


def look_ahead(plane: np.ndarray, field: np.ndarray) -> np.ndarray:
    """Sample a float32 plane of the other frame bilinearly, where each node lands."""
    sampled = np.empty((*field.shape[:2], 1), np.float32)
    plane = np.ascontiguousarray(plane[..., None], np.float32)
    _sample(plane, positions(field.shape) + field, sampled)
    return sampled[..., 0]


@kernel
def _sample(values: np.ndarray, points: np.ndarray, out: np.ndarray) -> None:
    rows, columns, channels = values.shape
    for row in range(out.shape[0]):
        for column in range(out.shape[1]):
            y = min(max(points[row, column, 1], f32(0)), f32(rows - 1))
            x = min(max(points[row, column, 0], f32(0)), f32(columns - 1))
            top, left = np.uint32(y), np.uint32(x)
            down, across = y - np.floor(y), x - np.floor(x)
            bottom, right = np.uint32(top + (down > 0)), np.uint32(left + (across > 0))
            for channel in range(channels):
                upper, lower = values[top, left, channel], values[bottom, left, channel]
                upper += across * (values[top, right, channel] - upper)
                lower += across * (values[bottom, right, channel] - lower)
                out[row, column, channel] = upper + down * (lower - upper)


@kernel
def _mark_visible(field: np.ndarray, origin: np.ndarray, visible: np.ndarray) -> None:
    rows, columns = visible.shape
    for y in range(rows):
        for x in range(columns):
            to_y, to_x = nearest(y + field[y, x, 1]), nearest(x + field[y, x, 0])
            visible[y, x] = (
                0 <= to_y < rows
                and 0 <= to_x < columns
                and max(abs(origin[to_y, to_x, 1] - y), abs(origin[to_y, to_x, 0] - x)) < _HIDDEN
            )


@inline
def _separated(field: np.ndarray, breaks: np.ndarray, one: np.ndarray, two: np.ndarray) -> bool:
    """Whether two origins lie on different surfaces. A line may clip a corner of a third."""
    y, x, other_y, other_x = nearest(one[1]), nearest(one[0]), nearest(two[1]), nearest(two[0])
    if abs(y - other_y) + abs(x - other_x) > _LONGEST_WALK:
        return True
    _, _, met = walk(breaks, y, x, other_y, other_x)
    return met % 2 == 1 or (met > 0 and differ(field, y, x, other_y, other_x, TEAR))


@kernel
def _induce(field: np.ndarray, breaks: np.ndarray, origin: np.ndarray, induced: np.ndarray) -> None:
    rows, columns = induced.shape
    for y in range(rows):
        for x in range(columns):
            if x + 1 < columns and _separated(field, breaks, origin[y, x], origin[y, x + 1]):
                induced[y, x] |= ACROSS
            if y + 1 < rows and _separated(field, breaks, origin[y, x], origin[y + 1, x]):
                induced[y, x] |= DOWN
