"""A data loader on mcwv, beside one on PyAV and H.264 of the same luma PSNR. It needs Linux.

    python -m benchmarks.loader CLIP [--frames 256] [--folder FOLDER]

The clip is scaled to 800×448. Each sample opens the file, and takes 16 RGB frames from a random
place, at a quarter of the frame rate and half the size, in one thread. A `--folder` keeps the
encoded files for the next run.
"""

import argparse
import multiprocessing
import random
import re
import socket
import tempfile
import time
from contextlib import contextmanager, suppress
from functools import partial
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from itertools import islice
from pathlib import Path

import av
import numpy as np

import mcwv
from benchmarks.programs import ffmpeg, print_table, to_y4m

WIDTH, HEIGHT, FPS, CRF = 800, 448, 30, 23
LENGTH, STRIDE, SAMPLES, ROUNDS = 16, 4, 8, 2
# A server sends this much at a time, and keeps no more waiting, so that a client can hang up early.
CHUNK = 16384


def luma_psnr(source, video):
    with mcwv.read_video(source, fps=FPS) as reference, video:
        return mcwv.compare(reference, video).mean.plane_psnr[0]


def encode_both(clip, frames, folder):
    """H.264 as x264 writes it by default, and the cut of a master that has the same luma PSNR."""
    source, h264, master, cut = (folder / n for n in ("a.y4m", "a.mp4", "master.mcwv", "a.mcwv"))
    if not cut.exists():
        retimed = f"scale={WIDTH}:{HEIGHT},settb=1/{FPS},setpts=N"
        to_y4m(clip, source, "-frames:v", frames, "-vf", retimed)
        x264 = "-c:v", "libx264", "-tune", "psnr", "-crf", CRF, "-movflags", "+faststart"
        ffmpeg("-r", FPS, "-i", source, *x264, h264)
        size, goal = h264.stat().st_size, luma_psnr(source, mcwv.read_video(h264))
        with mcwv.read_video(source, fps=FPS) as video:
            settings = mcwv.Settings(bitrate=int(1.3 * 8 * size * FPS / video.length))
            mcwv.encode(video, master, settings, overwrite=True)
        low, high = size // 4, master.stat().st_size
        for _ in range(7):
            selection = mcwv.Selection(bytes=(middle := (low + high) // 2))
            enough = luma_psnr(source, mcwv.decode(master, selection)) >= goal
            low, high = (low, middle) if enough else (middle, high)
        mcwv.extract(master, cut, mcwv.Selection(bytes=high))
    for path, video in (h264, mcwv.read_video(h264)), (cut, mcwv.decode(cut)):
        print(f"{path.name}: {path.stat().st_size} bytes, {luma_psnr(source, video):.2f} dB")
    return h264, cut


def with_mcwv(name, first, **options):
    with mcwv.open(name, scale=0.5, fps=FPS / STRIDE, threads=1, **options) as clip:
        return np.stack(list(clip[first : first + LENGTH]))


def with_pyav(name, first):
    with av.open(name) as container:
        stream = container.streams.video[0]
        stream.thread_count = 1
        container.seek(int(first * STRIDE / FPS / stream.time_base), stream=stream)
        later = (f for f in container.decode(stream) if round(f.time * FPS) >= first * STRIDE)
        wanted = islice(later, 0, (LENGTH - 1) * STRIDE + 1, STRIDE)
        size = {"width": WIDTH // 2, "height": HEIGHT // 2}
        return np.stack([frame.to_ndarray(format="rgb24", **size) for frame in wanted])


class Ranges(BaseHTTPRequestHandler):
    """Serves byte ranges of the files in its server's `folder`, and counts what is `sent`."""

    protocol_version, disable_nagle_algorithm = "HTTP/1.1", True

    def do_GET(self):
        data = (self.server.folder / Path(self.path).name).read_bytes()
        first, last = re.fullmatch(r"bytes=(\d+)-(\d*)", self.headers["Range"]).groups()
        first, end = int(first), min(int(last or len(data)) + 1, len(data))
        self.connection.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, CHUNK)
        self.send_response(206)
        self.send_header("Content-Range", f"bytes {first}-{end - 1}/{len(data)}")
        self.send_header("Content-Length", end - first)
        self.end_headers()
        with suppress(OSError):
            for start in range(first, end, CHUNK):
                count = self.wfile.write(data[start : min(start + CHUNK, end)])
                with self.server.sent.get_lock():
                    self.server.sent.value += count

    def log_message(self, *_):
        pass


@contextmanager
def serving(folder):
    """The address of a server in another process, and a function for the bytes that it has sent."""
    context = multiprocessing.get_context("fork")
    with ThreadingHTTPServer(("127.0.0.1", 0), Ranges) as server:
        server.folder, server.sent = folder, context.Value("q")
        server.handle_error = lambda *_: None
        (process := context.Process(target=server.serve_forever)).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}", lambda: server.sent.value
        finally:
            process.kill()


def bytes_read():
    return int(Path("/proc/self/io").read_text().split()[1])


def cost(load, places, count):
    """The mean CPU seconds and bytes of a sample."""
    seconds, before = time.process_time(), count()
    for place in places:
        assert load(place).shape == (LENGTH, HEIGHT // 2, WIDTH // 2, 3)
    return (time.process_time() - seconds) / len(places), (count() - before) / len(places)


def rows(place_name, prefix, count, files, places):
    h264, cut = (f"{prefix}/{path.name}" for path in files)
    loaders = {
        "PyAV": partial(with_pyav, h264),
        "mcwv": partial(with_mcwv, cut),
        "mcwv, `fast`": partial(with_mcwv, cut, fast=True),
    }
    rounds = [[cost(load, places, count) for load in loaders.values()] for _ in range(ROUNDS)]
    best = np.min(rounds, axis=0)
    for name, (seconds, size) in zip(loaders, best, strict=True):
        ratio = f"{seconds / best[0, 0]:.2f}"
        yield name, place_name, f"{1000 * seconds:.0f}", ratio, f"{size / 1000:.0f}"


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("clip", type=Path)
    parser.add_argument("--frames", type=int, default=256)
    parser.add_argument("--folder", type=Path)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        (folder := arguments.folder or Path(scratch)).mkdir(exist_ok=True)
        files = encode_both(arguments.clip, arguments.frames, folder)
        length = len(mcwv.open(files[1], fps=FPS / STRIDE))
        places = random.Random(0).choices(range(length - LENGTH + 1), k=SAMPLES)
        with serving(folder) as (url, sent):
            from_file = rows("A file", folder, bytes_read, files, places)
            from_web = rows("A web server", url, sent, files, places)
            heads = ["Loader", "From", "CPU ms a sample", "÷ PyAV's", "kB read"]
            print_table(heads, [*from_file, *from_web])


if __name__ == "__main__":
    main()
