"""Fields that another estimator made, read from a folder of .flo files."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from mcwv.codec.encoder.search.scene import Flows
from mcwv.codec.vision.flow import compose
from mcwv.sequences.bare.flo import flow_path, known, read_flo
from mcwv.sequences.base.format import check_shape

# Folders that were made for groups of this length have no field from one group to the next.
_SEAMS = 64


@dataclass(frozen=True)
class GivenFlows:
    """The fields of the group at `position` in a video whose first frame has the number `first`.

    Its luma has `shape`. A pair without a file is composed from the two halves of its interval, or
    `estimated` if it lies across a multiple of 64 frames.
    """

    folder: Path
    first: int
    position: int
    shape: tuple[int, int]
    estimated: Flows

    def between(self, anchor: int, other: int, spacing: int = 1) -> np.ndarray:
        """float32 [row, column, (x, y)] in pixels, for every `spacing`-th pixel of `anchor`."""
        ends = self.position + anchor, self.position + other
        path = flow_path(self.folder, self.first + ends[0], self.first + ends[1])
        if ends[0] // _SEAMS != ends[1] // _SEAMS and not path.exists():
            return self.estimated.between(anchor, other, spacing)
        if abs(anchor - other) > 1 and not path.exists():
            middle = (anchor + other) // 2
            field = compose(self.between(anchor, middle), self.between(middle, other))
        else:
            field = read_flo(path)
            check_shape(path, field.shape[:2], self.shape)
            field = np.where(known(field)[..., None], field, np.float32(0))
        return np.ascontiguousarray(field[::spacing, ::spacing])
