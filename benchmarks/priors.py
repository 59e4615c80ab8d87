"""Derive the table in codec/motion/priors.py from a folder of clips.

    python -m benchmarks.priors CLIPS

Each clip is encoded at a middling rate, and at one that takes second partitions. Each context's
final state in each level's coder is averaged, weighted by how many symbols it saw.
"""

import io
import sys
from pathlib import Path
from unittest import mock

import numpy as np

from mcwv.codec.encoder.regions import quadtree
from mcwv.codec.encoder.search.embedded import MotionWriter
from mcwv.codec.encoder.settings import Settings
from mcwv.codec.encoder.stream import encode
from mcwv.codec.format1.motion.priors import PRIORS
from mcwv.codec.motion import range_coder
from mcwv.sequences.video import read_video


def main(folder):
    writers = []

    def recorded(*arguments):
        writers.append(MotionWriter(*arguments))
        return writers[-1]

    with mock.patch.object(quadtree, "MotionWriter", recorded):
        for path in sorted(Path(folder).glob("*.y4m")):
            for frames, bits_a_pixel in (33, 0.2), (9, 2):
                with read_video(path, frames=frames) as video:
                    pixels = video.format.width * video.format.height * video.format.fps
                    settings = Settings(bitrate=int(bits_a_pixel * pixels), anchoring="target")
                    encode(video, io.BytesIO(), settings)
    start = range_coder.bit_counter(PRIORS).state["seen"]
    weights = np.array([writer.coder.state["seen"] - start for writer in writers]) + 0.01
    chances = np.array([writer.coder.state["zero_chance"] for writer in writers]) / 256
    table = np.average(chances, axis=0, weights=weights)[: len(PRIORS)]
    print(np.rint(table).clip(4, 252).astype(int).tolist())


if __name__ == "__main__":
    main(sys.argv[1])
