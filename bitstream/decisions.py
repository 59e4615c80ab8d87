"""Which units a group includes and how much of each, defined once for the writer and the reader.

As in `symbols`, a function takes the true values or zeros, and returns what the stream holds.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from mcwv.bitstream.bits import require
from mcwv.bitstream.layers import MAX_STEP, OCTAVE, grid_length
from mcwv.bitstream.layout import Layout, Orientation
from mcwv.bitstream.model import MAX_PLANES, GroupPlan, StreamHeader
from mcwv.bitstream.symbols import Symbols, log

# One more bit plane raises a block's first slope by two octaves.
_PLANE = 2 * OCTAVE
# The logit, in halves, that a guess at a block's planes is off by one more.
_FURTHER_OFF = -4
_MAX_MISS = 255
# The width, as a difference of thresholds, that the first layer counts as having.
_FIRST_WIDTH = 4 * OCTAVE


class Context:
    """What is known of a group's layers, frames and blocks before its units are read."""

    def __init__(self, header: StreamHeader, plan: GroupPlan, thresholds: np.ndarray) -> None:
        self.header, self.plan, self.thresholds = header, plan, thresholds
        self.layout = layout = Layout(header, plan)
        self.motion_units = len(plan.motion_levels)
        self.unit_count = self.motion_units + len(layout)
        frames = range(plan.frames)
        self.temporal_level = np.array([plan.level(frame) for frame in frames], np.int32)
        self.intra = np.array([plan.is_picture(frame) for frame in frames])
        self.band_features = {
            "area": log(layout.rows - 1) + log(layout.columns - 1),
            "level": layout.level,
            "chroma": layout.plane > 0,
            "detail": layout.orientation != Orientation.LL,
            "diagonal": layout.orientation == Orientation.HH,
        }
        # The details that a size cut keeps although they are finer than its output.
        self.above_output = self.band_features["detail"] & (layout.level == header.size_shift)

    def gaps(self, units: np.ndarray) -> dict[str, np.ndarray]:
        """The log of how many units lie between each of `units` and the one before, and after."""
        bounds = np.concatenate([[-1], units, [self.unit_count]])
        gaps = log(bounds[1:] - bounds[:-1] - 1)
        return {"gap_before": gaps[:-1], "gap_after": gaps[1:]}


@dataclass(frozen=True)
class Included:
    """The units that have bytes: `motion` motion units, and then the layout's `blocks`."""

    context: Context
    units: np.ndarray
    motion: int
    blocks: np.ndarray

    @cached_property
    def features(self) -> dict[str, np.ndarray]:
        """What is known of each before any layer. The features of blocks are 0 for motion."""
        context, frame = self.context, self.context.layout.frame[self.blocks]
        own = {name: values[self.blocks] for name, values in context.band_features.items()}
        own |= {"temporal_level": context.temporal_level[frame], "intra": context.intra[frame]}
        zeros = np.zeros(self.motion, bool)
        own = {name: np.concatenate([zeros, values]) for name, values in own.items()}
        return own | context.gaps(self.units) | {"motion": np.arange(len(self.units)) < self.motion}


def included_units(symbols: Symbols, context: Context, included: np.ndarray) -> Included:
    """The units that have bytes, from a bool for every unit."""
    motion = symbols.iid_flags("motion", included[: context.motion_units])
    blocks = _included_blocks(symbols, context, included[context.motion_units :])
    units = np.flatnonzero(np.concatenate([motion, blocks])).astype(np.int32)
    count = int(motion.sum())
    return Included(context, units, count, units[count:].astype(np.intp) - context.motion_units)


def _included_blocks(symbols: Symbols, context: Context, included: np.ndarray) -> np.ndarray:
    """Even-numbered blocks first, and then the others between them."""
    layout, intra = context.layout, context.intra
    classes = np.where(intra, 0, context.temporal_level)
    blocks = np.diff(np.searchsorted(layout.frame, np.arange(len(classes) + 1, dtype=np.int32)))
    full = np.bincount(layout.frame[included], minlength=len(classes))
    density = np.zeros(len(classes), np.int32)
    for frame_class in sorted(set(classes[layout.frames].tolist())):
        own = classes == frame_class
        density[own] = symbols.ratio("density", full[own].sum(), (blocks - full)[own].sum())

    by_frame = symbols.score("included.frame", density=density, frame_class=classes, intra=intra)
    band = dict(context.band_features, finest=layout.level == 1, above_output=context.above_output)
    scores = np.repeat(by_frame, blocks) + symbols.score("included", **band)
    known = np.zeros(len(included) + 1, bool)
    known[:-1:2] = symbols.flags(scores[::2], included[::2])
    neighbours = known[:-2:2].astype(np.int32) + known[2::2]
    beside = symbols.score("included.beside", neighbours=neighbours)
    known[1:-1:2] = symbols.flags(scores[1::2] + beside, included[1::2])
    return known[:-1]


def entry_layers(symbols: Symbols, included: Included, steps: np.ndarray) -> np.ndarray:
    """Each unit's first layer, by asking from the last one back whether it came earlier."""
    scores = symbols.score("earlier", **included.features)
    entry, inside = np.zeros(len(scores), np.uint8), np.arange(len(scores))
    for layer in range(len(steps) - 1, 0, -1):
        earlier = steps[layer - 1].take(inside) > 0
        gaps = included.context.gaps(included.units[inside])
        by_layer = symbols.score("earlier.layer", logit=symbols.logit("earlier", earlier), **gaps)
        entry[inside] = layer
        inside = inside[symbols.flags(scores[inside] + by_layer, earlier)]
    entry[inside] = 0
    return entry


