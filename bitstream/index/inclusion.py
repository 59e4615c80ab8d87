"""Which units have bytes by the end of a layer range, defined once for writer and reader."""

import numpy as np

from mcwv.bitstream.bits import require
from mcwv.bitstream.index.context_model import WEIGHT_BITS, WEIGHTS
from mcwv.bitstream.index.contexts import (
    FRAME_CLASSES,
    NOT_YET,
    BlockRow,
    Context,
    Members,
    NoValues,
    SourceValues,
)
from mcwv.bitstream.index.flags import SCORE_ONE
from mcwv.bitstream.index.symbols import Symbols, log_ratio

# The writer seeks a density among 2^this values around 0, on scores that have lost so many bits.
_DENSITY_BITS, _COARSE_BITS = 7, 8


def included_members(
    symbols: Symbols,
    context: Context,
    source: SourceValues | NoValues,
    members: Members,
    stops: np.ndarray,
) -> np.ndarray:
    """The places of the members that have bytes before the layer at which their packet stops.

    Only *fresh* ones are coded, which are those that no earlier layer range included.
    """
    require(len(members.units), "it is too short")
    motion = context.features["motion"].take(members.units).nonzero()[0]
    included = np.zeros(len(members.units), bool)
    included[motion] = context.entry[members.units[motion]] != NOT_YET
    fresh = motion[~included[motion]]
    packet_of, row = members.packet_of[fresh], context.row(members)
    wanted = source.entries(members.units[fresh]) < stops[packet_of]
    included[fresh] = symbols.iid_flags("motion", wanted, packet_of)
    wanted = source.entries(row.units) < stops.take(row.packet_of)
    included[row.places[_included_blocks(symbols, context, row, wanted)]] = True
    return included.nonzero()[0]


def _included_blocks(
    symbols: Symbols, context: Context, row: BlockRow, wanted: np.ndarray
) -> np.ndarray:
    """A bool for each slot. The even ones are coded first, and then the odd ones between them."""
    known = (context.entry.take(row.units) != NOT_YET) & row.is_block
    fresh = row.is_block ^ known

    def scores(model: str, parity: int) -> np.ndarray:
        others = known[1 - parity].view(np.uint8)
        neighbours = others + np.roll(others, -1 if parity else 1)  # the last pair has a blank
        return row.scores[parity] + symbols.score(model, neighbours=neighbours)

    even = scores("included.before", 0)
    counts = row.kind_counts - np.bincount(row.kinds[known], minlength=len(row.kind_counts))
    full = np.bincount(row.kinds[wanted & fresh], minlength=len(counts))
    densities = log_ratio(full, counts - full)
    if symbols.writes and context.header.capabilities.directories and counts.any():
        likely = np.stack([even, scores("included.before", 1)])
        densities = _calibrated(row.kinds[fresh], likely[fresh], full)
    by_density = _density_scores(symbols, densities, counts > 0)

    for parity, own in enumerate(fresh):
        total = scores("included.beside", 1) if parity else even
        total += by_density.take(row.kinds[parity])
        known[parity][own] = symbols.flags(
            total[own], wanted[parity][own], row.packet_of[parity][own]
        )
    return known


def _density_scores(symbols: Symbols, densities: np.ndarray, coded: np.ndarray) -> np.ndarray:
    """Code the density of each kind of block that is `coded`, and give what it adds to a score."""
    rows = zip(densities.reshape(FRAME_CLASSES, -1), coded.reshape(FRAME_CLASSES, -1), strict=True)
    found = np.concatenate([symbols.ratio("density", *row) for row in rows])
    return symbols.score("included.frame", density=found, frame_class=0, intra=0)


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
