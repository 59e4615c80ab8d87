"""The anchorings compared, as the tables of docs/anchoring.md.

    python -m benchmarks.anchorings [--table true|estimated|clips] [CLIP ...]

Each figure is a BD-rate against `target`, so lower is better. A video is encoded once, at the rate
that `target` needs for TOP_PSNR, and cut to four rates. PSNR weighs the planes 6:1:1.
"""

import argparse
import io
import tempfile
import time
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from unittest import mock

import numpy as np

from benchmarks.traditional import decode_traditional, encode_traditional
from mcwv.bitstream.model import AnchoringMode
from mcwv.bitstream.selection import Selection
from mcwv.codec.decoder.stream import decode
from mcwv.codec.encoder.anchoring.reference import encode_spans
from mcwv.codec.encoder.motion import ANCHORING_SEARCHES
from mcwv.codec.encoder.settings import Settings
from mcwv.codec.encoder.stream import encode
from mcwv.codec.format1.anchoring.biha import Biha
from mcwv.codec.format1.anchoring.foha import Foha
from mcwv.codec.format1.anchoring.schemes import ANCHORINGS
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

# Columns that no option selects: the anchoring that each stands in for, its search and its decoder.
BIHA, FOHA = AnchoringMode.BIHA, AnchoringMode.FOHA
smooth_spans = partial(encode_spans, breakpoints=False)
STAND_INS = {
    "traditional": (BIHA, encode_traditional, decode_traditional),
    "biha, no breakpoints": (BIHA, partial(smooth_spans, Biha()), ANCHORINGS[BIHA]),
    "foha, no breakpoints": (FOHA, partial(smooth_spans, Foha()), ANCHORINGS[FOHA]),
}
PLAIN = ["target", "biha", "foha", "bam"]


def encoded(format, frames, **settings):
    stream = io.BytesIO()
    encode(Video(format, list(frames)), stream, Settings(threads=1, **settings))
    return stream.getvalue()


def top_rate(format, frames, **settings):
    stream = encoded(format, frames, anchoring="target", target_psnr=TOP_PSNR, **settings)
    return int(8 * len(stream) * format.fps / len(frames))


@contextmanager
def anchoring_for(column):
    """The value of `--anchoring` that makes a column, while any stand-in is in the tables."""
    if column not in STAND_INS:
        yield column
        return
    mode, search, decoder = STAND_INS[column]
    with (
        mock.patch.dict(ANCHORING_SEARCHES, {mode: search}),
        mock.patch.dict(ANCHORINGS, {mode: decoder}),
    ):
        yield mode.value


def curve(format, frames, top, column, **settings):
    """(rate, PSNR) at each cut, and CPU microseconds a luma pixel to encode and to decode."""
    points = []
    with anchoring_for(column) as anchoring:
        start = time.process_time()
        stream = encoded(format, frames, bitrate=top, anchoring=anchoring, **settings)
        middle = time.process_time()
        for rate in (int(top * cut) for cut in CUTS):
            decoded = decode(io.BytesIO(stream), Selection(bitrate=rate), threads=1)
            quality = [frame_psnr(a, b, format.peak) for a, b in zip(frames, decoded, strict=True)]
            points.append((rate, float(np.mean(quality))))
    seconds = np.array([middle - start, (time.process_time() - middle) / len(CUTS)])
    return points, 1e6 * seconds / (len(frames) * frames[0][0].size)


def compare(video, columns, **settings):
    """Each column's curve and speeds."""
    format, frames = video.format, list(video)
    top = top_rate(format, frames, **settings)
    return {column: curve(format, frames, top, column, **settings) for column in columns}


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


def clip_rows(columns, clips):
    for clip in clips:
        with read_video(str(clip)) as video:
            yield clip.stem, compare(video, columns)


def print_table(title, columns, rows):
    def line(name, cells):
        print("|", " | ".join([name, *cells]), "|", flush=True)

    def rates(results, column, rival="target"):
        return [bd_rate(result[rival][0], result[column][0]) for result in results]

    def cells(results):
        return ["0", *(f"{np.mean(rates(results, column)):+.1f}%" for column in columns[1:])]

    print(f"\n{title}\n")
    line("", columns)
    line("---", ["---:"] * len(columns))
    results = []
    for name, result in rows:
        line(name, cells([result]))
        results.append(result)
    line("**Mean**", [f"**{cell}**" for cell in cells(results)])
    if "traditional" in columns:
        means = (np.mean(rates(results, column, "traditional")) for column in columns)
        line("Mean against traditional", [f"{mean:+.1f}%" for mean in means])
    speeds = np.mean([[result[column][1] for column in columns] for result in results], axis=0)
    for verb, each in zip(("Encode", "Decode"), speeds.T, strict=True):
        line(f"{verb}, µs a pixel", [f"{speed:.2f}" for speed in each])


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--table", choices=["true", "estimated", "clips"], help="only this one")
    parser.add_argument("clips", nargs="*", type=Path)
    arguments = parser.parse_args()
    for regions in "off", "overlapped":  # keeps loading kernels out of the times
        compare(random_scene(96, 96).video(5), PLAIN, regions=regions)
    if arguments.table in (None, "true"):
        columns = [*PLAIN, *STAND_INS]
        print_table("True motion, regions off", columns, synthetic_rows(columns, given=True))
    if arguments.table in (None, "estimated"):
        print_table("Estimated motion, regions off", PLAIN, synthetic_rows(PLAIN, given=False))
    if arguments.table in (None, "clips") and arguments.clips:
        columns = [*PLAIN, "none"]
        print_table("Clips, default settings", columns, clip_rows(columns, arguments.clips))


if __name__ == "__main__":
    main()
