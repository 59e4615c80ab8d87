"""The vectorised index coder against a plain reader that follows docs/format/index.md."""

import re
from dataclasses import replace
from fractions import Fraction
from itertools import pairwise
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from mcwv.bitstream.bits import BitReader, BitWriter
from mcwv.bitstream.contexts import Members
from mcwv.bitstream.index import IndexWriter, Layers, write_layers
from mcwv.bitstream.layout import Layout
from mcwv.bitstream.selection import Selection, select
from tests.bitstream.streams import HEADER, coded_group

PAGE = (Path(__file__).parents[2] / "docs/format/index.md").read_text()
WEIGHTS = {
    model: {feature: int(weight) for feature, weight in map(str.split, row.split(","))}
    for model, row in re.findall(r"^\| `([\w.]+)` \| ((?:\w+ -?\d+(?:, )?)+) \|$", PAGE, re.M)
}
LEAST = (0, 44, 104, 150, 214, 300, 420, 580)
USUAL = (1, 2, 3, 5, 16, 32, 128, 512)
DIVISORS = [1, 2, 3, 5, *(2**power for power in range(3, 24))]


def lg(x):
    return ((1 + min(x, 255)) ** 8).bit_length() - 1


def dot(model, unit=None, **features):
    """A model's sum. Features that are not given are attributes of `unit`."""
    features = {"bias": 1, **(vars(unit) if unit else {}), **features}
    return sum(weight * int(features[name]) for name, weight in WEIGHTS[model].items())


class PlainSymbols:
    def __init__(self, bits):
        self.bits, self.ratios, self.taken = bits, {}, [0] * 8
        self.lps_places = [self.read_bin(usual) for usual in USUAL]

    def read_bin(self, usual):
        if not (count := self.bits.unsigned(5)):
            return set()
        m = DIVISORS[DIVISORS.index(usual) + self.bits.signed()]
        w, c = m.bit_length() - 1, 2 ** m.bit_length() - m
        quotients = [len(list(iter(lambda: self.bits.fixed(1), 1))) for _ in range(count)]
        remainders = [self.bits.fixed(w) for _ in range(count)]
        remainders = [r if r < c else 2 * r + self.bits.fixed(1) - c for r in remainders]
        places = [-1]
        for quotient, remainder in zip(quotients, remainders, strict=True):
            places.append(places[-1] + quotient * m + remainder + 1)
        return set(places)

    def flag(self, total):
        score = total // 16
        own = sum(abs(score) >= least for least in LEAST) - 1
        self.taken[own] += 1
        return (score > 0) != (self.taken[own] - 1 in self.lps_places[own])

    def at_logit(self, logit):
        return self.flag(16 * 32 * logit)

    def ratio(self, name):
        self.ratios[name] = self.ratios.get(name, 0) + self.bits.signed(1)
        return self.ratios[name]

    def iid_flags(self, name, units):
        logit = self.ratio(name) if units else None
        return [unit for unit in units if self.at_logit(logit)]

    def binary(self, widths):
        values = [0] * len(widths)
        for bit in range(max(widths, default=0)):
            for i, width in enumerate(widths):
                values[i] += (width > bit and self.at_logit(0)) << bit
        return values

    def counts(self, first, later):
        counts = [int(self.flag(total)) for total in first]
        for k in range(1, 24):
            by_count = dot("steps.count", one=k == 1, log_count=lg(k), count=k)
            for i in [i for i, count in enumerate(counts) if count == k]:
                counts[i] += self.flag(first[i] + later[i] + by_count)
        rest = self.binary([13 * (count == 24) for count in counts])
        return [count + more for count, more in zip(counts, rest, strict=True)]


def all_units(header, plan):
    layout, units = Layout(header, plan), []
    columns = (layout.frame, layout.plane, layout.level, layout.orientation)
    columns += (layout.rows, layout.columns)
    for frame, plane, level, band, rows, across in zip(*(c.tolist() for c in columns), strict=True):
        unit = SimpleNamespace(motion=False, level=level, finest=level == 1, chroma=plane > 0)
        unit.area, unit.detail, unit.diagonal = lg(rows - 1) + lg(across - 1), band > 0, band == 3
        unit.temporal_level = (frame & -frame).bit_length()
        unit.intra = not frame or frame in plan.unpredicted
        unit.frame_class = 0 if unit.intra else unit.temporal_level
        unit.above_output = unit.detail and level == header.size_shift
        units.append(unit)
    zeros = dict.fromkeys(vars(units[0]), 0)
    motion = [SimpleNamespace(**zeros | {"motion": True}) for _ in plan.motion_levels]
    for number, unit in enumerate(motion + units):
        unit.number, unit.steps, unit.planes, unit.short = number, [0, 0], 0, 0
    return motion, units


def gaps(units, total):
    numbers = [-1, *(unit.number for unit in units), total]
    between = [lg(after - before - 1) for before, after in pairwise(numbers)]
    return [{"gap_before": before, "gap_after": after} for before, after in pairwise(between)]


def read_included_blocks(symbols, blocks):
    density = {own: symbols.ratio("density") for own in sorted({b.frame_class for b in blocks})}
    included = [False] * (len(blocks) + 1)
    for i in [*range(0, len(blocks), 2), *range(1, len(blocks), 2)]:
        b = blocks[i]
        total = dot("included.frame", b, density=density[b.frame_class]) + dot("included", b)
        beside = dot("included.beside", neighbours=included[i - 1] + included[i + 1])
        included[i] = symbols.flag(total + i % 2 * beside)
    return [block for block, has_bytes in zip(blocks, included, strict=False) if has_bytes]


