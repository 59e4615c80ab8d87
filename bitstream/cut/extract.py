"""Cutting a stream without decoding it: into another stream, several, or groups for the decoder."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import chain
from operator import methodcaller
from typing import BinaryIO

from mcwv.bitstream.container.packed import Writable
from mcwv.bitstream.container.reader import StreamReader
from mcwv.bitstream.cut.rate import Limits, within
from mcwv.bitstream.cut.selection import Selection, select, select_frames
from mcwv.bitstream.cut.stream_cuts import Stored, cut_as_they_come, cut_together, rereadable
from mcwv.bitstream.cut.writer import Written, write_packed
from mcwv.bitstream.io.spool import spooled
from mcwv.bitstream.layers import Item
from mcwv.bitstream.model import Gap, Group, StreamHeader
from mcwv.sequences.base.errors import McwvError
from mcwv.sequences.base.progress import is_watched, watched

_WHOLE = Selection()


def extract(
    source: BinaryIO, output: BinaryIO, selection: Selection = _WHOLE, *, strict: bool = False
) -> Written:
    """Write a cut of a stream. Damage is reported and passed over, or raised if `strict`."""
    reader = StreamReader(source, strict=strict)
    return _write_cut(output, reader, selection, _cut(reader, selection))


def extract_ladder(
    source: BinaryIO, cuts: Sequence[tuple[BinaryIO, Selection]], *, strict: bool = False
) -> list[Written]:
    """Write each selection to its output. A pipe is read only once."""
    reader = StreamReader(source, strict=strict)
    for _, selection in cuts:
        selection.header(reader.header)  # refuse an impossible one before the work
    if reader.header.version == 1:
        with spooled(reader.items()) as spool:
            return [_write_cut(o, reader, s, _cut_items(reader, spool, s)) for o, s in cuts]
    with rereadable(reader.stored(), reader.is_seekable) as items:
        return [_write_cut(o, reader, s, _cut_stored(reader, items, s)) for o, s in cuts]


def read_selection(
    source: BinaryIO | StreamReader, selection: Selection = _WHOLE, *, strict: bool = False
) -> tuple[StreamHeader, Iterator[Group | Gap]]:
    """The header and groups of the stream that `extract` would write."""
    reader = source if isinstance(source, StreamReader) else StreamReader(source, strict=strict)
    cut = _watched(reader, selection, _cut(reader, selection))
    return selection.header(reader.header), map(methodcaller("unpack"), cut)


def indexed_selection(
    source: BinaryIO, selection: Selection
) -> tuple[StreamHeader, list[int], Callable[[int], Group | Gap]]:
    """As `read_selection`, for any order: each item's end, and a function of an item's place.

    The source must be able to seek. A cut with a bound, or of format version 1, is held in memory.
    """
    reader = StreamReader(source)
    header, limits = selection.header(reader.header), _limits(selection)
    if header.version == 1 or limits.are_on_the_whole:
        cut = list(_cut(reader, selection))
        return header, [each.item.end for each in cut], lambda place: cut[place].unpack()
    items = list(select_frames(reader.header, reader.stored(), selection))
    reader.require_something_saved()

    def unpacked(place: int) -> Group | Gap:
        (cut,) = cut_as_they_come(header, [items[place]], limits, remote=False)
        return cut.unpack()

    return header, [item.end for item in items], unpacked


def selected_length(reader: StreamReader, selection: Selection) -> int | None:
    """The frames of a cut, unless the stream is a pipe or has none for it."""
    selection = selection.in_frames(reader.header)
    seek = selection.seek
    try:
        length = reader.length(selection.frames and seek + selection.frames)
        if not length or length <= seek:
            return None
        # Which frames a lower rate keeps depends on where the first group has its root.
        first: list[Stored] = []
        if selection.header(reader.header).rate_shift > reader.header.rate_shift:
            first = [next(item for item in reader.plans(seek) if item.end > seek)]
        start = first[0].end if first else 0
        items = chain(first, [Gap(start, length - start)] if length > start else [])
        return max(item.end for item in select_frames(reader.header, items, selection))
    except McwvError:  # which reading the stream will come to in its turn
        return None


def _write_cut(
    output: BinaryIO, reader: StreamReader, selection: Selection, cut: Iterable[Writable]
) -> Written:
    return write_packed(output, selection.header(reader.header), _watched(reader, selection, cut))


def _watched(
    reader: StreamReader, selection: Selection, cut: Iterable[Writable]
) -> Iterable[Writable]:
    if not is_watched():
        return cut
    return watched(cut, lambda each: each.item.end, selected_length(reader, selection))


def _cut(reader: StreamReader, selection: Selection) -> Iterator[Writable]:
    selection = selection.in_frames(reader.header)
    if reader.header.version == 1:
        return _cut_items(reader, reader.items(selection.seek), selection)
    items = reader.stored(selection.seek, selection.frames, thorough=selection == _WHOLE)
    return _cut_stored(reader, items, selection)


def _cut_items(
    reader: StreamReader, items: Iterable[Item], selection: Selection
) -> Iterator[Writable]:
    """A cut keeps fewer layers, since it is more likely to be played than cut again."""
    chosen = select(reader.header, items, selection)
    return within(selection.header(reader.header), chosen, _limits(selection), thin=True)


def _cut_stored(
    reader: StreamReader, items: Iterable[Stored], selection: Selection
) -> Iterator[Writable]:
    header, limits = selection.header(reader.header), _limits(selection)
    chosen = select_frames(reader.header, items, selection)
    if limits.are_on_the_whole:
        with rereadable(chosen, reader.is_seekable or isinstance(items, list)) as all_chosen:
            yield from cut_together(header, all_chosen, limits)
    else:
        yield from cut_as_they_come(header, chosen, limits, reader.is_remote)
    reader.require_something_saved()


def _limits(selection: Selection) -> Limits:
    return Limits(selection.bitrate, selection.bytes, selection.max_bitrate, selection.target_psnr)
