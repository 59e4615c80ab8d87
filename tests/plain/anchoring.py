"""A target's predictors: "Anchorings" and "Trajectories" to "Borders" in docs/format/motion.md."""

from typing import NamedTuple

from tests.plain.arithmetic import real, rounded
from tests.plain.fields import LEFT, RIGHT, STILL, Target, entry, zero_field


class Anchor(NamedTuple):
    target: Target
    field: list
    base: list

    def offset(self, side, place):
        own = self.field[side][place]
        return own.vector if own.fixed else own.vector - self.base[side][place].vector


def whole(offset, under):
    return entry(offset.vector + (STILL if offset.fixed else under.vector), fixed=offset.fixed)


def hidden(u, v):
    return (8 * min((u.vector - v.vector).max(), 256) + 128) // 256


def with_jerk(anchor, other, ahead, grid):
    """The anchor as order 3 changes it."""
    n = other.target.reach // anchor.target.reach
    e, behind = n + 1, {}
    for place, own in anchor.field[1 - ahead].items():
        there = grid.clamp(grid.move(place, anchor.field[ahead][place].vector))
        a, b = anchor.offset(ahead, place), anchor.offset(1 - ahead, place)
        c = other.offset(ahead, there)
        change = ((a + c) * 2 - (a - b) * e - (a + b) * e * e) * 3
        change = rounded(real(change) / real(2 * n * e * (e + 1)))
        behind[place] = entry(own.vector + tuple(change), *own[1:])
    field = list(anchor.field)
    field[1 - ahead] = behind
    return anchor._replace(field=field)


class Trajectories:
    """The ways from an anchor's cells to a target, and the predictor that they set."""

    def __init__(self, anchor, target, base, order, grid):
        source = anchor.target
        self.anchor, self.base, self.grid, self.field = anchor, base, grid, [{}, {}]
        self.ahead, self.near = source.side_towards(target.frame), target.side_towards(source.frame)
        self.halves = 2 * (abs(target.frame - source.frame) - target.reach) // source.reach
        self.step, self.bend = target.reach / source.reach, 0.5 * (order > 1)

    def carry(self, place):
        a, b = (real(self.anchor.offset(side, place)) for side in (self.ahead, 1 - self.ahead))
        step, fixed = self.step, self.anchor.field[self.ahead][place].fixed
        curve = self.bend * 0.5 * (a + b)
        travel = (a - curve + 2 * curve * (0.5 * self.halves + step)) * step
        near, far = rounded(curve * step * step - travel), rounded(curve * step * step + travel)
        return entry(near, fixed=fixed), entry(far, fixed=fixed)

    def set(self, place, offsets, w=8):
        for side, offset, weight in (self.near, offsets[0], 16 - w), (1 - self.near, offsets[1], w):
            self.field[side][place] = whole(offset, self.base[side][place])._replace(weight=weight)

    def colocated(self):
        for place in self.grid.places:
            self.set(place, self.carry(place))
        return self.field

    def projected(self):
        depths, landed = self.land()
        for place in self.grid.places:
            self.set(place, *((landed[place], 8) if place in landed else self.fill(place, landed)))
        self.fold(depths)
        return self.field

    def land(self):
        grid = self.grid
        depths, landed = dict.fromkeys(grid.places, -1), {}
        for place in grid.places:
            offsets, ahead = self.carry(place), self.anchor.field[self.ahead][place]
            lead = ahead.vector * self.halves >> 1
            under = self.base[self.near][grid.clamp(grid.move(place, lead))]
            back = whole(offsets[0], under).vector
            depth = (back - under.vector).sum() + 1000 * (ahead.weight > 0)
            there = grid.move(place, lead - back)
            if there in grid and depths[there] < depth:
                depths[there], landed[there] = depth, offsets
        return depths, landed

    def fill(self, place, landed):
        """The offsets and the far weight of a cell in a tear."""
        under = self.base[self.near][place]
        offsets = self.carry(self.grid.clamp(self.grid.move(place, under.vector)))
        gone = whole(offsets[0], under)
        v = gone.vector - under.vector
        m = v.max()
        for i in range(1, min(m // (16 * self.grid.size) + 2, 31) + 1) if m else ():
            if found := landed.get(place + (v * (2 * i) + m) // (2 * m)):
                return found, 8 + hidden(gone, whole(found[0], under))
        return offsets, 8

    def fold(self, depths):
        near, far, in_front = self.field[self.near], self.field[1 - self.near], {}
        landings = {place: self.grid.move(place, far[place].vector) for place in self.grid.places}
        for place, there in landings.items():
            if there in self.grid and depths[in_front.setdefault(there, place)] < depths[place]:
                in_front[there] = place
        for place, there in landings.items():
            lost = hidden(far[place], far[in_front.get(there, place)])
            far[place] = far[place]._replace(weight=far[place].weight - lost)
            near[place] = near[place]._replace(weight=near[place].weight + lost)


def with_borders(field, grid):
    field = [dict(side) for side in field]
    for place in grid.places:
        inside = [grid.move(place, side[place].vector) in grid for side in field]
        if inside[LEFT] != inside[RIGHT]:
            for side, lands in zip(field, inside, strict=True):
                side[place] = side[place]._replace(weight=16 * lands)
    return field


def second_source(target, plan):
    f, d = target.frame, target.reach
    if plan.anchoring == "foha":
        return None if f - 2 * d < plan.root < f else f - 2 * d
    if plan.anchoring == "bam":
        outwards = 1 if f > plan.root else -1
        return plan.root + outwards * (abs(f - plan.root) // (8 * d) * 8 * d + 4 * d)
    return next(g for g in (f - d, f + d) if plan.level(g) != target.level + 1)


def predictors(target, base, anchors, plan, grid):
    """The fields anchored, second, base and zero. `anchors` are those of the targets so far."""
    order = plan.motion_order if plan.anchoring == "bam" else 1
    projects = plan.anchoring not in ("none", "target")

    def carried(source, projected):
        anchor = anchors[source]
        ahead = anchor.target.side_towards(target.frame)
        beyond = (anchor.target.left, anchor.target.right)[ahead]
        if order == 3 and source == target.parent and beyond in anchors:
            anchor = with_jerk(anchor, anchors[beyond], ahead, grid)
        ways = Trajectories(anchor, target, base, order, grid)
        return ways.projected() if projected else ways.colocated()

    anchored = carried(target.parent, projects) if target.parent in anchors else base
    source = second_source(target, plan)
    second = carried(source, projects and grid.size < 8) if source in anchors else anchored
    fields = [anchored, second, base]
    if target.right is not None:
        fields = [with_borders(field, grid) for field in fields]
    return [*fields, zero_field(grid)]
