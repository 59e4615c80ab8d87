"""The figures of docs/bam.md and docs/interpolation.md.

python -m benchmarks.bam orders            prediction by trajectories of each order
python -m benchmarks.bam sparsity CLIPS    the sparse mesh against the dense one
python -m benchmarks.bam methods CLIPS     each way to restore every second frame
python -m benchmarks.bam pictures          draws docs/figures/bam-*.png
"""

import argparse
import io
import time
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import cv2
import numpy as np

from mcwv.bitstream.selection import Selection
from mcwv.codec.anchoring.mesh.mesh import Sparsity
from mcwv.codec.anchoring.mesh.view import foreground_ids
from mcwv.codec.decoder.stream import decode
from mcwv.codec.encoder.mesh.fit import segmented_base
from mcwv.codec.encoder.mesh.plan import choose_bases, predict_luma
from mcwv.codec.encoder.search.scene import SearchGroup
from mcwv.codec.encoder.stream import encode
from mcwv.codec.format1.anchoring.base import Subtree
from mcwv.codec.format1.anchoring.base_syntax import cost_in_bits
from mcwv.codec.runtime.workers import Workers
from mcwv.codec.temporal.hierarchy import Hierarchy
from mcwv.codec.tools.interpolate import interpolate
from mcwv.codec.tools.interpolation_methods import METHODS
from mcwv.codec.vision.blending import blend
from mcwv.codec.vision.pairs import estimate_pair
from mcwv.codec.vision.sweep import SPARSE, mesh_sweep
from mcwv.codec.vision.timing import luma_of
from mcwv.sequences import synthetic
from mcwv.sequences.metrics import psnr
from mcwv.sequences.video import Video, read_video
from tests.codec.anchoring.mesh.truth import TrueFlows

FIGURES = Path(__file__).parents[1] / "docs" / "figures"
GROUP = Hierarchy(8)
WHOLE_GROUP = Subtree(GROUP, GROUP.targets[0], GROUP.levels)
SLOPE = 30.0
DENSE = Sparsity(largest=1, tolerance=0)


def group_of(world, workers, order=2):
    luma = [world.frame(t)[0].astype(np.float32) - 128 for t in range(GROUP.frames)]
    gains = np.ones(GROUP.frames)
    return SearchGroup(luma, GROUP, TrueFlows(world), SLOPE, gains, workers, motion_order=order)


def accelerating(seed):
    """A random scene whose objects accelerate by half a pixel a frame squared."""
    world, random = synthetic.random_scene(320, 192, seed=seed), np.random.default_rng(seed)
    bodies = []
    for body in world.bodies:
        angle = random.uniform(0, 2 * np.pi)
        path = replace(body.trajectory, acceleration=(np.cos(angle) / 2, np.sin(angle) / 2))
        bodies.append(replace(body, trajectory=path))
    return replace(world, bodies=tuple(bodies))


def prediction(scene, bases):
    """The bases' mean luma PSNR over the two-sided targets, and their bytes."""
    base_fields = {t: base.base_field(base.mesh(), t) for base in bases for t in base.span.targets}
    pictures = {
        t.frame: predict_luma(scene, t, base_field)
        for t, base_field in base_fields.items()
        if t.right
    }
    quality = np.mean([psnr(scene.luma[frame], picture) for frame, picture in pictures.items()])
    return quality, sum(map(cost_in_bits, bases)) / 8


def orders(_):
    print("order   one base: dB  bytes   chosen bases: dB  bytes")
    with Workers() as workers:
        for order in 1, 2, 3:
            scenes = [group_of(accelerating(seed), workers, order) for seed in range(6)]
            one = [prediction(s, [segmented_base(s, WHOLE_GROUP, SLOPE)]) for s in scenes]
            chosen = [prediction(s, choose_bases(s)) for s in scenes]
            figures = (*np.mean(one, axis=0), *np.mean(chosen, axis=0))
            print("{:5}{:15.2f}{:7.0f}{:19.2f}{:7.0f}".format(order, *figures))


def clips(folder, frames):
    for path in sorted([*folder.glob("*.mkv"), *folder.glob("*.y4m")]):
        with read_video(path, frames=frames) as video:
            yield path.stem, video.format, list(video)


def sweep_cost(format, frames, pair, sparsity):
    """CPU seconds to build a mesh and view it at seven instants, and the middle picture's PSNR."""
    flow = pair.forward
    start = time.process_time()
    sweep = mesh_sweep(flow.vectors, np.zeros_like(flow.vectors), -flow.doubt, sparsity)
    views = [sweep(eighth / 8) for eighth in range(1, 8)]
    seconds = time.process_time() - start
    picture = blend((frames[0], frames[2]), [views[3]], 0.5, format)
    return seconds, psnr(frames[1][0], picture[0], format.peak)


