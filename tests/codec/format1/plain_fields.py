"""A second decoder of BIHA's and FOHA's base fields, which follows docs/format/v1/fields.md."""

from dataclasses import dataclass, replace

import numpy as np

from tests.codec.format1 import plain_operations as plain
from tests.codec.format1.plain_operations import F, Landing, by_breaks, by_likelihood, conform
from tests.codec.format1.plain_syntax import Reader, read_item, scales_of


@dataclass(frozen=True)
class Field:
    anchor: int
    far: int
    vectors: np.ndarray
    breaks: set
    depth_order: np.ndarray | None = None

    def scaled(self, frame):
        factor = F((frame - self.anchor) / (self.far - self.anchor))
        return replace(self, far=frame, vectors=self.vectors * factor)

    def with_depth_order(self, depth_order):
        return replace(self, depth_order=depth_order if self.breaks else None)

    def rebroken(self, new):
        depth_order = (
            None if self.depth_order is None else conform(self.depth_order, self.breaks, new)
        )
        return Field(
            self.anchor, self.far, conform(self.vectors, self.breaks, new), new, depth_order
        )

    def claim_by(self, support, at_far):
        return plain.depth_order(self.vectors, support(self.vectors, at_far), self.depth_order)

    def land(self, depth_order):
        return Landing(self.vectors, self.breaks, depth_order)


@dataclass(frozen=True)
class Side:
    """What a target gets towards one reference, and the span that it leaves there."""

    vectors: np.ndarray
    sees: np.ndarray
    field: Field
    far: set
    onward: np.ndarray


def carried(landing, anchor, far, vectors):
    depth_order = landing.carry(landing.depth_order) if landing.breaks else None
    return Field(anchor, far, vectors, landing.induced(), depth_order)


class Decoder:
    """`scheme` is "biha" or "foha". Pictures are too small for their pitch to be doubled."""

    def __init__(self, scheme, parts, hierarchy, shape):
        self.pitch = next((1 << Reader(part).r(2) for part in parts if part), 8)
        self.shape, self.grid = shape, tuple(-(-length // self.pitch) for length in shape)
        self.scales = scales_of(*(-(-length // (8 // self.pitch)) for length in self.grid))
        self.zero, self.sides = np.zeros((*self.grid, 2), F), {}
        for level, part in zip(range(hierarchy.levels, 0, -1), parts, strict=False):
            kinds = {t: (0, 3) if t.right is None else (0, 1, 2) for t in hierarchy.at_level(level)}
            fields = iter(read_item(part, sum(kinds.values(), ()), self.grid, self.scales))
            for target in kinds:
                coded = [next(fields) for _ in kinds[target]]
                self.sides[target.frame] = self.follow(getattr(self, scheme), target, coded)

    def base_field(self, frame):
        """The vectors and the left share."""
        left, right = self.sides[frame]
        vectors = np.stack([left.vectors, right.vectors]) * F(self.pitch)
        if (left.sees == right.sees).all():
            return vectors, None
        share = plain.blur((1 + F(left.sees) - F(right.sees)) / 2, 1)
        rows, columns = (
            np.minimum((np.arange(pixels) / self.pitch + 0.5).astype(int), nodes - 1)
            for pixels, nodes in zip(self.shape, self.grid, strict=True)
        )
        return vectors, share[rows][:, columns]

    def correct(self, field, coded, where=None):
        if coded.breaks is not None:
            tiles = {(y // 16, x // 16) for (y, x), _ in coded.breaks}
            kept = {s for s in field.breaks if (s[0][0] // 16, s[0][1] // 16) not in tiles}
            field = field.rebroken(coded.breaks | kept if coded.partial else coded.breaks)
        if coded.alone:
            field = replace(field, vectors=self.zero, depth_order=None)
        added = plain.synthesise(coded, field.breaks, self.grid, self.pitch, self.scales)
        if where is not None:
            added[~where] = 0
        return replace(field, vectors=field.vectors + added)

    def follow(self, scheme, target, coded):
        a, b, c = target.left, target.frame, target.right
        parent, side = (c, 0) if c is not None and (c >> target.level) % 2 else (a, 1)
        still = Side(None, None, Field(a, c or b, self.zero, set()), set(), self.zero)
        span = self.sides[parent][side] if parent in self.sides else still
        if c is None:
            return self.one_sided(self.correct(span.field.scaled(b), coded[0]), coded[1])
        full = self.correct(span.field, coded[0])
        return scheme(span, full, self.correct(full.scaled(b), coded[1]), coded[2])

    def biha(self, span, full, half, coded):
        depth_order = full.claim_by(by_breaks, span.far)
        at_far, at_b = full.land(depth_order), half.land(depth_order)
        other = carried(at_far, full.far, half.far, at_far.carry(half.vectors - full.vectors))
        other = self.correct(other.rebroken(span.far) if span.far else other, coded)
        induced = at_b.induced()
        second = other.land(other.claim_by(by_breaks, induced))
        sides = [
            Side(at.inverse, at.seen, field.with_depth_order(at.depth_order), induced, self.zero)
            for at, field in ((at_b, half), (second, other))
        ]
        return sorted(sides, key=lambda side: side.field.anchor)

    def foha(self, span, full, half, coded):
        at_b = half.land(full.claim_by(by_likelihood, span.onward))
        other = carried(at_b, half.far, full.far, at_b.carry(full.vectors - half.vectors))
        other = self.correct(other, coded, where=~at_b.seen)
        at_c = other.land(other.claim_by(by_likelihood, span.onward))
        return (
            Side(
                at_b.inverse,
                at_b.seen,
                half.with_depth_order(at_b.depth_order),
                other.breaks,
                other.vectors,
            ),
            Side(other.vectors, at_c.visible(), other, span.far, span.onward),
        )

    def one_sided(self, full, coded):
        at_b = full.land(full.claim_by(by_breaks, coded.breaks or set()))
        onward = carried(at_b, full.far, 2 * full.far - full.anchor, -at_b.inverse)
        other, left = self.correct(onward, coded), at_b.inverse.copy()
        for node in plain.nodes_of(left):
            if full.breaks and not at_b.seen[node]:
                left[node] = (at_b.origin[node] - F(node))[::-1]
        everything = np.ones(self.grid, bool)
        return (
            Side(
                left,
                everything,
                full.with_depth_order(at_b.depth_order),
                other.breaks,
                other.vectors,
            ),
            Side(-left, everything, other, set(), self.zero),
        )
