"""Dividing a group's units into resolution classes, which a smaller cut keeps or drops whole.

A unit's *resolution* is its temporal level and its band level. A set of *splits* between
neighbouring levels of each kind divides the resolutions into a grid of classes.
"""

from collections.abc import Mapping
from functools import cache
from itertools import product
from typing import NamedTuple

import numpy as np

from mcwv.bitstream.index.contexts import Context, Members
from mcwv.bitstream.units import UnitKind, Units

# The root counts as the last temporal level, and all that the smallest size shows as the last band.
LEVELS, BANDS = 9, 4
# A bit for each place between temporal levels, finest first, and then between bands.
SPLIT_BITS = LEVELS - 1 + BANDS - 1


class ResolutionClass(NamedTuple):
    """The coarsest temporal `level` and `band` level in a resolution class."""

    level: int
    band: int


class Present(NamedTuple):
    """The classes that have a packet in a range, by their `places` among those of `splits`."""

    splits: int
    places: list[int]


@cache
def resolution_classes(splits: int) -> tuple[ResolutionClass, ...]:
    """The resolution classes, coarse bands first, and within those coarse temporal levels first."""
    levels = [n for n in range(LEVELS, 0, -1) if n == LEVELS or splits >> n - 1 & 1]
    bands = [n for n in range(BANDS, 0, -1) if n == BANDS or splits >> LEVELS - 2 + n & 1]
    return tuple(ResolutionClass(level, band) for band, level in product(bands, levels))


@cache
def class_of_resolution(splits: int) -> np.ndarray:
    """Each resolution's place in `resolution_classes`."""
    table = np.zeros((BANDS, LEVELS), np.uint8)
    for place, (level, band) in enumerate(resolution_classes(splits)):
        table[:band, :level] = place
    return table.ravel()


def unit_resolutions(units: Units) -> np.ndarray:
    """Each unit's resolution: LEVELS × (band level − 1) + temporal level − 1."""
    levels = np.where(units.is_block & (units.level == 0), LEVELS, units.level.clip(1, LEVELS))
    bands = np.where(units.orientation, np.minimum(units.band, BANDS), BANDS)
    bands[units.kind == UnitKind.REFINEMENT] = 1  # they go when the finest band does
    return LEVELS * (bands - 1) + levels - 1


class Classifier:
    """Finds the members of packets among the units of a `context`, which have `resolutions`."""

    def __init__(self, context: Context) -> None:
        self.resolutions, self._firsts = unit_resolutions(context.units), context.firsts
        self._cells = context.group_of * (BANDS * LEVELS) + self.resolutions
        self._latest: tuple[Mapping[int, Present], Members] | None = None

    def of_group(self, group: int) -> np.ndarray:
        """The resolutions of one group's units."""
        return self.resolutions[self._firsts[group] : self._firsts[group + 1]]

    def members(self, present: Mapping[int, Present]) -> Members:
        """Those of the packets of some groups. Most ranges have the same as the one before."""
        if self._latest is None or self._latest[0] != present:
            self._latest = present, self._find(present)
        return self._latest[1]

    def _find(self, present: Mapping[int, Present]) -> Members:
        groups = np.repeat(list(present), [len(places) for _, places in present.values()])
        none, first = len(groups), 0
        packets = np.full((len(self._firsts), BANDS * LEVELS), none, np.min_scalar_type(none))
        for group, (splits, places) in present.items():
            of_class = np.full(len(resolution_classes(splits)), none)
            of_class[places] = range(first, first := first + len(places))
            packets[group] = of_class[class_of_resolution(splits)]
        packet_of = packets.take(self._cells)
        units = packet_of.argsort(kind="stable")[: np.count_nonzero(packet_of < none)]
        return Members(units, packet_of.take(units), groups)
