"""The motion items of the frozen streams, for the plain decoders to read."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from mcwv.bitstream.cut.extract import read_selection
from mcwv.codec.temporal.hierarchy import Hierarchy


class Items(NamedTuple):
    """A group's items: those of its base fields, and those of its regions."""

    fields: list[bytes]
    regions: list[bytes]
    hierarchy: Hierarchy
    shape: tuple[int, int]


def items_of(name):
    with (Path(__file__).parents[2] / f"vectors/{name}.mcwv").open("rb") as file:
        header, groups = read_selection(file)
        group = next(groups)
    hierarchy, motion = Hierarchy(group.plan.frames, group.plan.unpredicted), list(group.motion)
    split = len(motion) - hierarchy.levels * (header.regions.value != "off")
    return Items(motion[:split], motion[split:], hierarchy, header.source.plane_shapes[0])


def variants(items):
    """The items whole, cut short, and with noise in place of their ends."""
    random, cut = np.random.default_rng(0), [item[: len(item) // 3] for item in items]
    return items, cut, [item + random.bytes(200) for item in cut]
