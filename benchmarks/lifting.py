"""The temporal filters and Puzzle compared, as the tables of docs/lifting.md.

    python -m benchmarks.lifting [CLIP_FOLDER] [--only TABLE ...] [--figure FILE]

Without a folder, only the synthetic scenes are measured. Everything is coded with `--anchoring
none`, and `--regions blocks` unless a row says otherwise. Each stream is cut to every rate.
"""

import argparse
import io
import tempfile
from fractions import Fraction
from pathlib import Path
from unittest import mock

import numpy as np
from PIL import Image

from mcwv.codec import api
from mcwv.codec.encoder.lookahead.lookahead_model import LookaheadModel
from mcwv.sequences.metrics import bd_rate, frame_psnr, psnr
from mcwv.sequences.synthetic.synthetic import Body, Box, Ellipse, Scene, Trajectory
from tests.codec.motion.puzzle.clips import (
    Clip,
    centred_luma,
    classical_high_pass,
    coded_high_pass,
    write_masks,
)

# The rates and temporal levels of the paper on the uniform filter.
RATES = (512_000, 768_000, 1_024_000, 1_536_000)
LEVELS = {"tempete": 4, "mobile": 5, "foreman": 4}
PUZZLE_RATES = {"flower": 1_600_000, "car-shadow": 2_000_000}
FILTERS = {"plain 5/3": "5/3", "uniform": "uniform", "Haar": "haar"}


def rigid_scene(object_velocity, background_velocity):
    body = Body(Ellipse(52, 66), Trajectory((150, 136), object_velocity))
    return Scene(352, 288, Trajectory(velocity=background_velocity), (body,), seed=1)


RIGID_SCENES = {
    "whole pixels": rigid_scene((4, 2), (-3, 1)),
    "fractions": rigid_scene((4.3, 1.6), (-2.7, 0.8)),
}
CROSSING = Scene(
    320,
    240,
    Trajectory(velocity=(-1.2, 0.3)),
    (
        Body(Box(38, 50), Trajectory((70, 120), (2.6, 0.2), spin=0.006)),
        Body(Ellipse(36, 30), Trajectory((250, 90), (-1.5, 1.4))),
    ),
    seed=3,
)


def luma_psnr(source, decoded):
    return psnr(source[0], decoded[0])


def at_most(levels):
    """Leave coarser levels unpredicted. Their frames serve both sides, as in a sliding window."""
    return mock.patch.object(
        LookaheadModel,
        "unpredicted",
        lambda model, _: frozenset(t.frame for t in model.hierarchy.targets if t.level > levels),
    )


def line(*cells):
    print("|", " | ".join(cells), "|", flush=True)


def heading(title, *columns):
    print(f"\n{title}\n")
    line(*columns)
    line("---", *["---:"] * (len(columns) - 1))


def filter_tables(folder):
    for name, levels in LEVELS.items():
        clip, plain = Clip.named(folder, name), None
        heading(f"{name}, {levels} levels", "Y dB", *(f"{r // 1000}k" for r in RATES), "BD-rate")
        for row, lifting in FILTERS.items():
            with at_most(levels):
                curve = clip.curve(
                    clip.encoded(bitrate=RATES[-1], lifting=lifting), RATES, luma_psnr
                )
            plain = plain or curve
            line(row, *(f"{db:.2f}" for _, db in curve), f"{bd_rate(plain, curve):+.1f}%")


def default_table(folder):
    heading("Uniform against plain, at the encoder's own depth", "", "blocks", "overlapped")
    for name in LEVELS:
        clip, cells = Clip.named(folder, name), []
        for regions in "blocks", "overlapped":
            streams = (
                clip.encoded(bitrate=RATES[-1], regions=regions, lifting=lifting)
                for lifting in ("5/3", "uniform")
            )
            cells.append(f"{bd_rate(*(clip.curve(s, RATES, luma_psnr) for s in streams)):+.1f}%")
        line(name, *cells)


