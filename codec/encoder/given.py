"""Fields that another estimator made, read from a folder of .flo files."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from mcwv.codec.vision.flow import compose, roundest_between
from mcwv.sequences.flo import flow_path, known, read_flo
from mcwv.sequences.format import check_shape


@dataclass(frozen=True)
class GivenFlows:
    """The fields of the group that starts at frame `first`, whose luma has `shape`.

    A pair without a file is composed from the two halves of its interval.
    """

    folder: Path
    first: int
    shape: tuple[int, int]
    given = True

    def between(self, anchor: int, other: int, spacing: int = 1) -> np.ndarray:
        """float32 [row, column, (x, y)] in pixels, for every `spacing`-th pixel of `anchor`."""
        path = flow_path(self.folder, self.first + anchor, self.first + other)
        if abs(anchor - other) > 1 and not path.exists():
            middle = roundest_between(min(anchor, other), max(anchor, other))
            field = compose(self.between(anchor, middle), self.between(middle, other))
        else:
            field = read_flo(path)
            check_shape(path, field.shape[:2], self.shape)
            field = np.where(known(field)[..., None], field, np.float32(0))
        return np.ascontiguousarray(field[::spacing, ::spacing])
