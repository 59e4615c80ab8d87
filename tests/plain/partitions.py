"""Regions: "Partitions", "Cells", "Candidates" and "Resolved fields" in docs/format/motion.md."""

from typing import NamedTuple

from tests.plain.arithmetic import clamp
from tests.plain.fields import COLOURS, LEFT, RIGHT, STILL, Vector, entry

ANCHORED, SECOND, BASE, ZERO = range(4)
VISIBLE, LEFT_ONLY, RIGHT_ONLY, INTRA = 0, 1, 2, "intra DC"
WEIGHTS = {1: (16, 0), 2: (0, 16), 3: (8, 8), 4: (12, 4), 5: (4, 12), INTRA: (0, 0)}
SKIP, MERGE, EXPLICIT = range(3)


class Cell(NamedTuple):
    blend: int | str
    predictor: int = ANCHORED
    filter: int = 0
    left: Vector = STILL
    right: Vector = STILL
    colour: tuple = (0, 0, 0)


def made(blend, predictor, filter, left, right):
    if blend == LEFT_ONLY:
        right = STILL - left
    elif blend == RIGHT_ONLY:
        left = STILL - right
    return Cell(blend, predictor, filter, left.clamped(8191), right.clamped(8191))


class Partition:
    """Reads one partition into `cells`, over the inherited ones or else over plain ones."""

    def __init__(self, coder, two_sided, predictors, inherited, grid):
        self.coder, self.two_sided, self.predictors, self.grid = coder, two_sided, predictors, grid
        self.plain = Cell(VISIBLE if two_sided else LEFT_ONLY)
        self.inherited = inherited or dict.fromkeys(grid.places, self.plain)
        self.cells, self.leaves = {}, {}
        for y in range(0, grid.rows, 16):
            for x in range(0, grid.columns, 16):
                self.block(Vector(x, y), 4)

    def block(self, first, n):
        f, t, side = self.coder.f, self.coder.t, 1 << n
        beside = [self.leaves.get(first - step, (4, SKIP)) for step in ((1, 0), (0, 1))]
        sizes, modes = zip(*beside, strict=True)
        if n > 0 and f(1 + 3 * n + sum(size < n for size in sizes)):
            for part in self.grid.parts(first, side):
                self.block(part, n - 1)
            return
        middle = self.grid.clamp(first + side // 2)
        if f(16 + 5 * n + sum(modes)):
            mode = SKIP
        elif f(41 + 3 * n + modes.count(EXPLICIT)):
            mode, cell = MERGE, self.candidates(first, side, middle)[(t(56, 8) + 1) % 8]
        else:
            candidate = self.candidates(first, side, middle)[t(63, 8)]
            mode, cell = EXPLICIT, self.explicit(candidate, middle)
        skipped = mode == SKIP or self.coder.exhausted
        for place in self.grid.square(first, side):
            self.cells[place] = self.inherited[place] if skipped else cell
            self.leaves[place] = n, mode

    def explicit(self, c, middle):
        f, t, s = self.coder.f, self.coder.t, self.coder.s
        if f(70):
            return Cell(INTRA, colour=tuple(clamp(v + 4 * s(89), -8191, 8191) for v in c.colour))
        blend = t(71, 6) if self.two_sided else LEFT_ONLY
        if c.blend == INTRA:
            c = self.plain
        if f(76):
            c = self.rebase(c, ZERO if c.predictor == BASE else BASE, middle)
        filter = (c.filter + t(77, 3)) % 3
        k = t(79, 4)
        d = self.pair(0, k)
        if blend in (LEFT_ONLY, RIGHT_ONLY):
            return made(blend, c.predictor, filter, c.left + d, c.right + d)
        m = 0 if d == STILL else t(87, 3) - 1
        e = self.pair(1 if d == STILL else 3 + m, k)
        return made(blend, c.predictor, filter, c.left + d, c.right + d * m + e)

    def pair(self, role, k):
        """The pair, already shifted by k."""
        if not self.coder.f(82 + role):
            return STILL
        first = 101 + 24 * (k == 3)
        x = self.coder.s(first)
        y = self.coder.s(first if x else first + 12)
        return Vector(x, y + (x == 0 and y >= 0)) * (1 << k)

    def rebase(self, c, predictor, place):
        old, new = self.predictors[c.predictor], self.predictors[predictor]
        left, right = (
            (old[s][place].vector - new[s][place].vector + 1) >> 1 for s in (LEFT, RIGHT)
        )
        return made(c.blend, predictor, c.filter, c.left + left, c.right + right)

    def flatten(self, c, place):
        if c.blend == INTRA or c.predictor in (BASE, ZERO):
            return c
        fixed = self.predictors[c.predictor][LEFT][place].fixed
        return self.rebase(c, ZERO if fixed else BASE, place)

    def candidates(self, first, side, middle):
        (x, y), plain = first, self.plain
        found, own = [self.inherited[middle]], self.flatten(self.inherited[middle], middle)
        around = (x - 1, middle.y), (middle.x, y - 1), (x + side, y - 1), (x - 1, y + side)
        for place in *around, (x - 1, y - 1):
            if place in self.cells and self.cells[place] != plain:
                found.append(self.cells[place])
            elif place in self.cells and self.flatten(plain, place) != own:
                found.append(self.flatten(plain, place))
        if self.predictors[SECOND][LEFT][middle] != self.predictors[ANCHORED][LEFT][middle]:
            found.append(plain._replace(predictor=SECOND))
        found.append(own)
        for place in map(self.grid.clamp, (Vector(x + side, middle.y), Vector(middle.x, y + side))):
            found.append(self.flatten(self.inherited[place], place))
        found += plain._replace(predictor=BASE), plain._replace(predictor=ZERO)
        return [*dict.fromkeys(found), *[plain] * 8][:8]


def resolved(cells, predictors):
    field = [{}, {}, {}]
    for place, cell in cells.items():
        field[COLOURS][place] = entry(cell.colour[:2], 16 * (cell.blend == INTRA), cell.colour[2])
        for side, vector in (LEFT, cell.left), (RIGHT, cell.right):
            under = predictors[cell.predictor][side][place]
            weight = under.weight if cell.blend == VISIBLE else WEIGHTS[cell.blend][side]
            field[side][place] = entry(under.vector + vector * 2, weight, cell.filter, under.fixed)
    return field
