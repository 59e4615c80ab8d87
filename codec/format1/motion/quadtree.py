"""Regions as quadtree partitions. Each temporal level is one item: its frames' first partitions,
then any second ones. Frames go last to first, so that a cut spares the group's fragile tail.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mcwv.codec.anchoring.base_field import BaseFields
from mcwv.codec.format1.motion.inherit import inherit, plain_cell
from mcwv.codec.format1.motion.priors import PRIORS
from mcwv.codec.format1.motion.symbols import read_flag
from mcwv.codec.format1.motion.syntax import (
    SECOND_PARTITIONS,
    TOGGLE_OBMC,
    Partition,
    code_partition,
    new_partition,
)
from mcwv.codec.format1.temporal.prediction import Prediction, Predictions
from mcwv.codec.motion import range_coder
from mcwv.codec.temporal.hierarchy import Hierarchy


@dataclass(frozen=True)
class Quadtrees:
    """Leaves that overlap by `overlap` pixels.

    If it is `switchable`, a frame may turn OBMC off, which suits screens and graphics.
    """

    overlap: int
    switchable: bool = False

    def decode(
        self,
        parts: Sequence[bytes],
        hierarchy: Hierarchy,
        shape: tuple[int, int],
        base_fields: BaseFields,
    ) -> Predictions:
        """Rebuild every target's cells from as many partitions as are there."""
        first: dict[int, np.ndarray] = {}
        second: dict[int, np.ndarray] = {}
        obmc_off: dict[int, bool] = {}
        for level, coder in range_coder.level_decoders(parts, hierarchy.levels, PRIORS):
            targets = hierarchy.at_level(level)[::-1]
            for target in targets:
                changed = self.switchable and read_flag(coder, TOGGLE_OBMC)
                obmc_off[target.frame] = obmc_off.get(target.parent, False) != changed
                base_field = base_fields(target).view()
                inherited = inherit(target, first.get(target.parent), base_field, shape)
                first[target.frame] = _read(
                    coder, new_partition(inherited, base_field, plain_cell(target), 0)
                )
            for target in targets if read_flag(coder, SECOND_PARTITIONS) else ():
                partition = new_partition(
                    first[target.frame], base_fields(target).view(), plain_cell(target), 1
                )
                second[target.frame] = _read(coder, partition)
        cells = first | second
        return lambda t: Prediction(
            base_fields(t), cells[t.frame], 0 if obmc_off[t.frame] else self.overlap
        )


def _read(coder: range_coder.Coder, partition: Partition) -> np.ndarray:
    code_partition(coder, partition)
    return partition.cells
