"""mcwv analyze"""

import re
import sys
from collections import deque
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, BinaryIO

import click

import mcwv
from mcwv.cli import options
from mcwv.cli.footage import motion_option, opened
from mcwv.cli.progress import counting, progress_bar
from mcwv.sequences.base.errors import UsageError
from mcwv.sequences.base.files import check_output, is_standard_output, make_folder, open_output
from mcwv.sequences.masks import mask_path, write_mask
from mcwv.sequences.video import Video

if TYPE_CHECKING:
    from mcwv.codec.tools.segmentation.analyze import FrameAnalysis


def _integration(text: str) -> tuple[int, int]:
    if not (match := re.fullmatch("([1-8])(?:[xX]([1-8]))?", text)):
        raise UsageError(f"{text!r} is not N or NxM, with each from 1 to 8")
    return int(match[1]), int(match[2] or 1)


@click.command(context_settings={"show_default": True})
@click.argument("name", metavar="INPUT", type=options.FILE)
@click.option(
    "-o",
    "--output",
    type=options.FILE,
    help="Write the report here: CSV if the name ends in .csv, else a line of JSON a frame."
    "  [default: standard output, if nothing else is asked for]",
)
@click.option("--json", "as_json", is_flag=True, help="Report as JSON, whatever the name.")
@click.option("--csv", "as_csv", is_flag=True, help="Report as CSV, whatever the name.")
@click.option("--masks", type=options.FOLDER, help="Write each frame's labels here, as PNG.")
@click.option("--overlay", type=options.FILE, help="Write the video with the analysis drawn on.")
@click.option("--refine", is_flag=True, help="Refine outlines from blocks to pixels.")
@click.option(
    "--method",
    type=click.Choice(("mrf", "kmeans")),
    default="mrf",
    help="Segment with a Markov random field, or with k-means.",
)
@click.option(
    "--integrate",
    type=options.Parsed("NxM", _integration),
    default="1x1",
    metavar="NxM",
    help="Sum vectors over N frames, for slow objects, and the lengths of M such sums, for"
    " objects that pause or turn back.",
)
@motion_option("auto")
@options.video_input_options()
@options.overwrite_option
@options.quiet_option
def analyze(
    name: str,
    output: str | None,
    as_json: bool,
    as_csv: bool,
    masks: str | None,
    overlay: str | None,
    refine: bool,
    method: str,
    integrate: tuple[int, int],
    motion: str,
    reading: options.VideoInput,
    overwrite: bool,
) -> None:
    """Find each frame's camera motion, moving regions and their depth order.

    The input is a stream, an H.264 or MPEG file, or any video. A stream's texture is decoded only
    for --refine and --overlay.

    \b
    Example:
      mcwv analyze clip.mcwv -o motion.csv
      mcwv analyze clip.mp4 --refine --masks masks --overlay overlay.y4m
    """
    if as_json and as_csv:
        raise UsageError("give only one of --json and --csv")
    if output is None and (as_json or as_csv or (masks is None and overlay is None)):
        output = "-"
    as_csv = as_csv or (not as_json and Path(output or "").suffix.lower() == ".csv")
    _check_outputs(name, output, overlay, masks, overwrite)

    with ExitStack() as resources:
        pixels = refine or overlay is not None
        footage, first = resources.enter_context(opened(name, motion, reading, pixels=pixels))
        if masks and mask_path(masks, first).exists():
            check_output(mask_path(masks, first), overwrite=overwrite, inputs=[name])
        results = mcwv.analyze(footage, method=method, integrate=integrate, refine=refine)
        if output is not None:
            results = _reported(results, _open_report(output, overwrite, resources), as_csv, first)
        if masks is not None:
            results = _with_masks_written(results, masks, first, overwrite)
        if not (output and is_standard_output(output)):
            progress = resources.enter_context(progress_bar("Analysing", footage.length))
            results = counting(results, progress)
        if overlay is None:
            deque(results, maxlen=0)
        else:
            from mcwv.codec.tools.segmentation.overlay import draw_overlay, overlay_format

            video = Video(overlay_format(footage.format), map(draw_overlay, results))
            mcwv.write_video(overlay, video, overwrite=overwrite)


def _check_outputs(
    name: str, report: str | None, overlay: str | None, masks: str | None, overwrite: bool
) -> None:
    files = [file for file in (report, overlay) if file is not None]
    for file in files:
        check_output(file, overwrite=overwrite, inputs=[name])
    places = {"-" if is_standard_output(file) else Path(file).resolve() for file in files}
    if len(places) < len(files):
        raise UsageError("the report and the overlay need different outputs")
    if masks == "":
        raise UsageError("the name of the folder for masks is empty")


def _open_report(output: str, overwrite: bool, resources: ExitStack) -> BinaryIO:
    if output == "-" and sys.stdout and sys.stdout.isatty():  # text, so a terminal may have it
        return sys.stdout.buffer
    return resources.enter_context(open_output(output, overwrite=overwrite))


def _reported(
    results: Iterable["FrameAnalysis"], stream: BinaryIO, as_csv: bool, first: int
) -> Iterator["FrameAnalysis"]:
    from mcwv.codec.tools.segmentation.report import (
        CSV_COLUMNS,
        csv_lines,
        frame_record,
        json_lines,
    )

    if as_csv:
        stream.write(f"{','.join(CSV_COLUMNS)}\n".encode())
    for number, result in enumerate(results, first):
        stream.write((csv_lines if as_csv else json_lines)(frame_record(number, result)).encode())
        stream.flush()
        yield result


def _with_masks_written(
    results: Iterable["FrameAnalysis"], folder: str, first: int, overwrite: bool
) -> Iterator["FrameAnalysis"]:
    make_folder(folder)
    for number, result in enumerate(results, first):
        write_mask(folder, number, result.mask(), overwrite=overwrite)
        yield result
