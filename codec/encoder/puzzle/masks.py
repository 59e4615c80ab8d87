"""Reading a given segmentation."""

from pathlib import Path

import numpy as np

from mcwv.sequences.format import check_shape
from mcwv.sequences.masks import mask_path, read_mask


def read_objects(folder: Path, frames: range, shape: tuple[int, ...]) -> list[np.ndarray]:
    """bool [row, column] for each frame: the pixels of any object, in a picture of `shape`."""
    masks = []
    for frame in frames:
        labels = read_mask(folder, frame)
        check_shape(mask_path(folder, frame), labels.shape, shape)
        masks.append(labels != 0)
    return masks
