"""Reading a given segmentation."""

from pathlib import Path

import numpy as np

from mcwv.sequences.errors import McwvError
from mcwv.sequences.masks import mask_path, read_mask


def read_objects(folder: Path, frames: range, shape: tuple[int, ...]) -> list[np.ndarray]:
    """bool [row, column] for each frame: the pixels of any object, in a picture of `shape`."""
    masks = []
    for frame in frames:
        if (labels := read_mask(folder, frame)).shape != shape:
            raise McwvError(
                f"{mask_path(folder, frame)} is {labels.shape[1]}x{labels.shape[0]},"
                f" but the video is {shape[1]}x{shape[0]}"
            )
        masks.append(labels != 0)
    return masks
