"""A group's planes, as the lifting steps change them."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field

import numpy as np

from mcwv.codec.temporal.needs import Needs
from mcwv.codec.temporal.prediction import Part, Sampling, corner_of


@dataclass(frozen=True)
class Subbands:
    """A group's frames on their way to or from being temporal subbands.

    `planes[frame]` holds float32 planes centred on zero. If `reversible`
    they hold whole numbers, and every step is rounded. Synthesis computes only their `needs`,
    and must be asked for its steps finest level first unless that is all of them.
    """

    planes: Mapping[int, Sequence[np.ndarray]]
    sampling: Sampling
    reversible: bool
    needs: Needs = field(default_factory=Needs)

    @contextmanager
    def changing(self, frame: int) -> Iterator[Sequence[np.ndarray]]:
        """The planes to which a step adds its change of a frame."""
        if not self.reversible:
            yield self.planes[frame]
            return
        changes = Part(map(np.zeros_like, self.planes[frame]), corner_of(self.planes[frame]))
        yield changes
        for plane, change in zip(self.planes[frame], changes, strict=True):
            plane += np.rint(change, out=change)
