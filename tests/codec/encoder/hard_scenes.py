"""Seeded scenes that trouble motion, and a search among them for frames that collapse in a cut.

python -m tests.codec.encoder.hard_scenes COUNT [FIRST]
"""

import io
import random
import sys
from dataclasses import dataclass, replace

import numpy as np

import mcwv
from mcwv.bitstream.cut.extract import read_selection
from mcwv.codec.decoder.group import decode_group
from mcwv.codec.runtime.workers import Workers

WIDTH, HEIGHT = 128, 96
# The shares of a stream's bytes that are cut from it.
CUTS = (1, 1 / 2, 1 / 4, 1 / 8, 1 / 14)
# A frame counts as no better than this, in dB, since nobody sees a drop from above it.
FLAWLESS = 45
# The dB that a frame may lose with the motion that a cut drops, and may lie below its neighbours.
MOST_LOST, DEEPEST_DIP = 3, 6


def _shot(chance, count, speed):
    scene = mcwv.synth(
        WIDTH, HEIGHT, seed=chance.randrange(1000), objects=chance.randint(0, 5), speed=speed
    )
    return list(scene.video(count))


def _lit(frame, gain, offset):
    return (np.clip(frame[0] * float(gain) + offset, 0, 255).astype(np.uint8), *frame[1:])


def leader(frames, chance):
    black = tuple(
        np.full_like(p, level) for p, level in zip(frames[0], (16, 128, 128), strict=True)
    )
    return [black] * chance.randint(1, 7) + frames


def flash(frames, chance):
    at, count = chance.randrange(len(frames)), chance.randint(1, 2)
    lit = [_lit(frame, 1.6, chance.randint(20, 120)) for frame in frames[at : at + count]]
    return frames[:at] + lit + frames[at + count :]


def whip(frames, chance):
    """A few frames of a very fast pan."""
    at, count, pace = chance.randrange(len(frames)), chance.randint(2, 8), chance.randint(6, 20)
    return [
        tuple(
            np.roll(plane, pace * min(max(number - at, 0), count) * plane.shape[1] * 2 // WIDTH, 1)
            for plane in frame
        )
        for number, frame in enumerate(frames)
    ]


def stutter(frames, chance):
    """Each picture is held, as in a cartoon."""
    hold = chance.randint(2, 3)
    return [frames[number - number % hold] for number in range(len(frames))]


def freeze(frames, chance):
    at = chance.randrange(len(frames))
    return frames[:at] + [frames[at]] * (len(frames) - at)


def insert(frames, chance):
    """A shot that is too short for a group of its own."""
    at = chance.randrange(len(frames))
    return frames[:at] + _shot(chance, chance.randint(1, 6), 3) + frames[at:]


def fade(frames, chance):
    length = chance.randint(4, 12)
    return [_lit(frame, min(n / length, 1), 0) for n, frame in enumerate(frames)]


def poster(frames, _):
    """Flat areas with hard edges."""
    return [tuple(plane & 0xE0 for plane in frame) for frame in frames]


EVENTS = leader, flash, whip, stutter, freeze, insert, fade, poster


def hard_scene(seed):
    """A clip's frames, the encoder's settings for it, and what happens in it."""
    chance = random.Random(seed)
    frames = _shot(chance, chance.randint(12, 36), chance.choice([0.3, 1, 2, 5, 10]))
    events = chance.sample(EVENTS, chance.randint(1, 2))
    for event in events:
        frames = event(frames, chance)
    settings = mcwv.Settings(
        preset=chance.choice(["fast", "medium"]),
        bitrate=chance.choice([None, 100_000, 300_000]),
        threads=1,
    )
    return frames, settings, [event.__name__ for event in events]


@dataclass(frozen=True)
class Cut:
    """Each frame's luma PSNR in a cut, and what it would be if the cut had all the motion.

    All the motion would take `motion_share` of the cut's bytes.
    """

    share: float
    psnr: np.ndarray
    with_motion: np.ndarray
    motion_share: float

    @property
    def lost(self):
        """The most that a frame loses with its motion, from the usual quality downwards."""
        return (np.minimum(self.with_motion, np.median(self.with_motion)) - self.psnr).max()

    @property
    def dip(self):
        """The most that a frame lies below the worse of the frames beside it."""
        return (np.minimum(self.psnr[:-2], self.psnr[2:]) - self.psnr[1:-1]).max()

    @property
    def has_room(self):
        """A cut that has hardly more bytes than the motion must drop some, and is not judged."""
        return self.motion_share < 0.75


def cuts_of(frames, settings):
    format, stream = mcwv.VideoFormat(WIDTH, HEIGHT, 30), io.BytesIO()
    size = mcwv.encode(mcwv.Video(format, frames), stream, settings).size

    def read(**selection):
        header, groups = read_selection(io.BytesIO(stream.getvalue()), mcwv.Selection(**selection))
        return header, list(groups)

    def psnr(groups):
        with Workers(1) as workers:
            parts = [decode_group(header, g, workers, postfilter=True, fast=False) for g in groups]
            decoded = [frame for part in parts for frame in part.frames]
        errors = [
            np.square(a[0] - np.float32(b[0])).mean() for a, b in zip(frames, decoded, strict=True)
        ]
        return np.minimum(10 * np.log10(255**2 / np.maximum(errors, 1e-3)), FLAWLESS)

    header, whole = read()
    motion = sum(len(unit) for group in whole for unit in group.motion)
    for share in CUTS:
        _, groups = read(bytes=max(int(share * size), 200))
        mended = [replace(a, motion=b.motion) for a, b in zip(groups, whole, strict=True)]
        yield Cut(share, psnr(groups), psnr(mended), motion / (share * size))


if __name__ == "__main__":
    count, first = int(sys.argv[1]), int(sys.argv[2]) if sys.argv[2:] else 0
    for seed in range(first, first + count):
        frames, settings, events = hard_scene(seed)
        for cut in cuts_of(frames, settings):
            if cut.has_room and (cut.lost > MOST_LOST or cut.dip > DEEPEST_DIP):
                print(
                    f"seed {seed}, {' and '.join(events)}, cut to {cut.share:.2f}: a frame loses"
                    f" {cut.lost:.1f} dB with its motion, and one dips by {cut.dip:.1f} dB"
                )
