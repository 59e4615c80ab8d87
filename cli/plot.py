"""The picture that `mcwv info --plot` draws."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from mcwv.bitstream.cut.ladder import Rung
from mcwv.sequences.base.errors import McwvError, UsageError
from mcwv.sequences.base.files import open_output

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_FILE_TYPES = ("png", "svg", "pdf")
# By the halvings of the frame rate.
_LINE_STYLES = ("-", "--", "-.", ":", (0, (1, 4)))


def check_plot_name(path: str) -> None:
    """Refuse a type of file that cannot be drawn."""
    if _file_type(path) not in _FILE_TYPES:
        raise UsageError(f"the name after --plot must end in .{', .'.join(_FILE_TYPES)}")


def draw(rungs: Sequence[Rung], shares: Mapping[str, int], path: str, overwrite: bool) -> None:
    """Plot a stream's ladder, beside the bytes of each of its parts."""
    try:
        from matplotlib.figure import Figure
    except ImportError:
        raise McwvError("--plot needs matplotlib: pip install 'mcwv[plot]'") from None
    figure = Figure(figsize=(12, 5.5), layout="constrained")
    ladder, parts = figure.subplots(1, 2, width_ratios=(3, 2))
    (_draw_qualities if rungs[0].cuts else _draw_rates)(ladder, rungs)
    parts.barh(list(shares)[::-1], [size / 1000 for size in shares.values()][::-1], color="C7")
    parts.set(xlabel="kB", title="Where the bytes go")
    with open_output(path, overwrite=overwrite) as output:
        figure.savefig(output, format=_file_type(path))


def _draw_qualities(axes: "Axes", rungs: Sequence[Rung]) -> None:
    for rung in rungs:
        points: list[tuple[float, float]] = [(cut.bitrate / 1000, cut.psnr) for cut in rung.cuts]
        points += [] if rung.psnr is None else [(rung.greatest_bitrate / 1000, rung.psnr)]
        style = _LINE_STYLES[int(rungs[0].fps / rung.fps).bit_length() - 1]
        rates, qualities = [rate for rate, _ in points], [psnr for _, psnr in points]
        axes.plot(rates, qualities, ".", ls=style, color=_colour(rung), label=_label(rung))
    axes.set(xscale="log", xlabel="kb/s", ylabel="PSNR, dB", title="Estimated quality of cuts")
    axes.legend(loc="center left", bbox_to_anchor=(1, 0.5), fontsize="small")


def _draw_rates(axes: "Axes", rungs: Sequence[Rung]) -> None:
    axes.barh(
        list(map(_label, rungs)),
        [(rung.greatest_bitrate - rung.least_bitrate) / 1000 for rung in rungs],
        left=[rung.least_bitrate / 1000 for rung in rungs],
        color=list(map(_colour, rungs)),
    )
    axes.invert_yaxis()
    axes.set(xscale="log", xlabel="kb/s", title="Rates that a cut can have")


def _label(rung: Rung) -> str:
    return f"{rung.width}×{rung.height}, {float(rung.fps):.4g} fps"


def _colour(rung: Rung) -> str:
    return f"C{rung.scale.denominator.bit_length() - 1}"


def _file_type(path: str) -> str:
    return Path(path).suffix[1:].lower()
