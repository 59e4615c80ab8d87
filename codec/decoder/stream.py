"""Decoding a stream, or a selection from it, into video."""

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
from mcwv.codec.decoder.lost_layers import Decoded, with_layers_concealed
from mcwv.codec.decoder.memory import check_decoder_memory
from mcwv.codec.runtime.workers import Workers, available_cores
from mcwv.sequences.video import Video

_WHOLE = Selection()
# The next group starts when so many frames of one are left, by when most of its memory is free.
_LEAD = 4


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
    selection = replace(selection, fps=fps and source_rate_limit(fps))
    header, items = read_selection(reader, selection)
    options = DecoderOptions(postfilter, fast, threads, max_memory, strict, reader.is_seekable)
    length = (
        selected_length(reader, selection) if reader.is_listed or not reader.is_remote else None
    )
    if fps is None or fps == header.format.fps:
        return decode_groups(header, items, options, length)
    # A plain decode need not load this.
    from mcwv.codec.decoder.retime import Retimer, retiming_memory

    retimer = Retimer()
    more = retiming_memory(header.format, threads or available_cores())
    options = replace(options, on_group=retimer.note, more_memory=more)
    video = decode_groups(header, items, options, length)
    return retimer.retime(video, fps, threads)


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
    frames = with_layers_concealed(_frames(header, items, options or DecoderOptions()), header)
    return Video(header.format, with_gaps_concealed(frames, header.format), length)


def _frames(
    header: StreamHeader, items: Iterable[Group | Gap], options: DecoderOptions
) -> Iterator[Decoded | Gap]:
    with Workers(options.threads) as workers:
        started = (_started(header, item, workers, options) for item in items)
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
    working = replace(header, size_shift=synthesis_shift(header, options.fast)).format
    held = len(item.plan.held(header.rate_shift))
    check_decoder_memory(working, held, workers.threads, options.max_memory, options.more_memory)
    decoded = decode_group(header, item, workers, postfilter=options.postfilter, fast=options.fast)
    if options.on_group:
        options.on_group(decoded)
    frames = verified(header, item, decoded.frames, options.strict)
    return (Decoded(frame, item.slope, item.plan.damaged) for frame in frames), len(item.plan.shown)
