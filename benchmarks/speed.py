"""Time and memory beside x264 and x265, and where the time goes. Run it on an idle machine.

    python -m benchmarks.speed CLIP [--tables peers,stages,scaling]

The first 54 frames of the clip, or else of the largest in a folder, are played forth and back to
make 108. mcwv encodes them at the rate of x265's file. Times are of whole processes.
"""

import argparse
import io
import sys
import tempfile
import threading
from collections import Counter
from contextlib import suppress
from itertools import cycle, islice
from pathlib import Path

from benchmarks.programs import mcwv, peer, print_table, to_y4m
from mcwv.codec import api

FRAMES, CRF = 108, 26
# The first of these paths on a thread's stack, from the innermost call out, names its stage.
STAGES = {
    "Block pyramid": ("codec/encoder/search/pyramid.py",),
    "Base fields and anchoring": ("codec/anchoring/", "codec/encoder/motion/anchoring/"),
    "Regions": ("codec/motion/quadtree.py", "codec/encoder/motion/regions/quadtree.py"),
    "Lifting": ("codec/temporal/lifting.py",),
    "Post-filter": ("codec/decoder/postfilter.py",),
    "Tier-1": ("codec/ebcot/", "codec/encoder/ebcot/"),
    "Spatial transform": ("codec/spatial/texture.py", "codec/encoder/texture/blocks.py"),
    "Look-ahead and trials": (
        "codec/encoder/lookahead/lookahead_model.py",
        "codec/encoder/lookahead/continuity.py",
        "codec/encoder/search/rate_model.py",
        "codec/encoder/texture/update_limit.py",
        "codec/encoder/texture/depths.py",
    ),
    "Allocation and stream": ("bitstream/", "codec/decoder/index/"),
    "Samples in and out": ("codec/temporal/planes.py", "sequences/base/planar.py"),
}


def write_clip(source, path, frames, *options):
    """`frames` frames of `source`, there and back, at 30 frames a second."""
    to_y4m(source, path, "-frames:v", FRAMES // 2, *options)
    with api.read_video(path, fps=30) as video:
        there = list(video)
    looped = api.Video(video.format, islice(cycle(there + there[::-1]), frames))
    api.write_video(path, looped, overwrite=True)
    return path


def peers(clip, folder):
    hevc, stream, out = (folder / name for name in ("a.hevc", "a.mcwv", "out.y4m"))
    x265, x264 = peer("x265", CRF, clip, hevc), peer("x264", CRF, clip, folder / "a.264")
    rate, theirs = 8 * hevc.stat().st_size * 30 // FRAMES, to_y4m(hevc, out)
    encode = "encode", clip, "-o", stream, "--bitrate", rate

    def rows():
        for name, other in ("x265 medium", x265), ("x264 medium", x264), ("HEVC decode", theirs):
            yield name, f"{other.seconds:.1f}", other.mebibytes, ""
        for name, words, other, against in (
            ("`encode --preset fast`", (*encode, "--preset", "fast"), x265, "x265"),
            ("`encode`", encode, x265, "x265"),
            ("`extract`", ("extract", stream, "-o", out, "--bitrate", rate // 2), x264, "x264"),
            ("`decode`", ("decode", stream, "-o", out), theirs, "HEVC decode"),
        ):
            ours = mcwv(*words)
            ratio = f"{ours.seconds / other.seconds:.2f} × {against}"
            yield name, f"{ours.seconds:.1f}", ours.mebibytes, ratio

    print_table(["Job", "Seconds", "Peak MiB", "Ratio"], rows())


def sampled(job):
    """How often the threads were found in each stage while `job` ran."""
    counts, done = Counter(), threading.Event()

    def stage(frame):
        while frame:
            for name, paths in STAGES.items():
                if any(path in frame.f_code.co_filename for path in paths):
                    return name
            frame = frame.f_back
        return "Other"

    def watch():
        while not done.wait(0.01):
            for thread, frame in sys._current_frames().items():
                waiting = frame.f_code.co_name in ("wait", "_worker", "_wait_for_tstate_lock")
                if thread != threading.get_ident() and not waiting:
                    counts[stage(frame)] += 1

    threading.Thread(target=watch, daemon=True).start()
    job()
    done.set()
    return counts


def stages(clip, _):
    root = Path(__file__).parents[1]
    if gone := [path for paths in STAGES.values() for path in paths if not (root / path).exists()]:
        sys.exit(f"STAGES names paths that do not exist: {', '.join(gone)}")
    stream = io.BytesIO()
    with api.read_video(clip, frames=64) as video:
        settings = api.Settings(bitrate=video.format.width * video.format.height * 7 // 2)
        encoding = sampled(lambda: api.encode(video, stream, settings))
    decoding = sampled(lambda: sum(1 for _ in api.decode(io.BytesIO(stream.getvalue()))))
    shares = [{name: n / c.total() for name, n in c.items()} for c in (encoding, decoding)]
    rows = ((name, *(f"{s.get(name, 0):.0%}" for s in shares)) for name in [*STAGES, "Other"])
    print_table(["Stage", "Encode", "Decode"], rows)


def scaling(clip, folder):
    def both(source, *options):
        stream = folder / "a.mcwv"
        encoding = mcwv("encode", source, "-o", stream, *options)
        return encoding, mcwv("decode", stream, "-o", folder / "out.y4m", *options)

    def compared(name, runs, others):
        ratios = (f"{a.seconds / b.seconds:.2f}" for a, b in zip(runs, others, strict=True))
        peaks = (f"{a.mebibytes}, {b.mebibytes}" for a, b in zip(runs, others, strict=True))
        return name, *ratios, *peaks

    def rows():
        group = write_clip(clip, folder / "b.y4m", 64)
        name = "One group: one thread against two"
        yield compared(name, both(group, "--threads", 1), both(group, "--threads", 2))
        long, short = (both(write_clip(clip, group, n, "-s", "480x270")) for n in (1280, 128))
        yield compared("1280 frames against 128, at 480×270", long, short)

    print_table(["Comparison", "Encode time", "Decode time", "Encode MiB", "Decode MiB"], rows())


def largest(path):
    sizes = {}
    for clip in filter(Path.is_file, sorted(path.glob("*")) if path.is_dir() else [path]):
        with suppress(api.McwvError), api.read_video(clip, frames=1) as video:
            sizes[clip] = video.format.samples
    return max(sizes, key=sizes.get) if sizes else sys.exit(f"found no clip at {path}")


def main():
    tables = {table.__name__: table for table in (peers, stages, scaling)}
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("clip", type=Path)
    parser.add_argument("--tables", default=",".join(tables))
    arguments = parser.parse_args()
    source = largest(arguments.clip)
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        tiny = write_clip(source, folder / "a.y4m", 9, "-s", "160x90")
        for cache in {"MCWV_CACHE_DIR": str(folder / "kernels")}, None:
            first = mcwv("encode", tiny, "-o", folder / "a.mcwv", env=cache).seconds
            first += mcwv("decode", folder / "a.mcwv", "-o", folder / "out.y4m", env=cache).seconds
            if cache:
                print(f"A first encode and decode, which compile the kernels: {first:.0f} s")
        clip = write_clip(source, folder / "a.y4m", FRAMES)
        for name in arguments.tables.split(","):
            tables[name](clip, folder)


if __name__ == "__main__":
    main()
