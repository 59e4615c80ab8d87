"""The lifting `uniform` of docs/format/blocks.md: links, connections and dense fields."""

import math
from typing import NamedTuple

from tests.plain.fields import LEFT, RIGHT, STILL, Vector, entry, zero_field
from tests.plain.partitions import Partition, resolved


class Link(NamedTuple):
    start: int
    end: int
    vectors: dict


def carry(link, a, b, grid):
    if link is None:
        return Link(a, b, dict.fromkeys(grid.places, STILL))
    k = (b - a) / (link.end - link.start)
    pace = (a - link.start) / (link.end - link.start) / (16 * grid.size)

    def scaled(v):
        return Vector(int(k * v.x), int(k * v.y))

    def step(v):
        return Vector(math.floor(pace * v.x + 0.5), math.floor(pace * v.y + 0.5))

    vectors = {}
    for place in grid.places:
        v = link.vectors[place]
        there = place + step(v)
        if there in grid and (there not in vectors or vectors[there].sum() < scaled(v).sum()):
            vectors[there] = scaled(v)
    for place in grid.places:
        source = grid.clamp(place - step(link.vectors[place]))
        vectors.setdefault(place, scaled(link.vectors[source]))
    return Link(a, b, vectors)


def read_over(coder, links, two_sided, grid):
    """The field of a partition over two links."""

    def predictor(vectors):
        signs = (-1, 1) if two_sided else (1, -1)
        return [{place: entry(vectors[place] * sign) for place in grid.places} for sign in signs]

    fields = [
        *(predictor(link.vectors) for link in links),
        zero_field(grid, False),
        zero_field(grid),
    ]
    return resolved(Partition(coder, two_sided, fields, None, grid).cells, fields)


def link_of(side, start, end):
    return Link(start, end, {place: own.vector for place, own in side.items()})


def read_level(coder, targets, users, coarser, grid):
    """Each target's field, the lead-in of each that has one, and each frame's link."""
    fields, lead_ins, links = {}, {}, {}
    for t, _, _, left, right, _ in targets:
        guide = coarser.get(left)
        if right is None:
            fields[t] = read_over(coder, [carry(guide, t, left, grid)] * 2, False, grid)
            links[t] = link_of(fields[t][LEFT], t, left)
            continue
        field = read_over(coder, [carry(guide, left, t, grid)] * 2, False, grid)
        lead_ins[t] = link_of(field[LEFT], left, t)
        guesses = [carry(link, t, right, grid) for link in (lead_ins[t], guide)]
        fields[t] = read_over(coder, guesses, True, grid)
        links[t] = link_of(fields[t][RIGHT], t, right)
    for f, (*_, last) in users.items():
        t = last.frame
        links[f] = lead_ins[t] if t in lead_ins and f == last.left else carry(links[t], f, t, grid)
    return fields, lead_ins, links


def connections(arriving, own, grid):
    """For each connected pixel, the pixel that it comes from and its back vector."""
    best = {}
    for p in grid.pixels.places:
        a = arriving.vectors[p // grid.size]
        if (n := grid.pixels.move(p, a)) in grid.pixels:
            miss = (own.vectors[n // grid.size] - a).sum()
            if n not in best or miss < best[n][0]:
                best[n] = miss, p, STILL - a
    return {n: found[1:] for n, found in best.items()}


def target_field(field, lead_in, link, grid):
    dense = [{n: side[n // grid.size] for n in grid.pixels.places} for side in field]
    connected = connections(lead_in, link, grid)
    for n in grid.pixels.places:
        left, right = dense[LEFT][n], dense[RIGHT][n]
        moved = 0
        if n not in connected:
            moved = left.weight
        elif left.weight and grid.pixels.move(n, right.vector) not in grid.pixels:
            moved = -right.weight
        back = connected.get(n, (n, STILL))[1]
        dense[LEFT][n] = left._replace(vector=back, weight=left.weight - moved)
        dense[RIGHT][n] = right._replace(weight=right.weight + moved)
    return dense


def reference_field(own, users, fields, grid):
    """The dense field from the reference whose link is `own` to each of its users."""
    pixels, frame, two = grid.pixels, own.start, len(users) == 2
    used = [fields[user.frame][user.references.index(frame)] for user in users]
    connected = connections(link_of(used[0], users[0].frame, frame), own, grid) if two else {}
    field = [{} for _ in users]
    for n in pixels.places:
        vector = own.vectors[n // grid.size]
        entries = [
            used[-1][pixels.clamp(pixels.move(n, vector)) // grid.size]._replace(vector=vector)
        ]
        if n in connected:
            p, back = connected[n]
            entries.insert(0, used[0][p // grid.size]._replace(vector=back))
        elif two:
            entries = [entry(STILL, 0), entries[0]._replace(weight=min(2 * entries[0].weight, 16))]
        c = sum(each.weight for each in entries)
        for side, each in zip(field, entries, strict=True):
            side[n] = each._replace(weight=(64 * each.weight + 16 + c) // (32 + 2 * c))
    return field
