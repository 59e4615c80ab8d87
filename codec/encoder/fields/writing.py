"""Writing a set of fields, and counting its bits."""

import numpy as np

from mcwv.codec.anchoring.fields.coding import (
    PRIORS,
    FieldSet,
    code_frame_vertices,
    code_header,
    code_passes,
)
from mcwv.codec.anchoring.fields.temporal_induction import Vertices
from mcwv.codec.encoder.search.embedded import EmbeddedMotion
from mcwv.codec.motion import range_coder
from mcwv.codec.motion.range_coder import Coder


def write_fields(fields: FieldSet, level: int) -> EmbeddedMotion:
    """Code a set that temporal `level` needs. A set of blank fields takes no bytes."""
    if all(coded.is_blank for coded in fields.fields):
        return EmbeddedMotion(level, b"", np.zeros(0, np.int64), np.zeros(0))
    coder = range_coder.encoder(int(bits_of(fields)) // 7 + 64, PRIORS)
    code_header(coder, fields.lattice.pitch.bit_length() - 1, fields.precision)
    lengths = [range_coder.written(coder) + 1 for _ in code_passes(coder, fields)]
    data = range_coder.finish(coder)
    gains = np.zeros(fields.lattice.scales)
    for coded in fields.fields:
        gains[: len(coded.gains)] += coded.gains
    ends, gains = np.minimum(lengths, len(data)), np.cumsum(np.maximum(gains[::-1], 1e-3))
    ends[-1] = len(data)
    last_at_its_length = np.append(ends[1:] > ends[:-1], True)
    return EmbeddedMotion(level, data, ends[last_at_its_length], gains[last_at_its_length])


def bits_of(fields: FieldSet) -> float:
    """What a set's fields cost, without its header."""
    coder = _counter()
    for _ in code_passes(coder, fields):
        pass
    return float(coder.state["bits"])


def vertex_bits(breaks: np.ndarray) -> float:
    """What a frame's vertices cost."""
    coder = _counter()
    code_frame_vertices(coder, Vertices(breaks))
    return float(coder.state["bits"])


def _counter() -> Coder:
    coder = range_coder.bit_counter(PRIORS)
    coder.state["mode"] = range_coder.LEARN
    return coder
