"""The embedded syntax of a set of fields: modes and vertices, then a scale at a time of them all.

Parsing depends on nothing outside the set, so cutting one set short leaves the others readable.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from mcwv.codec.anchoring.fields.breakpoints import no_breaks
from mcwv.codec.format1.anchoring import vertices as vertex_syntax
from mcwv.codec.format1.anchoring.temporal_induction import Vertices
from mcwv.codec.format1.anchoring.wavelet import MOST_INDEX, Lattice
from mcwv.codec.motion import range_coder
from mcwv.codec.motion.range_coder import NUMBER_CONTEXTS, Coder, code_bit, code_raw, code_unsigned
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


@dataclass
class CodedField:
    """A field, or a correction to a predicted one, as it is coded.

    `alone` says that it is not predicted. Any `vertices` revise its anchor's breaks.
    `gains[scale]` is what the encoder expects that scale to lower the group's squared error by;
    the last entry also covers the mode and the vertices.
    """

    kind: int
    indices: np.ndarray
    alone: bool = False
    vertices: Vertices | None = None
    gains: np.ndarray = field(default_factory=lambda: np.zeros(0))

    @property
    def is_blank(self) -> bool:
        """Whether this is what a decoder assumes when it has no bytes."""
        return not (self.alone or self.vertices is not None or self.indices.any())


@dataclass
class FieldSet:
    """Fields on one lattice, quantised at one precision."""

    lattice: Lattice
    precision: int
    fields: list[CodedField]


def read_fields(
    data: bytes, picture: tuple[int, int], kinds: Sequence[int], pitch: int
) -> FieldSet:
    """Decode any bytes as fields of the given kinds, on a lattice of the `pitch_of` their set."""
    coder = range_coder.decoder(data, PRIORS)
    _, precision = code_header(coder, 0, 0)
    lattice = Lattice.covering(picture, pitch)
    fields = FieldSet(lattice, precision, [CodedField(kind, lattice.zeros()) for kind in kinds])
    for _ in code_passes(coder, fields):
        if coder.state["exhausted"]:
            break
    return fields


def pitch_of(data: bytes) -> int:
    """The pixels between the nodes of a coded set's fields."""
    return 1 << code_header(range_coder.decoder(data, PRIORS), 0, 0)[0]


def code_frame_vertices(coder: Coder, source: Vertices) -> Vertices:
    partial, drawn = (
        _code_flag(coder, _PARTIAL, int(source.partial)),
        no_breaks(source.breaks.shape),
    )
    vertex_syntax.code_vertices(coder, source.breaks, drawn, vertex_syntax.new_cells(drawn))
    return Vertices(drawn, bool(partial))


def code_passes(coder: Coder, fields: FieldSet) -> Iterator[None]:
    """Write or read a set, pausing after each scale."""
    lattice = fields.lattice
    for coded in fields.fields:
        coded.alone = bool(_code_flag(coder, _ALONE + coded.kind, int(coded.alone)))
        if _code_flag(coder, _KEYED + coded.kind, int(coded.vertices is not None)):
            source = coded.vertices or Vertices(no_breaks(lattice.shape))
            coded.vertices = code_frame_vertices(coder, source)
    unfinished = fields.fields
    for scale in reversed(range(lattice.scales)):
        unfinished = [
            coded
            for coded in unfinished
            if _code_scale(
                coder, coded.indices, lattice.scale_of, scale, int(coded.kind), coded.alone
            )
        ]
        yield


@kernel
def code_header(coder: Coder, log_pitch: int, precision: int) -> tuple[int, int]:
    return code_raw(coder, 2, log_pitch), code_raw(coder, 3, precision)


@kernel
def _code_flag(coder: Coder, context: int, value: int) -> int:
    return code_bit(coder, context, value)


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
def _code_vector(coder: Coder, context: int, vector: np.ndarray) -> None:
    """Code a vector that is not zero. One that the bytes do not complete stays zero."""
    x = y = 0
    x_is_zero = code_bit(coder, _X_IS_ZERO, vector[0] == 0)
    if not x_is_zero:
        x = _code_nonzero(coder, context, vector[0])
    if x_is_zero or not code_bit(coder, _X_IS_ZERO + 1, vector[1] == 0):
        y = _code_nonzero(coder, context, vector[1])
    if not coder.state.exhausted:
        vector[0], vector[1] = x, y


@helper
def _code_nonzero(coder: Coder, context: int, value: int) -> int:
    magnitude = min(1 + code_unsigned(coder, context, max(abs(value) - 1, 0)), MOST_INDEX)
    return -magnitude if code_raw(coder, 1, 1 if value < 0 else 0) else magnitude


@kernel
def _code_scale(
    coder: Coder, indices: np.ndarray, scale_of: np.ndarray, scale: int, kind: int, alone: bool
) -> bool:
    """Code one scale of a field, after a flag that says if any coefficient is left. Return it."""
    rows, columns = scale_of.shape
    before = here = after = False
    for y in range(rows):
        for x in range(columns):
            if indices[y, x, 0] or indices[y, x, 1]:
                before |= scale_of[y, x] > scale
                here |= scale_of[y, x] == scale
                after |= scale_of[y, x] < scale
    first = scale == scale_of[0, 0]
    if (first or before) and not code_bit(coder, _CONTINUES + 2 * kind + before, here or after):
        return False
    if not first and not code_bit(coder, _ANY + 2 * kind + before, here):
        return True
    group = _CLASSES if first else min(scale, _CLASSES - 1)
    magnitudes = _MAGNITUDE + (2 * alone + (scale + 2 >= scale_of[0, 0])) * NUMBER_CONTEXTS
    for y in range(0, rows, 1 << scale):
        for x in range(0, columns, 1 << scale):
            if scale_of[y, x] == scale:
                busy = min(_significant_neighbours(indices, y, x, 1 << scale), 2)
                if code_bit(coder, _SIGNIFICANT + 3 * group + busy, _is_significant(indices, y, x)):
                    _code_vector(coder, magnitudes, indices[y, x])
    return True
