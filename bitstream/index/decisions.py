"""How much of each unit a layer range holds, defined once for the writer and the reader.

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


def code_layer_range(
    symbols: Symbols,
    context: Context,
    source: SourceValues | NoValues,
    members: Members,
    layers: Mapping[int, range],
    most: Sequence[int] | None = None,
) -> tuple[np.ndarray, np.ndarray]:
    """The members that have bytes by the end of a layer range, and [row, unit] their steps in it.

    `layers` has each group's range, and the last row is the last layer of each. `most` limits how
    many such members each group has. `context` learns all that is coded.
    """
    starts, stops = np.array([(layers[g].start, layers[g].stop) for g in members.groups.tolist()]).T
    places = included_members(symbols, context, source, members, stops)
    coding = _Coding(symbols, context, source, members, places, starts, stops)
    counts = np.bincount(context.group_of[coding.units], minlength=len(context.plans))
    require(counts[members.groups].all(), "it is too short")
    require(most is None or (counts <= most).all(), "it is too short")
    new, before = context.entry[coding.units] == NOT_YET, context.step[coding.units]
    _entry_layers(coding, new)
    steps = _layer_steps(coding)
    _bit_planes(coding, np.flatnonzero(new & ~coding.features["motion"]), steps)
    _exact_totals(coding, np.flatnonzero(steps[-1] > before))
    return coding.units, steps


@dataclass(frozen=True)
class _Coding:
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


def _entry_layers(coding: _Coding, new: np.ndarray) -> None:
    """Each new unit's first layer, by asking from the last one back whether it came earlier."""
    symbols, entry = coding.symbols, coding.context.entry
    entry[coding.units[new]] = coding.starts[coding.packet_of[new]]
    if coding.rows == 1:
        return
    scores, inside = symbols.score("earlier", **coding.features), np.arange(len(new))
    for back in range(1, coding.rows):
        layers = coding.stops - back
        going_on = layers > coding.starts
        gaps = coding.members.gaps(coding.places[inside])
        unknown = np.flatnonzero(new[inside] & going_on.take(coding.packet_of[inside]))
        asked = inside[unknown]
        units, packet_of = coding.units[asked], coding.packet_of[asked]
        earlier = coding.source.entries(units) < layers.take(packet_of)
        logits = symbols.logit("earlier", earlier, packet_of, going_on)
        gaps = {name: values[unknown] for name, values in gaps.items()}
        by_layer = symbols.score("earlier.layer", logit=logits[packet_of], **gaps)
        entering = ~symbols.flags(scores[asked] + by_layer, earlier, packet_of)
        entry[units[entering]] = layers[packet_of[entering]]
        inside = np.delete(inside, unknown[entering])


def _layer_steps(coding: _Coding) -> np.ndarray:
    """[row, unit]: the step of the grid that each layer takes each unit to.

    A layer codes how far each unit grows. A unit is new in its entry layer, where it grows by at
    least one step, and old after that.
    """
    symbols, context = coding.symbols, coding.context
    order, olds, ends = _by_first_row(coding)
    units, packet_of = coding.units[order], coding.packet_of[order].astype(np.intp)
    is_motion = coding.features["motion"][order]
    as_new = symbols.score("steps.new", **coding.features)[order]
    as_old = symbols.score("steps.old", **coding.features)[order]
    now, grown = context.step[units], context.growth[units]
    result = np.zeros((coding.rows, len(units)), np.int16)
    for row, (old, end) in enumerate(zip(olds, ends, strict=True)):
        layers, packets = coding.stops - coding.rows + row, packet_of[:end]
        own_layers, is_new = layers.take(packets), np.arange(end) >= old
        wanted = coding.source.steps(units[:end], own_layers) - now[:end] - is_new
        old_mean = symbols.log_mean("old", wanted[:old], packets[:old])
        new_mean = symbols.log_mean("new", wanted[old:], packets[old:])

        width = context.widths[coding.members.groups, layers + 1].take(packets)
        history = {"size": log(now[:end]), "growth": log(grown[:end])}
        motion, idle = is_motion[:end], grown[:end] == 0
        scores = symbols.score(
            "steps.old.layer",
            mean=old_mean.take(packets),
            width=width,
            width_before=context.widths[coding.members.groups, layers].take(packets),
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


def _by_first_row(coding: _Coding) -> tuple[np.ndarray, list[int], list[int]]:
    """An order in which each row's units come first, and for each row, its old ones and all.

    Within a packet, it is the order of entry, as the format requires.
    """
    entry, starts = coding.context.entry[coding.units], coding.starts[coding.packet_of]
    first_rows = np.maximum(entry, starts) - coding.stops[coding.packet_of] + coding.rows
    keys = (2 * first_rows + (entry >= starts)).astype(np.uint16)
    order = np.lexsort((entry, keys))
    ends = np.bincount(keys, minlength=2 * coding.rows).cumsum().tolist()
    return order, ends[::2], ends[1::2]


def _bit_planes(coding: _Coding, new: np.ndarray, steps: np.ndarray) -> None:
    """The bit planes of the `new` blocks, which follow closely from the slope of their entry."""
    if not len(new):
        return
    symbols, context = coding.symbols, coding.context
    blocks, packet_of, area = coding.units[new], coding.packet_of[new], coding.features["area"][new]
    entry, planes = context.entry[blocks], coding.source.planes(blocks)
    slope = context.middles[context.group_of[blocks], entry] - context.log_weights(blocks)
    counts, offsets = symbols.sums(packet_of), symbols.sums(packet_of, _PLANE * planes - slope)
    coded = np.flatnonzero(counts)
    offsets[coded] = symbols.numbers(offsets[coded] // (4 * counts[coded]), 3, coded)
    slope += 4 * offsets[packet_of]
    guess = (slope + _PLANE // 2) // _PLANE
    phase = slope - _PLANE * guess

    first_steps = steps[entry - coding.stops[packet_of] + coding.rows, new]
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


def _exact_totals(coding: _Coding, grown: np.ndarray) -> None:
    """Which of the units that have `grown` end up to a step short of their last, and how far."""
    symbols, context = coding.symbols, coding.context
    units, packet_of, motion = (
        coding.units[grown],
        coding.packet_of[grown],
        coding.features["motion"][grown],
    )
    require(not context.short[units].any(), "a unit goes on past its end")
    final = context.step[units]
    short, exact = grid_length(final) - coding.source.totals(units), np.zeros(len(units), bool)
    for name, own in ("exact motion", motion), ("exact", ~motion):
        exact[own] = symbols.iid_flags(name, short[own] > 0, packet_of[own])
    widths = np.frexp(np.maximum(final[exact] - 2, 0))[1]
    found = 1 + symbols.binary(short[exact] - 1, widths, packet_of[exact])
    require((found < final[exact]).all(), "a unit's length is off its step")
    context.short[units[exact]] = found
