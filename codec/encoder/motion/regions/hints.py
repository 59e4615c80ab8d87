"""Starting points for the search of a target's regions."""

from typing import NamedTuple

import cv2
import numpy as np

from mcwv.codec.encoder.search.scene import SearchGroup
from mcwv.codec.temporal.hierarchy import Target
from mcwv.codec.temporal.tile import TILE


class Hints(NamedTuple):
    """float32 [row, column, ·] over squares of 8×8 pixels.

    `flow` holds (x, y) in pixels to the left reference, then to the right; `colour` holds Y, Cb
    and Cr at 8-bit scale.
    """

    flow: np.ndarray
    colour: np.ndarray


def hints_for(scene: SearchGroup, target: Target) -> Hints:
    """A target's look-ahead vectors and mean colours."""
    flows = [scene.flows.between(target.frame, other, TILE) for other in target.references]
    flow = np.concatenate([flows[0], flows[1] if len(flows) == 2 else -flows[0]], axis=-1)
    rows, columns, _ = flow.shape
    colour = np.zeros((rows, columns, 3), np.float32)
    chroma = scene.chroma[target.frame] if scene.chroma else ()
    for index, plane in enumerate((scene.luma[target.frame], *chroma)):
        colour[..., index] = cv2.resize(plane, (columns, rows), interpolation=cv2.INTER_AREA)
    return Hints(np.ascontiguousarray(flow, np.float32), colour)
