"""The tools that work with motion or subbands."""

from collections.abc import Iterator
from contextlib import AbstractContextManager
from pathlib import Path
from typing import TYPE_CHECKING

from mcwv.arguments import (
    WHOLE,
    File,
    Rate,
    announce_compiling,
    check_header,
    exact_rate,
    exact_selection,
    reading,
)
from mcwv.bitstream.cut.selection import Selection
from mcwv.sequences.base.errors import McwvError, UsageError
from mcwv.sequences.base.files import PathName, make_folder, open_output
from mcwv.sequences.checks import checked, exact_fps
from mcwv.sequences.video import Video

if TYPE_CHECKING:
    from mcwv.codec.tools.footage.footage import Footage
    from mcwv.codec.tools.segmentation.analyze import FrameAnalysis


def export(
    source: File,
    folder: PathName,
    selection: Selection = WHOLE,
    *,
    residuals: bool = False,
    strict: bool = False,
    overwrite: bool = False,
) -> list[Path]:
    """Write low-pass frames as NNNNN.jp2, and with `residuals` the other subbands as NNNNN.j2k."""
    written = []
    with reading(source) as stream:
        check_header(stream)
        announce_compiling()
        from mcwv.codec.tools.export.subbands import export as subbands

        for subband in subbands(
            stream, exact_selection(selection), residuals=residuals, strict=strict
        ):
            name = f"{subband.number:05d}.{'jp2' if subband.low_pass else 'j2k'}"
            written.append(make_folder(folder) / name)
            with open_output(written[-1], overwrite=overwrite) as output:
                output.write(subband.data)
    if not written:
        raise McwvError("there is no low-pass frame in that range; --residuals writes the others")
    return written


def interpolate(
    video: Video, fps: Rate, *, method: str = "bam", threads: int | None = None
) -> Video:
    """`video` at another frame rate, by motion-compensated interpolation."""
    announce_compiling()
    from mcwv.codec.tools.interpolate import interpolate

    return interpolate(checked(video), exact_fps(fps), method, threads)


def read_footage(
    path: PathName,
    motion: str = "auto",
    *,
    pixels: bool = True,
    size: tuple[int, int] | None = None,
    pix_fmt: str | None = None,
    fps: Rate | None = None,
    seek: int = 0,
    frames: int | None = None,
) -> AbstractContextManager["Footage"]:
    """Open a stream or a video with the motion vectors that it holds, for a `with` block.

    `motion` is "auto", "coded" or "estimated". Without `pixels`, a stream's texture is not
    decoded. The other options are those of `read_video`.
    """
    announce_compiling()
    from mcwv.codec.tools.footage.sources import open_footage

    return open_footage(
        path,
        motion,
        pixels=pixels,
        size=size,
        pix_fmt=pix_fmt,
        fps=exact_rate(fps),
        seek=seek,
        frames=frames,
    )


def analyze(
    footage: "Footage | Video",
    *,
    method: str = "mrf",
    integrate: tuple[int, int] = (1, 1),
    refine: bool = False,
) -> Iterator["FrameAnalysis"]:
    """Each frame's camera motion and moving regions, found as it is read."""
    from mcwv.codec.tools.segmentation.analyze import analyze
    from mcwv.codec.tools.segmentation.integration import Integration

    if min(integrate) < 1:
        raise UsageError(f"motion is integrated over at least one frame, not {integrate}")
    return analyze(_footage(footage), method, Integration(*integrate), refine=refine)


def predict(footage: "Footage | Video", *, ahead: int = 1, method: str = "blend") -> Video:
    """A video whose every frame is predicted from those at least `ahead` before it."""
    from mcwv.codec.tools.predict import predict

    return predict(_footage(footage), ahead, method)


def upscale(
    footage: "Footage | Video", *, grid: str = "centre", threads: int | None = None
) -> Video:
    """A video of twice the width and height, with detail from neighbouring frames."""
    from mcwv.codec.tools.upscale import Grid, upscale

    if grid not in (grids := [each.value for each in Grid]):
        raise UsageError(f"the grid {grid!r} is not one of {', '.join(grids)}")
    return upscale(_footage(footage), Grid(grid), threads)


def _footage(footage: "Footage | Video") -> "Footage":
    from mcwv.codec.tools.footage.footage import Footage

    return footage if isinstance(footage, Footage) else Footage.of_video(checked(footage))