def sparsity(folder):
    print(f"{'':16}time of dense   dB lost")
    rows = []
    for name, format, frames in clips(folder, 15):
        costs = []
        for three in frames[:3], frames[6:9], frames[12:]:
            pair = estimate_pair(*(luma_of(frame, format.bit_depth) for frame in three[::2]))
            sweep_cost(format, three, pair, SPARSE)  # loads the kernels
            costs.append([sweep_cost(format, three, pair, each) for each in (DENSE, SPARSE)])
        dense, sparse = np.mean(costs, axis=0)
        rows.append((sparse[0] / dense[0], dense[1] - sparse[1]))
        print("{:16}{:13.2f}{:10.3f}".format(name, *rows[-1]))
    print("{:16}{:13.2f}{:10.3f}".format("mean", *np.mean(rows, axis=0)))


def decoded_at(video, fps):
    stream = io.BytesIO()
    encode(video, stream)
    return decode(io.BytesIO(stream.getvalue()), Selection(fps=fps))


def cross_faded(video):
    frames = list(video)
    for first, second in pairwise(frames):
        yield first
        yield (first[0] / 2 + second[0] / 2,)


def methods(folder):
    ways = {"fade": lambda video, fps: cross_faded(video), "decode": decoded_at}
    ways |= {name: lambda video, fps, name=name: interpolate(video, fps, name) for name in METHODS}
    print(f"{'luma dB':16}" + "".join(f"{name:>8}" for name in ways))
    rows = []
    for name, format, frames in clips(folder, 17):
        halved = replace(format, fps=format.fps / 2)
        rows.append([])
        for way in ways.values():
            restored = list(way(Video(halved, frames[::2]), format.fps))
            pairs = zip(frames[1::2], restored[1::2], strict=False)
            rows[-1].append(np.mean([psnr(a[0], b[0], format.peak) for a, b in pairs]))
        print(f"{name:16}" + "".join(f"{value:8.2f}" for value in rows[-1]), flush=True)
    print(f"{'mean':16}" + "".join(f"{value:8.2f}" for value in np.mean(rows, axis=0)))


def wireframe(mesh, positions, luma):
    """The sides of the foreground triangles over a picture, at twice its size."""
    shape = (2 * luma.shape[0], 2 * luma.shape[1])
    ids = foreground_ids(replace(mesh, vertices=2 * mesh.vertices), 2 * positions + 0.5, shape)
    sides = (np.roll(ids, 1, axis=0) != ids) | (np.roll(ids, 1, axis=1) != ids)
    return np.where(sides, 0, doubled(luma // 16 * 8 + 180))


def doubled(plane):
    return plane.repeat(2, axis=0).repeat(2, axis=1)


def restored_middle(world):
    """A cross-fade of frames 2 and 4, the interpolated frame 3, and its error."""
    format = world.video(1).format
    frames = [world.frame(time) for time in range(0, 8, 2)]
    middle = list(interpolate(Video(format, frames[:]), 2 * format.fps))[3][0].astype(int)
    return frames[1][0] / 2 + frames[2][0] / 2, middle, 128 + 2 * (middle - world.frame(3)[0])


def pictures(_):
    world = synthetic.random_scene(160, 96, seed=3, objects=2, speed=3)
    with Workers() as workers:
        scene = group_of(world, workers)
    base, target = segmented_base(scene, WHOLE_GROUP, SLOPE), GROUP.targets[1]
    mesh = base.mesh()
    base_field = base.base_field(mesh, target)
    residual = scene.luma[target.frame] - predict_luma(scene, target, base_field)
    strips = {
        "mesh": [wireframe(mesh, base.mapped(mesh, t), scene.luma[t]) for t in (0, 7)],
        "base-field": [
            doubled(plane)
            for plane in (
                128 + 12 * base_field.vectors[0, ..., 0],
                255 * base_field.left_share,
                128 + residual // 4 * 8,
            )
        ],
        "interpolation": [doubled(plane // 4 * 4) for plane in restored_middle(world)],
    }
    FIGURES.mkdir(exist_ok=True)
    for name, panels in strips.items():
        strip = np.hstack([np.pad(panel, 2, constant_values=255) for panel in panels])
        options = [cv2.IMWRITE_PNG_COMPRESSION, 9]
        cv2.imwrite(str(FIGURES / f"bam-{name}.png"), strip.clip(0, 255).astype(np.uint8), options)


def main():
    tasks = {task.__name__: task for task in (orders, sparsity, methods, pictures)}
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("task", choices=tasks)
    parser.add_argument("clips", type=Path, nargs="?")
    arguments = parser.parse_args()
    if arguments.task in ("sparsity", "methods") and not arguments.clips:
        parser.error(f"{arguments.task} needs a folder of clips")
    tasks[arguments.task](arguments.clips)


if __name__ == "__main__":
    main()