def connection_table(folder):
    clip = Clip.named(folder, "foreman")
    heading("foreman, connections in %", "", "0", "1", "more")
    for lifting in "uniform", "5/3":
        with at_most(LEVELS["foreman"]):
            stream = clip.encoded(bitrate=RATES[-1], lifting=lifting)
        for level, counts in api.info(io.BytesIO(stream), connections=True).connections.items():
            line(f"{lifting}, level {level}", *(f"{100 * n / sum(counts):.2f}" for n in counts))


def puzzle_table(folder):
    heading("Puzzle against blocks", "", "BD-rate", "motion bytes", "those of blocks")
    for name, top in PUZZLE_RATES.items():
        clip, rates = Clip.named(folder, name), [top // 8, top // 4, top // 2, top]
        masks, blocks = folder / f"{name}-masks", clip.encoded(bitrate=top)
        anchor = clip.curve(blocks, rates, frame_psnr)
        rows = {name: None} | ({f"{name}, given masks": masks} if masks.is_dir() else {})
        for row, masks in rows.items():
            stream = clip.encoded(bitrate=top, regions="puzzle", masks_dir=masks)
            sizes = (str(api.info(io.BytesIO(each)).motion_bytes) for each in (stream, blocks))
            line(row, f"{bd_rate(anchor, clip.curve(stream, rates, frame_psnr)):+.1f}%", *sizes)


def entropy(planes):
    chances = np.unique(np.rint(planes), return_counts=True)[1] / np.size(planes)
    return -np.sum(chances * np.log2(chances))


def energy_table(_):
    heading("A rigid object, high-pass frames", "", "energy", "ratio", "entropy, bits", "motion, B")
    for name, scene in RIGID_SCENES.items():
        clip = Clip(scene.video(9))
        luma = centred_luma(clip)
        rows = {"16×16 blocks": (classical_high_pass(luma), "")}
        with tempfile.TemporaryDirectory() as folder:
            masks = write_masks(folder, scene, len(luma))
            for row, settings in {
                "`blocks`": {},
                "`puzzle`": {"regions": "puzzle"},
                "`puzzle --masks`": {"regions": "puzzle", "masks_dir": masks},
            }.items():
                stream = clip.encoded(lossless=True, **settings)
                size = api.info(io.BytesIO(stream)).motion_bytes
                rows[row] = coded_high_pass(luma, stream), str(size)
        classical = np.square(rows["16×16 blocks"][0]).mean()
        for row, (planes, size) in rows.items():
            energy = np.square(planes).mean()
            figures = f"{energy:.2f}", f"{classical / energy:.1f}", f"{entropy(planes):.2f}"
            line(f"{name}: {row}", *figures, size)


def low_pass_pair(clip):
    """Frame 16's level-4 low-pass luma by plain 5/3 and by uniform, over 4 × its change."""
    columns, sixteenth = [], api.Selection(fps=clip.format.fps * Fraction(1, 16))
    for lifting in "5/3", "uniform":
        with at_most(4):
            stream = io.BytesIO(clip.encoded(lifting=lifting, lossless=True))
        low = list(api.decode(stream, sixteenth))[1][0].astype(int)
        change = low - clip.frames[16][0]
        print(f"{lifting}: {psnr(low, clip.frames[16][0]):.1f} dB against the source frame")
        columns += [np.pad(np.vstack([low, 128 + 4 * change]), 2, constant_values=255)]
    return Image.fromarray(np.hstack(columns).clip(0, 255).astype(np.uint8))


TABLES = {
    "energy": energy_table,
    "filters": filter_tables,
    "defaults": default_table,
    "connections": connection_table,
    "puzzle": puzzle_table,
}


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path, nargs="?")
    parser.add_argument("--only", nargs="*", choices=TABLES, default=TABLES)
    parser.add_argument("--figure", type=Path, help="write the low-pass frames here")
    arguments = parser.parse_args()
    if arguments.figure:
        low_pass_pair(Clip(CROSSING.video(33))).save(arguments.figure, optimize=True)
    for name in arguments.only:
        if arguments.folder or name == "energy":
            TABLES[name](arguments.folder)


if __name__ == "__main__":
    main()
