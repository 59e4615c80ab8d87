""" "Syntax" in docs/format/index.md: what one index says of its resolution class's units."""

from itertools import pairwise

from tests.plain.decisions import Symbols, dot, lg


def gaps(units, resolution_class):
    places = {unit: place for place, unit in enumerate(resolution_class)}
    numbers = [-1, *(places[unit] for unit in units), len(resolution_class)]
    between = [lg(after - before - 1) for before, after in pairwise(numbers)]
    return [{"gap_before": before, "gap_after": after} for before, after in pairwise(between)]


def read_included_blocks(symbols, blocks):
    """The fresh blocks that are included."""
    included = [block.entry is not None for block in blocks] + [False]
    fresh = [i for i in range(len(blocks)) if not included[i]]
    density = {c: symbols.ratio("density") for c in sorted({blocks[i].frame_class for i in fresh})}
    for i in sorted(fresh, key=lambda i: i % 2):
        b, neighbours = blocks[i], included[i - 1] + included[i + 1]
        total = dot("included.frame", b, density=density[b.frame_class]) + dot("included", b)
        total += dot("included.beside" if i % 2 else "included.before", neighbours=neighbours)
        included[i] = symbols.flag(total)
    return [blocks[i] for i in fresh if included[i]]


def read_entries(symbols, included, resolution_class, layer_range):
    fresh = {unit for unit in included if unit.entry is None}
    for unit in fresh:
        unit.entry = layer_range[0]
    for layer in reversed(layer_range[1:]):
        logit, listed = symbols.ratio("earlier"), [u for u in included if u.entry <= layer_range[0]]
        for unit, around in zip(listed, gaps(listed, resolution_class), strict=True):
            total = dot("earlier", unit) + dot("earlier.layer", logit=logit, **around)
            if unit in fresh and not symbols.flag(total):
                unit.entry = layer


def read_steps(symbols, included, thresholds, layer):
    widths = [64, 64] + [above - below for above, below in pairwise(thresholds)]
    units = sorted((u for u in included if u.entry <= layer), key=lambda unit: unit.entry)
    old = any(unit.entry < layer for unit in units) and symbols.ratio("old")
    new = any(unit.entry == layer for unit in units) and symbols.ratio("new")
    first, later = [], []
    for u in units:
        u.width, u.width_before = lg(widths[layer + 1]), lg(widths[layer])
        u.size, u.growth = lg(u.step(layer - 1)), lg(u.step(layer - 1) - u.step(layer - 2))
        u.new, u.first_layer = u.entry == layer, u.entry == 0
        u.idle, u.idle_motion = u.growth == 0, u.motion and u.growth == 0
        model, mean = ("steps.new", new) if u.new else ("steps.old", old)
        first.append(dot(model, u) + dot(f"{model}.layer", u, mean=mean))
        later.append(dot("steps.later", u))
    for unit, count in zip(units, symbols.counts(first, later), strict=True):
        unit.grow(layer, count + unit.new)


def read_planes(symbols, blocks, thresholds, header, plan):
    offset = symbols.bits.se(3)
    for b in blocks:
        middle = (thresholds[b.entry] + [thresholds[0] + 16, *thresholds][b.entry]) // 2
        t = b.temporal_level or plan.levels + 2
        weight = -(2 + b.diagonal) * b.above_output
        weight += header.lossless * (2 * b.level + t - b.detail - b.diagonal)
        x = middle - 16 * weight + 4 * offset
        b.planes = (x + 16) // 32
        b.phase, b.first_step = x - 32 * b.planes, lg(b.step(b.entry))
    wrong = [b for b in blocks if symbols.flag(dot("planes.differ", b, distance=abs(b.phase)))]
    signs = {b: 1 if symbols.flag(dot("planes.more", b)) else -1 for b in wrong}
    while wrong:
        for b in wrong:
            b.planes += signs[b]
        wrong = [b for b in wrong if symbols.at_logit(-4)]


def read_shortfalls(symbols, included, layer_range):
    grown = [
        unit for unit in included if unit.step(layer_range[-1]) > unit.step(layer_range[0] - 1)
    ]
    exact = symbols.iid_flags("exact motion", [unit for unit in grown if unit.motion])
    exact += symbols.iid_flags("exact", [unit for unit in grown if not unit.motion])
    widths = [max(unit.step(layer_range[-1]) - 2, 0).bit_length() for unit in exact]
    for unit, less_one in zip(exact, symbols.binary(widths), strict=True):
        unit.shortfall = less_one + 1


def read_index(bits, resolution_class, layer_range, thresholds, header, plan):
    """Bring the units of a resolution class up to the end of a layer range."""
    symbols = Symbols(bits)
    motion = symbols.iid_flags(
        "motion", [u for u in resolution_class if u.motion and u.entry is None]
    )
    blocks = read_included_blocks(symbols, [unit for unit in resolution_class if not unit.motion])
    fresh = {*motion, *blocks}
    included = [unit for unit in resolution_class if unit.entry is not None or unit in fresh]
    for unit, around in zip(included, gaps(included, resolution_class), strict=True):
        vars(unit).update(around)
    read_entries(symbols, included, resolution_class, layer_range)
    for layer in layer_range:
        read_steps(symbols, included, thresholds, layer)
    if blocks:
        read_planes(symbols, blocks, thresholds, header, plan)
    read_shortfalls(symbols, included, layer_range)
