"""Format 2's prediction and update in float64, a whole picture for each distinct entry.

It never merges cells, so a field's vectors must be either equal or far apart.
"""

from itertools import product

import numpy as np

from mcwv.codec.temporal.taps import BANKS


def halved(number, times):
    return int(np.floor(number / 2**times + 0.5))


def interpolated(plane, rows, columns, position, bank, taps=8):
    """`plane` at `rows` × `columns` plus a (y, x) in 1/32 sample. Its border repeats outwards."""
    table, first = BANKS[taps // 2 - 2], 1 - taps // 2
    for axis, (places, offset) in enumerate(zip((rows, columns), position, strict=True)):
        plane = sum(
            float(tap) * np.float64(plane).take(places + offset // 32 + k, axis, mode="clip")
            for k, tap in enumerate(table[bank, offset % 32], first)
        )
    return plane


def at_size(prediction, shift):
    """[part, row, column, (x, y, weight, flags)], the cells' side and their overlap."""
    field, size = prediction.field, prediction.cell_size
    cells = field.view(np.int16).reshape(*field.shape, 4).astype(int)
    side = max(size >> shift, min(size, 4))
    step = (side << shift) // size
    for axis in 1, 2:
        middles = np.arange(0, cells.shape[axis], step) + step // 2
        cells = cells.take(middles, axis, mode="clip")
    return cells, side, prediction.overlap and max(prediction.overlap >> shift, 4)


def windows(samples, halvings, count, side, overlap):
    """[sample, cell] along an axis. The first and last cells reach outwards for ever."""
    pixels = (samples[:, None] << halvings) + np.arange(1 << halvings) + 0.5
    past = pixels[..., None] - np.array([-np.inf, *range(side, count * side, side), np.inf])
    ramps = np.clip(past / overlap + 0.5, 0, 1) if overlap else 1.0 * (past > 0)
    return (ramps[..., :-1] - ramps[..., 1:]).mean(axis=1)


def patches(cells, rows, columns, shifts, side, overlap):
    """Each distinct (x, y, flags) of one part, and its weight at `rows` × `columns`."""
    down = windows(rows, shifts[0], cells.shape[0], side, overlap)
    across = windows(columns, shifts[1], cells.shape[1], side, overlap)
    keys = cells[..., [0, 1, 3]]
    for key in np.unique(keys.reshape(-1, 3), axis=0):
        yield key, down @ ((keys == key).all(axis=-1) * cells[..., 2] / 16) @ across.T


def bank(flags, sampling):
    return 0 if sampling.shift else flags & 3


def displacement(x, y, sampling, shifts):
    """A vector as (down, across) in 1/32 of a plane's samples."""
    return [halved(halved(2 * v, sampling.shift), s) for v, s in zip((y, x), shifts, strict=True)]


def predict(prediction, references, sampling):
    cells, side, overlap = at_size(prediction, sampling.shift)
    for index, plane in enumerate(references[0]):
        shifts = sampling.chroma_shifts if index else (0, 0)
        rows, columns = map(np.arange, plane.shape)
        total = np.zeros(plane.shape)
        taps = 8 if prediction.cell_size < 8 else 4 if any(shifts) else 6
        for part, own in enumerate(cells):
            for (x, y, flags), window in patches(own, rows, columns, shifts, side, overlap):
                if part == 2:
                    total += window * (x, y, flags)[index] * sampling.unit
                    continue
                moved, source = displacement(x, y, sampling, shifts), references[part][index]
                total += window * interpolated(
                    source, rows, columns, moved, bank(flags, sampling), taps
                )
        yield total


def coverage(prediction, part):
    """The weight that lands on each 8×8 pixels, found by dropping each cell on a fine grid."""
    cells, size = at_size(prediction, 0)[0][part], 16 * prediction.cell_size
    rows, columns = (-(-length * size // 128) for length in cells.shape[:2])
    fine = np.zeros((128 * rows, 128 * columns))
    for row, column in np.ndindex(cells.shape[:2]):
        x, y, weight, _ = cells[row, column]
        top, left = row * size + y, column * size + x
        fine[max(top, 0) : max(top + size, 0), max(left, 0) : max(left + size, 0)] += weight / 16
    return fine.reshape(rows, 128, columns, 128).mean(axis=(1, 3))


def carry_back(prediction, residual, part, sampling, factors, limit):
    """The change of one reference. Planes of full size each judge their own residual."""
    if len(residual) > 1 and not any(sampling.chroma_shifts):
        return [carry_back(prediction, [p], part, sampling, factors, limit)[0] for p in residual]
    cells, side, overlap = at_size(prediction, sampling.shift)
    taps = 8 if prediction.cell_size < 8 else 4
    changes = [np.zeros(plane.shape) for plane in residual]
    starts = (range(-4 if overlap else 0, length, 8) for length in residual[0].shape)
    for corner, (index, plane) in product(product(*starts), enumerate(residual)):
        if is_silent(residual, corner, sampling):
            continue
        shifts = sampling.chroma_shifts if index else (0, 0)
        own, luma = tile_at(corner, shifts), tile_at(corner, (0, 0))
        for ((x, y, flags), window), (_, luma_window) in zip(
            patches(cells[part], *own, shifts, side, overlap),
            patches(cells[part], *luma, (0, 0), side, overlap),
            strict=True,
        ):
            if not luma_window.any():
                continue
            at, samples = landed(
                residual[0], luma, displacement(x, y, sampling, (0, 0)), bank(flags, sampling), taps
            )
            power = np.average(samples**2, weights=luma_window) / (limit * sampling.unit) ** 2
            squares = [((places[4] << sampling.shift) + np.array([-4, 4])) // 8 for places in at]
            factor = factors.take(squares[0], 0, mode="clip").take(squares[1], 1, mode="clip")
            at, samples = landed(
                plane, own, displacement(x, y, sampling, shifts), bank(flags, sampling), taps
            )
            inside = [(p >= 0) & (p < length) for p, length in zip(at, plane.shape, strict=True)]
            change = factor.mean() / (1 + power**2) * window * samples
            changes[index][np.ix_(at[0][inside[0]], at[1][inside[1]])] += change[np.ix_(*inside)]
    return changes


def tile_at(corner, shifts):
    return [(start >> s) + np.arange(8 >> s) for start, s in zip(corner, shifts, strict=True)]


def landed(plane, tile, moved, bank, taps):
    """The whole samples nearest to where a tile moves, and the residual that meets them."""
    at = [places + halved(each, 5) for places, each in zip(tile, moved, strict=True)]
    return at, interpolated(plane, *at, [-each for each in moved], bank, taps)


def is_silent(residual, corner, sampling):
    rows, columns = tile_at(corner, sampling.chroma_shifts)
    tiles = [tile_at(corner, (0, 0)), *[(rows, columns[0] + np.arange(4))] * 2]
    pairs = zip(residual, tiles, strict=False)
    return (
        sum((interpolated(p, *tile, (0, 0), 0) ** 2).sum() for p, tile in pairs)
        < 32 * sampling.unit**2
    )
