"""Rate and distortion beside x264, x265 and SVT-AV1, for every clip in a folder.

    python -m benchmarks.rd CLIPS [--tables rates,ladder,lossless,seams] [--plot FILE]
                                        [--keyint 250] [--encode='--preset slow']

The peers encode each clip at four qualities. mcwv encodes it once, at the highest of x264's rates,
and each of its points is a cut of that stream to the size of one of x264's files. `--keyint` is
the peers' key interval: 64 by default, which suits short clips, and 250 is their usual one.

`rates` gives BD-rates by the 6:1:1 PSNR, by luma PSNR and by VMAF. Its last column is the least
lead, at any of the four rates, of mcwv's worst frame over x264's worst, in luma.

`seams` gives the largest step in PSNR, at any of the four rates, into the first frame of one of
mcwv's groups and into one of x265's key frames. A step at a scene cut does not show, so the
columns "in a scene" leave out the cuts that ffmpeg finds in the source.
"""

import argparse
import math
import shlex
import tempfile
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache, cached_property
from pathlib import Path

import numpy as np

from benchmarks.programs import (
    KEYINT,
    PEERS,
    ffmpeg,
    key_frames,
    mcwv,
    peer,
    print_table,
    scene_cuts,
    to_y4m,
    vmaf,
)
from mcwv.codec import api
from mcwv.sequences.metrics import bd_rate

SUFFIXES = {".y4m", ".mkv", ".mp4", ".mov", ".webm", ".avi"}
# What a plane that is exact counts for, in dB.
EXACT = 78.0
MEASURES = {"psnr": "PSNR", "luma": "luma", "vmaf": "VMAF"}


@dataclass(frozen=True)
class Point:
    size: int
    frames: np.ndarray  # the PSNR of each
    lumas: np.ndarray  # that of each one's luma
    starts: list[int]  # the first frame of each group
    vmaf: float

    @property
    def psnr(self):
        return self.frames.mean()

    @property
    def luma(self):
        return self.lumas.mean()

    def steps(self, skipped=()):
        """The change in PSNR across each seam, but for those at the frames `skipped`."""
        seams = (start for start in self.starts[1:] if start not in skipped)
        return [abs(self.frames[seam] - self.frames[seam - 1]) for seam in seams]


class Clip:
    """A Y4M file, with its measurements as they are asked for."""

    def __init__(self, path, options, perceptual=True, keyint=KEYINT):
        self.path, self.options, self.perceptual, self.keyint = path, options, perceptual, keyint
        self.peer = cache(self._peer_points)
        with api.read_video(path) as video:
            self.format, self.seconds = video.format, float(video.length / video.format.fps)

    @property
    def x264(self):
        return self.peer("x264")

    @cached_property
    def master(self):
        return self.encoded(self.path.with_suffix(".mcwv"))

    @cached_property
    def mcwv(self):
        return self.cuts(self.master)

    def encoded(self, path, *options):
        """`path`, once it holds this clip at the highest of x264's rates."""
        rate = int(8 * self.x264[0].size / self.seconds)
        mcwv("encode", self.path, "-o", path, "--bitrate", rate, *self.options, *options)
        return path

    def cuts(self, master, *selection):
        """Cuts of `master` that give this clip, at the sizes of x264's files."""
        cut, decoded, points = self.path.with_name("cut"), self.path.with_name("out.y4m"), []
        for point in self.x264:
            mcwv("extract", master, "-o", cut, "--bytes", point.size, *selection)
            mcwv("decode", cut, "-o", decoded)
            starts = [group.position for group in api.info(cut).groups]
            points.append(self._point(cut, decoded, starts))
        return points

    def _peer_points(self, name):
        stream, decoded, points = self.path.with_name(name), self.path.with_name("out.y4m"), []
        for crf in PEERS[name].crfs:
            peer(name, crf, self.path, stream, self.keyint)
            to_y4m(stream, decoded)
            points.append(self._point(stream, decoded, key_frames(stream)))
        return points

    def _point(self, stream, decoded, starts):
        with api.read_video(self.path) as source, api.read_video(decoded) as test:
            found = api.compare(source, test)
        planes = np.minimum([frame.plane_psnr for frame in found.frames], EXACT)
        return Point(
            stream.stat().st_size,
            np.average(planes, axis=1, weights=(6, 1, 1)),
            planes[:, 0],
            starts,
            vmaf(self.path, decoded) if self.perceptual else math.nan,
        )


@contextmanager
def copied_clips(folder, options, parser, perceptual=True, keyint=KEYINT):
    """A folder's clips by name, as Y4M files in a temporary folder."""
    paths = sorted(path for path in folder.glob("*") if path.suffix.lower() in SUFFIXES)
    if not paths:
        parser.error(f"{folder} holds no clip ending in {', '.join(sorted(SUFFIXES))}")
    with tempfile.TemporaryDirectory() as scratch:
        clips = {}
        for number, path in enumerate(paths):
            to_y4m(path, copy := Path(scratch, f"{number}.y4m"))
            name = path.name if path.stem in clips else path.stem
            clips[name] = Clip(copy, options, perceptual, keyint)
        yield clips


def extra_rate(theirs, ours, metric):
    try:
        return bd_rate(*([(p.size, getattr(p, metric)) for p in curve] for curve in (theirs, ours)))
    except api.McwvError:  # the curves share no quality
        return math.nan


