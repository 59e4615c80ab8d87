"""A group's index: the marks of its layers, the units that it holds, and their lengths."""

import numpy as np

from mcwv.bitstream.bits import BitReader, BitWriter, require
from mcwv.bitstream.decisions import (
    Context,
    bit_planes,
    entry_layers,
    exact_totals,
    held_units,
    layer_steps,
)
from mcwv.bitstream.flags import FlagReader, FlagWriter
from mcwv.bitstream.layers import MARKS, MAX_LAYERS, OCTAVE, LayeredGroup, empty_group
from mcwv.bitstream.layout import Layout
from mcwv.bitstream.model import GroupPlan, StreamHeader
from mcwv.bitstream.pieces import starts_of
from mcwv.bitstream.symbols import Symbols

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
    write_units(Symbols(coder), header, group)
    coder.write(bits)
    bits.pad_to(-(-group.steps.size // _ENTRIES_PER_BYTE))


def write_units(symbols: Symbols, header: StreamHeader, group: LayeredGroup) -> None:
    """Pass all that is coded about a group's units to a writer."""
    context = Context(header, group.plan)
    has_bytes = np.zeros(context.unit_count, bool)
    has_bytes[group.units] = True
    held = held_units(symbols, context, has_bytes)
    entry = entry_layers(symbols, held, group.steps)
    layer_steps(symbols, held, group.marks, entry, group.steps)
    bit_planes(symbols, held, group.marks, entry, group.steps, group.planes)
    exact_totals(symbols, held, group.steps[-1], group.totals)


def read_index(bits: BitReader, header: StreamHeader, plan: GroupPlan) -> LayeredGroup:
    """The inverse of `write_index`. The group has no bytes yet."""
    was_cut, layers = bits.fixed(1), bits.unsigned(_LAYERS_ORDER)
    if not layers:
        Layout(header, plan)  # refuses a group that is past the limit
        return empty_group(plan).marked(0) if was_cut else empty_group(plan)
    marks = _read_marks(bits, layers)
    cut_mark = int(marks[-1]) + bits.signed() if was_cut else None
    require(cut_mark is None or cut_mark in MARKS, "a slope is out of range")

    symbols, context = Symbols(FlagReader(bits)), Context(header, plan)
    held = held_units(symbols, context, np.zeros(context.unit_count, bool))
    require(0 < layers * len(held.units) <= _ENTRIES_PER_BYTE * bits.size, "it is too short")
    unknown = np.zeros((layers, len(held.units)), np.int16)
    entry = entry_layers(symbols, held, unknown)
    steps = layer_steps(symbols, held, marks, entry, unknown)
    planes = bit_planes(symbols, held, marks, entry, steps, unknown[0])
    totals = exact_totals(symbols, held, steps[-1], unknown[0])
    return LayeredGroup(
        plan, held.units, planes, totals, marks, steps, cut_mark, b"", starts_of(totals)
    )


def _read_marks(bits: BitReader, layers: int) -> np.ndarray:
    require(layers <= MAX_LAYERS, f"it has more than {MAX_LAYERS} layers")
    marks, width = [bits.signed(_MARK_ORDER)], OCTAVE
    for _ in range(layers - 1):
        width += bits.signed()
        require(width > 0, "its layers are out of order")
        marks.append(marks[-1] - width)
    require(marks[0] in MARKS and marks[-1] in MARKS, "a slope is out of range")
    return np.array(marks)
