"""Which units have bytes by the end of a run, defined once for the writer and the reader."""

import numpy as np

from mcwv.bitstream.context_model import WEIGHT_BITS, WEIGHTS
from mcwv.bitstream.contexts import NOT_YET, Context, Members
from mcwv.bitstream.flags import SCORE_ONE
from mcwv.bitstream.pieces import starts_of
from mcwv.bitstream.symbols import Symbols, log_ratio

_CLASSES = 9
# The writer seeks a density among 2^this values around 0, on scores that have lost so many bits.
_DENSITY_BITS, _COARSE_BITS = 7, 8


def included_units(
    symbols: Symbols, context: Context, members: Members, truth: np.ndarray
) -> np.ndarray:
    """A bool for each member. Those that an earlier run included are not coded again."""
    included = context.entry.take(members.units) != NOT_YET
    is_motion = members.units < len(context.plan.motion_levels)
    asked = np.flatnonzero(is_motion & ~included)
    included[asked] = symbols.iid_flags("motion", truth[asked], members.owners[asked])
    own = ~is_motion
    blocks = Members(members.units[own], members.owners[own])
    included[own] = _included_blocks(symbols, context, blocks, included[own], truth[own])
    return included


def _included_blocks(
    symbols: Symbols, context: Context, blocks: Members, before: np.ndarray, truth: np.ndarray
) -> np.ndarray:
    """Each packet's even-numbered blocks first, and then the others between them."""
    # The packets lie in a row of slots. Each starts at an even one, with a blank on either side.
    counts = symbols.sums(blocks.owners)
    room = counts + 2 & ~1
    slots = np.arange(len(before)) + np.repeat(2 + starts_of(room) - starts_of(counts), counts)
    known = np.zeros(room.sum() + 2, np.uint8)
    known[slots] = before

    def neighbours(slots: np.ndarray) -> np.ndarray:
        return (known[:-2] + known[2:]).take(slots - 1)

    asked = np.flatnonzero(~before)
    units, owners, places, truth = (
        each.take(asked) for each in (blocks.units, blocks.owners, slots, truth)
    )
    scores = context.inclusion_scores.take(units)
    likely = scores + symbols.score("included.before", neighbours=neighbours(places))
    density = _densities(symbols, context, owners, units, likely, truth)
    even, odd = np.flatnonzero(places & 1 == 0), np.flatnonzero(places & 1)
    known[places[even]] = symbols.flags((likely + density)[even], truth[even], owners[even])
    beside = symbols.score("included.beside", neighbours=neighbours(places[odd]))
    known[places[odd]] = symbols.flags((scores + density)[odd] + beside, truth[odd], owners[odd])
    return known.take(slots) > 0


def _densities(
    symbols: Symbols,
    context: Context,
    owners: np.ndarray,
    units: np.ndarray,
    scores: np.ndarray,
    truth: np.ndarray,
) -> np.ndarray:
    """What the density of its class of frames in its packet adds to each block's score."""
    shape = _CLASSES, symbols.packets
    kinds = context.frame_class.take(units) * symbols.packets + owners
    counts = np.bincount(kinds, minlength=_CLASSES * symbols.packets)
    full = np.bincount(kinds[truth], minlength=len(counts))
    wanted = log_ratio(full, counts - full)
    if symbols.writes and context.header.version > 1 and len(units):
        wanted = _calibrated(kinds, scores, full)
    rows = zip(wanted.reshape(shape), counts.reshape(shape) > 0, strict=True)
    density = np.concatenate([symbols.ratio("density", *row) for row in rows])
    return symbols.score("included.frame", density=density, frame_class=0, intra=0).take(kinds)


def _calibrated(kinds: np.ndarray, scores: np.ndarray, full: np.ndarray) -> np.ndarray:
    """For each kind of block, the density at which about `full` are expected to have bytes."""
    coarse = scores >> _COARSE_BITS
    least, width = coarse.min(), np.ptp(coarse) + 1
    counts = np.bincount(kinds * width + (coarse - least), minlength=len(full) * width)
    counts = counts.reshape(len(full), width)
    middles = (least + np.arange(width) + 0.5) * (1 << _COARSE_BITS)
    # [score, density]: the probability of having bytes, half-way up to that density
    densities = np.arange(-1 << _DENSITY_BITS - 1, 1 << _DENSITY_BITS - 1)
    logits = middles[:, None] + WEIGHTS["included.frame"]["density"] * (densities - 0.5)
    expected = counts @ (1 / (1 + np.exp2(-logits / (SCORE_ONE << WEIGHT_BITS))))
    aim = np.clip(full, 0.3, counts.sum(axis=1) - 0.3)
    return densities[0] - 1 + np.count_nonzero(expected < aim[:, None], axis=1)
