"""How much of each unit a run of layers holds, defined once for the writer and the reader.

Packets are coded side by side, and none depends on another's units. Those of different groups have
different layers, which are lined up at their ends.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mcwv.bitstream.bits import require
from mcwv.bitstream.index.contexts import NOT_YET, Context, Members, NoValues, SourceValues
from mcwv.bitstream.index.inclusion import included_members
from mcwv.bitstream.index.symbols import Symbols, log
from mcwv.bitstream.layers import MAX_STEP, OCTAVE, grid_length
from mcwv.bitstream.model import MAX_PLANES

# One more bit plane raises a block's first slope by two octaves.
_PLANE = 2 * OCTAVE
# The logit, in halves, that a guess at a block's planes is off by one more.
_FURTHER_OFF = -4
_MAX_MISS = 255


def code_run(
    symbols: Symbols,
    context: Context,
    source: SourceValues | NoValues,
    members: Members,
    layers: Mapping[int, range],
    most: Sequence[int] | None = None,
) -> tuple[np.ndarray, np.ndarray]:
    """The members that have bytes by the end of a run, and [row, unit] their steps in it.

    `layers` has each group's run, and the last row is the last layer of each. `most` limits how
    many such members each group has. `context` learns all that the run says.
    """
    starts, stops = np.array([(layers[g].start, layers[g].stop) for g in members.groups.tolist()]).T
    places = included_members(symbols, context, source, members, stops)
    run = _Run(symbols, context, source, members, places, starts, stops)
    counts = np.bincount(context.group_of[run.units], minlength=len(context.plans))
    require(counts[members.groups].all(), "it is too short")
    require(most is None or (counts <= most).all(), "it is too short")
    new, before = context.entry[run.units] == NOT_YET, context.step[run.units]
    _entry_layers(run, new)
    steps = _layer_steps(run)
    _bit_planes(run, np.flatnonzero(new & ~run.features["motion"]), steps)
    _exact_totals(run, np.flatnonzero(steps[-1] > before))
    return run.units, steps


@dataclass(frozen=True)
class _Run:
    """Each packet's layers, from `starts` up to `stops`. The members at `places` have bytes."""

    symbols: Symbols
    context: Context
    source: SourceValues | NoValues
    members: Members
    places: np.ndarray
    starts: np.ndarray
    stops: np.ndarray

    @cached_property
    def rows(self) -> int:
        return int((self.stops - self.starts).max())

    @cached_property
    def units(self) -> np.ndarray:
        return self.members.units[self.places]

    @cached_property
    def packet_of(self) -> np.ndarray:
        return self.members.packet_of[self.places]

    @cached_property
    def features(self) -> dict[str, np.ndarray]:
        own = {name: values.take(self.units) for name, values in self.context.features.items()}
        return own | self.members.gaps(self.places)


def _entry_layers(run: _Run, new: np.ndarray) -> None:
    """Each new unit's first layer, by asking from the last one back whether it came earlier."""
    symbols, entry = run.symbols, run.context.entry
    entry[run.units[new]] = run.starts[run.packet_of[new]]
    if run.rows == 1:
        return
    scores, inside = symbols.score("earlier", **run.features), np.arange(len(new))
    for back in range(1, run.rows):
        layers = run.stops - back
        going_on = layers > run.starts
        gaps = run.members.gaps(run.places[inside])
        unknown = np.flatnonzero(new[inside] & going_on.take(run.packet_of[inside]))
        asked = inside[unknown]
        units, packet_of = run.units[asked], run.packet_of[asked]
        earlier = run.source.entries(units) < layers.take(packet_of)
        logits = symbols.logit("earlier", earlier, packet_of, going_on)
        gaps = {name: values[unknown] for name, values in gaps.items()}
        by_layer = symbols.score("earlier.layer", logit=logits[packet_of], **gaps)
        entering = ~symbols.flags(scores[asked] + by_layer, earlier, packet_of)
        entry[units[entering]] = layers[packet_of[entering]]
        inside = np.delete(inside, unknown[entering])


