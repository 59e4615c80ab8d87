"""The synthesis and the operations of docs/format/v1/fields.md, done plainly and slowly."""

import math
from itertools import product

import numpy as np

from tests.codec.format1.plain_syntax import perimeter_of, steps_of

F = np.float32
EMPTY, STRETCHED, SEEN = range(3)
UNKNOWN, COPY, BORROW, EXTRAPOLATE, INTERPOLATE = range(5)


def nodes_of(plane):
    return list(np.ndindex(plane.shape[:2]))


def is_on(plane, y, x):
    return 0 <= y < plane.shape[0] and 0 <= x < plane.shape[1]


def nearest(y, x):
    return math.floor(float(y) + 0.5), math.floor(float(x) + 0.5)


def linked(breaks, one, other):
    return breaks.isdisjoint(steps_of(*min(one, other), *max(one, other)))


def linked_neighbours(plane, breaks, node):
    around = [(node[0] + i, node[1] + j) for i, j in ((0, 1), (0, -1), (1, 0), (-1, 0))]
    return [other for other in around if is_on(plane, *other) and linked(breaks, node, other)]


def all_steps(plane):
    pairs = (((y, x), (y + i, x + 1 - i)) for y, x in nodes_of(plane) for i in range(2))
    return [step for step in pairs if is_on(plane, *step[1])]


def predict_along(field, breaks, node, down, across):
    def reach(start, steps, direction):
        end = start[0] + steps * direction[0], start[1] + steps * direction[1]
        known = is_on(field, *end) and not np.isnan(field[end][0])
        return end if known and linked(breaks, start, end) else None

    way = (down, across) if reach(node, 1, (down, across)) else (-down, -across)
    if not (n := reach(node, 1, way)):
        return UNKNOWN, np.nan
    if far := reach(node, -1, way):
        return INTERPOLATE, field[n] + F(0.5) * (field[far] - field[n])
    if far := reach(node, 3, way):
        return EXTRAPOLATE, field[n] - F(0.5) * (field[far] - field[n])
    for lines, k in product((-1, 1, -2, 2, -3, 3, -4, 4), (-2, 2)):
        b = reach(n, lines, (across, down))
        if b and b[down > 0] % (2 * (down + across)) == 0 and (far := reach(b, k, way)):
            return BORROW, field[n] - (field[far] - field[b]) / F(k)
    return COPY, field[n]


def predict_both_ways(field, breaks, node, d):
    rule, across = predict_along(field, breaks, node, 0, d)
    other_rule, down = predict_along(field, breaks, node, d, 0)
    return across if rule > other_rule else down if rule < other_rule else F(0.5) * (across + down)


def refine(field, breaks, d):
    nodes = [(y, x) for y, x in nodes_of(field) if y % d == x % d == 0]
    for y, x in nodes:
        if (y ^ x) & d:
            field[y, x] = predict_along(field, breaks, (y, x), y & d, x & d)[1]
    for node in [(y, x) for y, x in nodes if y & x & d] + nodes + nodes:
        if np.isnan(field[node][0]):
            field[node] = predict_both_ways(field, breaks, node, d)
    for y, x in nodes:
        if np.isnan(field[y, x, 0]):
            rows, columns = (
                (at & ~d, at + d if at & d and at + d < length else at & ~d)
                for at, length in zip((y, x), field.shape, strict=False)
            )
            field[y, x] = F(0.25) * sum(field[corner] for corner in product(rows, columns))


def synthesise(coded, breaks, grid, pitch, scales):
    field, finest = np.full((*grid, 2), np.nan, F), 8 // pitch
    field[0, 0] = 0
    d = finest << scales[0, 0]
    while d:
        refine(field, breaks, d)
        for (y, x), index in coded.indices.items():
            if finest << scales[y, x] == d:
                shrinking = math.sqrt(2 ** min(scales[y, x], 6))
                step = 2 / math.sqrt(2**coded.precision) / pitch / shrinking
                field[finest * y, finest * x] += F(index) * F(step)
        d //= 2
    return field


def near_two(breaks):
    around = list(product((-1, 0, 1), repeat=2))
    return {(y + i, x + j) for step in breaks for y, x in step for i, j in around}


def jumps(field, least):
    return {(a, b) for a, b in all_steps(field) if abs(field[a] - field[b]).max() > least}


def blur(plane, radius):
    plane = np.pad(plane, radius, "edge")
    for _ in range(2 * radius):
        rows = plane[:-1] + plane[1:]
        plane = rows[:, :-1] + rows[:, 1:]
    return plane * F(16.0**-radius)


