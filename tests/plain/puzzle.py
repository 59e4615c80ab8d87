"""The regions `puzzle` of docs/format/blocks.md: outlines, their masks and what they hide."""

from tests.plain.arithmetic import clamp
from tests.plain.fields import LEFT, RIGHT, Vector
from tests.plain.pages import PRIORS
from tests.plain.partitions import VISIBLE, Partition, resolved

FIRST = len(PRIORS)


class Outline:
    """Reads one outline. `object` has the pixels of its mask."""

    def __init__(self, coder, pixels):
        self.coder, self.pixels, self.kinds, self.object = coder, pixels, {}, set()
        if coder.f(FIRST + 1):
            for y in range(0, pixels.rows, 64):
                for x in range(0, pixels.columns, 64):
                    self.piece(Vector(x, y), 3)
        if coder.exhausted:
            self.kinds, self.object = {}, set()

    def piece(self, first, n):
        coder, side = self.coder, 8 << n
        left, above = (min(self.kinds.get(first - step, 0), 2) for step in ((1, 0), (0, 1)))
        busy = (left, above).count(2)
        if n > 0 and coder.f(FIRST + 2 + 3 * n + busy):
            for part in self.pixels.parts(first, side):
                self.piece(part, n - 1)
            return
        if coder.f(FIRST + 14 + 3 * n + busy):
            kind = 4 + coder.r(2)
            heights = self.heights(side)
        else:
            kind = coder.f(FIRST + 26 + 3 * left + above)
        for pixel in self.pixels.square(first, side):
            u, w = (pixel - first)[:: -1 if kind % 2 else 1]
            self.kinds[pixel] = kind
            if kind == 1 or (kind > 1 and (w < crossing(heights, u, side)) == (kind < 6)):
                self.object.add(pixel)

    def heights(self, side):
        def height(c, expected):
            return clamp(expected + self.coder.s(FIRST + c), -side, 2 * side)

        h0 = height(35, side // 2)
        h3 = height(47, h0)
        chords = [(h0 * (3 - i) + h3 * i + 1) // 3 for i in range(3)]
        h1 = height(59, chords[1])
        return h0, h1, height(71, chords[2] + h1 - chords[1]), h3


def crossing(heights, u, side):
    (h0, h1, h2, h3), span, a = heights, 2 * side, 3 * (2 * u + 1)
    b, c, d = a - span, a - 2 * span, a - 3 * span
    cubic = -h0 * b * c * d + 3 * h1 * a * c * d - 3 * h2 * a * b * d + h3 * a * b * c
    return (cubic + 3 * span**3) // (6 * span**3)


class Puzzle:
    """Reads a group's items, level by level. `given` has the mask of each given outline."""

    def __init__(self, plan, grid):
        self.plan, self.grid, self.given = plan, grid, {}

    def start(self, level, coder):
        plan = self.plan
        self.coder, self.gives = coder, coder.f(FIRST)
        pictures = [f for f in sorted(plan.unpredicted) if plan.level(f) == level]
        for frame in [plan.root] * (level == plan.levels) + pictures if self.gives else ():
            self.read_outline(frame)

    def read_outline(self, frame):
        outline = Outline(self.coder, self.grid.pixels)
        if self.gives and not self.coder.exhausted:
            self.given[frame] = outline.object
        return outline

    def read(self, target, predictors):
        """A target's dense field, and the field that finer levels build on."""
        grid, pixels, two_sided = self.grid, self.grid.pixels, target.right is not None
        outline = self.read_outline(target.frame)
        cells = [Partition(self.coder, two_sided, predictors, None, grid).cells] * 2
        if any(outline.kinds.values()):
            cells[1] = Partition(self.coder, two_sided, predictors, cells[0], grid).cells
        fields, mask = [resolved(own, predictors) for own in cells], outline.object
        dense = [{n: fields[n in mask][s][n // grid.size] for n in pixels.places} for s in range(3)]
        if two_sided:
            shown = [self.shown(target, side, dense[side], mask) for side in (LEFT, RIGHT)]
            for n in shown[LEFT] ^ shown[RIGHT]:
                if cells[n in mask][n // grid.size].blend == VISIBLE:
                    for side in LEFT, RIGHT:
                        dense[side][n] = dense[side][n]._replace(weight=16 * (n in shown[side]))
        in_mask = {p: pixels.clamp(p * grid.size + grid.size // 2) in mask for p in grid.places}
        return dense, [{p: fields[in_mask[p]][s][p] for p in grid.places} for s in range(3)]

    def shown(self, target, side, entries, mask):
        """The pixels that one reference shows."""
        pixels, reference = self.grid.pixels, target.references[side]
        landings = {n: pixels.move(n, own.vector) for n, own in entries.items()}
        given = target.frame in self.given and reference in self.given
        theirs = self.given[reference] if given else {landings[n] for n in mask}
        return {n for n, at in landings.items() if at in pixels and (at in theirs) == (n in mask)}
