"""Folders of object masks: `00000.png` for frame 0, and so on.

A mask is uint8 [row, column]: 0 for the background, and a label for each object. Where labels
carry a depth order, as those of synthetic scenes do, the higher is nearer.
"""

from pathlib import Path

import numpy as np

from mcwv.sequences.base.errors import McwvError
from mcwv.sequences.base.files import PathName, open_input, open_output
from mcwv.sequences.base.format import check_size


def mask_path(folder: PathName, frame: int) -> Path:
    """Where a folder keeps the mask of `frame`."""
    return Path(folder) / f"{frame:05d}.png"


def read_mask(folder: PathName, frame: int) -> np.ndarray:
    """The labels of one frame: the grey levels or palette indices of its file."""
    from PIL import PngImagePlugin

    path = mask_path(folder, frame)
    with open_input(path) as stream:
        try:
            image = PngImagePlugin.PngImageFile(stream)
            check_size(*image.size, str(path))
            return np.array(image if image.mode in ("L", "P") else image.convert("L"))
        except (OSError, SyntaxError, ValueError) as error:
            raise McwvError(f"cannot read the mask {path}: {error}") from error


def write_mask(
    folder: PathName, frame: int, labels: np.ndarray, *, overwrite: bool = False
) -> None:
    """Write the labels of one frame as grey levels."""
    from PIL import Image

    with open_output(mask_path(folder, frame), overwrite=overwrite) as stream:
        Image.fromarray(labels.astype(np.uint8)).save(stream, "PNG")
