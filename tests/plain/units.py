"""A group's units and their resolution classes: "Units" and "The directory" in docs/format.md."""

from collections import defaultdict
from dataclasses import dataclass, field
from itertools import product

from tests.plain.arithmetic import ceil_div, clamp
from tests.plain.decisions import lg
from tests.plain.tier1 import HH, HL, LH, LL


@dataclass(eq=False)
class Unit:
    """`steps` has its step at each layer so far. The fields of a block are 0 for a motion unit."""

    temporal_class: int
    band_class: int
    motion: bool = False
    frame: int = 0
    plane: int = 0
    level: int = 0
    band: int = LL
    top: int = 0
    left: int = 0
    shape: tuple = (1, 1)
    entry: int | None = None
    steps: list = field(default_factory=lambda: [0])
    shortfall: int = 0
    planes: int = 0
    data: bytes = b""

    def step(self, layer):
        return self.steps[min(layer, len(self.steps) - 1)] if layer >= 0 else 0

    def grow(self, layer, steps):
        self.steps += self.steps[-1:] * (layer + 1 - len(self.steps))
        self.steps[layer] += steps

    def length(self, layer):
        k = self.step(layer)
        return k * (k + 1) // 2 - self.shortfall * (k == self.steps[-1])


def subbands(shape, depth, size_shift):
    """The level, kind and shape of each subband of a plane that a cut holds."""
    yield depth, LL, [ceil_div(n, 1 << depth) for n in shape]
    for level, band in product(range(depth, max(size_shift, 1) - 1, -1), (HL, LH, HH)):
        rows, columns = (ceil_div(n, 1 << level - 1) for n in shape)
        yield level, band, [(rows + 1 - band // 2) // 2, (columns + 1 - band % 2) // 2]


def units_of(header, plan, size_shift, rate_shift):
    units, size = [], plan.block_size
    for left, level in zip(range(len(plan.motion_levels), 0, -1), plan.motion_levels, strict=True):
        refines = plan.refined and left <= plan.levels
        units.append(Unit(clamp(level, 1, 9), 1 if refines else 4, motion=True))
    for frame, (plane, shape) in product(plan.held(rate_shift), enumerate(header.shapes)):
        for level, band, (rows, columns) in subbands(shape, plan.depth(frame, plane), size_shift):
            classes = plan.level(frame) or 9, 4 if band == LL else min(level, 4)
            for top, left in product(range(0, rows, size), range(0, columns, size)):
                own = min(size, rows - top), min(size, columns - left)
                units.append(Unit(*classes, False, frame, plane, level, band, top, left, own))
    for unit in units:
        add_features(unit, plan, size_shift)
    return units


def add_features(unit, plan, size_shift):
    """Those of docs/format/index.md that never change."""
    unit.area, unit.finest = lg(unit.shape[0] - 1) + lg(unit.shape[1] - 1), unit.level == 1
    unit.chroma, unit.detail, unit.diagonal = unit.plane > 0, unit.band != LL, unit.band == HH
    unit.above_output = unit.detail and unit.level == size_shift
    unit.temporal_level = 0 if unit.motion else plan.level(unit.frame)
    unit.intra = not unit.motion and unit.frame in (plan.root, *plan.unpredicted)
    unit.frame_class = 0 if unit.intra else unit.temporal_level


def resolution_classes_of(units, splits):
    """The units of each resolution class, in order. A resolution class may have none."""

    def part(bits, own_class):
        return (bits >> own_class - 1).bit_count()

    temporal, bands, resolution_classes = splits & 255, splits >> 8, defaultdict(list)
    for unit in units:
        resolution_classes[
            part(bands, unit.band_class), part(temporal, unit.temporal_class)
        ].append(unit)
    return [
        resolution_classes[key]
        for key in product(range(part(bands, 1) + 1), range(part(temporal, 1) + 1))
    ]
