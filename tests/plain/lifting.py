"""The two steps of temporal lifting: "Prediction" and "Update" in docs/format/motion.md."""

import numpy as np

from tests.plain.arithmetic import ceil_div, fma, halve, real, total
from tests.plain.fields import COLOURS
from tests.plain.patches import length_of, patches_of, tiles_at, warp

LUMA = (0, 0)


def covered(plane, first, tile):
    """The part of a plane that a tile at an (x, y) covers, and the tile's part that covers it."""
    x, y = first
    own = plane[max(y, 0) : max(y + tile.shape[0], 0), max(x, 0) : max(x + tile.shape[1], 0)]
    return own, tile[max(-y, 0) :, max(-x, 0) :][: own.shape[0], : own.shape[1]]


def warped(motion, side, source, sampling):
    """For each plane, the first samples, windows and samples of the tiles of a side's patches."""
    if not (patches := patches_of(motion, side, source[0].shape, sampling.halvings)):
        return
    for number, plane in enumerate(source):
        shifts = np.array(sampling.chroma if number else LUMA)
        windows = patches.windows(shifts)
        if side == COLOURS:
            colours = (*patches.vector.T, patches.filter)[number] * sampling.unit
            samples = np.broadcast_to(real(colours)[:, None, None], windows.shape)
        else:
            n = length_of(motion, shifts.any())
            positions = halve(32 * patches.first + patches.vector, shifts)
            samples = warp(plane, positions, windows.shape[1:], patches.filter, n)
        yield patches.first >> shifts, windows, samples


def prediction(motion, references, sampling):
    """The planes that a target gains from the frames on its left and, if any, its right."""
    planes = [np.zeros_like(plane) for plane in references[0]]
    for side, source in *enumerate(references), (COLOURS, references[0]):
        for plane, tiles in zip(planes, warped(motion, side, source, sampling), strict=False):
            for first, window, samples in zip(*tiles, strict=True):
                own, window = covered(plane, first, window)
                own[:] = fma(window, covered(plane, first, samples)[1], own)
    return planes


def coverage_of(users):
    """Each square's coverage, from the motion and the side of each user."""
    size = users[0][0].cell_size
    coverage = np.zeros([ceil_div(size * cells, 8) for cells in users[0][0].sides.shape[1:3]], real)

    def overlaps(start, squares):
        end = start + 16 * size
        for square in range(max(start // 128, 0), min(ceil_div(end, 128), squares)):
            yield square, min(end, 128 * square + 128) - max(start, 128 * square)

    for motion, side in users:
        for row, line in enumerate(motion.sides[side].tolist()):
            for column, (x, y, weight, _) in enumerate(line):
                for down, tall in overlaps(16 * size * row + y, coverage.shape[0]):
                    for across, wide in overlaps(16 * size * column + x, coverage.shape[1]):
                        coverage[down, across] += real(weight * tall * wide / 2**18)
    return coverage


def energy(a, b):
    """The total over each tile of a × b, summed downwards."""
    sums = np.zeros((len(a), 8), real)
    for row in range(a.shape[1]):
        sums = fma(a[:, row], b[:, row], sums)
    return total(sums)


def update_weight(windows, samples, limit, sampling):
    limit = real(limit * sampling.unit)
    ratio = energy(windows * samples, samples) / (total(windows.sum(axis=1)) * limit * limit)
    return 1 / (1 + ratio * ratio)


def is_heard(subband, firsts, sampling):
    """Whether each tile has enough energy to be carried back."""
    luma = tiles_at(subband[0], firsts, (8, 8))
    energies = energy(luma, luma)
    if len(subband) > 1:
        firsts, shape = firsts >> np.array(sampling.chroma), (8 >> sampling.chroma[1], 4)
        chroma = np.concatenate([tiles_at(plane, firsts, shape) for plane in subband[1:]], axis=2)
        energies += energy(chroma, chroma)
    return energies >= 32 * sampling.unit**2


def carry_back(motion, side, subband, planes, factors, limit, sampling):
    """Add one user's part of the update to a reference's planes."""
    if len(planes) > 1 and sampling.chroma == LUMA:
        for own, plane in zip(subband, planes, strict=True):
            carry_back(motion, side, [own], [plane], factors, limit, sampling)
        return
    if not (patches := patches_of(motion, side, planes[0].shape, sampling.halvings)):
        return
    for number, plane in enumerate(planes):
        shifts = np.array(sampling.chroma if number else LUMA)
        windows, v = patches.windows(shifts), halve(patches.vector, shifts)
        landings = (patches.first >> shifts) + halve(v, 5)
        n = length_of(motion, shifts.any(), updating=True)
        samples = warp(subband[number], 32 * landings - v, windows.shape[1:], patches.filter, n)
        if number == 0:
            squares = tiles_at(factors, ((landings + 4 << sampling.halvings) - 4) >> 3, (2, 2))
            factor = sum(squares.reshape(-1, 4).T) * real(0.25)
            gains = factor * update_weight(windows, samples, limit, sampling)
        changes = gains[:, None, None] * (windows * samples)
        for patch in np.flatnonzero(is_heard(subband, patches.first, sampling)):
            own, change = covered(plane, landings[patch], changes[patch])
            own += change


def fetch(motion, side, subband, planes, factor, limit, sampling):
    """Add one source's part of the update of `uniform` to a reference's planes."""
    for number, (firsts, windows, samples) in enumerate(warped(motion, side, subband, sampling)):
        if number == 0 or sampling.chroma == LUMA:
            gains = factor * update_weight(windows, samples, limit, sampling)
        for first, tile in zip(firsts, gains[:, None, None] * (windows * samples), strict=True):
            own, change = covered(planes[number], first, tile)
            own += change