def sample(plane, y, x):
    y, x = min(max(y, F(0)), F(plane.shape[0] - 1)), min(max(x, F(0)), F(plane.shape[1] - 1))
    top, left, bottom, right = math.floor(y), math.floor(x), math.ceil(y), math.ceil(x)
    upper, lower = (
        plane[row, left] + (x - F(left)) * (plane[row, right] - plane[row, left])
        for row in (top, bottom)
    )
    return upper + (y - F(top)) * (lower - upper)


def walk(breaks, start, end):
    rows, columns = abs(end[0] - start[0]), abs(end[1] - start[1])
    node, lead, before_breaks = start, columns - rows, []
    for _ in range(rows + columns):
        y, x = node
        if lead > 0:
            after, lead = (y, x + (1 if end[1] > x else -1)), lead - 2 * rows
        else:
            after, lead = (y + (1 if end[0] > y else -1), x), lead + 2 * columns
        if not linked(breaks, node, after):
            before_breaks.append(node)
        node = after
    return len(before_breaks), [*before_breaks, start][0]


def conform(plane, old, new):
    plane, unknown = plane.copy(), set() if old == new else near_two(old)
    queue = [node for node in nodes_of(plane) if node not in unknown]
    for node in queue:
        for other in linked_neighbours(plane, new, node):
            if other in unknown:
                plane[other] = plane[node]
                unknown.remove(other)
                queue.append(other)
    return plane


def ahead(plane, field):
    values = [sample(plane, *(F(node) + field[node][::-1])) for node in nodes_of(plane)]
    return np.reshape(values, plane.shape)


def by_breaks(field, far):
    close = near_two(far)
    return ahead(np.reshape([F(node in close) for node in nodes_of(field)], field.shape[:2]), field)


def by_likelihood(field, onward):
    def likelihood(vectors):
        u, v = (np.pad(vectors[..., axis], 1, "edge") for axis in range(2))
        return blur((u[1:-1, 2:] - u[1:-1, :-2]) + (v[2:, 1:-1] - v[:-2, 1:-1]), 2)

    return np.clip(np.sign(likelihood(field)) * ahead(likelihood(onward), field) * F(4), 0, 1)


