"""The figures of docs/interpolation.md.

python -m benchmarks.interpolation methods CLIPS     each way to restore every second frame
python -m benchmarks.interpolation streams CLIPS     decode --fps against interpolate
python -m benchmarks.interpolation sparsity CLIPS    the sparse mesh against the dense one
python -m benchmarks.interpolation picture           draws docs/figures/bam-interpolation.png
"""

import argparse
import io
import time
from dataclasses import replace
from fractions import Fraction
from functools import partial
from itertools import pairwise
from pathlib import Path

import cv2
import numpy as np

from mcwv.bitstream.cut.extract import extract
from mcwv.bitstream.cut.selection import Selection
from mcwv.codec.decoder.stream import decode
from mcwv.codec.dense.mesh.mesh import Sparsity
from mcwv.codec.encoder.stream import encode
from mcwv.codec.tools.interpolate import interpolate
from mcwv.codec.tools.interpolation_methods import METHODS
from mcwv.codec.vision.blending import blend
from mcwv.codec.vision.evidence import Reference
from mcwv.codec.vision.interval import Interval
from mcwv.codec.vision.pairs import estimate_pair
from mcwv.codec.vision.streaming import Prepared
from mcwv.codec.vision.sweep import SPARSE, bam
from mcwv.codec.vision.timing import luma_of
from mcwv.sequences.metrics import psnr
from mcwv.sequences.synthetic import synthetic
from mcwv.sequences.video import Video, read_video

FIGURES = Path(__file__).parents[1] / "docs" / "figures"
DENSE = Sparsity(largest=1, tolerance=0)


def clips(folder, frames):
    for path in sorted([*folder.glob("*.mkv"), *folder.glob("*.y4m")]):
        with read_video(path, frames=frames) as video:
            yield path.stem, video.format, list(video)


def sweep_cost(format, frames, pair, sparsity):
    """CPU seconds to build the meshes and view seven instants, and the middle picture's PSNR."""
    lumas = (luma_of(frame, format.bit_depth) for frame in frames[::2])
    interval = Interval(*lumas, pair.forward, pair.backward, None, None)
    references = Reference(frames[0], pair.forward), Reference(frames[2], pair.backward)
    start = time.process_time()
    prepared = Prepared(references, bam(interval, sparsity), bam(interval.reversed(), sparsity))
    views = [prepared.views(eighth / 8) for eighth in range(1, 8)]
    seconds = time.process_time() - start
    return seconds, psnr(frames[1][0], blend(references, views[3], 0.5, format)[0], format.peak)


def sparsity(folder):
    print(f"{'':16}time of dense   dB lost")
    rows = []
    for name, format, frames in clips(folder, 9):
        costs = []
        for three in frames[:3], frames[6:]:
            pair = estimate_pair(*(luma_of(frame, format.bit_depth) for frame in three[::2]))
            sweep_cost(format, three, pair, SPARSE)  # loads the kernels
            costs.append([sweep_cost(format, three, pair, each) for each in (DENSE, SPARSE)])
        dense, sparse = np.mean(costs, axis=0)
        rows.append((sparse[0] / dense[0], dense[1] - sparse[1]))
        print("{:16}{:13.2f}{:10.3f}".format(name, *rows[-1]))
    print("{:16}{:13.2f}{:10.3f}".format("mean", *np.mean(rows, axis=0)))


def timed(video):
    """The CPU seconds that a video takes to make, and its frames."""
    start = time.process_time()
    frames = list(video)
    return time.process_time() - start, frames


def restored_psnr(frames, restored, format):
    pairs = zip(frames[1::2], restored[1::2], strict=False)
    return np.mean([psnr(truth[0], frame[0], format.peak) for truth, frame in pairs])


def streams(folder):
    """Restore the first frames of each clip's half-rate cut. A stream beside a clip is reused."""
    print(f"{'':16}   decode  interpolate  time")
    rows = []
    list(interpolate(synthetic.Scene(64, 48).video(3), Fraction(60)))  # loads the kernels
    for name, format, frames in clips(folder, None):
        stream, cut = io.BytesIO(), io.BytesIO()
        if (path := folder / f"{name}.mcwv").exists():
            stream.write(path.read_bytes())
        else:
            encode(Video(format, frames[:]), stream)
        extract(io.BytesIO(stream.getvalue()), cut, Selection(fps=format.fps / 2, frames=14))
        halved, retimed = (
            partial(decode, selection=Selection(fps=fps), threads=1) for fps in (None, format.fps)
        )
        kept = Video(replace(format, fps=format.fps / 2), list(halved(io.BytesIO(cut.getvalue()))))
        ours, theirs = (
            timed(retimed(io.BytesIO(cut.getvalue()))),
            timed(interpolate(kept, format.fps, threads=1)),
        )
        rows.append([restored_psnr(frames[:13], run[1], format) for run in (ours, theirs)])
        rows[-1].append(ours[0] / theirs[0])
        print("{:16}{:9.2f}{:13.2f}{:6.2f}".format(name, *rows[-1]), flush=True)
    print("{:16}{:9.2f}{:13.2f}{:6.2f}".format("mean", *np.mean(rows, axis=0)))


def cross_faded(video):
    frames = list(video)
    for first, second in pairwise(frames):
        yield first
        yield (first[0] / 2 + second[0] / 2,)


def methods(folder):
    ways = {"fade": lambda video, fps: cross_faded(video)}
    ways |= {name: lambda video, fps, name=name: interpolate(video, fps, name) for name in METHODS}
    print(f"{'luma dB':16}" + "".join(f"{name:>8}" for name in ways))
    rows = []
    for name, format, frames in clips(folder, 9):
        halved = replace(format, fps=format.fps / 2)
        rows.append([])
        for way in ways.values():
            restored = list(way(Video(halved, frames[::2]), format.fps))
            rows[-1].append(restored_psnr(frames, restored, format))
        print(f"{name:16}" + "".join(f"{value:8.2f}" for value in rows[-1]), flush=True)
    print(f"{'mean':16}" + "".join(f"{value:8.2f}" for value in np.mean(rows, axis=0)))


def doubled(plane):
    return plane.repeat(2, axis=0).repeat(2, axis=1)


def restored_middle(world):
    """A cross-fade of frames 2 and 4, the interpolated frame 3, and its error."""
    format = world.video(1).format
    frames = [world.frame(time) for time in range(0, 8, 2)]
    middle = list(interpolate(Video(format, frames[:]), 2 * format.fps))[3][0].astype(int)
    return frames[1][0] / 2 + frames[2][0] / 2, middle, 128 + 2 * (middle - world.frame(3)[0])


def picture(_):
    world = synthetic.random_scene(160, 96, seed=3, objects=2, speed=3)
    panels = [doubled(plane // 4 * 4) for plane in restored_middle(world)]
    strip = np.hstack([np.pad(panel, 2, constant_values=255) for panel in panels])
    path, options = FIGURES / "bam-interpolation.png", [cv2.IMWRITE_PNG_COMPRESSION, 9]
    cv2.imwrite(str(path), strip.clip(0, 255).astype(np.uint8), options)


def main():
    tasks = {task.__name__: task for task in (methods, streams, sparsity, picture)}
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("task", choices=tasks)
    parser.add_argument("clips", type=Path, nargs="?")
    arguments = parser.parse_args()
    if arguments.task != "picture" and not arguments.clips:
        parser.error(f"{arguments.task} needs a folder of clips")
    tasks[arguments.task](arguments.clips)


if __name__ == "__main__":
    main()
