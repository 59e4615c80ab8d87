"""A target's prediction residual, written as a function of a field at any of its three frames."""

from dataclasses import dataclass

import numpy as np

from mcwv.codec.anchoring.fields.wavelet import Lattice
from mcwv.codec.encoder.fields.fitting import Objective, SampledLuma, WarpedPicture
from mcwv.codec.encoder.search.scene import SearchGroup
from mcwv.codec.temporal.hierarchy import Target


@dataclass(frozen=True)
class Sight:
    """Another frame as the anchor sees it: through `field` plus `rate` times the unknown field.

    `visible` says which of the anchor's nodes that frame shows.
    """

    frame: int
    field: np.ndarray
    rate: float
    visible: np.ndarray


def flow_on(lattice: Lattice, scene: SearchGroup, anchor: int, other: int) -> np.ndarray:
    """The flow between two frames as a field of a lattice."""
    return scene.flows.between(anchor, other, lattice.pitch) / np.float32(lattice.pitch)


class Matching:
    """A target and its references, sampled at every `stride`-th node of a lattice."""

    def __init__(self, scene: SearchGroup, target: Target, lattice: Lattice, stride: int) -> None:
        self.target = target
        self.samples = np.s_[::stride, ::stride]
        self.pictures = {
            frame: SampledLuma(scene.luma[frame], stride * lattice.pitch)
            for frame in (target.frame, *target.references)
        }

    def objective(self, anchor: int, sights: list[Sight], agreement: float = 0) -> Objective:
        """Cancel the residual (5.3) along the paths that leave `anchor` for the other frames.

        The difference between the two references counts too, scaled by `agreement`.
        """
        target, picture = self.target, self.pictures[anchor]
        place = {anchor: 2} | {sight.frame: index for index, sight in enumerate(sights)}
        visible = {anchor: np.float32(1)} | {
            sight.frame: sight.visible[self.samples].astype(np.float32) for sight in sights
        }
        mix = np.zeros((*picture.gradient.shape[:2], 2, 3), np.float32)
        residual, difference, counts = mix[..., 0, :], mix[..., 1, :], visible[target.frame]
        residual[..., place[target.frame]] = counts
        residual[..., place[target.left]] = -counts
        if target.right is not None:
            left, right = visible[target.left], visible[target.right]
            residual[..., place[target.left]] *= (1 + left - right) / 2
            residual[..., place[target.right]] = -counts * (1 - left + right) / 2
            difference[..., place[target.left]] = agreement * left * right
            difference[..., place[target.right]] = -agreement * left * right
        views = tuple(WarpedPicture(self.pictures[s.frame], s.field, s.rate) for s in sights)
        return Objective(np.zeros_like(sights[0].field), 0.0, picture, views, mix)
