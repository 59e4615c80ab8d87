"""mcwv info"""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import asdict
from enum import Enum

import click

import mcwv
from mcwv.bitstream.cut.ladder import Rung
from mcwv.bitstream.cut.summary import Summary
from mcwv.cli import options
from mcwv.cli.batch import report_each
from mcwv.cli.console import print_json, printable
from mcwv.cli.plot import check_plot_name, draw
from mcwv.cli.progress import progress_bar
from mcwv.sequences.base.errors import UsageError, report_damage
from mcwv.sequences.base.files import check_output, input_name
from mcwv.sequences.base.format import UNSPECIFIED, Chroma, FieldOrder, SampleRange, VideoFormat
from mcwv.sequences.base.units import counted, format_bitrate

_PARTS = {
    "side information": "headers, indexes and checksums",
    "motion": "how each frame is predicted from others",
    "texture L": "each group's base picture",
}


@click.command()
@click.argument("streams", metavar="INPUT...", type=options.FILE, nargs=-1, required=True)
@click.option(
    "--verify", is_flag=True, help="Check every checksum, and only say whether any fails."
)
@options.strict_option
@click.option(
    "--connections", is_flag=True, help="Count the pixels that motion connects at each level."
)
@click.option("--plot", type=options.FILE, help="Draw the ladder and the bytes: PNG, SVG or PDF.")
@options.overwrite_option
@options.json_option
def info(
    streams: Sequence[str],
    verify: bool,
    strict: bool,
    connections: bool,
    plot: str | None,
    overwrite: bool,
    as_json: bool,
) -> None:
    """Show a stream's format, where its bytes go, and the points it can be cut to.

    Only records and indexes are read; --verify reads everything. The status is 3 if damage is
    found, or 1 if nothing is left of the stream.

    \b
    Examples:
      mcwv info clip.mcwv --plot ladder.png
      mcwv info *.mcwv --verify
      mcwv info clip.mcwv --connections --json
    """
    if verify and connections:
        raise UsageError("--verify prints one line, which has no place for --connections")
    if plot is not None:
        check_plot_name(plot)
        if len(streams) > 1:
            raise UsageError("--plot draws one stream")
        check_output(plot, overwrite=overwrite, inputs=streams)

    def report(stream: str) -> None:
        with progress_bar("Reading", of_stream=True):
            summary = mcwv.info(stream, strict=strict, connections=connections, verify=verify)
        if verify and summary.intact and summary.lost_frames:
            lost = counted(summary.lost_frames, "frame")
            report_damage(f"{input_name(stream)}: it lost {lost} before it was cut or joined")
        name = printable(input_name(stream))
        if plot is not None:
            draw(summary.ladder, _shares(summary), plot, overwrite)
        if as_json:
            counts = [{"level": level, **c._asdict()} for level, c in summary.connections.items()]
            extra = {"connections": counts} if connections else {}
            print_json({"input": stream, **_facts(summary), **extra})
        elif verify:
            whole = summary.intact and not summary.lost_frames
            click.echo(f"{name}: {'intact' if whole else 'damaged'}, {_length(summary)}")
        else:
            lines = list(_report(summary))
            click.echo("\n".join([f"File       {name}", *lines, ""] if streams[1:] else lines))

    report_each(streams, report, as_json)


def _length(summary: Summary) -> str:
    lost = f" ({summary.lost_frames} lost)" if summary.lost_frames else ""
    return counted(summary.frames, "frame") + lost


def _facts(summary: Summary) -> dict[str, object]:
    header = summary.header
    return {
        "intact": summary.intact,
        "version": header.version,
        "tools": sorted(tool.value for tool in header.tools),
        **_named(asdict(header.format)),
        "frames": summary.frames,
        "lost_frames": summary.lost_frames,
        "seconds": float(summary.seconds),
        "bytes": summary.size,
        "bitrate": math.ceil(8 * summary.size / summary.seconds),
        "gop": header.gop,
        "lossless": summary.lossless,
        "reversible": header.lossless,
        "regions": header.regions.value,
        "lifting": header.lifting.value,
        "source": {key: getattr(header.source, key) for key in ("width", "height", "fps")},
        "side_bytes": summary.side_bytes,
        "motion_bytes": summary.motion_bytes,
        "subband_bytes": _subbands(summary),
        "ladder": [asdict(rung) for rung in summary.ladder],
        "groups": [_named(asdict(group)) for group in summary.groups],
    }


def _named(facts: dict[str, object]) -> dict[str, object]:
    return {key: item.value if isinstance(item, Enum) else item for key, item in facts.items()}


