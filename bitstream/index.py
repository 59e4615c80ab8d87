"""A group's index: the marks of its layers, the units that it holds, and their lengths."""

import numpy as np

from mcwv.bitstream.bits import BitReader, BitWriter, require
from mcwv.bitstream.decisions import Decisions
from mcwv.bitstream.flags import FlagReader, FlagWriter
from mcwv.bitstream.layers import MARKS, MAX_LAYERS, OCTAVE, LayeredGroup, empty_group
from mcwv.bitstream.layout import Layout
from mcwv.bitstream.model import GroupPlan, StreamHeader

# A record has at least a byte for this many (unit, layer) pairs, which bounds the work that a
# few bytes can ask for. Real indexes take several times as much.
_ENTRIES_PER_BYTE = 128

_LAYERS_ORDER = 3
_MARK_ORDER = 8


def write_index(bits: BitWriter, header: StreamHeader, group: LayeredGroup) -> None:
    """Write everything about a group but its plan and its bytes."""
    marks = group.marks.tolist()
    bits.fixed(group.cut_mark is not None, 1)
    bits.unsigned(len(marks), _LAYERS_ORDER)
    if not marks:
        return
    bits.signed(marks[0], _MARK_ORDER)
    width = OCTAVE
    for next_width in (-np.diff(marks)).tolist():
        bits.signed(next_width - width)
        width = next_width
    if group.cut_mark is not None:
        bits.signed(group.cut_mark - marks[-1])
    coder = FlagWriter()
    decide(Decisions(coder, header, group.plan), group)
    coder.write(bits)
    bits.pad_to(-(-group.steps.size // _ENTRIES_PER_BYTE))


def decide(decisions: Decisions, group: LayeredGroup) -> None:
    """Pass all of a group's decisions to a writer."""
    held = np.zeros(decisions.unit_count, bool)
    held[group.units] = True
    decisions.units(held)
    decisions.steps(group.marks, group.steps)
    decisions.planes(group.marks, group.steps, group.planes)
    decisions.totals(group.steps[-1], group.totals)


def read_index(bits: BitReader, header: StreamHeader, plan: GroupPlan) -> LayeredGroup:
    """The inverse of `write_index`. The group has no bytes yet."""
    was_cut, layers = bits.fixed(1), bits.unsigned(_LAYERS_ORDER)
    if not layers:
        Layout(header, plan)  # refuses a group that is past the limit
        return empty_group(plan).marked(0) if was_cut else empty_group(plan)
    marks = _read_marks(bits, layers)
    cut_mark = int(marks[-1]) + bits.signed() if was_cut else None
    require(cut_mark is None or cut_mark in MARKS, "a slope is out of range")

    decisions = Decisions(FlagReader(bits), header, plan)
    units = decisions.units(np.zeros(decisions.unit_count, bool))
    require(0 < layers * len(units) <= _ENTRIES_PER_BYTE * bits.size, "its index is too short")
    unknown = np.zeros(len(units), np.int32)
    steps = decisions.steps(marks, np.broadcast_to(unknown, (layers, len(units))))
    planes = decisions.planes(marks, steps, unknown)
    totals = decisions.totals(steps[-1], unknown)
    return LayeredGroup(plan, units, planes, totals, marks, steps, cut_mark, b"", unknown)


def _read_marks(bits: BitReader, layers: int) -> np.ndarray:
    require(layers <= MAX_LAYERS, f"it has more than {MAX_LAYERS} layers")
    marks, width = [bits.signed(_MARK_ORDER)], OCTAVE
    for _ in range(layers - 1):
        width += bits.signed()
        require(width > 0, "its layers are out of order")
        marks.append(marks[-1] - width)
    require(marks[0] in MARKS and marks[-1] in MARKS, "a slope is out of range")
    return np.array(marks)
