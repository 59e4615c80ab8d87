"""The parts of `tests.benchmarks.analysis` that make frames. Scores are mean luma PSNR, in dB."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from mcwv.codec.analysis.footage import Footage
from mcwv.codec.synthesis.conceal import conceal
from mcwv.codec.synthesis.interpolate import interpolate
from mcwv.codec.synthesis.predict import predict
from mcwv.codec.synthesis.upscale import Grid, upscale
from mcwv.sequences.ffmpeg import local, running
from mcwv.sequences.format import Chroma
from mcwv.sequences.metrics import psnr
from mcwv.sequences.video import Video, read_video, write_video


def row(name, *values):
    cells = (value if isinstance(value, str) else f"{value:.2f}" for value in values)
    print(f"| {name} | {' | '.join(cells)} |", flush=True)


def ffmpeg(source, options, output):
    with running("-i", local(source), *options.split(), "-y", local(output)) as run:
        assert not run.finish().errors


def prediction(clips, frames, _):
    """Gain over repeating a frame, copied frames left out: blend 1, 2 and 3 ahead; region 1."""

    def gains(format, truth):
        for method, ahead in ("blend", 1), ("blend", 2), ("blend", 3), ("region", 1):
            made = list(predict(Footage.of_video(Video(format, truth)), ahead, method))
            yield _score(truth[ahead:], made[ahead:]) - _score(truth[ahead:], truth[:-ahead])

    _table(clips, frames, gains)


def concealment(clips, frames, _):
    """Gain over repeating a frame: gaps of 1, 4 and 16 from frame 8, and 16 with nothing after."""

    def gains(format, truth):
        for count, closed in (1, True), (4, True), (16, True), (16, False):
            lost, after = truth[8 : 8 + count], truth[8 + count :] if closed else []
            made = conceal(truth[:8], after, len(lost), format)
            yield _score(lost, made) - _score(lost, [truth[7]] * len(lost))

    _table(clips, frames, gains)


def interpolation(clips, frames, _):
    """Every second frame of the first 17, rebuilt by the region method and by averaging."""

    def scores(format, truth):
        kept = truth[::2]
        made = list(interpolate(Video(format, kept), 2 * format.fps, "region"))
        yield _score(truth[1:-1:2], made[1:-1:2])
        means = [((a[0] / 2 + b[0] / 2),) for a, b in pairwise(kept)]
        yield _score(truth[1:-1:2], means)

    _table(clips, min(frames or 17, 17), scores)


def upscaling(clips, frames, scratch):
    """Gain over cubic splines on dropped pixels, on their grid and centred; and over Lanczos."""

    def through_ffmpeg(filters):
        ffmpeg(scratch / "whole.y4m", f"-vf {filters} -pix_fmt gray", scratch / "scaled.y4m")
        return list(read_video(scratch / "scaled.y4m"))

    def gains(format, truth):
        small = replace(format, width=format.width // 2, height=format.height // 2)

        def ours(halved, grid):
            return _score(truth, upscale(Footage.of_video(Video(small, halved)), grid))

        dropped = [(frame[0][::2, ::2],) for frame in truth]
        for grid, offset in (Grid.CORNER, 0), (Grid.CENTRE, -0.25):
            down, across = (_spline(length, offset) for length in small.plane_shapes[0])
            splines = [(np.rint(down @ f[0] @ across.T).clip(0, format.peak),) for f in dropped]
            yield ours(dropped, grid) - _score(truth, splines)
        write_video(scratch / "whole.y4m", Video(format, truth), overwrite=True)
        halve, double = "scale=iw/2:ih/2:flags=lanczos", "scale=2*iw:2*ih:flags=lanczos"
        theirs = _score(truth, through_ffmpeg(f"{halve},format=gray,{double}"))
        yield ours(through_ffmpeg(halve), Grid.CENTRE) - theirs

    _table(clips, frames, gains)


def _table(clips, frames, measure):
    """A row for each clip's luma, and their mean."""
    rows = []
    for clip in sorted(clips.glob("*.mkv")):
        with read_video(clip, frames=frames) as video:
            format, lumas = replace(video.format, chroma=Chroma.MONO), [f[:1] for f in video]
        rows.append(list(measure(format, lumas)))
        row(clip.stem, *rows[-1])
    row("mean", *np.mean(rows, axis=0))


def _score(truth, made):
    return np.mean([psnr(a[0], b[0]) for a, b in zip(truth, made, strict=True)])


def _spline(length, offset):
    """The matrix that interpolates by cubic B-splines at `offset` + 0, 1/2, 1 and so on."""

    def basis(positions):
        distance = abs(positions[:, None] - np.arange(-2, length + 2))
        bell = np.maximum(2 - distance, 0) ** 3 - 4 * np.maximum(1 - distance, 0) ** 3
        return bell @ np.pad(np.eye(length), ((2, 2), (0, 0)), "symmetric")

    return basis(np.arange(2 * length) / 2 + offset) @ np.linalg.inv(basis(np.arange(length)))
