"""A group's side information: which units have bytes, and how many at each layer."""

import numpy as np

from mcwv.bitstream.bits import BitReader, BitWriter
from mcwv.bitstream.layers import LayeredGroup, grid_length
from mcwv.bitstream.model import GroupPlan, StreamHeader


def write_index(bits: BitWriter, header: StreamHeader, group: LayeredGroup) -> None:
    """Write everything about a group but its plan and its bytes."""
    bits.fixed(group.cut_mark is not None, 1)
    bits.signed(group.cut_mark or 0)
    bits.unsigned(len(group.marks))
    for mark in group.marks.tolist():
        bits.signed(mark)
    bits.unsigned(len(group.units))
    if len(group.units):
        bits.golomb(np.diff(group.units, prepend=-1) - 1, 3)
        bits.golomb(group.planes, 4)
        bits.golomb(grid_length(group.steps[-1]) - group.totals, 1)
        bits.golomb(np.diff(group.steps, axis=0, prepend=0).ravel(), 1)


def read_index(bits: BitReader, header: StreamHeader, plan: GroupPlan) -> LayeredGroup:
    """The inverse of `write_index`. The group has no bytes yet."""
    cut, cut_mark = bits.fixed(1), bits.signed()
    marks = np.array([bits.signed() for _ in range(bits.unsigned())], np.int64)
    count = bits.unsigned()
    none = np.zeros(0, np.int32)
    if not count:
        return LayeredGroup(
            plan, none, none, none, marks, none.reshape(0, 0), cut_mark if cut else None, b"", none
        )
    units = np.cumsum(bits.golomb(count, 3) + 1) - 1
    planes, short = bits.golomb(count, 4), bits.golomb(count, 1)
    steps = np.cumsum(bits.golomb(count * len(marks), 1).reshape(-1, count), axis=0).astype(
        np.int16
    )
    totals = grid_length(steps[-1]) - short
    return LayeredGroup(
        plan,
        units,
        planes,
        totals,
        marks,
        steps,
        cut_mark if cut else None,
        b"",
        np.cumsum(totals) - totals,
    )