def layer_steps(
    symbols: Symbols, included: Included, entry: np.ndarray, steps: np.ndarray
) -> np.ndarray:
    """[layer, unit]: the step of the grid that each layer takes each unit to.

    A layer codes how far each unit grows. A unit is new in its entry layer, where it grows by at
    least one step, and old after that.
    """
    # In order of entry, the units of a layer are a prefix, and the new ones come last.
    order = np.argsort(entry, kind="stable")
    ends = np.searchsorted(entry[order], np.arange(len(steps)), "right").tolist()
    as_new = symbols.score("steps.new", **included.features)[order]
    as_old = symbols.score("steps.old", **included.features)[order]
    widths = log(np.append([_FIRST_WIDTH] * 2, -np.diff(included.context.thresholds))).tolist()
    now, grown = np.zeros((2, len(order)), np.int32)
    result = np.zeros(steps.shape, np.int16)
    for layer, (old, end) in enumerate(pairwise([0, *ends])):
        units, is_new = order[:end], np.arange(end) >= old
        wanted = steps[layer].take(units) - now[:end] - is_new
        old_mean = symbols.log_mean("old", wanted[:old])
        new_mean = symbols.log_mean("new", wanted[old:])

        width_before, width = widths[layer : layer + 2]
        history = {"size": log(now[:end]), "growth": log(grown[:end])}
        motion, idle = units < included.motion, grown[:end] == 0
        scores = symbols.score(
            "steps.old.layer",
            mean=old_mean,
            width=width,
            width_before=width_before,
            idle=idle,
            idle_motion=idle & motion,
            **history,
        )
        scores[:old] += as_old[:old]
        scores[old:] = as_new[old:end] + symbols.score(
            "steps.new.layer", mean=new_mean, width=width, first_layer=layer == 0
        )
        later = symbols.score("steps.later", width=width, new=is_new, motion=motion, **history)
        grown[:end] = symbols.counts(scores, later, wanted) + is_new
        now[:end] += grown[:end]
        result[layer, units] = now[:end]
    require(now.max() <= MAX_STEP, "a unit is too long")
    return result


def bit_planes(
    symbols: Symbols, included: Included, entry: np.ndarray, steps: np.ndarray, planes: np.ndarray
) -> np.ndarray:
    """Each unit's bit planes, which follow closely from the slope at which it enters."""
    motion, thresholds = included.motion, included.context.thresholds
    if not len(included.blocks):
        return np.zeros(motion, np.int16)
    first_step = log(steps[entry, np.arange(len(entry))])[motion:]
    entry, planes = entry[motion:], planes[motion:].astype(np.int32)
    middles = (thresholds + np.append(thresholds[0] + OCTAVE, thresholds[:-1])) >> 1
    slope = middles[entry] - _log_weights(included.context, included.blocks)
    offset = 4 * symbols.number(int((_PLANE * planes - slope).sum()) // (4 * len(planes)), 3)
    guess = (slope + offset + _PLANE // 2) // _PLANE
    phase, area = slope + offset - _PLANE * guess, included.features["area"][motion:]

    at_entry = {"first_step": first_step, "first_layer": entry == 0}
    scores = symbols.score("planes.differ", distance=np.abs(phase), area=area, **at_entry)
    off = np.flatnonzero(symbols.flags(scores, planes != guess))
    at_entry = {name: values[off] for name, values in at_entry.items()}
    scores = symbols.score("planes.more", phase=phase[off], **at_entry)
    signs = np.where(symbols.flags(scores, (planes > guess)[off]), 1, -1)
    for _ in range(_MAX_MISS):
        guess[off] += signs
        further = symbols.at_logit(_FURTHER_OFF, planes[off] != guess[off])
        if not len(off := off[further]):
            break
        signs = signs[further]
    valid = not len(off) and guess.min() >= 1 and guess.max() <= MAX_PLANES
    require(valid, "a block's bit planes are out of range")
    return np.pad(guess, (motion, 0)).astype(np.int16)


def _log_weights(context: Context, blocks: np.ndarray) -> np.ndarray:
    """Roughly what each block's weight adds to its log-slopes, beyond what its step size undoes."""
    layout, band = context.layout, context.band_features
    diagonal = band["diagonal"][blocks].astype(np.int32)
    octaves = -(2 + diagonal) * context.above_output[blocks]
    if context.header.lossless:
        in_time = context.temporal_level[layout.frame[blocks]]
        in_time = np.where(in_time, in_time, context.plan.levels + 2)
        octaves += 2 * layout.level[blocks] + in_time - band["detail"][blocks] - diagonal
    return OCTAVE * octaves


def exact_totals(
    symbols: Symbols, included: Included, final: np.ndarray, totals: np.ndarray
) -> np.ndarray:
    """Each unit's bytes: those of its `final` step, or up to a step fewer."""
    short = grid_length(final) - totals
    motion = symbols.iid_flags("exact motion", short[: included.motion] > 0)
    exact = np.concatenate([motion, symbols.iid_flags("exact", short[included.motion :] > 0)])
    widths = np.frexp(np.maximum(final[exact] - 2, 0))[1]
    found = np.zeros(len(final), np.int32)
    found[exact] = 1 + symbols.binary(short[exact] - 1, widths)
    require((found < final).all(), "a unit's length is off its step")
    return grid_length(final) - found
