"""How much of each unit a run of layers holds, defined once for the writer and the reader.

The run's packets are coded side by side, and none depends on another's units.
"""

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
# The width, as a difference of thresholds, that the first layer counts as having.
_FIRST_WIDTH = 4 * OCTAVE


def code_run(
    symbols: Symbols,
    context: Context,
    source: SourceValues | NoValues,
    members: Members,
    layers: range,
    most: int,
) -> tuple[np.ndarray, np.ndarray]:
    """The members that have bytes by the end of `layers`, and [layer, unit] their steps there.

    There may be at most `most` of them. `context` learns all that the run says.
    """
    places = included_members(symbols, context, source, members, layers[-1])
    require(0 < len(places) <= most, "it is too short")
    run = _Run(symbols, context, source, members, places, layers)
    new, before = context.entry[run.units] == NOT_YET, context.step[run.units]
    _entry_layers(run, new)
    steps = _layer_steps(run)
    _bit_planes(run, np.flatnonzero(new & ~run.features["motion"]), steps)
    _exact_totals(run, np.flatnonzero(steps[-1] > before))
    return run.units, steps


@dataclass(frozen=True)
class _Run:
    """A run of `layers`, in which the members at `places` have bytes."""

    symbols: Symbols
    context: Context
    source: SourceValues | NoValues
    members: Members
    places: np.ndarray
    layers: range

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
    entry[run.units[new]] = run.layers.start
    if len(run.layers) == 1:
        return
    scores, inside = symbols.score("earlier", **run.features), np.arange(len(new))
    for layer in run.layers[:0:-1]:
        gaps = run.members.gaps(run.places[inside])
        unknown = np.flatnonzero(new[inside])
        asked = inside[unknown]
        earlier, packet_of = run.source.steps(layer - 1, run.units[asked]) > 0, run.packet_of[asked]
        logits = symbols.logit("earlier", earlier, packet_of, np.ones(symbols.packets, bool))
        gaps = {name: values[unknown] for name, values in gaps.items()}
        by_layer = symbols.score("earlier.layer", logit=logits[packet_of], **gaps)
        entering = unknown[~symbols.flags(scores[asked] + by_layer, earlier, packet_of)]
        entry[run.units[inside[entering]]] = layer
        inside = np.delete(inside, entering)


def _layer_steps(run: _Run) -> np.ndarray:
    """[layer, unit]: the step of the grid that each layer takes each unit to.

    A layer codes how far each unit grows. A unit is new in its entry layer, where it grows by at
    least one step, and old after that.
    """
    symbols, context = run.symbols, run.context
    # In order of entry, the units of a layer are a prefix, and the new ones come last.
    order = np.argsort(context.entry[run.units], kind="stable")
    units, packet_of, is_motion = (
        run.units[order],
        run.packet_of[order],
        run.features["motion"][order],
    )
    starts = context.entry[units].searchsorted(np.arange(run.layers.stop + 1, dtype=np.uint8))
    as_new = symbols.score("steps.new", **run.features)[order]
    as_old = symbols.score("steps.old", **run.features)[order]
    widths = log(np.append([_FIRST_WIDTH] * 2, -np.diff(context.thresholds))).tolist()
    now, grown = context.step[units], context.growth[units]
    result = np.zeros((len(run.layers), len(units)), np.int16)
    for row, layer in zip(result, run.layers, strict=True):
        old, end = starts[layer : layer + 2].tolist()
        is_new = np.arange(end) >= old
        wanted = run.source.steps(layer, units[:end]) - now[:end] - is_new
        old_mean = symbols.log_mean("old", wanted[:old], packet_of[:old])
        new_mean = symbols.log_mean("new", wanted[old:], packet_of[old:end])

        width_before, width = widths[layer : layer + 2]
        history = {"size": log(now[:end]), "growth": log(grown[:end])}
        motion, idle = is_motion[:end], grown[:end] == 0
        scores = symbols.score(
            "steps.old.layer",
            mean=old_mean[packet_of[:end]],
            width=width,
            width_before=width_before,
            idle=idle,
            idle_motion=idle & motion,
            **history,
        )
        scores[:old] += as_old[:old]
        scores[old:] = as_new[old:end] + symbols.score(
            "steps.new.layer",
            mean=new_mean[packet_of[old:end]],
            width=width,
            first_layer=layer == 0,
        )
        later = symbols.score("steps.later", width=width, new=is_new, motion=motion, **history)
        grown[:end] = symbols.counts(scores, later, wanted, packet_of[:end]) + is_new
        now[:end] += grown[:end]
        row[order[:end]] = now[:end]
    require(now.max() <= MAX_STEP, "a unit is too long")
    context.growth[:] = 0
    context.step[units], context.growth[units] = now, grown
    return result


def _bit_planes(run: _Run, new: np.ndarray, steps: np.ndarray) -> None:
    """The bit planes of the `new` blocks, which follow closely from the slope of their entry."""
    if not len(new):
        return
    symbols, context, thresholds = run.symbols, run.context, run.context.thresholds
    blocks, packet_of, area = run.units[new], run.packet_of[new], run.features["area"][new]
    entry, planes = context.entry[blocks], run.source.planes(blocks)
    middles = (thresholds + np.append(thresholds[0] + OCTAVE, thresholds[:-1])) >> 1
    slope = middles[entry] - context.log_weights(blocks)
    counts, offsets = symbols.sums(packet_of), symbols.sums(packet_of, _PLANE * planes - slope)
    coded = np.flatnonzero(counts)
    offsets[coded] = symbols.numbers(offsets[coded] // (4 * counts[coded]), 3, coded)
    slope += 4 * offsets[packet_of]
    guess = (slope + _PLANE // 2) // _PLANE
    phase = slope - _PLANE * guess

    at_entry = {"first_step": log(steps[entry - run.layers.start, new]), "first_layer": entry == 0}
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
