"""A group's planes, as the lifting steps change them."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np

from mcwv.codec.temporal.prediction import Sampling


@dataclass(frozen=True)
class Subbands:
    """A group's frames on their way to or from being temporal subbands.

    `planes[frame]` holds float32 planes centred on zero. If `reversible`
    they hold whole numbers, and every step is rounded.
    """

    planes: Mapping[int, Sequence[np.ndarray]]
    sampling: Sampling
    reversible: bool

    @contextmanager
    def changing(self, frame: int) -> Iterator[Sequence[np.ndarray]]:
        """The planes to which a step adds its change of a frame."""
        if not self.reversible:
            yield self.planes[frame]
            return
        yield (changes := [np.zeros_like(plane) for plane in self.planes[frame]])
        for plane, change in zip(self.planes[frame], changes, strict=True):
            plane += np.rint(change, out=change)
