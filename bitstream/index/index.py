"""A group's index: the thresholds of its layers, the units that it includes, and their lengths."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mcwv.bitstream.bits import BitReader, BitWriter, Malformed, require
from mcwv.bitstream.index.contexts import NOT_YET, Context, Members, NoValues, SourceValues
from mcwv.bitstream.index.decisions import code_run
from mcwv.bitstream.index.flags import FlagReader, FlagWriter
from mcwv.bitstream.index.symbols import Symbols
from mcwv.bitstream.layers import MAX_LAYERS, OCTAVE, THRESHOLDS, LayeredGroup, grid_length
from mcwv.bitstream.model import GroupPlan, StreamHeader
from mcwv.bitstream.pieces import starts_of

_LAYERS_ORDER = 3
_THRESHOLD_ORDER = 8


class Layers(NamedTuple):
    """The `thresholds` and the `cut_threshold` of a `LayeredGroup`."""

    thresholds: np.ndarray
    cut_threshold: int | None


def write_layers(bits: BitWriter, layers: Layers) -> None:
    """Write where a group's layers lie."""
    thresholds = layers.thresholds.tolist()
    bits.fixed(layers.cut_threshold is not None, 1)
    bits.unsigned(len(thresholds), _LAYERS_ORDER)
    if not thresholds:
        return
    bits.signed(thresholds[0], _THRESHOLD_ORDER)
    width = OCTAVE
    for next_width in (-np.diff(thresholds)).tolist():
        bits.signed(next_width - width)
        width = next_width
    if layers.cut_threshold is not None:
        bits.signed(layers.cut_threshold - thresholds[-1])


def read_layers(bits: BitReader) -> Layers:
    """The inverse of `write_layers`."""
    was_cut, count = bits.fixed(1), bits.unsigned(_LAYERS_ORDER)
    if not count:
        return Layers(np.zeros(0, np.int32), THRESHOLDS[-1] if was_cut else None)
    require(count <= MAX_LAYERS, f"it has more than {MAX_LAYERS} layers")
    thresholds, width = [bits.signed(_THRESHOLD_ORDER)], OCTAVE
    for _ in range(count - 1):
        width += bits.signed()
        require(width > 0, "its layers are out of order")
        thresholds.append(thresholds[-1] - width)
    cut_threshold = thresholds[-1] + bits.signed() if was_cut else None
    ends = thresholds[0], thresholds[-1], cut_threshold or 0
    require(all(each in THRESHOLDS for each in ends), "a slope is out of range")
    return Layers(np.array(thresholds), cut_threshold)


class IndexWriter:
    """Writes what is coded of a group's units, one run of layers after another."""

    def __init__(self, header: StreamHeader, group: LayeredGroup) -> None:
        self.context = Context(header, group.plan, group.thresholds)
        self._group, self._source = group, SourceValues(self.context, group)
        self._written = 0  # the layers that `context` knows of

    def write(self, packets: Sequence[BitWriter], members: Members, layers: range) -> None:
        """Write one run into each of its packets. The runs before it need not have been written."""
        coder, context = FlagWriter(len(packets)), self.context
        if self._written < layers.start:
            context.assume(self._group.units, self._group.steps[: layers.start])
        code_run(Symbols(coder), context, self._source, members, layers, context.count)
        coder.write(packets)
        self._written = layers.stop


class IndexReader:
    """The inverse of `IndexWriter`."""

    def __init__(self, header: StreamHeader, plan: GroupPlan, layers: Layers) -> None:
        self.context = Context(header, plan, layers.thresholds)
        self._cut_threshold = layers.cut_threshold
        self._runs: list[tuple[range, np.ndarray, np.ndarray]] = []

    def read(
        self, packets: Sequence[BitReader], members: Members, layers: range, most: int
    ) -> None:
        """Read one run, in which at most `most` units have bytes. A failure leaves no trace."""
        context = self.context
        if self._runs and self._runs[-1][0].stop < layers.start:  # nothing grew in the runs between
            context.growth[:] = 0
        before = context.entry.copy(), context.short.copy()
        try:
            symbols = Symbols(FlagReader(packets))
            units, steps = code_run(symbols, context, NoValues(), members, layers, most)
        except Malformed:
            context.entry, context.short = before
            raise
        self._runs.append((layers, units, steps))

    def group(self) -> LayeredGroup:
        """The group as far as the runs that were read take it. It has no bytes yet."""
        context = self.context
        units = np.flatnonzero(context.entry != NOT_YET).astype(np.int32)
        steps = np.zeros((self._runs[-1][0].stop if self._runs else 0, len(units)), np.int16)
        for layers, own, run in self._runs:
            steps[layers.start : layers.stop, units.searchsorted(own)] = run
        steps = np.maximum.accumulate(steps)
        totals = grid_length(steps.max(axis=0, initial=0)) - context.short[units]
        return LayeredGroup(
            context.plan,
            units,
            context.planes[units].astype(np.int16),
            totals,
            context.thresholds[: len(steps)],
            steps,
            self._cut_threshold,
            data=b"",
            starts=starts_of(totals),
            version=context.header.version,
        )
