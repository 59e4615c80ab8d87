"""A group's index: the thresholds of its layers, the units that it includes, and their lengths."""

import numpy as np

from mcwv.bitstream.bits import BitReader, BitWriter, require
from mcwv.bitstream.decisions import (
    Context,
    bit_planes,
    entry_layers,
    exact_totals,
    included_units,
    layer_steps,
)
from mcwv.bitstream.flags import FlagReader, FlagWriter
from mcwv.bitstream.layers import MAX_LAYERS, OCTAVE, THRESHOLDS, LayeredGroup, empty_group
from mcwv.bitstream.layout import Layout
from mcwv.bitstream.model import GroupPlan, StreamHeader
from mcwv.bitstream.pieces import starts_of
from mcwv.bitstream.symbols import Symbols

# A record has at least a byte for this many (unit, layer) pairs, which bounds the work that a
# few bytes can ask for. Real indexes take several times as much.
_ENTRIES_PER_BYTE = 128

_LAYERS_ORDER = 3
_THRESHOLD_ORDER = 8


def write_index(bits: BitWriter, header: StreamHeader, group: LayeredGroup) -> None:
    """Write everything about a group but its plan and its bytes."""
    thresholds = group.thresholds.tolist()
    bits.fixed(group.cut_threshold is not None, 1)
    bits.unsigned(len(thresholds), _LAYERS_ORDER)
    if not thresholds:
        return
    bits.signed(thresholds[0], _THRESHOLD_ORDER)
    width = OCTAVE
    for next_width in (-np.diff(thresholds)).tolist():
        bits.signed(next_width - width)
        width = next_width
    if group.cut_threshold is not None:
        bits.signed(group.cut_threshold - thresholds[-1])
    coder = FlagWriter()
    write_units(Symbols(coder), header, group)
    coder.write(bits)
    bits.pad_to(-(-group.steps.size // _ENTRIES_PER_BYTE))


def write_units(symbols: Symbols, header: StreamHeader, group: LayeredGroup) -> None:
    """Pass all that is coded about a group's units to a writer."""
    context = Context(header, group.plan, group.thresholds)
    has_bytes = np.zeros(context.unit_count, bool)
    has_bytes[group.units] = True
    included = included_units(symbols, context, has_bytes)
    entry = entry_layers(symbols, included, group.steps)
    layer_steps(symbols, included, entry, group.steps)
    bit_planes(symbols, included, entry, group.steps, group.planes)
    exact_totals(symbols, included, group.steps[-1], group.totals)


def read_index(bits: BitReader, header: StreamHeader, plan: GroupPlan) -> LayeredGroup:
    """The inverse of `write_index`. The group has no bytes yet."""
    was_cut, layers = bits.fixed(1), bits.unsigned(_LAYERS_ORDER)
    if not layers:
        Layout(header, plan)  # refuses a group that is past the limit
        return empty_group(plan).noting_cut(0) if was_cut else empty_group(plan)
    thresholds = _read_thresholds(bits, layers)
    cut_threshold = int(thresholds[-1]) + bits.signed() if was_cut else None
    require(cut_threshold is None or cut_threshold in THRESHOLDS, "a slope is out of range")

    symbols, context = Symbols(FlagReader(bits)), Context(header, plan, thresholds)
    included = included_units(symbols, context, np.zeros(context.unit_count, bool))
    require(0 < layers * len(included.units) <= _ENTRIES_PER_BYTE * bits.size, "it is too short")
    unknown = np.zeros((layers, len(included.units)), np.int16)
    entry = entry_layers(symbols, included, unknown)
    steps = layer_steps(symbols, included, entry, unknown)
    planes = bit_planes(symbols, included, entry, steps, unknown[0])
    totals = exact_totals(symbols, included, steps[-1], unknown[0])
    units, starts = included.units, starts_of(totals)
    return LayeredGroup(plan, units, planes, totals, thresholds, steps, cut_threshold, b"", starts)


def _read_thresholds(bits: BitReader, layers: int) -> np.ndarray:
    require(layers <= MAX_LAYERS, f"it has more than {MAX_LAYERS} layers")
    thresholds, width = [bits.signed(_THRESHOLD_ORDER)], OCTAVE
    for _ in range(layers - 1):
        width += bits.signed()
        require(width > 0, "its layers are out of order")
        thresholds.append(thresholds[-1] - width)
    require(thresholds[0] in THRESHOLDS and thresholds[-1] in THRESHOLDS, "a slope is out of range")
    return np.array(thresholds)
