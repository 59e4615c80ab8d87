"""Side records: named data between the groups, which a reader may skip."""

import binascii
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

from mcwv.bitstream.bits import BitReader, require
from mcwv.bitstream.container.damage import Damage
from mcwv.bitstream.container.headers import read_name, write_name
from mcwv.bitstream.container.packed import Coded, Writable
from mcwv.bitstream.container.records import Opening, RecordKind, record
from mcwv.bitstream.io.source import Window
from mcwv.bitstream.model import Gap, StreamHeader
from mcwv.bitstream.versions import Tool

_CHECKSUM_BYTES = 4


@dataclass(frozen=True)
class SideRecord:
    """One as it lies in a stream, after `position` frames. Its `body` is not read yet."""

    name: str
    position: int
    body: Window
    body_size: int
    damage: Damage

    def data(self) -> bytes | None:
        """What it holds, or None if that is damaged."""
        stored = self.body.read(0, self.body_size)
        if len(stored) == self.body_size and _with_checksum(stored[:-_CHECKSUM_BYTES]) == stored:
            return stored[:-_CHECKSUM_BYTES]
        place = f"{self.name!r} at byte {self.body.origin}"
        self.damage.report(f"the side record {place} is damaged; no frame is lost")
        return None


class PackedSideRecord(Writable):
    """One that is ready to be written, in a stream that declares `Tool.SIDE_RECORDS`."""

    def __init__(self, header: StreamHeader, position: int, name: str, data: bytes) -> None:
        self.header, self.item, self._name, self._data = header, Gap(position, 0), name, data

    @cached_property
    def coded(self) -> Coded:
        """Its record."""
        size = len(self._data) + _CHECKSUM_BYTES
        bits = Opening(RecordKind.SIDE, self.item.position, body_size=size).written()
        write_name(bits, self._name)
        return Coded(record(self.header, bits), size)

    def body(self) -> Iterator[bytes]:
        """The bytes that follow its record."""
        yield _with_checksum(self._data)

    def unpack(self) -> Gap:
        """It shows no frames."""
        return Gap(self.item.position, 0)


def read_side_record(
    bits: BitReader, header: StreamHeader, opening: Opening, body: Window, damage: Damage
) -> SideRecord:
    """The side record that goes on in `bits`."""
    require(Tool.SIDE_RECORDS in header.tools, "it is of no known kind")
    return SideRecord(read_name(bits), opening.position, body, opening.body_size, damage)


def _with_checksum(data: bytes) -> bytes:
    return data + binascii.crc32(data).to_bytes(_CHECKSUM_BYTES)
