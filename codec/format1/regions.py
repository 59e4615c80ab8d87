"""What a scheme for the second tier of motion is, and the table of them."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from mcwv.bitstream.model import RegionMode
from mcwv.codec.anchoring.base_field import BaseFields
from mcwv.codec.format1.motion.inherit import plain_cell
from mcwv.codec.format1.motion.puzzle import decode_puzzle
from mcwv.codec.format1.motion.quadtree import Quadtrees
from mcwv.codec.format1.temporal.cells import CELL
from mcwv.codec.format1.temporal.prediction import Prediction, Predictions
from mcwv.codec.temporal.hierarchy import Hierarchy


class Regions(NamedTuple):
    """A scheme that repairs base fields at their targets. Its items are like an `Anchoring`'s.

    `decode` rebuilds every target's prediction from a prefix of each item.
    """

    decode: Callable[[Sequence[bytes], Hierarchy, tuple[int, int], BaseFields], Predictions]
    items_per_level: int = 1


def _no_regions(
    parts: Sequence[bytes], hierarchy: Hierarchy, shape: tuple[int, int], base_fields: BaseFields
) -> Predictions:
    cells = tuple(-(-length // CELL) for length in shape)
    return lambda t: Prediction(base_fields(t), np.full(cells, plain_cell(t), np.int64), overlap=0)


QUADTREES = {
    RegionMode.OVERLAPPED: Quadtrees(overlap=8, switchable=True),
    RegionMode.BLOCKS: Quadtrees(overlap=0),
}
REGIONS = {
    **{mode: Regions(scheme.decode) for mode, scheme in QUADTREES.items()},
    RegionMode.PUZZLE: Regions(decode_puzzle),
    RegionMode.OFF: Regions(_no_regions, items_per_level=0),
}
