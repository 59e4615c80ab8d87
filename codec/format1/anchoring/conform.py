"""Moving a field's jumps to other breakpoints."""

import numpy as np

from mcwv.codec.dense.fields.breakpoints import is_cut, near
from mcwv.codec.runtime.jit import kernel

# Two descriptions of one boundary are taken to agree within this many nodes.
_SLIVER = 2


def conform(field: np.ndarray, own: np.ndarray, breaks: np.ndarray) -> np.ndarray:
    """Move a field's discontinuities from its `own` breaks to nearby `breaks`.

    The motion of each side is extrapolated up to the new boundary (§4.3.1).
    """
    if not own.any() or np.array_equal(own, breaks):
        return field
    conformed = field.copy()
    known = ~near(own, _SLIVER)
    _flood(conformed, known, breaks, np.empty(breaks.size, np.int32))
    return conformed


@kernel
def _flood(field: np.ndarray, known: np.ndarray, breaks: np.ndarray, queue: np.ndarray) -> None:
    """Give each unknown node the vector of the nearest known one that it is linked to."""
    rows, columns = known.shape
    head = tail = 0
    for node in range(known.size):
        if known[node // columns, node % columns]:
            queue[tail] = node
            tail += 1
    while head < tail:
        y, x = queue[head] // columns, queue[head] % columns
        head += 1
        for down, across in ((0, 1), (0, -1), (1, 0), (-1, 0)):
            to_y, to_x = y + down, x + across
            inside = 0 <= to_y < rows and 0 <= to_x < columns
            if inside and not known[to_y, to_x] and not is_cut(breaks, y, x, down, across):
                for channel in range(field.shape[2]):
                    field[to_y, to_x, channel] = field[y, x, channel]
                known[to_y, to_x] = True
                queue[tail] = to_y * columns + to_x
                tail += 1
