"""Reading a given segmentation."""

from pathlib import Path

import numpy as np

from mcwv.codec.runtime.lazy import Lazy
from mcwv.sequences.base.format import check_shape
from mcwv.sequences.masks import mask_path, read_mask


def read_objects(folder: Path, frames: range, shape: tuple[int, ...]) -> Lazy[np.ndarray]:
    """bool [row, column] for each frame: the pixels of any object, in a picture of `shape`."""

    def read(place: int) -> np.ndarray:
        labels = read_mask(folder, frames[place])
        check_shape(mask_path(folder, frames[place]), labels.shape, shape)
        return labels != 0

    return Lazy(len(frames), read)