def _subbands(summary: Summary) -> dict[str, int]:
    """Bytes by temporal subband, coarsest first: L is the low-pass, and H1 the finest detail."""
    levels = sorted(summary.subband_bytes, key=lambda level: -level or -math.inf)
    return {f"H{level}" if level else "L": summary.subband_bytes[level] for level in levels}


def _shares(summary: Summary) -> dict[str, int]:
    texture = {f"texture {name}": size for name, size in _subbands(summary).items()}
    return {"side information": summary.side_bytes, "motion": summary.motion_bytes, **texture}


def _report(summary: Summary) -> Iterator[str]:
    header, source = summary.header, summary.header.source
    yield f"Video      {_describe(header.format)}"
    if header.format != source:
        yield f"Cut from   {source.width}x{source.height}, {float(source.fps):g} fps"
    yield (
        f"Length     {_length(summary)}, {float(summary.seconds):.2f} s,"
        f" {summary.size} bytes, {format_bitrate(float(8 * summary.size / summary.seconds))}"
    )
    yield (
        f"Coding     {'lossless' if summary.lossless else 'lossy'}, groups of up to"
        f" {header.gop}, lifting {header.lifting.value}, regions {header.regions.value}"
    )
    picks = Counter(group.anchoring.value for group in summary.groups)
    yield "Anchoring  " + ", ".join(f"{a} in {counted(n, 'group')}" for a, n in picks.most_common())

    yield f"\n{'Part':18}{'Bytes':>12}{'Share':>8}  Holds"
    for part, size in _shares(summary).items():
        yield f"{part:18}{size:12}{size / summary.size:8.1%}  {_meaning(part, summary)}"

    if summary.connections:
        yield f"\n{'Connections':12}{'None':>8}{'One':>9}{'More':>9}"
    for level, counts in summary.connections.items():
        none, one, more = (count / sum(counts) for count in counts)
        yield f"{f'level {level}':12}{none:8.2%}{one:9.2%}{more:9.2%}"

    yield from _ladder(summary.ladder)


def _meaning(part: str, summary: Summary) -> str:
    """What a row of `_shares` holds, in plain words."""
    if part in _PARTS:
        return _PARTS[part]
    fps = float(summary.header.source.fps) / 2 ** (int(part.removeprefix("texture H")) - 1)
    return f"corrections to the frames added at {fps:.3g} fps"


def _ladder(rungs: Sequence[Rung]) -> Iterator[str]:
    qualities = [cut.psnr for cut in rungs[0].cuts]
    if rungs[0].psnr is None and not qualities:
        yield "\nEach row is a cut by --scale and --fps. The stream has no figures of quality."
    else:
        yield "\nEach row is a cut by --scale and --fps, with the rates that --target-psnr gives."
        yield "PSNRs are estimates, against the source at that size and rate; - is out of reach."
    heads = "".join(f"{f'{psnr:g} dB':>11}" for psnr in qualities)
    yield f"{'Scale':6}{'Size':10}{'fps':>7}{heads}{'All of it':>11}"
    for rung in rungs:
        rates = {cut.psnr: format_bitrate(cut.bitrate) for cut in rung.cuts}
        cells = "".join(f"{rates.get(psnr, '-'):>11}" for psnr in qualities)
        picture, greatest = f"{rung.width}x{rung.height}", format_bitrate(rung.greatest_bitrate)
        best = "" if rung.psnr is None else f", {rung.psnr:.1f} dB"
        yield f"{rung.scale!s:6}{picture:10}{float(rung.fps):7.4g}{cells}{greatest:>11}{best}"


def _describe(video: VideoFormat) -> str:
    sampling = "mono" if video.chroma is Chroma.MONO else ":".join(video.chroma.value)
    sampling = "RGB" if video.rgb else sampling
    words = [f"{video.width}x{video.height}", f"{float(video.fps):g} fps", sampling]
    words.append(f"{video.bit_depth} bits")
    if video.sample_range is not SampleRange.UNKNOWN:
        words.append(f"{video.sample_range.value} range")
    if video.field_order in (FieldOrder.TOP_FIRST, FieldOrder.BOTTOM_FIRST):
        words.append("interlaced")
    if video.pixel_aspect not in (None, 1):
        words.append(f"pixel aspect {video.pixel_aspect}")
    tags = {"matrix": video.matrix, "primaries": video.primaries, "transfer": video.transfer}
    words += [f"{tag} {code}" for tag, code in tags.items() if code != UNSPECIFIED]
    words += ["HDR10 metadata"] * bool(video.mastering_display or video.light_level)
    return ", ".join(words)
