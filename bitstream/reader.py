"""Reading a stream in one pass, and saving what can be saved of a damaged one."""

from collections.abc import Iterator
from dataclasses import replace
from typing import BinaryIO

from mcwv.bitstream.bits import BitReader, Malformed, require
from mcwv.bitstream.headers import parse_header, read_plan
from mcwv.bitstream.index import read_index
from mcwv.bitstream.layers import LayeredGroup
from mcwv.bitstream.model import NEWEST_VERSION, Gap, StreamHeader
from mcwv.bitstream.quality import read_quality
from mcwv.bitstream.records import (
    BODY_ORDER,
    COUNT_ORDER,
    KNOWN_FEATURES,
    MAGIC,
    MAX_HEADER_BYTES,
    MAX_RECORD_BYTES,
    SYNC,
    Item,
    RecordKind,
    body_size,
    checksum_size,
    packet_sizes,
    with_bytes,
    with_checksum,
)
from mcwv.sequences.errors import McwvError, report_damage
from mcwv.sequences.units import counted

_CHUNK = 1 << 20
_UPGRADE = "upgrade mcwv, unless the header is damaged"

# No record is shorter than this, which bounds the frames that damaged bytes can have coded.
_LEAST_RECORD = 8

# False sync words may cost this many checksummed bytes for each byte of the stream, beyond a
# start of `MAX_RECORD_BYTES`, before the search gives up.
_SEARCH_EFFORT = 8


class _Window:
    """A file or pipe with look-ahead. `offset` counts the bytes consumed."""

    def __init__(self, source: BinaryIO) -> None:
        self._source = source
        self._buffer = bytearray()
        self.offset = 0

    def peek(self, count: int) -> bytes:
        """The next `count` bytes, or all that are left."""
        while (missing := count - len(self._buffer)) > 0:
            if not (chunk := self._source.read(min(missing, _CHUNK))):
                break
            self._buffer += chunk
        with memoryview(self._buffer) as view:
            return bytes(view[:count])

    def skip(self, count: int) -> None:
        """Consume `count` bytes, or all that are left."""
        while count and (step := len(self.peek(min(count, _CHUNK)))):
            del self._buffer[:step]
            self.offset += step
            count -= step

    def find(self, word: bytes) -> bool:
        """Consume everything before `word`, and say whether it came."""
        ahead = len(word)
        while (place := (data := self.peek(ahead)).find(word)) < 0:
            if len(data) < ahead:
                self.skip(len(data))
                return False
            self.skip(ahead - len(word) + 1)
            ahead = min(2 * ahead, _CHUNK)
        self.skip(place)
        return True


