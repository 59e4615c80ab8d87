"""Reading a stream's records one after another, and finding the next one after damage."""

from collections.abc import Iterator
from contextlib import suppress

from mcwv.bitstream.bits import BitReader, Malformed, require
from mcwv.bitstream.container import format1
from mcwv.bitstream.container.damage import Damage
from mcwv.bitstream.container.headers import read_header
from mcwv.bitstream.container.records import (
    MAGIC,
    MAX_RECORD_BYTES,
    SYNC_BYTES,
    Opening,
    RecordKind,
    read_framed,
    read_opening,
)
from mcwv.bitstream.container.side_records import SideRecord, read_side_record
from mcwv.bitstream.container.stored import Stored, read_group
from mcwv.bitstream.container.table import Table, listed_size
from mcwv.bitstream.io.source import ByteSource
from mcwv.bitstream.model import Gap, StreamHeader
from mcwv.bitstream.versions import VERSIONS
from mcwv.sequences.base.units import counted

_CHUNK = 1 << 20
# No record is shorter than this, which bounds the frames that damaged bytes can have coded.
_LEAST_RECORD = 8
# False sync words may cost this many checksummed bytes for each byte of the stream, beyond a
# start of `MAX_RECORD_BYTES`, before the search gives up.
_SEARCH_EFFORT = 8
# The versions whose groups repeat the header, by their sync words, which all start alike.
_REPEATING = {each.sync: version for version, each in VERSIONS.items() if each.directories}
_SYNC_START = min(_REPEATING)[:-1]


class Scanner:
    """Stands at byte `offset` of a stream. `item_size` is the bytes that the latest item took."""

    def __init__(self, source: ByteSource, damage: Damage) -> None:
        self._source, self._damage = source, damage
        self.offset = self.item_size = 0
        self._position = 0  # the frames of the items so far
        self._intact_until = 0  # the offset of the latest intact record
        self._searched = 0  # the bytes that have been read to check their checksums
        self._passed = 0  # the bytes before `offset` that were taken for a body, but not read
        self._in_damage = False

    def find_header(self, limit: int) -> StreamHeader | None:
        """The header that the first intact group repeats, if that starts within `limit` bytes."""
        self._in_damage = True
        while self._find(_SYNC_START, limit):
            if version := _REPEATING.get(self._source.read(self.offset, SYNC_BYTES)):
                with suppress(Malformed):
                    fields, _ = read_framed(self._read, self.offset, SYNC_BYTES, MAX_RECORD_BYTES)
                    if read_opening(bits := BitReader(fields)).kind == RecordKind.GROUP:
                        return read_header(bits, version)
            self.offset += 1
        return None

    def items(self, header: StreamHeader, first_frame: int) -> Iterator[Stored | SideRecord]:
        """What the records stand for. Groups that end before `first_frame` come unread, as gaps."""
        self._table = Table(header)
        self._intact_until = 0 if self._in_damage else self.offset
        while self._find_record(header.capabilities.sync):
            start = self.offset
            try:
                fields, self.offset = read_framed(self._read, start, SYNC_BYTES, MAX_RECORD_BYTES)
                opening = read_opening(bits := BitReader(fields))
                yield from self._lost_until(opening.position, start, header.gop)
                if opening.kind == RecordKind.END:
                    self._finish(header)
                    return
                yield self._item(bits, header, opening, first_frame)
            except Malformed as error:
                self._report(f"the record at byte {start} is damaged: {error}", once=True)
                self.offset = max(self.offset, start + 1)
        self._report(f"the stream is cut short after {counted(self._position, 'frame')}")

    def _read(self, offset: int, count: int) -> bytes:
        data = self._source.read(offset, count)
        self._searched += len(data)
        return data

    def _find_record(self, sync: bytes) -> bool:
        """If none starts where the last body should end, bytes may be missing from that body."""
        start, passed, self._passed = self.offset, self._passed, 0
        if self._source.read(start, SYNC_BYTES) != sync:
            self.offset -= passed
        found = self._find(sync)
        if found and self.offset > start:
            self._report(f"bytes {start} to {self.offset - 1} are damaged", once=True)
        return found

    def _find(self, word: bytes, limit: float = float("inf")) -> bool:
        """Move on to `word`, and say whether it came."""
        if self._searched > MAX_RECORD_BYTES + _SEARCH_EFFORT * self.offset:
            return False
        ahead = len(word)
        while self.offset < limit:
            self._source.release(self.offset)
            if (place := (data := self._source.read(self.offset, ahead)).find(word)) >= 0:
                self.offset += place
                return True
            if len(data) < ahead:
                self.offset += len(data)
                break
            self.offset += ahead - len(word) + 1
            ahead = min(2 * ahead, _CHUNK)
        return False

    def _lost_until(self, position: int, offset: int, gop: int) -> Iterator[Gap]:
        """Gaps up to a record at byte `offset` that claims `position`."""
        lost = position - self._position
        most = gop * (1 + (offset - self._intact_until) // _LEAST_RECORD)
        require(0 <= lost <= most, f"it is for frame {position}, not {self._position}")
        if lost:
            self._report(f"frames {self._position} to {position - 1} are lost")
        for start in range(self._position, position, gop):
            yield Gap(start, min(gop, position - start))
        self._position, self._intact_until = position, offset

    def _item(
        self, bits: BitReader, header: StreamHeader, opening: Opening, first_frame: int
    ) -> Stored | SideRecord:
        """The item whose record ends at `offset`."""
        require(opening.frames <= header.gop, "it is longer than the stream's groups")
        start, body, size = self._intact_until, self.offset, opening.body_size
        self._in_damage = False
        item: Stored | SideRecord = Gap(opening.position, opening.frames)
        if opening.kind == RecordKind.SIDE:
            window = self._source.window(body, size)
            item = read_side_record(bits, header, opening, window, self._damage)
        elif opening.kind == RecordKind.GROUP and opening.shown.stop > first_frame:
            read = read_group if header.capabilities.directories else format1.read_group
            item = read(bits, header, opening, self._source.window(body, size), self._damage)
        self.offset, self._passed = body + size, size
        if header.capabilities.directories:
            self._table.add(opening.frames, self._source.read(start, body - start), size)
        self._damage.groups += opening.kind == RecordKind.GROUP
        self._position = opening.shown.stop
        self.item_size = listed_size(header, opening.frames, body - start, size)
        return item

    def _finish(self, header: StreamHeader) -> None:
        """The table must be that of the records that were read, if those were all intact."""
        if header.capabilities.directories:
            found = self._source.read(self.offset, len(table := self._table.packed()))
            self.offset += len(found)
            if not self._damage.intact:
                return
            if found != table:
                cause = "cut short" if len(found) < len(table) else "damaged"
                self._report(f"the table of groups is {cause}; no frame is lost")
                return
        if following := self._source.read(self.offset, len(MAGIC)):
            hint = ": use mcwv join, not cat" if following == MAGIC else ""
            self._report(f"bytes follow the stream's end at byte {self.offset}{hint}")

    def _report(self, message: str, *, once: bool = False) -> None:
        """With `once`, keep quiet if the damaged stretch is already known."""
        if not (once and self._in_damage):
            self._damage.report(message)
        self._in_damage = True
