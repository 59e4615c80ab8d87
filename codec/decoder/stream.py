"""Decoding a stream, or a selection from it, into video."""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import BinaryIO

from mcwv.bitstream.container.reader import StreamReader
from mcwv.bitstream.cut.extract import read_selection, selected_length
from mcwv.bitstream.cut.selection import Selection
from mcwv.bitstream.model import Gap, Group, StreamHeader
from mcwv.codec.decoder.digest import verified
from mcwv.codec.decoder.gaps import with_gaps_concealed
from mcwv.codec.decoder.group import DecodedGroup, decode_group, synthesis_shift
from mcwv.codec.decoder.index.reader import each_with_kernel
from mcwv.codec.decoder.lost_layers import Decoded, with_layers_concealed
from mcwv.codec.decoder.memory import affordable_spare
from mcwv.codec.decoder.window import cropped, window_format, window_of
from mcwv.codec.runtime.workers import Workers, available_cores
from mcwv.codec.spatial.box import Box
from mcwv.codec.temporal.field import cell_grid
from mcwv.sequences.base.crop import parse_crop
from mcwv.sequences.base.format import Frame
from mcwv.sequences.video import Video

_WHOLE = Selection()
# The next group starts when so many frames of one are left, by when most of its memory is free.
_LEAD = 4
# A window is followed through the fields of all frames, which take this much for each cell.
_CELL_BYTES = 24


@dataclass(frozen=True)
class DecoderOptions:
    """The options of `decode`, and a function that is shown each group as it starts."""

    postfilter: bool = True
    fast: bool = False
    threads: int | None = None
    max_memory: int | None = None
    strict: bool = False
    reads_ahead: bool = False  # which on a pipe could hold frames back
    more_memory: int = 0  # for what is done with the frames
    window: Box | None = None  # of the decoded frames' luma
    on_group: Callable[[DecodedGroup], None] | None = None


def decode(
    source: BinaryIO,
    selection: Selection = _WHOLE,
    *,
    postfilter: bool = True,
    fast: bool = False,
    strict: bool = False,
    threads: int | None = None,
    max_memory: int | None = None,
) -> Video:
    """The video that `selection` cuts from a stream. `source` is read as frames are taken.

    The frame rate is exactly `selection.fps`, interpolated if the stream has no such cut. `fast`
    works at the output size, with scaled motion, when that is reduced. Damage is reported and
    concealed, or raised if `strict`.
    """
    reader, fps = StreamReader(source, strict=strict), selection.fps
    crop = selection.crop
    selection = replace(selection, fps=fps and source_rate_limit(fps), crop=None)
    header, items = read_selection(reader, selection)
    window = None if crop is None else window_of(parse_crop(crop), header)
    options = DecoderOptions(postfilter, fast, threads, max_memory, strict, reader.is_seekable)
    length = (
        selected_length(reader, selection) if reader.is_listed or not reader.is_remote else None
    )
    if fps is None or fps == header.format.fps:
        return decode_groups(header, items, replace(options, window=window), length)
    # A plain decode need not load this.
    from mcwv.codec.decoder.retime import Retimer, retiming_memory

    retimer = Retimer()
    more = retiming_memory(header.format, threads or available_cores())
    options = replace(options, on_group=retimer.note, more_memory=more)
    video = retimer.retime(decode_groups(header, items, options, length), fps, threads)
    if window is None:
        return video
    return Video(window_format(video.format, window), _windows(video, window), video.length)


def _windows(video: Video, window: Box) -> Iterator[Frame]:
    """Interpolation looks at whole frames, so they are cropped after it."""
    with video:
        yield from (cropped(frame, video.format, window) for frame in video)


def source_rate_limit(fps: Fraction) -> Fraction:
    """A limit that selects the lowest dyadic rate not below `fps`: just under twice as much."""
    return fps * (2 - Fraction(1, 1 << 128))


def decode_groups(
    header: StreamHeader,
    items: Iterable[Group | Gap],
    options: DecoderOptions | None = None,
    length: int | None = None,
) -> Video:
    """The video of groups that are already being read, with lost layers and groups concealed."""
    options = options or DecoderOptions()
    format = window_format(header.format, options.window)
    frames = with_layers_concealed(_frames(header, items, options), header, format)
    return Video(format, with_gaps_concealed(frames, format), length)


def spare_frames(header: StreamHeader, group: Group, threads: int, options: DecoderOptions) -> int:
    """How far threads may work ahead in a group. One that will not fit in memory is refused."""
    working = replace(header, size_shift=synthesis_shift(header, options.fast)).format
    held, more = len(group.plan.held(header.rate_shift)), options.more_memory
    if options.window:
        more += held * _CELL_BYTES * math.prod(cell_grid(header.source.plane_shapes[0]))
    return affordable_spare(working, held, threads, options.max_memory, more)


def _frames(
    header: StreamHeader, items: Iterable[Group | Gap], options: DecoderOptions
) -> Iterator[Decoded | Gap]:
    with Workers(options.threads) as workers:
        started = (_started(header, item, workers, options) for item in each_with_kernel(items))
        current = next(started, None)
        while current is not None:
            frames, left = current
            upcoming: list[tuple[Iterator[Decoded | Gap], int] | None] = []
            for frame in frames:
                yield frame
                if options.reads_ahead and not upcoming and (left := left - 1) <= _LEAD:
                    upcoming.append(next(started, None))
            del current, frames  # before the next group is allocated
            current = upcoming.pop() if upcoming else next(started, None)


def _started(
    header: StreamHeader, item: Group | Gap, workers: Workers, options: DecoderOptions
) -> tuple[Iterator[Decoded | Gap], int]:
    """An item's frames, on which work has begun, and how many they are."""
    if isinstance(item, Gap):
        return iter([item]), 1
    decoded = decode_group(
        header,
        item,
        workers,
        postfilter=options.postfilter,
        fast=options.fast,
        window=options.window,
        spare=spare_frames(header, item, workers.threads, options),
    )
    if options.on_group:
        options.on_group(decoded)
    frames = decoded.frames
    if options.window is None:  # a digest is of whole frames
        frames = verified(header, item, frames, options.strict)
    return (Decoded(frame, item.slope, item.plan.damaged) for frame in frames), len(item.plan.shown)
