"""The parts of `benchmarks.analysis` that make frames. Scores are mean luma PSNR, in dB."""

from dataclasses import replace

import numpy as np

from mcwv.bitstream.container.reader import StreamReader
from mcwv.cli.main import run
from mcwv.sequences.base.format import Chroma
from mcwv.sequences.ffmpeg.ffmpeg import local, running
from mcwv.sequences.metrics import psnr
from mcwv.sequences.video import Video, read_video, write_video

GROUP = 8


def row(name, *values):
    cells = (value if isinstance(value, str) else f"{value:.2f}" for value in values)
    print(f"| {name} | {' | '.join(cells)} |", flush=True)


def ffmpeg(source, options, output):
    with running("-i", local(source), *options.split(), "-y", local(output)) as process:
        assert not process.finish().errors


def mcwv(*arguments, status=0):
    assert run([*map(str, arguments), "-q", "-y"]) == status


def prediction(clips, frames, scratch):
    """Gain over repeating a frame, copied frames left out: blend 1, 2 and 3 ahead; region 1."""

    def gains(path, _, truth):
        for method, ahead in ("blend", 1), ("blend", 2), ("blend", 3), ("region", 1):
            made = _made(scratch, "predict", path, "--ahead", ahead, "--method", method)
            yield _score(truth[ahead:], made[ahead:]) - _score(truth[ahead:], truth[:-ahead])

    _table(clips, frames, scratch, gains)


def lost_groups(clips, _, scratch):
    """Gain over repeating a frame, with three groups of 8: the second lost; the last lost."""

    def gains(path, _, truth):
        mcwv("encode", path, "-o", scratch / "intact.mcwv", "--gop", GROUP)
        for group in 1, 2:
            hit = _damaged(scratch / "intact.mcwv", group, kept=0)
            made, first = _made(scratch, "decode", hit, status=3), group * GROUP
            lost = slice(first, first + GROUP)
            yield _score(truth[lost], made[lost]) - _score(truth[lost], [made[first - 1]] * GROUP)

    _table(clips, 3 * GROUP, scratch, gains)


def lost_layers(clips, _, scratch):
    """Gain over the surviving layers, if the second of three groups keeps 1/2, 1/4 or 1/10."""

    def gains(path, _, truth):
        mcwv("encode", path, "-o", scratch / "intact.mcwv", "--gop", GROUP)
        for kept in 1 / 2, 1 / 4, 1 / 10:
            hit = _damaged(scratch / "intact.mcwv", 1, kept)
            mcwv("extract", hit, "-o", scratch / "surviving.mcwv", status=3)
            bare = _made(scratch, "decode", scratch / "surviving.mcwv")
            made, lost = _made(scratch, "decode", hit, status=3), slice(GROUP, 2 * GROUP)
            yield _score(truth[lost], made[lost]) - _score(truth[lost], bare[lost])

    _table(clips, 3 * GROUP, scratch, gains)


def upscaling(clips, frames, scratch):
    """Gain over cubic splines on dropped pixels, on their grid and centred; and over Lanczos."""

    def gains(path, format, truth):
        small = replace(format, width=format.width // 2, height=format.height // 2)
        dropped = [(frame[0][::2, ::2],) for frame in truth]
        halved = _written(scratch / "halved.y4m", small, dropped)
        for grid, offset in ("corner", 0), ("centre", -0.25):
            down, across = (_spline(length, offset) for length in small.plane_shapes[0])
            splines = [(np.rint(down @ f[0] @ across.T).clip(0, format.peak),) for f in dropped]
            ours = _made(scratch, "upscale", halved, "--grid", grid)
            yield _score(truth, ours) - _score(truth, splines)
        ffmpeg(path, "-vf scale=iw/2:ih/2:flags=lanczos -pix_fmt gray", halved)
        ffmpeg(halved, "-vf scale=2*iw:2*ih:flags=lanczos -pix_fmt gray", scratch / "lanczos.y4m")
        theirs = _score(truth, read_video(scratch / "lanczos.y4m"))
        yield _score(truth, _made(scratch, "upscale", halved)) - theirs

    _table(clips, frames, scratch, gains)


def _table(clips, frames, scratch, measure):
    """A row for each clip's luma, and their mean."""
    rows = []
    for clip in sorted(clips.glob("*.mkv")):
        with read_video(clip, frames=frames) as video:
            format, lumas = replace(video.format, chroma=Chroma.MONO), [f[:1] for f in video]
        rows.append(list(measure(_written(scratch / "luma.y4m", format, lumas), format, lumas)))
        row(clip.stem, *rows[-1])
    row("mean", *np.mean(rows, axis=0))


def _written(path, format, frames):
    write_video(path, Video(format, frames), overwrite=True)
    return path


def _made(scratch, *arguments, status=0):
    """The frames that a command writes."""
    mcwv(*arguments, "-o", scratch / "made.y4m", status=status)
    return list(read_video(scratch / "made.y4m"))


def _damaged(stream, group, kept):
    """A copy of a stream with one byte flipped, after the share `kept` of a group's packets."""
    data, copy = bytearray(stream.read_bytes()), stream.with_name("damaged.mcwv")
    with stream.open("rb") as source:
        reader = StreamReader(source)
        places = [g.body.origin + round(kept * g.directory.body_size) for g in reader.stored()]
    data[places[group]] ^= 0xFF
    copy.write_bytes(data)
    return copy


def _score(truth, made):
    return np.mean([psnr(a[0], b[0]) for a, b in zip(truth, made, strict=True)])


def _spline(length, offset):
    """The matrix that interpolates by cubic B-splines at `offset` + 0, 1/2, 1 and so on."""

    def basis(positions):
        distance = abs(positions[:, None] - np.arange(-2, length + 2))
        bell = np.maximum(2 - distance, 0) ** 3 - 4 * np.maximum(1 - distance, 0) ** 3
        return bell @ np.pad(np.eye(length), ((2, 2), (0, 0)), "symmetric")

    return basis(np.arange(2 * length) / 2 + offset) @ np.linalg.inv(basis(np.arange(length)))
