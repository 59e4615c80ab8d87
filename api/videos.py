"""Reading, writing, comparing and making video."""

from typing import TYPE_CHECKING

from mcwv.arguments import Rate, exact_rate
from mcwv.sequences import video as video_files
from mcwv.sequences.base.errors import UsageError
from mcwv.sequences.base.files import PathName
from mcwv.sequences.base.format import check_size
from mcwv.sequences.base.span import Span
from mcwv.sequences.checks import checked
from mcwv.sequences.video import Video

if TYPE_CHECKING:
    from mcwv.sequences.metrics import Comparison
    from mcwv.sequences.synthetic.synthetic import Scene


def read_video(
    path: PathName,
    *,
    size: tuple[int, int] | None = None,
    pix_fmt: str | None = None,
    fps: Rate | None = None,
    seek: int = 0,
    frames: int | None = None,
    start: float | None = None,
    duration: float | None = None,
) -> Video:
    """Open Y4M, raw YUV, a container or images, at frame `seek` and for at most `frames`.

    `start` and `duration` give that range in seconds. RGB is given as YCbCr.
    `size` (width, height) and `pix_fmt` describe raw input. `fps` replaces the file's own rate.
    """
    span = Span.of(seek, frames, start, duration)
    return video_files.read_video(
        path, size=size, pix_fmt=pix_fmt, fps=exact_rate(fps), seek=span.seek, frames=span.frames
    )


def write_video(
    path: PathName, video: Video, *, overwrite: bool = False, crf: float | None = None
) -> None:
    """Write every frame, in the file type that the extension names.

    Nothing is lost, unless `crf` asks for ordinary H.264 of that quality.
    """
    video_files.write_video(path, checked(video), overwrite=overwrite, crf=crf)


def compare(reference: Video, test: Video) -> "Comparison":
    """The PSNR and SSIM of each frame of `test`, and their means."""
    from mcwv.sequences import metrics

    return metrics.compare(*(video_files.as_ycbcr(checked(video)) for video in (reference, test)))


def synth(
    width: int, height: int, *, seed: int = 0, objects: int = 3, speed: float = 2.0
) -> "Scene":
    """A test scene whose motion is known exactly. `speed` is in pixels a frame."""
    from mcwv.sequences.synthetic.synthetic import MAX_BODIES, random_scene

    check_size(width, height)
    if not 0 <= objects <= MAX_BODIES:
        raise UsageError(f"a scene has from 0 to {MAX_BODIES} objects, not {objects}")
    return random_scene(width, height, seed=seed, objects=objects, speed=speed)
