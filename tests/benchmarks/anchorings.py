"""The anchorings compared, as the tables of docs/anchorings.md.

    python -m tests.benchmarks.anchorings [CLIP_FOLDER]

Each figure is a BD-rate against `target`, so lower is better. A video is encoded once, at the rate
that `target` needs for TOP_PSNR, and cut to four rates. PSNR weighs the planes 6:1:1.
"""

import io
import sys
import tempfile
import time
from pathlib import Path
from unittest import mock

import numpy as np

from mcwv.bitstream.model import AnchoringMode
from mcwv.bitstream.selection import Selection
from mcwv.codec.anchoring.biha import Biha
from mcwv.codec.anchoring.foha import Foha
from mcwv.codec.anchoring.schemes import ANCHORINGS
from mcwv.codec.decoder import decode
from mcwv.codec.encoder import encode
from mcwv.codec.settings import Settings
from mcwv.sequences.flo import flow_path, write_flo
from mcwv.sequences.metrics import bd_rate, frame_psnr
from mcwv.sequences.synthetic import (
    Body,
    Box,
    Ellipse,
    Scene,
    Trajectory,
    flow_pairs,
    random_scene,
)
from mcwv.sequences.video import Video, read_video

TOP_PSNR = 38
CUTS = (1, 1 / 2, 1 / 4, 1 / 8)
WIDTH, HEIGHT, FRAMES, GOP = 320, 240, 16, 8
CENTRE = (WIDTH / 2, HEIGHT / 2)


def scene(background, *bodies, seed):
    return Scene(WIDTH, HEIGHT, background, tuple(Body(*body) for body in bodies), seed)


SCENES = {
    "translation": scene(
        Trajectory(),
        (Ellipse(44, 36), Trajectory((80, 80), velocity=(3.3, 0.7))),
        (Box(36, 30), Trajectory((240, 170), velocity=(-2.4, -1.1))),
        seed=1,
    ),
    "fast background": scene(
        Trajectory(velocity=(3.6, 0.4)),
        (Ellipse(60, 50), Trajectory(CENTRE, velocity=(0.4, -0.3))),
        seed=2,
    ),
    "acceleration": scene(
        Trajectory(velocity=(-0.6, 0.2), acceleration=(0.05, 0)),
        (Ellipse(40, 40), Trajectory((70, 130), velocity=(3, -2.5), acceleration=(0, 0.35))),
        (Box(30, 40), Trajectory((250, 90), velocity=(0, 1), acceleration=(-0.3, 0))),
        seed=3,
    ),
    "rotation and zoom": scene(
        Trajectory(CENTRE, zoom=0.004),
        (Box(48, 40), Trajectory((100, 110), velocity=(1.5, 0.5), spin=0.02)),
        (Ellipse(38, 30), Trajectory((240, 140), velocity=(-0.5, -2), zoom=0.012)),
        seed=4,
    ),
    "crossing": scene(
        Trajectory(velocity=(0.5, 0.3)),
        (Box(45, 38), Trajectory((110, 110), velocity=(3.5, 0.4))),
        (Ellipse(40, 46), Trajectory((205, 135), velocity=(-2.3, -0.6))),
        seed=5,
    ),
    "five objects": random_scene(WIDTH, HEIGHT, seed=6, objects=5, speed=2.5),
}

# A column's anchoring, and what stands in for that anchoring's usual scheme.
COLUMNS = {
    "biha": ("biha", {}),
    "foha": ("foha", {}),
    "bam": ("bam", {}),
    "biha, no breakpoints": ("biha", {AnchoringMode.BIHA: Biha(breakpoints=False)}),
    "foha, no breakpoints": ("foha", {AnchoringMode.FOHA: Foha(breakpoints=False)}),
}


def encoded(format, frames, **settings):
    stream = io.BytesIO()
    encode(Video(format, list(frames)), stream, Settings(threads=1, **settings))
    return stream.getvalue()


def top_rate(format, frames, **settings):
    stream = encoded(format, frames, anchoring="target", target_psnr=TOP_PSNR, **settings)
    return int(8 * len(stream) * format.fps / len(frames))


def curve(format, frames, top, **settings):
    """(rate, PSNR) at each cut, and the encoder's CPU microseconds a luma pixel."""
    start = time.process_time()
    stream = encoded(format, frames, bitrate=top, **settings)
    speed = 1e6 * (time.process_time() - start) / (len(frames) * frames[0][0].size)
    points = []
    for cut in CUTS:
        decoded = decode(io.BytesIO(stream), Selection(bitrate=int(top * cut)), postfilter=False)
        quality = [frame_psnr(a, b, format.peak) for a, b in zip(frames, decoded, strict=True)]
        points.append((top * cut, float(np.mean(quality))))
    return points, speed


def compare(video, columns, **settings):
    """Each column's BD-rate and speed, with `target` first."""
    format, frames = video.format, list(video)
    top = top_rate(format, frames, **settings)
    anchor, speed = curve(format, frames, top, anchoring="target", **settings)
    figures = [(0.0, speed)]
    for anchoring, stand_in in columns.values():
        with mock.patch.dict(ANCHORINGS, stand_in):
            points, speed = curve(format, frames, top, anchoring=anchoring, **settings)
        figures.append((bd_rate(anchor, points), speed))
    return figures


def write_flows(world, folder):
    for pair in flow_pairs(FRAMES, GOP):
        write_flo(flow_path(folder, *pair), world.flow(*pair), overwrite=True)


def synthetic_rows(columns, given):
    for name, world in SCENES.items():
        with tempfile.TemporaryDirectory() as folder:
            if given:
                write_flows(world, folder)
            settings = {"gop": GOP, "regions": "off", "flow_dir": Path(folder) if given else None}
            yield name, compare(world.video(FRAMES), columns, **settings)


def clip_rows(columns, folder):
    for clip in sorted(path for path in folder.iterdir() if path.suffix in (".y4m", ".mkv")):
        with read_video(str(clip)) as video:
            yield clip.stem, compare(video, columns)


def print_table(title, columns, rows):
    def line(name, cells):
        print("|", " | ".join([name, *cells]), "|", flush=True)

    print(f"\n{title}\n")
    line("", ["target", *columns])
    line("---", ["---:"] * (1 + len(columns)))
    table = []
    for name, figures in rows:
        line(name, [f"{rate:+.1f}%" if rate else "0" for rate, _ in figures])
        table.append(figures)
    means = np.mean(table, axis=0)
    line("**mean**", [f"**{rate:+.1f}%**" if rate else "0" for rate, _ in means])
    line("encode, µs a pixel", [f"{speed:.1f}" for _, speed in means])


def main(arguments):
    columns = {name: c for name, c in COLUMNS.items() if AnchoringMode(c[0]) in ANCHORINGS}
    plain = {name: column for name, column in columns.items() if not column[1]}
    warm_up = random_scene(64, 64).video(4)
    compare(warm_up, plain)
    print_table("True motion, regions off", columns, synthetic_rows(columns, given=True))
    print_table("Estimated motion, regions off", columns, synthetic_rows(columns, given=False))
    for folder in arguments:
        print_table("Clips, default settings", plain, clip_rows(plain, Path(folder)))


if __name__ == "__main__":
    main(sys.argv[1:])
