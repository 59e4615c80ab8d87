"""A frame as regions that each move as a whole, and hide those behind (Chen, §5.2 and §6.2)."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from mcwv.codec.dense.fields.breakpoints import outline
from mcwv.codec.dense.fields.warping import Landing, land
from mcwv.codec.dense.mesh.view import View
from mcwv.codec.tools.segmentation.boundaries import refine_boundaries
from mcwv.codec.tools.segmentation.joint import Segmenter
from mcwv.codec.tools.segmentation.regions import Similarity
from mcwv.codec.tools.segmentation.trust import Pictures
from mcwv.codec.vision.camera import Camera
from mcwv.codec.vision.estimated import in_blocks, sample
from mcwv.codec.vision.vectors import as_complex, as_pairs, block_centres


@dataclass(frozen=True)
class LabelMap:
    """`labels` is uint8 [row, column], higher for nearer regions, and indexes `motions`."""

    labels: np.ndarray
    motions: Sequence[Camera | Similarity]

    def field(self) -> np.ndarray:
        """float32 [row, column, (x, y)]: each pixel's vector under its region's motion."""
        pixels = block_centres(self.labels.shape, 1)
        vectors = self.motions[0].vectors(pixels)
        for label, motion in enumerate(self.motions[1:], 1):
            own = self.labels == label
            vectors[own] = motion.vectors(pixels[own])
        return as_pairs(vectors)

    def with_in_front(self, chosen: np.ndarray) -> "LabelMap":
        """Renumbered so that the labels for which `chosen` is true are nearer than the rest."""
        order = np.argsort(chosen, kind="stable")
        numbers = np.argsort(order).astype(np.uint8)
        return LabelMap(numbers[self.labels], [self.motions[label] for label in order])

    def carried_on(self, frames: int) -> tuple[list[np.ndarray], np.ndarray]:
        """Each region alone, `frames` later: the complex vectors back to this frame, and, as bool
        [label, row, column], the pixels that it then covers."""
        pixels = block_centres(self.labels.shape, 1)
        backs = [frames * m.vectors(pixels + frames * m.vectors(pixels)) for m in self.motions]
        shares = [sample((self.labels == k) * np.float32(1), back) for k, back in enumerate(backs)]
        return backs, np.greater(shares, 0.5)

    def land(self, field: np.ndarray) -> Landing:
        """Move the regions along `field`, the nearest on top (5.10)."""
        return land(field, outline(self.labels), self.labels)


def region_sweep(
    anchor: np.ndarray, other: np.ndarray, flow: np.ndarray
) -> Callable[[float], View]:
    """Region-based interpolation between two luma planes at 8-bit scale, given the `flow` across.

    The result gives the view at any time from 0 at the anchor to 1 at the other.
    """
    anchor, other = (np.rint(plane).clip(0, 255).astype(np.uint8) for plane in (anchor, other))
    motion = in_blocks(as_complex(flow))
    segmentation = Segmenter().segment(motion, Pictures(motion, (anchor,), (other,), 8))
    label_map = LabelMap(
        refine_boundaries(segmentation, (anchor,), (other,), 8), segmentation.motions
    )
    across = label_map.field()
    lasting = label_map.land(across).visible()[..., None]

    def at(time: float) -> View:
        landing = label_map.land(np.float32(time) * across)
        visible = [landing.seen, (landing.carry(lasting)[..., 0] > 0.5) | ~landing.seen]
        vectors = [landing.inverse(), landing.infer(across)]
        return View(np.stack(vectors), np.array(visible, np.float32))

    return at
