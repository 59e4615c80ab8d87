"""Cutting a stream without decoding it: into another stream, several, or groups for the decoder."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import cache
from itertools import chain
from operator import attrgetter, methodcaller
from typing import BinaryIO, TypeVar

from mcwv.bitstream.container.packed import Writable
from mcwv.bitstream.container.reader import StreamReader
from mcwv.bitstream.container.stored import Stored, StoredGroup
from mcwv.bitstream.cut.psnr import require_tables
from mcwv.bitstream.cut.selection import Selection, select_frames
from mcwv.bitstream.cut.stream import cut_stored
from mcwv.bitstream.cut.thresholds import Limits
from mcwv.bitstream.cut.writer import Written, write_packed
from mcwv.bitstream.io.source import Seekable, Window
from mcwv.bitstream.io.spool import temporary_file, writing_temporary
from mcwv.bitstream.model import Gap, Group, StreamHeader
from mcwv.sequences.base.errors import McwvError
from mcwv.sequences.base.progress import is_watched, watched

Value = TypeVar("Value")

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
    with _rereadable(reader.stored(), reader.is_seekable) as items:
        return [_write_cut(o, reader, s, _cut(reader, s, items)) for o, s in cuts]


def read_selection(
    source: BinaryIO | StreamReader, selection: Selection = _WHOLE, *, strict: bool = False
) -> tuple[StreamHeader, Iterator[Group | Gap]]:
    """The header and groups of the stream that `extract` would write."""
    reader = source if isinstance(source, StreamReader) else StreamReader(source, strict=strict)
    if selection == _WHOLE:  # there is nothing to cut
        items = _watched(reader, selection, reader.items(), attrgetter("end"))
        return reader.header, map(methodcaller("unpack"), items)
    cut = _watched(reader, selection, _cut(reader, selection), attrgetter("item.end"))
    return selection.header(reader.header), map(methodcaller("unpack"), cut)


def indexed_selection(
    source: BinaryIO, selection: Selection
) -> tuple[StreamHeader, list[int], Callable[[int], Group | Gap]]:
    """As `read_selection`, for any order: each item's end, and a function of an item's place.

    The source must be able to seek. A cut with a limit on the whole stream is made when the first
    item is asked for, and then held in memory.
    """
    reader = StreamReader(source)
    header, limits = selection.header(reader.header), _limits(selection)
    items = list(select_frames(reader.header, reader.stored(), selection))
    reader.require_something_saved()
    whole_cut = cache(lambda: list(cut_stored(header, items, limits)))

    def unpacked(place: int) -> Group | Gap:
        if limits.are_on_the_whole:
            return whole_cut()[place].unpack()
        (cut,) = cut_stored(header, [items[place]], limits)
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
    cut = _watched(reader, selection, cut, attrgetter("item.end"))
    written = write_packed(output, selection.header(reader.header), cut)
    reader.report_side_records()
    return written


def _watched(
    reader: StreamReader, selection: Selection, items: Iterable[Value], end: Callable[[Value], int]
) -> Iterable[Value]:
    return watched(items, end, selected_length(reader, selection)) if is_watched() else items


def _cut(
    reader: StreamReader, selection: Selection, rereadable: list[Stored] | None = None
) -> Iterator[Writable]:
    """A cut of the stream, or of its items if those are at hand."""
    selection = selection.in_frames(reader.header)
    header, limits = selection.header(reader.header), _limits(selection)
    if limits.psnr is not None:
        require_tables(header)
    items: Iterable[Stored] | None = rereadable
    if items is None:
        items = reader.stored(selection.seek, selection.frames, thorough=selection == _WHOLE)
    chosen = select_frames(reader.header, items, selection)

    def cut() -> Iterator[Writable]:
        if limits.are_on_the_whole:
            with _rereadable(chosen, reader.is_seekable or rereadable is not None) as all_chosen:
                yield from cut_stored(header, all_chosen, limits)
        else:
            yield from cut_stored(header, chosen, limits)
        reader.require_something_saved()

    return cut()


@contextmanager
def _rereadable(items: Iterable[Stored], can_seek: bool) -> Iterator[list[Stored]]:
    """The items, to be read in any order. Those of a pipe wait in a temporary file."""
    if can_seek:
        yield list(items)
        return
    with temporary_file() as file:
        found, spool = [], Seekable(file)
        for item in items:
            if isinstance(item, StoredGroup):
                with writing_temporary():
                    file.write(item.body.read(0, item.body_size))
                item = replace(item, body=Window(spool, spool.size, item.body.origin))
                spool.size = file.tell()
            found.append(item)
        with writing_temporary():
            file.flush()
        yield found


def _limits(selection: Selection) -> Limits:
    return Limits(selection.bitrate, selection.bytes, selection.max_bitrate, selection.target_psnr)
