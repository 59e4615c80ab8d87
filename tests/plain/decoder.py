"""A decoder of format version 2 that follows docs/format.md and the pages under docs/format.

It imports nothing of mcwv, has no post-filter, and takes only intact streams.
"""

import math

import numpy as np

from tests.plain.arithmetic import ceil_div, real
from tests.plain.container import read_stream
from tests.plain.fields import targets_of, users_of
from tests.plain.lifting import carry_back, coverage_of, fetch, prediction
from tests.plain.motion import decode_motion
from tests.plain.patches import Sampling
from tests.plain.texture import decode_plane


def update(planes, frame, users, frames, motions, plan, sampling):
    """Add a reference's update by the level of its users to `planes`."""
    level = users[0].level
    s, limit = real(0.75 if level == 1 else 1), plan.update_limit
    if own := motions.get((frame, level)):
        for side, user in enumerate(users):
            fetch(own, side, frames[user.frame], planes, -s / 2, limit, sampling)
    elif level >= plan.first_update:
        sides = [(motions[user.frame], user.references.index(frame)) for user in users]
        factors = -s / (1 + coverage_of(sides))
        for user, (motion, side) in zip(users, sides, strict=True):
            carry_back(motion, side, frames[user.frame], planes, factors, limit, sampling)


def undo_level(frames, targets, motions, header, plan, sampling):
    reversible = header.lossless and sampling.halvings == 0

    def add(frame, changes):
        for plane, change in zip(frames[frame], changes, strict=True):
            plane += np.rint(change) if reversible else change

    for frame, users in users_of(targets, plan).items() if header.lifting != "2/0" else ():
        planes = list(map(np.zeros_like, frames[frame])) if reversible else frames[frame]
        update(planes, frame, users, frames, motions, plan, sampling)
        if reversible:
            add(frame, planes)
    for target in targets:
        references = [frames[frame] for frame in target.references]
        add(target.frame, prediction(motions[target.frame], references, sampling))


def resampled(plane, n, m, h):
    """Down the columns of a plane at h halvings, for n source samples that become m."""
    result, stretch = np.zeros((m, plane.shape[1]), real), max(n / m / 2**h, 1)
    for i, row in enumerate(result):
        c = ((i + 0.5) * n / m - 0.5) / 2**h
        inputs = np.arange(math.floor(c - 3 * stretch), math.ceil(c + 3 * stretch) + 1)
        z = (inputs - c) / stretch
        taps = np.sinc(z) * np.sinc(z / 3) * (abs(z) < 3)
        taps = np.rint(taps / taps.sum() * 2**14)
        taps[inputs == math.floor(c)] += 2**14 - taps.sum()
        for tap, samples in zip(
            real(taps / 2**14), plane.take(inputs, 0, mode="clip"), strict=True
        ):
            row += tap * samples
    return result


def finished(plane, number, frame, header, plan, sampling):
    """A plane of a frame as "Output" leaves it, before rounding."""
    if plan.exposures:
        gain, offset = plan.exposures[frame]
        plane = plane * real(gain / 256) + real(0 if number else offset / 4 * sampling.unit)
    for n in header.shapes[number] if header.size_shift else ():
        plane = resampled(plane, n, ceil_div(n, 1 << header.size_shift), sampling.halvings).T
    return plane


def decode_group(header, group):
    """The planes of each frame that a group shows, before rounding."""
    plan, numbers = group.plan, range(len(header.shapes))
    sampling = Sampling(max(header.size_shift - 1, 0), header.chroma_halvings, header.bit_depth)
    frames = {
        f: [decode_plane(header, group, f, n, sampling.halvings) for n in numbers]
        for f in plan.held(header.rate_shift)
    }
    motions = decode_motion(header, plan, group.motion)
    for targets in targets_of(header, plan).values():
        undo_level(frames, targets, motions, header, plan, sampling)
    for f in plan.shown:
        yield [finished(frames[f][n], n, f, header, plan, sampling) for n in numbers]


def decode(data):
    """The samples of each plane of each frame that a stream shows."""
    header, groups = read_stream(data)
    middle, peak = real(2 ** (header.bit_depth - 1) + 0.5), 2**header.bit_depth - 1
    for group in groups:
        for planes in decode_group(header, group):
            if header.rgb:
                y, u, v = (np.floor(plane + real(0.5)) for plane in planes)
                green = y - np.floor((u + v) / 4)
                planes = v + green, green, u + green
            yield [np.floor(plane + middle).clip(0, peak).astype(int) for plane in planes]