class StreamReader:
    """A stream's header, and then its groups in order.

    Damage is reported, or raised if `strict`. A group whose upper layers are damaged comes
    without them, and lost frames come as gaps, so the items' positions always follow on.
    `item_size` is the bytes that the latest item took.
    """

    def __init__(self, source: BinaryIO, *, strict: bool = False) -> None:
        self.name = _name_of(source)
        self._window = _Window(source)
        self._strict = strict
        self._searched = 0
        self._position = 0
        self._intact_until = 0
        self._damaged = False
        self._saved = False
        self.intact = True
        self.item_size = 0
        try:
            self.header = self._read_header()
        except McwvError as error:
            raise McwvError(f"{self.name}: {error}") from None

    @property
    def offset(self) -> int:
        """The bytes read so far."""
        return self._window.offset

    def items(self, first_frame: int = 0) -> Iterator[Item]:
        """The groups and gaps. Groups that end before `first_frame` come unread, as gaps."""
        while self._find_record():
            start = self.offset
            try:
                bits = BitReader(self._read_fields(len(SYNC), MAX_RECORD_BYTES))
                kind, position = bits.fixed(2), bits.unsigned(COUNT_ORDER)
                yield from self._lost_until(position, start)
                if kind == RecordKind.END:
                    self._finish()
                    return
                yield from self._read_item(bits, kind, first_frame)
            except Malformed as error:
                self._report(f"the record at byte {start} is damaged: {error}", once=True)
                self._window.skip(self.offset == start)
        self._report(f"the stream is cut short after {counted(self._position, 'frame')}")
        self._require_something_saved()

    def _read_header(self) -> StreamHeader:
        start = self._window.peek(len(MAGIC) + 2)
        if not start or not start.startswith(MAGIC[: len(start)]):
            raise McwvError("not an mcwv stream" if start else "empty, not an mcwv stream")
        try:
            require(len(start) == len(MAGIC) + 2, "it is cut short")
            version, features = start[len(MAGIC) :]
            if version > NEWEST_VERSION:
                newer = f"format version {version}, newer than this mcwv's {NEWEST_VERSION}"
                raise McwvError(f"the stream has {newer}: {_UPGRADE}")
            if unknown := features & ~KNOWN_FEATURES:
                feature = f"an unknown required feature ({unknown:#04x})"
                raise McwvError(f"the stream has {feature}: {_UPGRADE}")
            require(version, "its version is 0")
            header = parse_header(self._read_fields(len(start), MAX_HEADER_BYTES), version)
        except Malformed as error:
            raise McwvError(f"the stream's header is damaged: {error}") from None
        self._intact_until = self.offset
        return header

    def _read_fields(self, prefix: int, limit: int) -> bytes:
        """The inverse of `framed`. It consumes nothing unless the checksum holds."""
        length = 0
        for count in range(1, 5):
            start = self._window.peek(prefix + count)
            require(len(start) == prefix + count, "it is cut short")
            length |= (start[-1] & 127) << 7 * (count - 1)
            if start[-1] < 128:
                break
        require(start[-1] < 128 and length <= limit, f"it is past the limit of {limit} bytes")
        return self._read_checked(len(start) + length)[len(start) :]

    def _read_checked(self, length: int) -> bytes:
        size = length + checksum_size(length)
        data = self._window.peek(size)
        self._searched += len(data)
        require(len(data) == size, "it is cut short")
        require(with_checksum(data[:length]) == data, "its checksum fails")
        self._window.skip(size)
        return data[:length]

    def _find_record(self) -> bool:
        start = self.offset
        if self._searched > MAX_RECORD_BYTES + _SEARCH_EFFORT * start:
            return False
        found = self._window.find(SYNC)
        if found and self.offset > start:
            self._report(f"bytes {start} to {self.offset - 1} are damaged", once=True)
        return found

    def _lost_until(self, position: int, offset: int) -> Iterator[Gap]:
        """Gaps up to a record at byte `offset` that claims `position`."""
        gop, lost = self.header.gop, position - self._position
        most = gop * (1 + (offset - self._intact_until) // _LEAST_RECORD)
        require(0 <= lost <= most, f"it is for frame {position}, not {self._position}")
        if lost:
            self._report(f"frames {self._position} to {position - 1} are lost")
        for start in range(self._position, position, gop):
            yield Gap(start, min(gop, position - start))
        self._position, self._intact_until = position, offset

    def _read_item(self, bits: BitReader, kind: int, first_frame: int) -> Iterator[Item]:
        position, count = self._position, bits.unsigned(COUNT_ORDER) + 1
        require(kind in (RecordKind.GROUP, RecordKind.GAP), "it is of no known kind")
        require(count <= self.header.gop, "it is longer than the stream's groups")
        self._damaged = False
        size = bits.unsigned(BODY_ORDER) if kind == RecordKind.GROUP else 0
        item: Item = Gap(position, count)
        if kind == RecordKind.GROUP and position + count > first_frame:
            plan = read_plan(bits, self.header, position, count)
            quality = read_quality(bits, self.header) if self.header.version > 1 else None
            group = read_index(bits, self.header, plan)
            group = replace(group, quality=quality, version=self.header.version)
            require(body_size(group) == size, "its index disagrees with its size")
            item = self._read_packets(group) or item
            self._saved |= not isinstance(item, Gap)
        else:
            self._window.skip(size)
            self._saved |= kind == RecordKind.GROUP
        self._position += count
        self.item_size = self.offset - self._intact_until
        yield item

    def _read_packets(self, group: LayeredGroup) -> LayeredGroup | None:
        """The group with the layers before its first damaged packet, if there are any."""
        contents, intact = [], 0
        for layers, size in packet_sizes(group).items():
            try:
                contents.append(self._read_checked(size))
            except Malformed as error:
                first, last = group.position, group.end - 1
                self._report(
                    f"frames {first} to {last} keep {intact} of {len(group.thresholds)} layers:"
                    f" the packet at byte {self.offset} is damaged: {error}"
                )
                if not intact:
                    return None
                thresholds, steps = group.thresholds[:intact], group.steps[:intact]
                group = group.relayered(thresholds, steps).noting_cut(int(thresholds[-1]))
                group = replace(group, plan=replace(group.plan, damaged=True))
                break
            intact = layers
        return with_bytes(group, contents)

    def _finish(self) -> None:
        if following := self._window.peek(len(MAGIC)):
            hint = ": use mcwv join, not cat" if following == MAGIC else ""
            self._report(f"bytes follow the stream's end at byte {self.offset}{hint}")
        self._require_something_saved()

    def _require_something_saved(self) -> None:
        if not self._saved:
            raise McwvError(f"{self.name}: no frame can be decoded")

    def _report(self, message: str, *, once: bool = False) -> None:
        """Pass damage on. With `once`, keep quiet if the damaged stretch is already known."""
        if self._strict:
            raise McwvError(f"{self.name}: {message}")
        if not (once and self._damaged):
            report_damage(f"{self.name}: {message}")
        self._damaged, self.intact = True, False


def _name_of(source: BinaryIO) -> str:
    """What messages call a file object. One that was opened by descriptor has a number."""
    name = getattr(source, "name", "the stream")
    return "standard input" if name == 0 else str(name)