def _layer_steps(run: _Run) -> np.ndarray:
    """[row, unit]: the step of the grid that each layer takes each unit to.

    A layer codes how far each unit grows. A unit is new in its entry layer, where it grows by at
    least one step, and old after that.
    """
    symbols, context = run.symbols, run.context
    order, olds, ends = _by_first_row(run)
    units, packet_of = run.units[order], run.packet_of[order].astype(np.intp)
    is_motion = run.features["motion"][order]
    as_new = symbols.score("steps.new", **run.features)[order]
    as_old = symbols.score("steps.old", **run.features)[order]
    now, grown = context.step[units], context.growth[units]
    result = np.zeros((run.rows, len(units)), np.int16)
    for row, (old, end) in enumerate(zip(olds, ends, strict=True)):
        layers, packets = run.stops - run.rows + row, packet_of[:end]
        own_layers, is_new = layers.take(packets), np.arange(end) >= old
        wanted = run.source.steps(units[:end], own_layers) - now[:end] - is_new
        old_mean = symbols.log_mean("old", wanted[:old], packets[:old])
        new_mean = symbols.log_mean("new", wanted[old:], packets[old:])

        width = context.widths[run.members.groups, layers + 1].take(packets)
        history = {"size": log(now[:end]), "growth": log(grown[:end])}
        motion, idle = is_motion[:end], grown[:end] == 0
        scores = symbols.score(
            "steps.old.layer",
            mean=old_mean.take(packets),
            width=width,
            width_before=context.widths[run.members.groups, layers].take(packets),
            idle=idle,
            idle_motion=idle & motion,
            **history,
        )
        scores[:old] += as_old[:old]
        scores[old:] = as_new[old:end] + symbols.score(
            "steps.new.layer",
            mean=new_mean.take(packets[old:]),
            width=width[old:],
            first_layer=own_layers[old:] == 0,
        )
        later = symbols.score("steps.later", width=width, new=is_new, motion=motion, **history)
        grown[:end] = symbols.counts(scores, later, wanted, packets) + is_new
        now[:end] += grown[:end]
        result[row, order[:end]] = now[:end]
    require(now.max() <= MAX_STEP, "a unit is too long")
    context.growth[:] = 0
    context.step[units], context.growth[units] = now, grown
    return result


def _by_first_row(run: _Run) -> tuple[np.ndarray, list[int], list[int]]:
    """An order in which each row's units come first, and for each row, its old ones and all.

    Within a packet, it is the order of entry, as the format requires.
    """
    entry, starts = run.context.entry[run.units], run.starts[run.packet_of]
    first_rows = np.maximum(entry, starts) - run.stops[run.packet_of] + run.rows
    keys = (2 * first_rows + (entry >= starts)).astype(np.uint16)
    order = np.lexsort((entry, keys))
    ends = np.bincount(keys, minlength=2 * run.rows).cumsum().tolist()
    return order, ends[::2], ends[1::2]


def _bit_planes(run: _Run, new: np.ndarray, steps: np.ndarray) -> None:
    """The bit planes of the `new` blocks, which follow closely from the slope of their entry."""
    if not len(new):
        return
    symbols, context = run.symbols, run.context
    blocks, packet_of, area = run.units[new], run.packet_of[new], run.features["area"][new]
    entry, planes = context.entry[blocks], run.source.planes(blocks)
    slope = context.middles[context.group_of[blocks], entry] - context.log_weights(blocks)
    counts, offsets = symbols.sums(packet_of), symbols.sums(packet_of, _PLANE * planes - slope)
    coded = np.flatnonzero(counts)
    offsets[coded] = symbols.numbers(offsets[coded] // (4 * counts[coded]), 3, coded)
    slope += 4 * offsets[packet_of]
    guess = (slope + _PLANE // 2) // _PLANE
    phase = slope - _PLANE * guess

    first_steps = steps[entry - run.stops[packet_of] + run.rows, new]
    at_entry = {"first_step": log(first_steps), "first_layer": entry == 0}
    scores = symbols.score("planes.differ", distance=np.abs(phase), area=area, **at_entry)
    off = np.flatnonzero(symbols.flags(scores, planes != guess, packet_of))
    at_entry = {name: values[off] for name, values in at_entry.items()}
    scores = symbols.score("planes.more", phase=phase[off], **at_entry)
    signs = np.where(symbols.flags(scores, (planes > guess)[off], packet_of[off]), 1, -1)
    for _ in range(_MAX_MISS):
        guess[off] += signs
        further = symbols.at_logit(_FURTHER_OFF, planes[off] != guess[off], packet_of[off])
        if not len(off := off[further]):
            break
        signs = signs[further]
    valid = not len(off) and guess.min() >= 1 and guess.max() <= MAX_PLANES
    require(valid, "a block's bit planes are out of range")
    context.planes[blocks] = guess


def _exact_totals(run: _Run, grown: np.ndarray) -> None:
    """Which of the units that have `grown` end up to a step short of their last, and how far."""
    symbols, context = run.symbols, run.context
    units, packet_of, motion = run.units[grown], run.packet_of[grown], run.features["motion"][grown]
    require(not context.short[units].any(), "a unit goes on past its end")
    final = context.step[units]
    short, exact = grid_length(final) - run.source.totals(units), np.zeros(len(units), bool)
    for name, own in ("exact motion", motion), ("exact", ~motion):
        exact[own] = symbols.iid_flags(name, short[own] > 0, packet_of[own])
    widths = np.frexp(np.maximum(final[exact] - 2, 0))[1]
    found = 1 + symbols.binary(short[exact] - 1, widths, packet_of[exact])
    require((found < final[exact]).all(), "a unit's length is off its step")
    context.short[units[exact]] = found
