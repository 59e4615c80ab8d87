"""The embedded syntax of a set of fields: modes and vertices, then a scale at a time of them all.

Parsing depends on nothing outside the set, so cutting one set short leaves the others readable.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mcwv.codec.format1.anchoring import vertices as vertex_syntax
from mcwv.codec.format1.anchoring.temporal_induction import Vertices
from mcwv.codec.format1.anchoring.wavelet import MOST_INDEX, Lattice
from mcwv.codec.format1.motion.symbols import read_bit, read_flag, read_raw, read_unsigned
from mcwv.codec.motion import range_coder
from mcwv.codec.motion.range_coder import NUMBER_CONTEXTS, Coder
from mcwv.codec.runtime.jit import helper, kernel

# Fields of one kind share the statistics of their modes. The first kind is the likeliest to
# stand alone and to have coefficients, and the last the least likely.
KINDS = 4
# Scales from this one up share their statistics, except the coarsest.
_CLASSES = 5

_ALONE = vertex_syntax.CONTEXTS
_KEYED = _ALONE + KINDS
_PARTIAL = _KEYED + KINDS
_ANY = _PARTIAL + 1  # by kind, then by whether a coarser scale had any
_SIGNIFICANT = _ANY + 2 * KINDS  # by class, then by 0, 1 or more significant neighbours
_X_IS_ZERO = _SIGNIFICANT + 3 * (_CLASSES + 1)
_MAGNITUDE = _X_IS_ZERO + 2  # by whether the field stands alone, then by whether it is coarse
_CONTINUES = _MAGNITUDE + 4 * NUMBER_CONTEXTS  # by kind, then by whether any scale has had any
_CONTEXTS = _CONTINUES + 2 * KINDS


def _priors() -> np.ndarray:
    chances = np.full(_CONTEXTS, 128)
    chances[:_ALONE] = vertex_syntax.priors()
    chances[_ALONE:_KEYED] = [170, 254, 254, 254]
    chances[_KEYED:_PARTIAL] = [235, 254, 254, 235]
    chances[_CONTINUES::2] = [100, 128, 215, 250]
    chances[_SIGNIFICANT:_X_IS_ZERO] = [
        *(254, 245, 225), *(252, 240, 215), *(245, 230, 200),
        *(225, 205, 180), *(170, 140, 120), *(100, 100, 100),
    ]  # fmt: skip
    chances[_X_IS_ZERO:_MAGNITUDE] = 200
    chances[_MAGNITUDE:_CONTINUES].reshape(4, NUMBER_CONTEXTS)[2:, :3] = [
        [70, 90, 110],
        [30, 40, 60],
    ]
    return chances


PRIORS = _priors()


@dataclass(frozen=True)
class CodedField:
    """A field, or a correction to a predicted one, as it is coded.

    `alone` says that it is not predicted. Any `vertices` revise its anchor's breaks.
    """

    kind: int
    indices: np.ndarray
    alone: bool
    vertices: Vertices | None


def read_fields(
    data: bytes, lattice: Lattice, kinds: Sequence[int]
) -> tuple[int, list[CodedField]]:
    """Decode any bytes as a precision, and fields of the given kinds."""
    coder = range_coder.decoder(data, PRIORS)
    _, precision = _read_header(coder)
    unfinished = fields = [_read_modes(coder, lattice, int(kind)) for kind in kinds]
    for scale in reversed(range(lattice.scales)):
        unfinished = [
            coded
            for coded in unfinished
            if _read_scale(coder, coded.indices, lattice.scale_of, scale, coded.kind, coded.alone)
        ]
        if coder.state["exhausted"]:
            break
    return precision, fields


def pitch_of(data: bytes) -> int:
    """The pixels between the nodes of a coded set's fields."""
    return 1 << _read_header(range_coder.decoder(data, PRIORS))[0]


def _read_modes(coder: Coder, lattice: Lattice, kind: int) -> CodedField:
    alone, vertices = read_flag(coder, _ALONE + kind), None
    if read_flag(coder, _KEYED + kind):
        partial = read_flag(coder, _PARTIAL)
        vertices = Vertices(vertex_syntax.read_vertices(coder, lattice.shape), partial)
    return CodedField(kind, lattice.zeros(), alone, vertices)


@kernel
def _read_header(coder: Coder) -> tuple[int, int]:
    return read_raw(coder, 2), read_raw(coder, 3)


@helper
def _is_significant(indices: np.ndarray, y: int, x: int) -> bool:
    inside = 0 <= y < indices.shape[0] and 0 <= x < indices.shape[1]
    return inside and (indices[y, x, 0] != 0 or indices[y, x, 1] != 0)


@helper
def _significant_neighbours(indices: np.ndarray, y: int, x: int, step: int) -> int:
    """Among the eight around a coefficient, count those coded before it that are not zero."""
    count = 0
    for down in range(-step, step + 1, step):
        for across in range(-step, step + 1, step):
            coarser = ((y + down) | (x + across)) & step == 0 and (down | across) != 0
            if coarser or down < 0 or (down == 0 and across < 0):
                count += _is_significant(indices, y + down, x + across)
    return count


@helper
def _read_vector(coder: Coder, context: int, vector: np.ndarray) -> None:
    """Read a vector that is not zero. One that the bytes do not complete stays zero."""
    x = y = 0
    x_is_zero = read_bit(coder, _X_IS_ZERO)
    if not x_is_zero:
        x = _read_nonzero(coder, context)
    if x_is_zero or not read_bit(coder, _X_IS_ZERO + 1):
        y = _read_nonzero(coder, context)
    if not coder.state.exhausted:
        vector[0], vector[1] = x, y


@helper
def _read_nonzero(coder: Coder, context: int) -> int:
    magnitude = min(1 + read_unsigned(coder, context), MOST_INDEX)
    return -magnitude if read_raw(coder, 1) else magnitude


@kernel
def _read_scale(
    coder: Coder, indices: np.ndarray, scale_of: np.ndarray, scale: int, kind: int, alone: bool
) -> bool:
    """Read one scale of a field, after a flag that says if any coefficient is left. Return it."""
    rows, columns = scale_of.shape
    first, before = scale == scale_of[0, 0], False
    for y in range(0, rows, 2 << scale):
        for x in range(0, columns, 2 << scale):
            before |= _is_significant(indices, y, x)
    if (first or before) and not read_bit(coder, _CONTINUES + 2 * kind + before):
        return False
    if not first and not read_bit(coder, _ANY + 2 * kind + before):
        return True
    group = _CLASSES if first else min(scale, _CLASSES - 1)
    magnitudes = _MAGNITUDE + (2 * alone + (scale + 2 >= scale_of[0, 0])) * NUMBER_CONTEXTS
    for y in range(0, rows, 1 << scale):
        for x in range(0, columns, 1 << scale):
            if scale_of[y, x] == scale:
                busy = min(_significant_neighbours(indices, y, x, 1 << scale), 2)
                if read_bit(coder, _SIGNIFICANT + 3 * group + busy):
                    _read_vector(coder, magnitudes, indices[y, x])
    return True
