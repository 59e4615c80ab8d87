"""mcwv synth"""

from fractions import Fraction

import click

import mcwv
from mcwv.cli import options
from mcwv.cli.progress import counting, progress_bar, tracked
from mcwv.sequences.bare.flo import flow_path, write_flo
from mcwv.sequences.bare.raw import Packing, parse_pixel_format
from mcwv.sequences.base.errors import UsageError
from mcwv.sequences.base.files import check_output, make_folder
from mcwv.sequences.masks import mask_path, write_mask
from mcwv.sequences.synthetic.synthetic import Scene, flow_pairs


@click.command(context_settings={"show_default": True})
@options.output_option
@click.option("--size", type=options.SIZE, default="352x288", metavar="WxH", help="Picture size.")
@click.option("--frames", type=options.COUNT, default=33, metavar="N", help="Frames to make.")
@click.option("--fps", type=options.FPS, default="30", help="Frame rate.")
@click.option(
    "--pix-fmt", type=options.PIXEL_FORMAT, default="yuv420p", help="Sampling and bit depth."
)
@click.option("--seed", type=options.INDEX, default=0, metavar="N", help="Picks the scene.")
@click.option("--objects", type=click.IntRange(0, 30), default=3, help="Moving objects.")
@click.option(
    "--speed",
    type=options.number(0, 256),
    default="2",
    help="An object's typical motion, in pixels a frame.",
)
@click.option("--flow", type=options.FOLDER, help="Write the true motion here, as A_B.flo files.")
@click.option(
    "--gop", type=options.COUNT, default=256, metavar="N", help="The group length --flow serves."
)
@click.option(
    "--flow-span",
    type=options.COUNT,
    metavar="N",
    help="Write motion only between frames at most N apart.",
)
@click.option("--masks", type=options.FOLDER, help="Write each frame's object labels here, as PNG.")
@options.overwrite_option
@options.quiet_option
def synth(
    output: str,
    size: tuple[int, int],
    frames: int,
    fps: Fraction,
    pix_fmt: str,
    seed: int,
    objects: int,
    speed: float,
    flow: str | None,
    gop: int,
    flow_span: int | None,
    masks: str | None,
    overwrite: bool,
) -> None:
    """Make a test scene whose motion is known exactly.

    Textured objects translate, accelerate, rotate and zoom over a moving background.

    \b
    Example:
      mcwv synth -o scene.y4m --size 640x360 --frames 17 --flow flow --masks masks
    """
    pixels = parse_pixel_format(pix_fmt)
    if pixels.packing is not Packing.PLANAR or pixels.big_endian:
        raise UsageError("synth writes planar little-endian formats, such as yuv420p or yuv444p10")
    scene = mcwv.synth(*size, seed=seed, objects=objects, speed=speed)
    pairs = list(flow_pairs(frames, gop, flow_span)) if flow else []
    if not overwrite:
        _refuse_existing(flow, pairs, masks, frames)
    check_output(output, overwrite=overwrite)

    with progress_bar("Drawing", frames) as progress:
        video = scene.video(frames, fps, pixels.chroma, pixels.bit_depth)
        mcwv.write_video(output, tracked(video, progress), overwrite=overwrite)
    if flow:
        _write_flows(scene, pairs, flow)
    if masks:
        make_folder(masks)
        for frame in range(frames):
            write_mask(masks, frame, scene.labels(frame), overwrite=True)


def _refuse_existing(
    flow: str | None, pairs: list[tuple[int, int]], masks: str | None, frames: int
) -> None:
    paths = [flow_path(flow, *pair) for pair in pairs] if flow else []
    paths += [mask_path(masks, frame) for frame in range(frames)] if masks else []
    for path in paths:
        if path.exists():
            check_output(path)


def _write_flows(scene: Scene, pairs: list[tuple[int, int]], folder: str) -> None:
    make_folder(folder)
    with progress_bar("Motion", len(pairs)) as progress:
        for pair in counting(pairs, progress):
            write_flo(flow_path(folder, *pair), scene.flow(*pair), overwrite=True)
