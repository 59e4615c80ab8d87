"""Byte strings that can be cut anywhere, and what each cut is worth."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class EmbeddedMotion:
    """Coded motion whose every prefix decodes, as the encoder hands it to rate allocation.

    The first `lengths[i]` bytes lower the squared error of the decoded group by `gains[i]`, summed
    over its luma samples at 8-bit scale. Both rise, and the last length is that of `data`.
    `level` is the coarsest temporal level that needs it: a frame-rate cut that drops that level
    drops this too.
    """

    level: int
    data: bytes
    lengths: np.ndarray
    gains: np.ndarray
