"""A group's index: the thresholds of its layers, the units that it includes, and their lengths."""

from collections.abc import Callable, Mapping, Sequence
from contextvars import ContextVar
from itertools import pairwise, starmap
from typing import NamedTuple

import numpy as np

from mcwv.bitstream.bits import BitReader, BitWriter, Malformed, require
from mcwv.bitstream.index.contexts import NOT_YET, Context, Members, NoValues, SourceValues
from mcwv.bitstream.index.decisions import code_layer_range
from mcwv.bitstream.index.flags import FlagReader, FlagWriter
from mcwv.bitstream.index.symbols import Symbols
from mcwv.bitstream.layers import MAX_LAYERS, OCTAVE, THRESHOLDS, LayeredGroup, grid_length
from mcwv.bitstream.model import GroupPlan, StreamHeader
from mcwv.bitstream.pieces import starts_of

_LAYERS_ORDER = 3
_THRESHOLD_ORDER = 8

# Does what `code_layer_range` does for a reader; or nothing, and gives None, if a packet is bad.
QuickReader = Callable[
    [Sequence[BitReader], Members, Mapping[int, range], Sequence[int]],
    tuple[np.ndarray, np.ndarray] | None,
]
# What makes one, for a caller that has loaded numba anyway.
QUICK_READER: ContextVar[Callable[[Context], QuickReader] | None] = ContextVar(
    "quick", default=None
)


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
    """Writes what is coded of some groups' units, one layer range of each at a time."""

    def __init__(self, header: StreamHeader, groups: Sequence[LayeredGroup]) -> None:
        self.context = Context(header, [g.plan for g in groups], [g.thresholds for g in groups])
        self._source = SourceValues(self.context, groups)
        self._written = np.zeros(len(groups), int)  # the layers that `context` knows of

    def write(
        self, packets: Sequence[BitWriter], members: Members, layers: Mapping[int, range]
    ) -> None:
        """Write the `layers` of some groups into their packets. Earlier ones may be left out."""
        groups = list(layers)
        if (self._written[groups] != (starts := [own.start for own in layers.values()])).any():
            self._written[groups] = starts
            self._catch_up()
        coder = FlagWriter(len(packets))
        code_layer_range(Symbols(coder), self.context, self._source, members, layers)
        coder.write(packets)
        self._written[groups] = [own.stop for own in layers.values()]

    def _catch_up(self) -> None:
        """Tell the context what the layers that count as written would have."""
        context, source = self.context, self._source
        entries = source.entries(np.arange(len(context.entry)))
        units = np.flatnonzero(entries < self._written[context.group_of])
        last = self._written[context.group_of[units]] - 1
        context.entry[units], context.step[units] = entries[units], source.steps(units, last)
        context.growth[units] = context.step[units] - (last > 0) * source.steps(units, last - 1)


class IndexReader:
    """The inverse of `IndexWriter`. Group `g` may have `most[g]` units with bytes."""

    def __init__(
        self,
        header: StreamHeader,
        plans: Sequence[GroupPlan],
        layers: Sequence[Layers],
        most: Sequence[int],
    ) -> None:
        self.context = Context(header, plans, [each.thresholds for each in layers])
        self._layers, self._most = layers, most
        self._quick = (make := QUICK_READER.get()) and make(self.context)
        self._read = np.zeros(len(plans), int)  # the layers of each group so far
        self._layer_ranges: list[tuple[np.ndarray, np.ndarray, np.ndarray]] = []

    def read(
        self, packets: Sequence[BitReader], members: Members, layers: Mapping[int, range]
    ) -> None:
        """Read the `layers` of some groups. A failure leaves no trace."""
        context = self.context
        for group, own in layers.items():
            if self._read[group] < own.start:  # nothing grew in the layer ranges between
                context.growth[context.firsts[group] : context.firsts[group + 1]] = 0
        found = self._quick(packets, members, layers, self._most) if self._quick else None
        units, steps = found or self._read_in_numpy(packets, members, layers)
        self._read[list(layers)] = [own.stop for own in layers.values()]
        self._layer_ranges.append((units, steps, self._read[context.group_of[units]]))

    def _read_in_numpy(
        self, packets: Sequence[BitReader], members: Members, layers: Mapping[int, range]
    ) -> tuple[np.ndarray, np.ndarray]:
        context = self.context
        before = context.entry.copy(), context.short.copy()
        try:
            symbols = Symbols(FlagReader(packets))
            return code_layer_range(symbols, context, NoValues(), members, layers, self._most)
        except Malformed:
            context.entry, context.short = before
            raise

    def groups(self) -> list[LayeredGroup]:
        """The groups as far as the ranges that were read take them. They have no bytes yet."""
        context = self.context
        units = np.flatnonzero(context.entry != NOT_YET)
        steps = self._steps(units)
        totals = grid_length(steps.max(axis=0, initial=0)) - context.short[units]
        planes, bounds = context.planes[units].astype(np.int16), units.searchsorted(context.firsts)
        return [
            LayeredGroup(
                context.plans[group],
                (units[own] - context.firsts[group]).astype(np.int32),
                planes[own],
                totals[own],
                self._layers[group].thresholds[: self._read[group]],
                np.ascontiguousarray(steps[: self._read[group], own]),
                self._layers[group].cut_threshold,
                data=b"",
                starts=starts_of(totals[own]),
            )
            for group, own in enumerate(starmap(slice, pairwise(bounds.tolist())))
        ]

    def _steps(self, units: np.ndarray) -> np.ndarray:
        """[layer, unit] the steps of all `units` that have bytes."""
        steps = np.zeros((self._read.max(), len(units)), np.int16)
        for own, rows, stops in self._layer_ranges:
            columns = units.searchsorted(own)
            for back, row in enumerate(rows[::-1], 1):
                coded = row.nonzero()[0]
                steps[stops[coded] - back, columns[coded]] = row[coded]
        for above, row in pairwise(steps):  # a unit stays as it is where it is not coded
            np.maximum(above, row, out=row)
        return steps
