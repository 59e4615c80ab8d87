"""Reading a stream's records where its table of groups says that they lie."""

from collections.abc import Iterator

from mcwv.bitstream.bits import BitReader, Malformed, require
from mcwv.bitstream.container.damage import Damage
from mcwv.bitstream.container.records import (
    MAX_RECORD_BYTES,
    SYNC_BYTES,
    Opening,
    RecordKind,
    end_record,
    read_framed,
    read_opening,
)
from mcwv.bitstream.container.stored import Stored, StoredGroup, read_group
from mcwv.bitstream.container.table import Entry, listed_size
from mcwv.bitstream.io.source import Seekable, in_memory, joined
from mcwv.bitstream.model import Gap, StreamHeader

# Records that are fetched ahead over a network, at a time.
_BATCH = 64


class Listed:
    """A stream with `entries`. `offset` and `item_size` are as in `Scanner`."""

    def __init__(self, source: Seekable, header: StreamHeader, entries: list[Entry]) -> None:
        self._source, self._header, self._entries = source, header, entries
        self.length = entries[-1].position + entries[-1].frames
        self.offset = self.item_size = 0

    def items(self, damage: Damage, wanted: range, *, thorough: bool) -> Iterator[Stored]:
        """The groups and gaps. Those that end before the `wanted` frames come unread, as gaps.

        If `thorough`, both copies of each record are checked, and the end record too.
        """
        expected = 0
        for number, entry in enumerate(self._entries):
            self.offset = entry.offset + entry.record_size + entry.body_size
            self.item_size = listed_size(
                self._header, entry.frames, entry.record_size, entry.body_size
            )
            item: Stored = Gap(entry.position, entry.frames)
            if item.end <= wanted.start:
                damage.groups += entry.body_size > 0
            else:
                if number >= expected:
                    expected = number + _BATCH
                    self._expect(
                        [e for e in self._entries[number:expected] if e.position < wanted.stop]
                    )
                item = self._item(entry, damage, thorough) or item
            yield item
        end = end_record(self._header, self.length)
        if thorough and self._source.read(self.offset, len(end)) != end:
            damage.report(f"the record at byte {self.offset} is damaged; no frame is lost")
        self.offset = self._source.size

    def _expect(self, entries: list[Entry]) -> None:
        starts = [(e.offset if e.copy is None else e.copy, e.record_size) for e in entries]
        for span in joined(sorted((start, start + size) for start, size in starts)):
            self._source.expect([span])

    def _item(self, entry: Entry, damage: Damage, thorough: bool) -> Stored | None:
        """The item, from either copy of its record."""
        found, said = None, b""
        for offset in filter(None, (entry.copy, entry.offset)):
            if found and not thorough:
                break
            try:
                if (data := self._source.read(offset, entry.record_size)) != said:
                    item = self._parsed(data, entry, damage)
                    require(not found, "it differs from its copy")
                    found, said = item, data
            except Malformed as error:
                damage.report(f"the record at byte {offset} is damaged: {error}")
        if not found:
            damage.report(
                f"frames {entry.position} to {entry.position + entry.frames - 1} are lost"
            )
        damage.groups += isinstance(found, StoredGroup)
        return found

    def _parsed(self, data: bytes, entry: Entry, damage: Damage) -> Stored:
        fields, end = read_framed(in_memory(data).read, 0, SYNC_BYTES, MAX_RECORD_BYTES)
        opening = read_opening(bits := BitReader(fields))
        listed = Opening(opening.kind, entry.position, entry.frames, entry.body_size)
        require(end == len(data) and opening == listed, "it disagrees with the table of groups")
        if opening.kind == RecordKind.GAP:
            return Gap(entry.position, entry.frames)
        body = self._source.window(entry.offset + entry.record_size, entry.body_size)
        return read_group(bits, self._header, opening, body, damage)
