"""What a scheme for the second tier of motion is, and the table of them."""

from collections.abc import Sequence
from typing import Protocol

import numpy as np

from mcwv.bitstream.model import RegionMode
from mcwv.codec.motion.inherit import plain_cell
from mcwv.codec.motion.puzzle.scheme import Puzzle
from mcwv.codec.motion.quadtree import Quadtrees
from mcwv.codec.temporal.base_field import BaseFields
from mcwv.codec.temporal.cells import CELL
from mcwv.codec.temporal.hierarchy import Hierarchy
from mcwv.codec.temporal.prediction import Prediction, Predictions


class Regions(Protocol):
    """A scheme that repairs base fields at their targets. Its items are like an `Anchoring`'s."""

    def items(self, hierarchy: Hierarchy) -> int:
        """How many items a group has."""

    def decode(
        self,
        parts: Sequence[bytes],
        hierarchy: Hierarchy,
        shape: tuple[int, int],
        base_fields: BaseFields,
    ) -> Predictions:
        """Rebuild every target's prediction from a prefix of each item."""


class NoRegions:
    """Every pixel follows its base field."""

    def items(self, hierarchy: Hierarchy) -> int:
        """None."""
        return 0

    def decode(
        self,
        parts: Sequence[bytes],
        hierarchy: Hierarchy,
        shape: tuple[int, int],
        base_fields: BaseFields,
    ) -> Predictions:
        """Each base field as it is."""
        cells = tuple(-(-length // CELL) for length in shape)
        return lambda t: Prediction(
            base_fields(t), np.full(cells, plain_cell(t), np.int64), overlap=0
        )


QUADTREES = {
    RegionMode.OVERLAPPED: Quadtrees(overlap=8, switchable=True),
    RegionMode.BLOCKS: Quadtrees(overlap=0),
}
REGIONS: dict[RegionMode, Regions] = {
    **QUADTREES,
    RegionMode.PUZZLE: Puzzle(),
    RegionMode.OFF: NoRegions(),
}
