"""Fades and flicker. Frames are brought to the first one's brightness before lifting, and back
after it, which does the work of weighted prediction without any scheme knowing.
"""

from collections.abc import Sequence

import numpy as np

from mcwv.bitstream.model import Exposure


def remove_exposure(planes: Sequence[np.ndarray], exposure: Exposure, unit: float) -> None:
    """Normalise a frame's planes in place. `unit` is one 8-bit step at their depth."""
    np.subtract(planes[0], np.float32(exposure.levels * unit), out=planes[0])
    for plane in planes:
        plane /= np.float32(exposure.factor)


def restore_exposure(
    planes: Sequence[np.ndarray], exposure: Exposure, unit: float
) -> list[np.ndarray]:
    """The inverse of `remove_exposure`, as new planes."""
    restored = [plane * np.float32(exposure.factor) for plane in planes]
    restored[0] += np.float32(exposure.levels * unit)
    return restored
