"""Rate and distortion beside x264 and x265, for every clip in a folder.

    python -m benchmarks.rd CLIPS [--tables rates,ladder,lossless] [--plot FILE]
                                        [--encode='--preset slow']

The peers encode each clip at four qualities. mcwv encodes it once, at the highest of x264's rates,
and each of its points is a cut of that stream to the size of one of x264's files.
"""

import argparse
import math
import shlex
import tempfile
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from benchmarks.programs import PEERS, ffmpeg, mcwv, peer, print_table, to_y4m, vmaf
from mcwv.codec import api
from mcwv.sequences.metrics import bd_rate

CRFS = (21, 26, 31, 36)
SUFFIXES = {".y4m", ".mkv", ".mp4", ".mov", ".webm", ".avi"}
GOP = api.Settings().gop
# What a plane that is exact counts for, in dB.
EXACT = 78.0


@dataclass(frozen=True)
class Point:
    size: int
    psnr: float
    ssim: float  # in dB, so that its curve is about as straight as PSNR's
    vmaf: float
    sag: float  # how far the worst frame lies below its group's mean


class Clip:
    """A Y4M file, with its measurements as they are asked for."""

    def __init__(self, path, options, perceptual=True):
        self.path, self.options, self.perceptual = path, options, perceptual
        with api.read_video(path) as video:
            self.format, self.seconds = video.format, float(video.length / video.format.fps)

    @cached_property
    def x264(self):
        return self._peer_points("x264")

    @cached_property
    def x265(self):
        return self._peer_points("x265")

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
            points.append(self._point(cut, decoded))
        return points

    def _peer_points(self, name):
        stream, decoded, points = self.path.with_name(name), self.path.with_name("out.y4m"), []
        for crf in CRFS:
            peer(name, crf, self.path, stream)
            to_y4m(stream, decoded)
            points.append(self._point(stream, decoded))
        return points

    def _point(self, stream, decoded):
        with api.read_video(self.path) as source, api.read_video(decoded) as test:
            found = api.compare(source, test)
        planes = np.minimum([frame.plane_psnr for frame in found.frames], EXACT)
        frames = np.average(planes, axis=1, weights=(6, 1, 1))
        groups = np.split(frames, range(GOP, len(frames), GOP))
        return Point(
            stream.stat().st_size,
            frames.mean(),
            -10 * math.log10(max(1 - found.mean.ssim, 1e-9)),
            vmaf(self.path, decoded) if self.perceptual else math.nan,
            max(group.mean() - group.min() for group in groups),
        )


@contextmanager
def copied_clips(folder, options, parser, perceptual=True):
    """A folder's clips by name, as Y4M files in a temporary folder."""
    paths = sorted(path for path in folder.glob("*") if path.suffix.lower() in SUFFIXES)
    if not paths:
        parser.error(f"{folder} holds no clip ending in {', '.join(sorted(SUFFIXES))}")
    with tempfile.TemporaryDirectory() as scratch:
        clips = {}
        for number, path in enumerate(paths):
            to_y4m(path, copy := Path(scratch, f"{number}.y4m"))
            clips[path.name if path.stem in clips else path.stem] = Clip(copy, options, perceptual)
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
    columns = [(metric, name) for metric in ("psnr", "ssim", "vmaf") for name in PEERS]

    def measure(clip):
        extra = [extra_rate(getattr(clip, name), clip.mcwv, metric) for metric, name in columns]
        return [*extra, max(point.sag for point in clip.mcwv)]

    heads = [f"{metric.upper()}, {name}" for metric, name in columns]
    formats = ["{:+.1f}%"] * len(columns) + ["{:.1f} dB"]
    print_table(["Clip", *heads, "Worst frame"], with_mean(clips, measure, formats))


def ladder(clips):
    def gain(clip, filters, *selection):
        to_y4m(clip.path, path := clip.path.with_name("rung.y4m"), "-vf", filters)
        rung = Clip(path, clip.options, perceptual=False)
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
        ffmpeg("-i", clip.path, "-c:v", "ffv1", "-coder", "1", "-g", GOP, outputs[1])
        ffmpeg("-i", clip.path, "-c:v", "libx264", "-qp", "0", "-g", GOP, outputs[2])
        return [100 * output.stat().st_size / clip.path.stat().st_size for output in outputs]

    print_table(["Clip", "mcwv", "FFV1", "x264"], with_mean(clips, measure, ["{:.1f}%"] * 3))


def plot(clips, path):
    from matplotlib.figure import Figure
    from matplotlib.ticker import NullFormatter, ScalarFormatter

    columns = min(len(clips) + 1, 4)
    rows = math.ceil((len(clips) + 1) / columns)
    figure = Figure(figsize=(2.9 * columns, 2.6 * rows), layout="constrained")
    panels = figure.subplots(rows, columns, squeeze=False).ravel()
    styles = {
        "mcwv": ("o-", "#c0392b", "mcwv: cuts of one stream"),
        "x265": ("s--", "#2471a3", "x265 medium: four encodes"),
        "x264": ("^:", "#555555", "x264 medium: four encodes"),
    }
    for panel, (name, clip) in zip(panels, clips.items(), strict=False):
        for codec, (style, colour, label) in styles.items():
            points = [(p.size / 125 / clip.seconds, p.psnr) for p in getattr(clip, codec)]
            panel.semilogx(*zip(*points, strict=True), style, color=colour, label=label, ms=4)
        panel.set(title=name, xlabel="kb/s", ylabel="PSNR, dB")
        panel.set_xticks([round(p.size / 125 / clip.seconds) for p in clip.x264])
        panel.xaxis.set(major_formatter=ScalarFormatter(), minor_formatter=NullFormatter())
        panel.grid(alpha=0.3)
    for panel in panels[len(clips) :]:
        panel.axis("off")
    panels[len(clips)].legend(*panels[0].get_legend_handles_labels(), loc="center")
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path, dpi=90)


def main():
    tables = {table.__name__: table for table in (rates, ladder, lossless)}
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("clips", type=Path)
    parser.add_argument("--tables", default=",".join(tables))
    parser.add_argument("--plot", metavar="FILE")
    parser.add_argument("--encode", type=shlex.split, default=[], metavar="OPTIONS")
    arguments = parser.parse_args()
    with copied_clips(arguments.clips, arguments.encode, parser) as clips:
        for name in filter(None, arguments.tables.split(",")):
            tables[name](clips)
        if arguments.plot:
            plot(clips, arguments.plot)


if __name__ == "__main__":
    main()