def with_mean(clips, measure, formats):
    rows = []
    for name, clip in clips.items():
        rows.append(measure(clip))
        yield name, *map(written, rows[-1], formats)
    means = np.ma.masked_invalid(rows).mean(axis=0).filled(math.nan)
    yield "mean", *map(written, means, formats)


def written(value, form):
    return "n/a" if math.isnan(value) else form.format(value)


def rates(clips):
    columns = [(metric, name) for name in PEERS for metric in MEASURES]

    def measure(clip):
        extra = [extra_rate(clip.peer(name), clip.mcwv, metric) for metric, name in columns]
        pairs = zip(clip.mcwv, clip.x264, strict=True)
        return [*extra, min(ours.lumas.min() - theirs.lumas.min() for ours, theirs in pairs)]

    heads = [f"{name}, {MEASURES[metric]}" for metric, name in columns]
    formats = ["{:+.1f}%"] * len(columns) + ["{:+.1f} dB"]
    print_table(["Clip", *heads, "Worst frame"], with_mean(clips, measure, formats))


def ladder(clips):
    def gain(clip, filters, *selection):
        to_y4m(clip.path, path := clip.path.with_name("rung.y4m"), "-vf", filters)
        rung = Clip(path, clip.options, perceptual=False, keyint=clip.keyint)
        if rung.format.width % 2 or rung.format.height % 2:  # which x264 refuses
            return math.nan
        pairs = zip(rung.cuts(clip.master, *selection), rung.x264, strict=True)
        return np.mean([ours.psnr - theirs.psnr for ours, theirs in pairs])

    def measure(clip):
        size = gain(clip, "scale=ceil(iw/2):ceil(ih/2):flags=lanczos", "--scale", "1/2")
        return [size, gain(clip, "framestep=2", "--fps", clip.format.fps / 2)]

    heads = ["Clip", "Half size", "Half frame rate"]
    print_table(heads, with_mean(clips, measure, ["{:+.2f} dB"] * 2))


def lossless(clips):
    def measure(clip):
        outputs = [clip.path.with_name(name) for name in ("a.mcwv", "ffv1.nut", "x264.264")]
        mcwv("encode", clip.path, "-o", outputs[0], "--lossless", *clip.options)
        ffmpeg("-i", clip.path, "-c:v", "ffv1", "-coder", "1", "-g", clip.keyint, outputs[1])
        ffmpeg("-i", clip.path, "-c:v", "libx264", "-qp", "0", "-g", clip.keyint, outputs[2])
        return [100 * output.stat().st_size / clip.path.stat().st_size for output in outputs]

    print_table(["Clip", "mcwv", "FFV1", "x264"], with_mean(clips, measure, ["{:.1f}%"] * 3))


def seams(clips):
    def measure(clip):
        return [
            max((step for point in points for step in point.steps(skipped)), default=math.nan)
            for skipped in ((), scene_cuts(clip.path))
            for points in (clip.mcwv, clip.peer("x265"))
        ]

    heads = ["Clip", "mcwv", "x265", "mcwv, in a scene", "x265, in a scene"]
    print_table(heads, with_mean(clips, measure, ["{:.1f} dB"] * 4))


def plot(clips, path):
    from matplotlib.figure import Figure
    from matplotlib.ticker import NullFormatter, ScalarFormatter

    columns = min(len(clips) + 1, 4)
    rows = math.ceil((len(clips) + 1) / columns)
    figure = Figure(figsize=(2.9 * columns, 2.6 * rows), layout="constrained")
    panels = figure.subplots(rows, columns, squeeze=False).ravel()
    styles = {
        "SVT-AV1": ("d-.", "#1e8449"),
        "x265": ("s--", "#2471a3"),
        "x264": ("^:", "#555555"),
    }
    for panel, (name, clip) in zip(panels, clips.items(), strict=False):
        curves = [(clip.mcwv, "mcwv: cuts of one stream", "o-", "#c0392b")]
        curves += [(clip.peer(n), f"{PEERS[n].title}: four encodes", *styles[n]) for n in styles]
        for curve, label, style, colour in curves:
            points = [(p.size / 125 / clip.seconds, p.luma) for p in curve]
            panel.semilogx(*zip(*points, strict=True), style, color=colour, label=label, ms=4)
        panel.set(title=name, xlabel="kb/s", ylabel="Luma PSNR, dB")
        panel.set_xticks([round(p.size / 125 / clip.seconds) for p in clip.x264])
        panel.xaxis.set(major_formatter=ScalarFormatter(), minor_formatter=NullFormatter())
        panel.grid(alpha=0.3)
    for panel in panels[len(clips) :]:
        panel.axis("off")
    panels[len(clips)].legend(*panels[0].get_legend_handles_labels(), loc="center")
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path, dpi=90)


def main():
    tables = {table.__name__: table for table in (rates, ladder, lossless, seams)}
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("clips", type=Path)
    parser.add_argument("--tables", default="rates,ladder,lossless")
    parser.add_argument("--keyint", type=int, default=KEYINT, metavar="FRAMES")
    parser.add_argument("--plot", metavar="FILE")
    parser.add_argument("--encode", type=shlex.split, default=[], metavar="OPTIONS")
    arguments = parser.parse_args()
    with copied_clips(arguments.clips, arguments.encode, parser, keyint=arguments.keyint) as clips:
        for name in filter(None, arguments.tables.split(",")):
            tables[name](clips)
        if arguments.plot:
            plot(clips, arguments.plot)


if __name__ == "__main__":
    main()
