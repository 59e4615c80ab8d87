"""Dividing a group's units into sections, which cuts of the size and frame rate keep or drop whole.

A unit's *class* is its temporal level and its band level. A set of *splits* between neighbouring
levels of each kind divides the classes into a grid of sections.
"""

from collections.abc import Sequence
from functools import cache
from itertools import product
from typing import NamedTuple

import numpy as np

from mcwv.bitstream.index.contexts import Context, Members

# The root counts as the last temporal level, and all that the smallest size shows as the last band.
LEVELS, BANDS = 9, 4
# A bit for each place between temporal levels, finest first, and then between bands.
SPLIT_BITS = LEVELS - 1 + BANDS - 1


class Section(NamedTuple):
    """The coarsest temporal `level` and `band` level in a section."""

    level: int
    band: int


@cache
def sections(splits: int) -> tuple[Section, ...]:
    """The sections, coarse bands first, and within those coarse temporal levels first."""
    levels = [n for n in range(LEVELS, 0, -1) if n == LEVELS or splits >> n - 1 & 1]
    bands = [n for n in range(BANDS, 0, -1) if n == BANDS or splits >> LEVELS - 2 + n & 1]
    return tuple(Section(level, band) for band, level in product(bands, levels))


@cache
def section_of_class(splits: int) -> np.ndarray:
    """Each class's place in `sections`."""
    table = np.zeros((BANDS, LEVELS), np.uint8)
    for place, (level, band) in enumerate(sections(splits)):
        table[:band, :level] = place
    return table.ravel()


def unit_classes(context: Context) -> np.ndarray:
    """Each unit's class: LEVELS × (band level − 1) + temporal level − 1."""
    plan, features = context.plan, context.features
    levels = np.where(features["temporal_level"], features["temporal_level"], LEVELS)
    bands = np.where(features["detail"], np.minimum(features["level"], BANDS), BANDS)
    motion = len(plan.motion_levels)
    levels[:motion] = np.clip(plan.motion_levels, 1, LEVELS)
    if plan.refined:  # refinements go when the finest band does
        bands[:motion][max(motion - plan.levels, 0) :] = 1
    return (LEVELS * (bands - 1) + levels - 1).astype(np.uint8)


def members_of(classes: np.ndarray, splits: int, present: Sequence[int]) -> Members:
    """The units of the sections at the places `present`, each of which has a packet."""
    packet_of_section = np.full(len(sections(splits)), len(present), np.uint8)
    packet_of_section[list(present)] = range(len(present))
    packet_of = packet_of_section[section_of_class(splits)].take(classes)
    units = packet_of.argsort(kind="stable")[: np.count_nonzero(packet_of < len(present))]
    return Members(units, packet_of.take(units))
