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
from mcwv.bitstream.container.side_records import SideRecord, read_side_record
from mcwv.bitstream.container.stored import Stored, StoredGroup, read_group
from mcwv.bitstream.container.table import Entry, listed_size
from mcwv.bitstream.io.source import Seekable, in_memory
from mcwv.bitstream.model import Gap, StreamHeader

# Records that are fetched ahead over a network, at a time.
_BATCH = 64


class Listed:
    """A stream with `entries`. `offset` and `item_size` are as in `Scanner`."""

    def __init__(self, source: Seekable, header: StreamHeader, entries: list[Entry]) -> None:
        self._source, self._header, self._entries = source, header, entries
        self.length = entries[-1].position + entries[-1].frames
        self.offset = self.item_size = 0

    def items(
        self, damage: Damage, wanted: range, *, thorough: bool
    ) -> Iterator[Stored | SideRecord]:
        """What the records stand for. Groups before the `wanted` frames come unread, as gaps.

        If `thorough`, both copies of each record are checked, and the end record too.
        """
        expected = 0
        for number, entry in enumerate(self._entries):
            self.offset = entry.offset + entry.record_size + entry.body_size
            self.item_size = listed_size(
                self._header, entry.frames, entry.record_size, entry.body_size
            )
            item = None
            if entry.position + max(entry.frames, 1) <= wanted.start:
                damage.groups += bool(entry.frames and entry.body_size)
            else:
                if number >= expected:
                    expected = number + _BATCH
                    batch = self._entries[number:expected]
                    self._expect([e for e in batch if e.position < wanted.stop], thorough)
                item = self._item(entry, damage, thorough)
            if item or entry.frames:
                yield item or Gap(entry.position, entry.frames)
        end = end_record(self._header, self.length)
        if thorough and self._source.read(self.offset, len(end)) != end:
            damage.report(f"the record at byte {self.offset} is damaged; no frame is lost")
        self.offset = self._source.size

    def _expect(self, entries: list[Entry], thorough: bool) -> None:
        places = {(e.copy or e.offset, e.record_size) for e in entries}
        places |= {(e.offset, e.record_size) for e in entries if thorough}
        self._source.expect_only(sorted((start, start + size) for start, size in places))

    def _item(self, entry: Entry, damage: Damage, thorough: bool) -> Stored | SideRecord | None:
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
        if not found and entry.frames:
            damage.report(
                f"frames {entry.position} to {entry.position + entry.frames - 1} are lost"
            )
        damage.groups += isinstance(found, StoredGroup)
        return found

    def _parsed(self, data: bytes, entry: Entry, damage: Damage) -> Stored | SideRecord:
        fields, end = read_framed(in_memory(data).read, 0, SYNC_BYTES, MAX_RECORD_BYTES)
        opening = read_opening(bits := BitReader(fields))
        listed = Opening(opening.kind, entry.position, entry.frames, entry.body_size)
        require(end == len(data) and opening == listed, "it disagrees with the table of groups")
        if opening.kind == RecordKind.GAP:
            return Gap(entry.position, entry.frames)
        body = self._source.window(entry.offset + entry.record_size, entry.body_size)
        if not entry.frames:
            require(opening.kind == RecordKind.SIDE, "it disagrees with the table of groups")
            return read_side_record(bits, self._header, opening, body, damage)
        return read_group(bits, self._header, opening, body, damage)
