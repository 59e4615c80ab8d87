"""A group as the motion searches see it."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Protocol

import numpy as np

from mcwv.codec.encoder.search.loss import motion_loss
from mcwv.codec.encoder.search.presets import PRESETS, Preset
from mcwv.codec.encoder.tuning import TUNINGS, Tuning
from mcwv.codec.runtime.workers import Workers
from mcwv.codec.temporal.compensation import NO_CHROMA, Picture
from mcwv.codec.temporal.hierarchy import Hierarchy, Target
from mcwv.codec.temporal.prediction import Prediction

# Motion is dearer by this much at each coarser level. Low rates drop that of the fine levels, which
# so serves the high rates, and must carry that of the coarse ones.
_LEVEL_TILT = 1.3


class Flows(Protocol):
    """Dense motion between any two frames of a group, as a starting point for estimation."""

    def between(self, anchor: int, other: int, spacing: int = 1) -> np.ndarray:
        """float32 [row, column, (x, y)] in pixels, from `anchor` to `other`.

        There is a vector for every `spacing`-th pixel each way, starting with the first.
        """


@dataclass(frozen=True)
class SearchGroup:
    """A group as motion estimation sees it.

    `luma` holds float32 planes at 8-bit scale, centred on zero, and `chroma` each frame's Cb and Cr
    at half size, if it has any. `slope` is the squared error of the decoded group that one bit is
    worth. `gains[frame]` is the squared error of the decoded group for a unit of squared error in
    that frame's temporal subband. `repaired` says that regions will follow the base fields.
    `searched` is called as each target's motion is settled, to show progress.
    `lifted[level][frame]` is luma as it enters a level, where that is known. `masks` marks each
    frame's object, if given.
    """

    luma: Sequence[np.ndarray]
    hierarchy: Hierarchy
    flows: Flows
    slope: float
    gains: np.ndarray
    workers: Workers
    preset: Preset = PRESETS["medium"]
    chroma: Sequence[Sequence[np.ndarray]] = ()
    tuning: Tuning = TUNINGS["balanced"]
    repaired: bool = False
    searched: Callable[[], None] = lambda: None
    lifted: Mapping[int, Sequence[np.ndarray]] = field(default_factory=dict)
    masks: Sequence[np.ndarray] = ()

    @cached_property
    def shape(self) -> tuple[int, int]:
        """The luma's rows and columns."""
        return self.luma[0].shape

    @property
    def chroma_weight(self) -> float:
        """What the squared error of one sample of `chroma` counts for, beside one of luma."""
        return 4 * self.tuning.chroma

    def pictures(self, target: Target) -> tuple[np.ndarray, list[np.ndarray]]:
        """The luma of a target and of its references, lifted to their level if that was done."""
        luma = self.lifted.get(target.level, self.luma)
        return luma[target.frame], [luma[frame] for frame in target.references]

    def in_colour(self, target: Target) -> list[Picture]:
        """The same, the target first, with their chroma."""
        (source, references), frames = self.pictures(target), (target.frame, *target.references)
        chroma = [tuple(self.chroma[frame]) if self.chroma else () for frame in frames]
        return [
            Picture(luma, planes or NO_CHROMA)
            for luma, planes in zip((source, *references), chroma, strict=True)
        ]

    def slope_at(self, target: Target) -> float:
        """The squared error of a target's residual that one bit of its motion is worth."""
        return self.slope * _LEVEL_TILT ** (target.level - 2) / self.gains[target.frame]

    def loss(self, target: Target, before: Prediction, after: Prediction) -> float:
        """The squared error that a target gains if a cut leaves it `before` in place of `after`."""
        return motion_loss(before, after, self.in_colour(target), self.chroma_weight)
