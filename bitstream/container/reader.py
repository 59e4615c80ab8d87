"""Reading a stream, and saving what can be saved of a damaged one."""

from collections.abc import Callable, Iterator
from functools import cached_property
from typing import BinaryIO

from mcwv.bitstream.bits import Malformed, require
from mcwv.bitstream.container.damage import Damage
from mcwv.bitstream.container.headers import parse_header
from mcwv.bitstream.container.listed import Listed
from mcwv.bitstream.container.records import MAGIC, MAX_HEADER_BYTES, read_framed
from mcwv.bitstream.container.scanner import Scanner
from mcwv.bitstream.container.side_records import SideRecord
from mcwv.bitstream.container.stored import Stored
from mcwv.bitstream.container.table import read_table
from mcwv.bitstream.io.source import Seekable, source_of
from mcwv.bitstream.layers import Item
from mcwv.bitstream.model import Gap, StreamHeader
from mcwv.bitstream.versions import NEWEST_VERSION
from mcwv.sequences.base.errors import McwvError, warn

NO_FRAME = "the stream has no frame that can be decoded"
_UPGRADE = "upgrade mcwv, unless the header is damaged"
# How far an intact group is looked for, in a file whose start is much like a stream's or is zeros,
# and in any other.
_FAR, _NEAR = 1 << 29, 1 << 24
# Past the end of any stream.
_NEVER = 1 << 62


