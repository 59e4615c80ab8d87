"""Every figure of docs/analysis.md.

    python -m benchmarks.analysis CLIP_FOLDER [PART ...] [--frames N]

The folder holds the clips as .mkv files, parkour.mp4, car-shadow-masks/ and parkour-masks/.
"""

import argparse
import resource
import subprocess
import tempfile
from functools import cache
from pathlib import Path

import numpy as np

from benchmarks import analysis_synthesis as synthesis
from benchmarks.analysis_synthesis import ffmpeg, mcwv, row
from mcwv.sequences.masks import read_mask
from mcwv.sequences.synthetic.synthetic import random_scene
from mcwv.sequences.video import write_video
from tests.cli.process import PROGRAM
from tests.codec.vision.fields import CAMERAS, PUBLISHED, SCENARIOS, f_measure, mean_snr

SCENES, SCENE_FRAMES = 4, 9
CODECS = {"H.264": ("-c:v libx264 -crf 23", "mp4"), "MPEG-4": ("-c:v mpeg4 -q:v 4", "avi")}


def camera(*_):
    """SNR in dB in scenarios 1 to 4: of a run of frames, of each alone, and Chen's SEG_LS."""
    for name, m in CAMERAS.items():
        run, alone = ([mean_snr(m, *s, alone=alone) for s in SCENARIOS] for alone in (False, True))
        row(
            name,
            *(" ".join(f"{v:.1f}" for v in values) for values in (run, alone, PUBLISHED[name])),
        )


def segmentation(clips, frames, scratch):
    """Mean F-measure: MRF on blocks, k-means on blocks, and MRF with refined outlines."""
    for clip in clips / "car-shadow.mkv", clips / "parkour.mp4":
        folder, name = clips / f"{clip.stem}-masks", clip.stem
        masks = [read_mask(folder, i) for i, _ in enumerate(folder.glob("*.png"))][:frames]
        row(f"{name}, mcwv", *_scores(_stream(clip, frames, scratch), "coded", masks, scratch))
        for codec, (options, suffix) in CODECS.items():
            ffmpeg(clip, options, path := scratch / f"{name}.{suffix}")
            row(f"{name}, {codec}", *_scores(path, "coded", masks, scratch))
        row(f"{name}, estimated", *_scores(clip, "estimated", masks, scratch))
    coded, plain = [], []
    for seed in range(SCENES):
        scene, path = random_scene(352, 288, seed=seed), scratch / f"scene{seed}.y4m"
        write_video(path, scene.video(SCENE_FRAMES))
        labels = [scene.labels(frame) for frame in range(SCENE_FRAMES)]
        coded.append(_scores(_stream(path, None, scratch), "coded", labels, scratch))
        plain.append(_scores(path, "estimated", labels, scratch))
    row("synthetic, mcwv", *np.mean(coded, axis=0))
    row("synthetic, estimated", *np.mean(plain, axis=0))


def speed(clips, frames, scratch):
    """CPU seconds for a whole command, the least of three: analyze, then decode."""
    stream = _stream(clips / "car-shadow.mkv", frames, scratch)
    commands = ["analyze", stream], ["decode", stream, "-o", "-", "-q"]
    row("car-shadow", *np.min([[_seconds(each) for each in commands] for _ in range(3)], axis=0))


PARTS = {
    "camera": camera,
    "segmentation": segmentation,
    "speed": speed,
    "prediction": synthesis.prediction,
    "groups": synthesis.lost_groups,
    "layers": synthesis.lost_layers,
    "upscaling": synthesis.upscaling,
}


@cache
def _stream(clip, frames, scratch):
    path = scratch / f"{clip.stem}.mcwv"
    mcwv("encode", clip, "-o", path, *(("--frames", frames) if frames else ()))
    return path


def _scores(path, motion, masks, scratch):
    scores, folder = [], scratch / "masks"
    for option in "--method=mrf", "--method=kmeans", "--refine":
        mcwv("analyze", path, option, "--motion", motion, "--frames", len(masks), "--masks", folder)
        scores.append(np.mean([f_measure(read_mask(folder, i), m) for i, m in enumerate(masks)]))
    return scores


def _seconds(arguments):
    before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    subprocess.run([*PROGRAM, *arguments], stdout=subprocess.DEVNULL, check=True)
    return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("clips", type=Path)
    parser.add_argument("parts", nargs="*", help=f"any of: {', '.join(PARTS)}")
    parser.add_argument("--frames", type=int, help="take only the first frames of each clip")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        for name in options.parts or PARTS:
            print(f"\n{name}: {PARTS[name].__doc__}")
            PARTS[name](options.clips, options.frames, Path(scratch))


if __name__ == "__main__":
    main()
