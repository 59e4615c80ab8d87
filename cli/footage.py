"""What analyze, predict and upscale share: an input that may carry its own motion."""

import os
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from itertools import chain, islice
from typing import TYPE_CHECKING

import click

import mcwv
from mcwv.bitstream.container.records import MAGIC
from mcwv.cli.batch import Batch
from mcwv.cli.options import Decorator, VideoInput
from mcwv.cli.progress import progress_bar, tracked
from mcwv.sequences.base.errors import McwvError, listening
from mcwv.sequences.base.files import check_output, input_name, is_standard_stream, open_input
from mcwv.sequences.base.span import Bounds, Span, describe
from mcwv.sequences.detect import HEAD_BYTES, Kind, detect
from mcwv.sequences.ffmpeg import demux
from mcwv.sequences.images.images import is_sequence
from mcwv.sequences.video import Video

if TYPE_CHECKING:
    from mcwv.codec.tools.footage.footage import Footage


def motion_option(default: str) -> Decorator:
    """Passes `motion`."""
    return click.option(
        "--motion",
        type=click.Choice(("auto", "coded", "estimated")),
        default=default,
        show_default=True,
        help="Use the vectors coded in an mcwv, H.264 or MPEG file, or estimate motion from the"
        " pictures. auto takes coded ones where there are any.",
    )


@contextmanager
def opened(
    name: str, motion: str, reading: VideoInput, *, pixels: bool = True
) -> Iterator[tuple["Footage", int]]:
    """The range of an input that was asked for, and the number of its first frame."""
    span = Span.of(reading.seek, reading.frames, reading.start, reading.duration)
    read = partial(mcwv.read_footage, name, motion, pixels=pixels, **reading.layout)
    if reading.start is None and reading.duration is None:
        with read(seek=reading.seek, frames=reading.frames) as footage:
            yield footage, reading.seek
    elif not is_standard_stream(name) and (os.path.isfile(name) or is_sequence(name)):
        with listening():  # what the file has to say is said when it is read
            bounds = _bounds_in_file(name, span, reading)
        with read(seek=bounds.first, frames=bounds.count) as footage:
            yield footage, bounds.first
    else:  # a pipe can be opened only once
        with read() as footage:
            bounds = span.at(footage.format.fps)
            frames = islice(footage.frames, bounds.first, bounds.limit)
            if not (first := list(islice(frames, 1))):
                raise McwvError(f"{input_name(name)} has no frames from {describe(span.seek)} on")
            yield replace(footage, frames=chain(first, frames), length=None), bounds.first


def _bounds_in_file(name: str, span: Span, reading: VideoInput) -> Bounds:
    """The frames of a span: by a container's timestamps, or else at the input's frame rate."""
    if not is_sequence(name):
        with open_input(name) as file:
            head, described = file.read(HEAD_BYTES), bool(reading.input_res or reading.pix_fmt)
        is_video = not head.startswith(MAGIC)
        if is_video and detect(name, head, described=described, is_pipe=False) is Kind.CONTAINER:
            with demux.reading(os.path.realpath(name), name, reading.input_fps, span) as found:
                return found.bounds
    with mcwv.read_footage(name, pixels=False, **reading.layout) as footage:
        return span.at(footage.format.fps)


def synthesise_each(
    batch: Batch, motion: str, reading: VideoInput, label: str, make: Callable[["Footage"], Video]
) -> None:
    """Write the video that `make` makes of each input."""

    def job(name: str, output: str) -> Mapping[str, object]:
        check_output(output, overwrite=batch.overwrite, inputs=[name])
        with (
            opened(name, motion, reading) as (footage, _),
            make(footage) as video,
            progress_bar(label, video.length) as progress,
        ):
            mcwv.write_video(output, tracked(video, progress), overwrite=batch.overwrite)
        return {"motion": footage.origin.value}

    batch.run(job, ".y4m")