def depth_order(field, support, earlier):
    pooled, breaks = np.zeros(field.shape[:2], F), jumps(field, 0.5)
    if not breaks:
        return pooled if earlier is None else earlier
    values = {node: support[node] for node in sorted(near_two(breaks)) if is_on(field, *node)}
    pools = [
        [node, *(other for other in linked_neighbours(field, breaks, node) if other in values)]
        for node in values
    ]
    for pool in (pools + pools[::-1]) * 24:
        values[pool[0]] = sum(values[node] for node in pool) / len(pool)
    for node, value in values.items():
        pooled[node] = value
    if earlier is None:
        u, v = (np.sort(field[::4, ::4, axis], axis=None) for axis in range(2))
        m = abs(field[..., 0] - u[len(u) // 2]) + abs(field[..., 1] - v[len(v) // 2])
        earlier = F(0.5) * m / (m + F(1))
    return pooled + earlier


class Landing:
    def __init__(self, field, breaks, depth_order):
        self.field, self.breaks, self.depth_order = field, breaks, depth_order
        self.tears = breaks | jumps(field, 1)
        self.origin, self.state = np.zeros(field.shape, F), np.zeros(field.shape[:2], int)
        last_row, last_column = field.shape[0] - 1, field.shape[1] - 1
        for top, left in product(range(0, last_row, 8), range(0, last_column, 8)):
            self.block(top, left, min(top + 8, last_row), min(left + 8, last_column))
        for y, x in nodes_of(field):
            if y in (0, last_row) or x in (0, last_column):
                self.node(y, x)
        self.fill()
        self.seen, self.inverse = self.state == SEEN, -self.carry(field)

    def is_flat(self, top, left, bottom, right):
        a, owners = self.field[top, left], {step[0] for step in self.tears}
        down = (self.field[bottom, left] - a).astype(float) / (bottom - top)
        across = (self.field[top, right] - a).astype(float) / (right - left)
        return all(
            (y, x) not in owners
            and abs(self.field[y, x] - (a + down * (y - top) + across * (x - left))).max() <= 0.125
            for y, x in product(range(top, bottom + 1), range(left, right + 1))
        )

    def block(self, top, left, bottom, right):
        if self.is_flat(top, left, bottom, right):
            self.cell(top, left, bottom, right, SEEN)
            return
        for y, x in product(range(top, bottom), range(left, right)):
            torn = perimeter_of((y, x, y + 1, x + 1), self.tears)
            self.cell(y, x, y + 1, x + 1, STRETCHED if torn else SEEN)
            for corner in product((y, y + 1), (x, x + 1)) if torn else ():
                self.node(*corner)

    def landed(self, y, x):
        return y + float(self.field[y, x, 1]), x + float(self.field[y, x, 0])

    def node(self, y, x):
        axes = steps_of(y, x - 1, y, x + 1), steps_of(y - 1, x, y + 1, x)
        to = nearest(*self.landed(y, x))
        if is_on(self.field, *to) and not any(map(self.tears.issuperset, axes)):
            self.put(to, (y, x), SEEN)

    def cell(self, top, left, bottom, right, state):
        self.triangle([(top, left), (top, right), (bottom, left)], state)
        self.triangle([(bottom, right), (bottom, left), (top, right)], state)

    def triangle(self, corners, state):
        (y0, y1, y2), (x0, x1, x2) = lines = list(
            zip(*(self.landed(*c) for c in corners), strict=True)
        )
        area = (x1 - x0) * (y2 - y0) - (x2 - x0) * (y1 - y0)
        box = [(min(line) - 0.25, max(line) + 0.25) for line in lines]
        if not (0 < area <= 512 and all(high - low < 192 for low, high in box)):
            return
        px, py, qx, qy = (y2 - y0) / area, (x0 - x2) / area, (y0 - y1) / area, (x1 - x0) / area
        (from_y, from_x), (_, to_x), (to_y, _) = corners
        for y, x in product(*(range(math.ceil(low), math.floor(high) + 1) for low, high in box)):
            p, q = py * (y - y0) - px * x0, qy * (y - y0) - qx * x0
            edges = (p, px), (q, qx), (1 - p - q, -px - qx)
            if is_on(self.field, y, x) and all(is_kept(x, *edge) for edge in edges):
                origin = (
                    from_y + (to_y - from_y) * min(max(q + qx * x, 0), 1),
                    from_x + (to_x - from_x) * min(max(p + px * x, 0), 1),
                )
                hindmost = min(corners, key=self.depth_order.__getitem__)
                self.put((y, x), origin if state == SEEN else hindmost, state)

    def put(self, node, origin, state):
        if state > self.state[node] or (state == self.state[node] and self.wins(node, origin)):
            self.origin[node], self.state[node] = origin, state

    def wins(self, node, origin):
        new, old = nearest(*origin), nearest(*self.origin[node])
        apart = abs(self.origin[node].astype(float) - origin).max()
        if self.state[node] == STRETCHED:
            return self.depth_order[new] < self.depth_order[old]
        if apart <= 192:
            new, old = walk(self.tears, new, old)[1], walk(self.tears, old, new)[1]
        return apart >= 1.5 and self.depth_order[new] > self.depth_order[old]

    def fill(self):
        distance = (self.state == EMPTY) * sum(self.state.shape)
        for way in 1, -1:
            for y, x in nodes_of(distance)[::way]:
                for other in (y - way, x), (y, x - way):
                    if is_on(distance, *other) and distance[other] + 1 < distance[y, x]:
                        distance[y, x], self.origin[y, x] = distance[other] + 1, self.origin[other]

    def carry(self, plane):
        values = [sample(plane, *self.origin[node]) for node in nodes_of(plane)]
        return np.reshape(values, plane.shape)

    def visible(self):
        def is_visible(node):
            to = nearest(*self.landed(*node))
            return is_on(self.field, *to) and abs(self.origin[to].astype(float) - node).max() < 1.5

        return np.reshape([is_visible(node) for node in nodes_of(self.field)], self.state.shape)

    def induced(self):
        def is_cut(step):
            a, b = (nearest(*self.origin[node]) for node in step)
            met, _ = walk(self.breaks, a, b)
            far = abs(a[0] - b[0]) + abs(a[1] - b[1]) > 256
            return far or met % 2 or (met and abs(self.field[a] - self.field[b]).max() > 1)

        return set(filter(is_cut, all_steps(self.field))) if self.breaks else set()


def is_kept(x, value, slope):
    if slope == 0:
        return value >= -1 / 32
    edge = (-1 / 32 - value) / slope
    return x >= edge if slope > 0 else x <= edge
