"""Joining streams end to end without re-encoding."""

from collections.abc import Iterable, Iterator
from dataclasses import fields
from enum import Enum
from fractions import Fraction
from itertools import chain
from typing import BinaryIO

from mcwv.bitstream.container.packed import Writable
from mcwv.bitstream.container.reader import StreamReader
from mcwv.bitstream.container.stored import Stored
from mcwv.bitstream.cut.selection import moved
from mcwv.bitstream.cut.stream import cut_stored
from mcwv.bitstream.cut.thresholds import Limits
from mcwv.bitstream.cut.writer import Written, write_packed
from mcwv.bitstream.model import StreamHeader
from mcwv.bitstream.versions import Tool
from mcwv.sequences.base.errors import McwvError, UsageError
from mcwv.sequences.base.progress import is_watched, watched

_TERMS = {
    "tools": "list of tools",
    "fps": "frame rate",
    "size_shift": "size cut",
    "rate_shift": "frame-rate cut",
}


def join(sources: Iterable[BinaryIO], output: BinaryIO, *, strict: bool = False) -> Written:
    """Write streams one after another as one.

    Their headers must be equal. Each is read to its end before the next is asked for.
    """
    readers = (StreamReader(source, strict=strict) for source in sources)
    if (first := next(readers, None)) is None:
        raise UsageError("there is no stream to join")
    return write_packed(output, _joined(first), _in_turn(first, chain([first], readers)))


def _in_turn(first: StreamReader, readers: Iterable[StreamReader]) -> Iterator[Writable]:
    position = 0
    for reader in readers:
        if differences := _differences(_joined(reader), _joined(first)):
            raise McwvError(f"{reader.name} does not match {first.name}: {differences}")
        length = reader.length() if is_watched() else None
        cut = cut_stored(_joined(reader), _moved(reader, position), Limits())
        for each in watched(cut, lambda each: each.item.end, length and position + length):
            yield each
            position = each.item.end
        reader.require_something_saved()
        reader.report_side_records()


def _joined(reader: StreamReader) -> StreamHeader:
    return reader.header.without(Tool.SIDE_RECORDS)


def _moved(reader: StreamReader, start: int) -> Iterator[Stored]:
    """A stream's items as they are, but from position `start` on."""
    return (moved(item, start + item.position) for item in reader.stored(thorough=True))


def _differences(header: StreamHeader, expected: StreamHeader) -> str:
    """How a header differs from the `expected` one, if at all. Another version says it all."""
    ours, theirs = _facts(header), _facts(expected)
    terms = [term for term in ours if ours[term] != theirs[term]]
    terms = ["version"] if "version" in terms and header.tools == expected.tools else terms
    return "; ".join(f"its {term} is {ours[term]}, not {theirs[term]}" for term in terms)


def _facts(header: StreamHeader) -> dict[str, object]:
    """Every field of a header, as a message would name it and its value."""
    facts: dict[str, object] = {}
    for record in (header.source, header):
        for name in (field.name for field in fields(record) if field.name != "source"):
            value = getattr(record, name)
            if name.endswith("_shift"):
                value = Fraction(1, 1 << value)
            if name == "tools":
                value = ", ".join(sorted(tool.value for tool in header.tools)) or "empty"
            term = _TERMS.get(name, name.replace("_", " "))
            facts[term] = value.value if isinstance(value, Enum) else value
    return facts
