"""Cutting a stream without decoding it: into another stream, several, or groups for the decoder."""

from collections.abc import Iterable, Iterator, Sequence
from typing import BinaryIO

from mcwv.bitstream.model import Gap, Group, StreamHeader
from mcwv.bitstream.rate import Bounds, within
from mcwv.bitstream.reader import StreamReader
from mcwv.bitstream.records import Item, Packed
from mcwv.bitstream.selection import Selection, select
from mcwv.bitstream.spool import spooled
from mcwv.bitstream.writer import Written, write_packed

_WHOLE = Selection()


def extract(
    source: BinaryIO, output: BinaryIO, selection: Selection = _WHOLE, *, strict: bool = False
) -> Written:
    """Write a cut of a stream. Damage is reported and passed over, or raised if `strict`."""
    reader = StreamReader(source, strict=strict)
    return _write_cut(output, reader.header, reader.items(selection.seek), selection)


def extract_ladder(
    source: BinaryIO, cuts: Sequence[tuple[BinaryIO, Selection]], *, strict: bool = False
) -> list[Written]:
    """Write each selection to its output, reading the stream only once."""
    reader = StreamReader(source, strict=strict)
    for _, selection in cuts:
        selection.header(reader.header)  # refuse an impossible one before the work
    with spooled(reader.items()) as spool:
        return [_write_cut(output, reader.header, spool, selection) for output, selection in cuts]


def read_selection(
    source: BinaryIO, selection: Selection = _WHOLE, *, strict: bool = False
) -> tuple[StreamHeader, Iterator[Group | Gap]]:
    """The header and groups of the stream that `extract` would write."""
    reader = StreamReader(source, strict=strict)
    header = selection.header(reader.header)
    cut = _cut(reader.header, reader.items(selection.seek), selection)
    items = (packed.item for packed in cut)
    return header, (item if isinstance(item, Gap) else item.unpack() for item in items)


def _write_cut(
    output: BinaryIO, header: StreamHeader, items: Iterable[Item], selection: Selection
) -> Written:
    return write_packed(output, selection.header(header), _cut(header, items, selection))


def _cut(header: StreamHeader, items: Iterable[Item], selection: Selection) -> Iterator[Packed]:
    """A cut keeps fewer layers, since it is more likely to be played than cut again."""
    bounds = Bounds(
        selection.bitrate, selection.bytes, selection.max_bitrate, selection.target_psnr
    )
    return within(selection.header(header), select(header, items, selection), bounds, thin=True)
