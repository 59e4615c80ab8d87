"""Clips with masks, and the high-pass energy that Puzzle and plain blocks leave in them."""

import io
from itertools import product
from pathlib import Path

import numpy as np

from mcwv.bitstream.cut.extract import read_selection
from mcwv.codec import api
from mcwv.codec.decoder.motion import decode_motion
from mcwv.codec.dense.warp import warp
from mcwv.sequences.masks import write_mask

BASELINE = {"anchoring": "none", "regions": "blocks", "threads": 1}
BLOCK, REACH = 16, 8


class Clip:
    def __init__(self, video):
        with video:
            self.format, self.frames = video.format, list(video)

    @classmethod
    def named(cls, folder, name):
        (path,) = (path for path in folder.glob(f"{name}.*") if path.is_file())
        return cls(api.read_video(path))

    def encoded(self, **settings):
        stream, settings = io.BytesIO(), api.Settings(**BASELINE | settings)
        api.encode(api.Video(self.format, list(self.frames)), stream, settings)
        return stream.getvalue()

    def curve(self, stream, rates, measure):
        def quality(rate):
            cut = api.decode(io.BytesIO(stream), api.Selection(rate), postfilter=False, threads=1)
            return float(np.mean([measure(*pair) for pair in zip(self.frames, cut, strict=True)]))

        return [(rate, quality(rate)) for rate in rates]


def classical_high_pass(luma):
    """The finest high-pass frames of 5/3 lifting on 16×16 blocks, for an odd number of frames."""
    return [
        luma[t] - (block_matched(luma[t], luma[t - 1]) + block_matched(luma[t], luma[t + 1])) / 2
        for t in range(1, len(luma), 2)
    ]


def coded_high_pass(luma, stream):
    """The finest high-pass frames along the motion of a stream's first group."""
    header, (group, *_) = read_selection(io.BytesIO(stream))
    motion = decode_motion(header, group.plan, group.motion)
    return [
        motion.prediction(target).residual(luma[target.frame], [luma[f] for f in target.references])
        for target in motion.hierarchy.at_level(1)
    ]


def centred_luma(clip):
    return [frame[0].astype(np.float32) - 128 for frame in clip.frames]


def write_masks(folder, scene, frames):
    for frame in range(frames):
        write_mask(folder, frame, scene.labels(frame))
    return Path(folder)


def block_matched(target, reference):
    """Classical matching of 16×16 blocks: a full search, refined to 1/8 pixel."""
    grid = [length // BLOCK for length in target.shape]

    def predicted(vectors):
        return warp(reference, vectors.repeat(BLOCK, 0).repeat(BLOCK, 1))

    best = np.zeros((*grid, 2), np.float32)
    for step, reach in (1, REACH), (1 / 2, 1), (1 / 4, 1), (1 / 8, 1):
        moves = step * np.array(list(product(range(-reach, reach + 1), repeat=2)), np.float32)
        errors = [np.square(target - predicted(best + move)) for move in moves]
        sums = [error.reshape(grid[0], BLOCK, grid[1], BLOCK).sum(axis=(1, 3)) for error in errors]
        best += moves[np.argmin(sums, axis=0)]
    return predicted(best)
