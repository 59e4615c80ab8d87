"""The prediction and its transpose as sparse sums in float64, from docs/format/v1/motion.md."""

from itertools import product

import numpy as np

from tests.codec.format1.plain_motion import f32, tangent, unpacked

INDEX = np.arange(8)


def taps(phase, soft, update):
    """The samples that a filter reads, counted from the position's own, and its taps."""
    reads = np.arange(4) - 1 if update else INDEX - 3
    z, radius = reads - phase / 32, 2 if update else 2.5
    values = np.sinc((0.55 if soft else 1) * z) * np.sinc(z / radius) * (abs(z) < radius)
    if not soft and not update:
        values = np.sinc(z) * np.i0(5 * np.sqrt(1 - z**2 / 16))
    values = np.rint(1024 * values / values.sum())
    values[abs(z).argmin()] += 1024 - values.sum()
    return reads, values / 1024


def windows(start, shift, overlap, cells):
    """[cell, sample] along one axis of a tile."""
    edges = 4 * np.arange(-20, cells + 60)
    z = (start + INDEX + 0.5) * 2**shift - edges[:, None]
    ramp = np.clip(z / overlap + 0.5, 0, 1) if overlap else 1.0 * (z >= 0)
    summed = np.zeros((cells, 8))
    np.add.at(summed, np.clip(edges[:-1] // 4, 0, cells - 1), ramp[:-1] - ramp[1:])
    return summed


def dense(values, starts, shifts):
    pixels = [
        ((start + INDEX) << s) + (2**s - 1 >> 1) for start, s in zip(starts, shifts, strict=True)
    ]
    return values[np.ix_(*(p.clip(0, n - 1) for p, n in zip(pixels, values.shape, strict=False)))]


def base_vectors(base_field, side, starts, shifts, slack):
    """What the base field adds to a tile's position, and to each sample's: both (y, x)."""
    scales = f32(2.0 ** -np.array(shifts))
    if base_field.spacing == 1:
        each = np.moveaxis(
            dense(base_field.vectors[side], starts, shifts)[..., ::-1] * scales, -1, 0
        )
        mean = each.mean(axis=(1, 2))
        return (mean, 0 * each) if abs(each - mean[:, None, None]).max() <= slack else (0, each)
    middle = (np.array(starts) + 4) / scales - 0.5
    value, down, across = tangent(base_field, side, *middle)[:, ::-1] * scales
    down, across = (down / scales[0])[:, None, None], (across / scales[1])[:, None, None]
    each = across * f32(INDEX - 3.5) + down * f32(INDEX - 3.5)[:, None]
    return value, each * (3.5 * (abs(down) + abs(across)).max() > slack)


def links(prediction, shape, shifts, slack):
    """For each sample of each patch and side: its tile, place, cell, side, part and position."""
    base_field, cells, overlap = prediction.base_field, prediction.cells, prediction.overlap
    for starts in product(
        *(range(-(overlap // 2 >> s), n, 8) for s, n in zip(shifts, shape, strict=True))
    ):
        down, across = map(windows, starts, shifts, [overlap] * 2, cells.shape)
        for number in np.unique(cells[np.ix_(down.any(axis=1), across.any(axis=1))]):
            cell, weights = unpacked(int(number)), down.T @ (cells == number) @ across
            for side in ((0, 1), (0,), (1,), (0,))[cell.sides]:
                share = 1 if cell.sides else 0.5
                if base_field.left_share is not None and not cell.sides and not cell.own:
                    share = abs(side - dense(base_field.left_share, starts, shifts))
                whole, each = base_vectors(base_field, side, starts, shifts, slack)
                whole, each = whole * (not cell.own), each * (not cell.own)
                corner = 32 * np.array(starts) + (4 * cell.vector(side)[::-1] >> shifts)
                corner += np.floor(32 * f32(whole) + f32(0.5)).astype(int)
                offsets = np.floor((32 * each + f32(0.5)) + f32(32 * np.indices((8, 8)))).astype(
                    int
                )
                for at in np.ndindex(8, 8):
                    place = starts[0] + at[0], starts[1] + at[1]
                    if min(place) >= 0 and place[0] < shape[0] and place[1] < shape[1]:
                        part = (weights * share)[at]
                        yield starts, place, cell, side, part, corner + offsets[:, at[0], at[1]]


def footprint(position, soft, update):
    (rows, down), (columns, across) = (taps(p & 31, soft, update) for p in position)
    return rows + (position[0] >> 5), columns + (position[1] >> 5), np.outer(down, across)


def predict(prediction, references, kind):
    out = np.zeros(references[0].shape)
    for _, place, cell, side, part, position in links(prediction, out.shape, kind.shifts, 0.3):
        rows, columns, weights = footprint(position, cell.soft, update=False)
        read = np.ix_(rows.clip(0, out.shape[0] - 1), columns.clip(0, out.shape[1] - 1))
        flat = cell.numbers[kind.index] * kind.unit
        out[place] += part * (flat if cell.sides == 3 else (weights * references[side][read]).sum())
    return out


def scatter(plane, rows, columns, values):
    for (i, j), value in np.ndenumerate(values):
        if 0 <= rows[i] < plane.shape[0] and 0 <= columns[j] < plane.shape[1]:
            plane[rows[i], columns[j]] += value


def add_sums(sums, prediction, residual, side, shifts):
    for (top, left), place, cell, used, part, position in links(
        prediction, sums.shape, shifts, 0.75
    ):
        energy = np.square(residual[max(top, 0) : top + 8, max(left, 0) : left + 8]).sum()
        if used == side and cell.sides != 3 and energy >= 4:
            rows, columns, weights = footprint(position, cell.soft, update=True)
            scatter(sums, rows, columns, part * residual[place] * weights)


def add_coverage(coverage, prediction, side, shifts):
    for _, _, cell, used, part, position in links(prediction, coverage.shape, shifts, 0.75):
        if used == side and cell.sides != 3:
            (y, x), (b, a) = position >> 5, (position & 31) / 32
            scatter(coverage, (y, y + 1), (x, x + 1), part * np.outer((1 - b, b), (1 - a, a)))


def synthesise(planes, kinds, hierarchy, predictions, level):
    """Undo one level of 5/3 lifting on `planes[frame][index]`."""
    shift = kinds[0].shifts[0]
    for frame, targets in hierarchy.users(level).items():
        half = int(all(predictions(t).base_field.spacing > 1 for t in targets))
        coverage = np.zeros([-(-side >> half) for side in planes[frame][0].shape])
        for t in targets:
            add_coverage(coverage, predictions(t), int(frame != t.left), (shift + half,) * 2)
        for kind, plane in zip(kinds, planes[frame], strict=True):
            sums = np.zeros(plane.shape)
            for t in targets:
                residual = planes[t.frame][kind.index]
                add_sums(sums, predictions(t), residual, int(frame != t.left), kind.shifts)
            halves = [
                np.arange(n) << s - shift >> half
                for n, s in zip(plane.shape, kind.shifts, strict=True)
            ]
            plane -= (0.75 if level == 1 else 1) / (1 + coverage[np.ix_(*halves)]) * sums
    for t in hierarchy.at_level(level):
        for kind, plane in zip(kinds, planes[t.frame], strict=True):
            references = [planes[frame][kind.index] for frame in (t.left, t.references[-1])]
            plane += predict(predictions(t), references, kind)
