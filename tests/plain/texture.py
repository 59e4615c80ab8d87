"""docs/format/texture.md: from code-blocks to the planes of a temporal subband."""

import math

import numpy as np

from tests.plain.arithmetic import real
from tests.plain.pages import GAINS
from tests.plain.tier1 import LL, decode_block

# Table F.4 of T.800.
WEIGHTS = (-1.586134342059924, -0.052980118572961, 0.882911075530934, 0.443506852043971)
K = 1.230174104914001


def gain(level, band):
    return GAINS[level][band & 1] * GAINS[level][band >> 1]


def step(block, header, plan):
    t = plan.level(block.frame) or plan.levels + 1
    exact = 2.0 ** (header.bit_depth - 16) / math.sqrt(
        gain(block.level, block.band) * 1.5 ** (t - 1)
    )
    fraction, exponent = math.frexp(exact)
    return math.ldexp(round(fraction * 2**12), exponent - 12)


def subband(samples, level, band):
    """A view of one subband. Those of a plane lie interleaved, each where lifting leaves it."""
    apart = 1 << level
    return samples[band // 2 * apart // 2 :: apart, band % 2 * apart // 2 :: apart]


def lift(samples, lossless, sign):
    """Do or, with a sign of −1, undo the lifting steps down the columns of interleaved samples."""
    if len(samples) == 1:
        return
    for number in range(2 if lossless else 4)[::sign]:
        own = slice(1 - number % 2, None, 2)
        mirrored = np.concatenate([samples[1:2], samples, samples[-2:-1]])
        both = (mirrored[:-2] + mirrored[2:])[own]
        if lossless:
            change = np.floor((both + 2) / 4) if number else -np.floor(both / 2)
        else:
            change = real(WEIGHTS[number]) * both
        samples[own] += sign * change


def factors(shape, lossless, low, high):
    down, across = (np.resize(real([1] if lossless or n == 1 else [low, high]), n) for n in shape)
    return down[:, None] * across


def synthesise(plane, levels, lossless=False):
    for level in reversed(range(levels)):
        samples = subband(plane, level, LL)
        samples *= factors(samples.shape, lossless, K, 1 / K)
        lift(samples.T, lossless, -1)
        lift(samples, lossless, -1)


def analyse(plane, levels, lossless=False):
    for level in range(levels):
        samples = subband(plane, level, LL)
        lift(samples, lossless, 1)
        lift(samples.T, lossless, 1)
        samples *= factors(samples.shape, lossless, 1 / K, K)


def dequantised(header, group, frame, number):
    """A plane's coefficients, and its blocks that have bytes, with the passes that each lacks."""
    plane, lacking = np.zeros(header.shapes[number], real), []
    for block in group.blocks:
        if block.data and (block.frame, block.plane) == (frame, number):
            values, lacks = decode_block(block.data, block.planes, block.shape, block.band)
            values = (
                np.trunc(values) if header.lossless else values * step(block, header, group.plan)
            )
            rest = subband(plane, block.level, block.band)[block.top :, block.left :]
            rest[: block.shape[0], : block.shape[1]] = values
            lacking.append((block, lacks))
    return plane, lacking


def decode_plane(header, group, frame, number, s):
    """One plane of a frame's temporal subband, at the size halved s times."""
    plane, levels = dequantised(header, group, frame, number)[0], group.plan.depth(frame, number)
    synthesise(subband(plane, s, LL), levels - s, header.lossless)
    analyse(subband(plane, levels, LL), s - levels, header.lossless)
    return subband(plane, s, LL).copy()
