"""The basis functions of a breakpoint-adaptive wavelet, tabulated for the encoder's search."""

from typing import NamedTuple

import numpy as np

from mcwv.codec.anchoring.fields.wavelet import Links, Wavelet, refine
from mcwv.codec.runtime.jit import kernel

# A function reaches this many times its width where slopes are extrapolated, and little further.
_REACH = 3


class Basis(NamedTuple):
    """Basis functions, coarsest first, at every `stride`-th node in raster order.

    Function i belongs to the coefficient at flat position `coefficients[i]` of the lattice. From
    `starts[i]` to `starts[i + 1]`, `samples` says where it is not zero and `values` what it is.
    """

    coefficients: np.ndarray
    starts: np.ndarray
    samples: np.ndarray
    values: np.ndarray


def tabulate(wavelet: Wavelet, stride: int, least_scale: int) -> Basis:
    """The functions of `least_scale` and coarser. `stride` divides the lattice's finest step."""
    lattice = wavelet.lattice
    scales = lattice.scale_of.ravel().astype(np.int64)
    coefficients = np.argsort(-scales, kind="stable")[
        : np.count_nonzero(scales >= min(least_scale, scales[0]))
    ]
    rows, columns = np.divmod(coefficients, lattice.scale_of.shape[1])
    functions = lattice.finest * np.stack([rows, columns, 1 << scales[coefficients]], axis=1)
    functions = np.column_stack([functions, _reaches(wavelet.breaks, functions)])
    room = int((np.minimum(2 * functions[:, 3:], lattice.shape) // stride + 1).prod(axis=1).sum())
    starts = np.zeros(len(functions) + 1, np.int64)
    basis = Basis(coefficients, starts, np.empty(room, np.uint32), np.empty(room, np.float32))
    _tabulate(wavelet.links, functions, stride, np.zeros((*lattice.shape, 2), np.float32), basis)
    return basis._replace(samples=basis.samples[: starts[-1]], values=basis.values[: starts[-1]])


def _reaches(breaks: np.ndarray, functions: np.ndarray) -> np.ndarray:
    """How far each function reaches: its own width, unless a breakpoint or the border is near."""
    counts = np.pad(breaks != 0, (1, 0)).cumsum(axis=0, dtype=np.int32).cumsum(axis=1)
    centres, widths = functions[:, :2], functions[:, 2:]
    top, left = np.maximum(centres - _REACH * widths, 0).T
    bottom, right = np.minimum(centres + _REACH * widths, breaks.shape).T
    broken = counts[bottom, right] + counts[top, left] > counts[top, right] + counts[bottom, left]
    at_border = (centres + 2 * widths >= breaks.shape).any(axis=1)
    return np.where(broken, _REACH, np.where(at_border, 2, 1)) * functions[:, 2]


@kernel
def _tabulate(
    links: Links, functions: np.ndarray, stride: int, blank: np.ndarray, basis: Basis
) -> None:
    """Synthesise an impulse for each row, column, width and reach in `functions`."""
    rows, columns = links.across.shape
    samples_across = (columns + stride - 1) // stride
    count = 0
    for index in range(len(functions)):
        row, column, width, reach = functions[index]
        top, left = max(row - reach, 0), max(column - reach, 0)
        bottom, right = min(row + reach, rows), min(column + reach, columns)
        blank[row, column, 0] = 1
        step = width // 2
        while step >= stride:
            refine(blank, links, step, (top, left, bottom, right))
            step //= 2
        for y in range(top, bottom, stride):
            for x in range(left, right, stride):
                if blank[y, x, 0] != 0:
                    basis.samples[count] = y // stride * samples_across + x // stride
                    basis.values[count] = blank[y, x, 0]
                    blank[y, x, 0] = 0
                    count += 1
        basis.starts[index + 1] = count