def read_entries(symbols, included, layers, total):
    for unit, around in zip(included, gaps(included, total), strict=True):
        vars(unit).update(around, entry=0)
    for layer in range(layers - 1, 0, -1):
        logit, inside = symbols.ratio("earlier"), [unit for unit in included if not unit.entry]
        for unit, around in zip(inside, gaps(inside, total), strict=True):
            if not symbols.flag(dot("earlier", unit) + dot("earlier.layer", logit=logit, **around)):
                unit.entry = layer


def read_steps(symbols, included, thresholds):
    widths = [64, 64] + [above - below for above, below in pairwise(thresholds)]
    for layer in range(len(thresholds)):
        units = sorted((u for u in included if u.entry <= layer), key=lambda unit: unit.entry)
        old = any(unit.entry < layer for unit in units) and symbols.ratio("old")
        new = any(unit.entry == layer for unit in units) and symbols.ratio("new")
        first, later = [], []
        for u in units:
            u.width, u.width_before = lg(widths[layer + 1]), lg(widths[layer])
            u.size, u.growth = lg(u.steps[-1]), lg(u.steps[-1] - u.steps[-2])
            u.new, u.first_layer = u.entry == layer, layer == 0
            u.idle, u.idle_motion = u.growth == 0, u.motion and u.growth == 0
            as_new = dot("steps.new", u) + dot("steps.new.layer", u, mean=new)
            as_old = dot("steps.old", u) + dot("steps.old.layer", u, mean=old)
            first.append(as_new if u.new else as_old)
            later.append(dot("steps.later", u))
        for unit in included:
            unit.steps.append(unit.steps[-1])
        for unit, count in zip(units, symbols.counts(first, later), strict=True):
            unit.steps[-1] += count + unit.new


def read_planes(symbols, blocks, thresholds, header, plan):
    offset = symbols.bits.signed(3)
    for b in blocks:
        middle = (thresholds[b.entry] + [thresholds[0] + 16, *thresholds][b.entry]) // 2
        t = b.temporal_level or (plan.frames - 1).bit_length() + 2
        weight = -(2 + b.diagonal) * b.above_output
        weight += header.lossless * (2 * b.level + t - b.detail - b.diagonal)
        x = middle - 16 * weight + 4 * offset
        b.planes = (x + 16) // 32
        b.phase = x - 32 * b.planes
        b.first_step, b.first_layer = lg(b.steps[2 + b.entry]), b.entry == 0
    wrong = [b for b in blocks if symbols.flag(dot("planes.differ", b, distance=abs(b.phase)))]
    for b in wrong:
        b.sign = 1 if symbols.flag(dot("planes.more", b)) else -1
    while wrong:
        for b in wrong:
            b.planes += b.sign
        wrong = [b for b in wrong if symbols.at_logit(-4)]


def plain_index(bits, header, plan):
    """The thresholds, and for each included unit its number, steps, planes and bytes."""
    was_cut, layers = bits.fixed(1), bits.unsigned(3)
    thresholds, width = [bits.signed(8)], 16
    while len(thresholds) < layers:
        thresholds.append(thresholds[-1] - (width := width + bits.signed()))
    cut_threshold = thresholds[-1] + bits.signed() if was_cut else None
    symbols, (motion, blocks) = PlainSymbols(bits), all_units(header, plan)
    total = len(motion) + len(blocks)
    motion, blocks = symbols.iid_flags("motion", motion), read_included_blocks(symbols, blocks)
    read_entries(symbols, motion + blocks, layers, total)
    read_steps(symbols, motion + blocks, thresholds)
    read_planes(symbols, blocks, thresholds, header, plan)
    exact = symbols.iid_flags("exact motion", motion) + symbols.iid_flags("exact", blocks)
    widths = [max(unit.steps[-1] - 2, 0).bit_length() for unit in exact]
    for unit, short in zip(exact, symbols.binary(widths), strict=True):
        unit.short = short + 1
    units = [
        (u.number, u.steps[2:], u.planes, sum(range(u.steps[-1] + 1)) - u.short)
        for u in motion + blocks
    ]
    return thresholds, cut_threshold, units


@pytest.mark.parametrize(
    ("lossless", "selection", "slope"),
    [(True, Selection(), 0), (False, Selection(scale=Fraction(1, 2), fps=Fraction(15)), 100)],
)
def test_a_reader_written_from_the_format_page_agrees(lossless, selection, slope):
    source = replace(HEADER, lossless=lossless)
    coded = coded_group(source, 0, 7)
    long = replace(coded.motion[0], data=bytes(900), lengths=[900], gains=[1e8])  # an escape
    layered = replace(coded, motion=[long, *coded.motion[1:]]).layered()
    header, group = selection.header(source), next(select(source, [layered], selection)).at(slope)
    bits, index = BitWriter(), IndexWriter(header, group)
    write_layers(bits, Layers(group.thresholds, group.cut_threshold))
    everything = Members(np.arange(index.context.count), np.zeros(index.context.count, np.uint8))
    index.write([bits], everything, range(len(group.thresholds)))
    columns = (group.units, group.steps.T, group.planes, group.totals)
    units = list(zip(*(column.tolist() for column in columns), strict=True))
    expected = (group.thresholds.tolist(), group.cut_threshold, units)
    assert plain_index(BitReader(bits.packed()), header, group.plan) == expected
