"""Making and reading test videos, with ffmpeg as the outside reference."""

import os
import subprocess
import threading
from fractions import Fraction

import imageio_ffmpeg
import numpy as np

from mcwv.sequences.base.errors import Severity, listening
from mcwv.sequences.base.format import VideoFormat
from mcwv.sequences.video import Video, read_video, unconverted, write_video

SMALL = VideoFormat(32, 24, Fraction(30))


def ffmpeg(*arguments):
    """Run ffmpeg, and return what it writes to standard output."""
    command = [imageio_ffmpeg.get_ffmpeg_exe(), "-nostdin", "-v", "error", "-y"]
    return subprocess.check_output([*command, *map(str, arguments)])


def pattern(*arguments, rate=25, frames=20):
    """Run ffmpeg on frames of its moving test pattern."""
    return ffmpeg(
        "-f", "lavfi", "-i", f"testsrc2=s=64x48:r={rate}", "-frames:v", frames, *arguments
    )


def said(action, *arguments, **options):
    """The warnings that an action gives, as one string."""
    with listening() as notices:
        action(*arguments, **options)
    return "\n".join(n.message for n in notices if n.severity is Severity.WARNING)


def noise(format=SMALL, frames=3, seed=0):
    """A list of frames of random samples."""
    random = np.random.default_rng(seed)
    return [
        tuple(random.integers(0, format.peak + 1, s, format.dtype) for s in format.plane_shapes)
        for _ in range(frames)
    ]


def write_noise(path, format=SMALL, frames=3):
    """Write random frames, and return their bytes."""
    content = noise(format, frames)
    with listening():
        write_video(path, Video(format, content))
    return planar_bytes(content)


def planar_bytes(frames):
    return b"".join(plane.tobytes() for frame in frames for plane in frame)


class Loaded:
    """A whole video, with what was said while reading it. With `rgb`, RGB is not converted."""

    def __init__(self, path, rgb=False, **options):
        with listening() as notices, read_video(path, **options) as opened:
            video = unconverted(opened) if rgb else opened
            self.format, self.length, self.frames = video.format, video.length, list(video)
        self.bytes = planar_bytes(self.frames)
        self.notes, self.warnings, self.damage = (
            "\n".join(n.message for n in notices if n.severity is severity)
            for severity in (Severity.NOTE, Severity.WARNING, Severity.DAMAGE)
        )


def piped(path, data):
    """Make `path` a named pipe that delivers `data`."""
    os.mkfifo(path)
    threading.Thread(target=path.write_bytes, args=(data,), daemon=True).start()
    return path