class StreamReader:
    """A stream's header, and then its groups in order.

    Damage is reported, or raised if `strict`. A group whose upper layers are damaged comes
    without them, and lost frames come as gaps, so the items' positions always follow on.
    """

    def __init__(self, source: BinaryIO, *, strict: bool = False) -> None:
        self.name, self._source = _name_of(source), source_of(source)
        self._damage = Damage(self.name, strict, self._source.require_unchanged)
        self._scanner = Scanner(self._source, self._damage)
        self._walker: Scanner | Listed = self._scanner
        self._header_damage, self._ended = "", False
        self.side_records: set[str] = set()  # the names of those that have been passed
        try:
            self.header = self._find_header()
        except McwvError as error:
            raise McwvError(f"{self.name}: {error}") from None
        self._first_record, self._counted = self._scanner.offset, 0

    @property
    def is_seekable(self) -> bool:
        """Whether the groups of `stored` can still be read once later ones have come."""
        return isinstance(self._source, Seekable)

    @property
    def size(self) -> int | None:
        """The bytes of the stream, if it can seek."""
        return self._source.size if isinstance(self._source, Seekable) else None

    @property
    def is_remote(self) -> bool:
        """Whether its bytes come over a network, and can be fetched ahead."""
        return isinstance(self._source, Seekable) and self._source.is_remote

    @property
    def is_listed(self) -> bool:
        """Whether it has an intact table of groups, and can seek."""
        return self._listed is not None

    @property
    def intact(self) -> bool:
        """Whether no damage has been found."""
        return self._damage.intact

    @property
    def offset(self) -> int:
        """The byte that reading has come to."""
        return self._walker.offset

    @property
    def item_size(self) -> int:
        """The bytes that the latest item took."""
        return self._walker.item_size

    def stored(
        self,
        first_frame: int = 0,
        frames: int | None = None,
        *,
        thorough: bool = False,
        on_side_record: Callable[[SideRecord], object] = lambda _: None,
    ) -> Iterator[Stored]:
        """The groups and gaps. No packet is read yet, and groups before `first_frame` come as gaps.

        `frames` is how many will be wanted. Unless `thorough`, records come from the table of
        groups where they can, and nothing else of the stream is checked.
        """
        if self._header_damage:
            self._damage.report(self._header_damage)
        if self._listed:
            wanted = range(first_frame, _NEVER if frames is None else first_frame + frames)
            self._walker = self._listed
            items = self._listed.items(self._damage, wanted, thorough=thorough)
        else:
            items = self._scanner.items(self.header, first_frame)
        for item in items:
            if isinstance(item, SideRecord):
                self.side_records.add(item.name)
                on_side_record(item)
            else:
                yield item
        self._ended = True

    def items(self) -> Iterator[Item]:
        """The groups and gaps with all their bytes, as a decoder takes them."""
        item = None
        for item in self.stored(thorough=True):
            yield item if isinstance(item, Gap) else item.layered(self.header)
        if item is None:
            raise McwvError(NO_FRAME)
        self.require_something_saved()

    def require_something_saved(self) -> None:
        """Refuse a stream that has been read to its end, if no group of it was left."""
        if self._ended:
            self._damage.require_something_saved()

    def report_side_records(self) -> None:
        """Warn that those that were passed are left out. A cut or a join could make them untrue."""
        if self.side_records:
            names = " and ".join(map(repr, sorted(self.side_records)))
            warn(f"{self.name}: its side records {names} are unknown to this mcwv, and left out")
        self.side_records.clear()

    def length(self, enough: int | None = None) -> int | None:
        """The frames in the stream, if it can seek.

        Without a table, its records are counted once, and only until they show `enough` frames.
        """
        if self._listed or not self.is_seekable:
            return self._listed.length if self._listed else None
        while self._counted < (enough or _NEVER) and (item := next(self._uncounted, None)):
            self._counted = item.end
        return self._counted

    def plans(self, first_frame: int) -> Iterator[Stored]:
        """As `stored`, for a stream that can seek, in a pass of its own that reports no damage."""
        damage = Damage(self.name, strict=False, silent=True)
        if self._listed:
            items = self._listed.items(damage, range(first_frame, first_frame + 1), thorough=False)
        else:
            scanner = Scanner(self._source, damage)
            scanner.offset = self._first_record
            items = scanner.items(self.header, first_frame)
        return (item for item in items if not isinstance(item, SideRecord))

    @cached_property
    def _uncounted(self) -> Iterator[Stored]:
        return self.plans(_NEVER)

    @cached_property
    def _listed(self) -> Listed | None:
        if isinstance(self._source, Seekable) and (
            entries := read_table(self._source, self.header)
        ):
            return Listed(self._source, self.header, entries)
        return None

    def _find_header(self) -> StreamHeader:
        try:
            return self._read_header()
        except McwvError:
            if not (found := self._scanner.find_header(self._search_limit())):
                raise
        self._header_damage = "the stream's header is damaged; a group's copy stands in"
        return found

    def _read_header(self) -> StreamHeader:
        start = self._source.read(0, len(MAGIC) + 2)
        if not start or not start.startswith(MAGIC[: len(start)]):
            raise McwvError("not an mcwv stream" if start else "empty, not an mcwv stream")
        try:
            require(len(start) == len(MAGIC) + 2, "it is cut short")
            version, features = start[len(MAGIC) :]
            if version > NEWEST_VERSION:
                newer = f"format version {version}, newer than this mcwv's {NEWEST_VERSION}"
                raise McwvError(f"the stream has {newer}: {_UPGRADE}")
            if features:
                feature = f"an unknown required feature ({features:#04x})"
                raise McwvError(f"the stream has {feature}: {_UPGRADE}")
            require(version, "its version is 0")
            fields, end = read_framed(self._source.read, 0, len(start), MAX_HEADER_BYTES)
            header = parse_header(fields, version)
        except Malformed as error:
            raise McwvError(f"the stream's header is damaged: {error}") from None
        self._scanner.offset = end
        return header

    def _search_limit(self) -> int:
        """A header whose checksum holds means what it says, and is not passed over."""
        start = self._source.read(0, len(MAGIC))
        try:
            read_framed(self._source.read, 0, len(MAGIC) + 2, MAX_HEADER_BYTES)
        except Malformed:
            alike = sum(ours == theirs for ours, theirs in zip(MAGIC, start, strict=False))
            return _FAR if alike >= len(MAGIC) - 1 or not any(start) else _NEAR
        return 0


def _name_of(source: BinaryIO) -> str:
    """What messages call a file object. One that was opened by descriptor has a number."""
    name = getattr(source, "name", "the stream")
    return "standard input" if name == 0 else str(name)
