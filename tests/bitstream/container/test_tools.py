"""Version 3: tools that the header declares, and side records that a reader skips."""

import io
import json
from dataclasses import replace
from fractions import Fraction
from pathlib import Path

import pytest

from mcwv.bitstream.container.headers import pack_header
from mcwv.bitstream.container.reader import StreamReader
from mcwv.bitstream.container.records import MAGIC, framed, header_record
from mcwv.bitstream.container.side_records import PackedSideRecord
from mcwv.bitstream.cut.extract import read_selection
from mcwv.bitstream.cut.join import join
from mcwv.bitstream.cut.summary import summarise
from mcwv.bitstream.model import StreamHeader
from mcwv.bitstream.versions import Tool
from mcwv.sequences.base.errors import McwvError, McwvWarning, listening
from mcwv.sequences.base.format import VideoFormat
from tests.bitstream.streams import (
    HEADER,
    Counting,
    Piped,
    coded_clip,
    contents,
    cut,
    groups_of,
    stream_of,
    with_side_records,
)

PLAIN = stream_of(coded_clip(20), max_bytes=40_000)
STREAM = with_side_records(PLAIN)
GROUPS = list(map(contents, groups_of(PLAIN)))


def digits(name):
    letters = (26 if letter == "-" else ord(letter) - ord("a") for letter in name)
    return "".join(f"{number:05b}" for number in (len(name) - 1, *letters))


def packed(bits):
    return int(bits + "0" * (-len(bits) % 8), 2).to_bytes(-(-len(bits) // 8))


def test_the_tools_worked_by_hand_from_the_format_page():
    header = StreamHeader(VideoFormat(352, 288, Fraction(30)), tools=frozenset(Tool))
    rest = "1101100000 1100100000 0101101 1 000 0000 00 00 0 00 1 1 1 00111111 0 00 00 00 1"
    fields = packed("1" + digits("side-records") + rest.replace(" ", ""))
    assert header_record(header) == framed(MAGIC + b"\3\0", fields)


def test_a_stream_that_uses_no_tool_has_version_2():
    header = replace(HEADER, tools=frozenset(Tool))
    assert (header.version, header.without(Tool.SIDE_RECORDS).version) == (3, 2)
    assert header_record(replace(HEADER, version=3)) == header_record(HEADER)


@pytest.mark.parametrize("command", ["info", "decode -o a.y4m", "extract -o b.mcwv"])
def test_an_unknown_tool_is_refused_by_name(mcwv, command):
    tools = packed("010" + digits("holograms") + digits("side-records"))
    Path("a.mcwv").write_bytes(framed(MAGIC + b"\3\0", tools + pack_header(HEADER)))
    outcome = mcwv(*command.split(), "a.mcwv")
    assert (outcome.status, outcome.stderr.count("\n")) == (1, 1)
    assert "a.mcwv: the stream uses 'holograms', which this mcwv does not know" in outcome.stderr


def test_a_groups_copy_of_a_lost_header_names_an_unknown_tool_too():
    opening = "00" + "1000000" * 2 + "1" + "0" * 13
    group = framed(b"\xff\x9c\x59", packed(opening + "1" + digits("holograms")))
    with pytest.raises(McwvError, match="uses 'holograms'"):
        StreamReader(io.BytesIO(bytes(20) + group))


@pytest.mark.parametrize("stream", [PLAIN, STREAM], ids=["version 2", "version 3"])
def test_a_lost_header_is_found_in_either_version(stream):
    with listening() as notices:
        reader = StreamReader(Piped(bytes(8) + stream[8:]))
        assert [contents(group.unpack()) for group in reader.items()] == GROUPS
    assert reader.header == StreamReader(io.BytesIO(stream)).header and notices


@pytest.mark.parametrize("kind", [io.BytesIO, Piped])
def test_side_records_are_skipped_or_given_to_whoever_asks(kind):
    assert list(map(contents, read_selection(kind(STREAM), strict=True)[1])) == GROUPS
    found = []
    groups = StreamReader(kind(STREAM), strict=True).stored(on_side_record=found.append)
    assert [group.position for group in groups] == [0, 8, 16]
    assert [(each.name, each.position) for each in found[:2]] == [("title", 0), ("notes", 8)]
    assert [each.data() for each in found] == [b"A title", *[bytes(9000)] * 3]


def test_a_decoder_does_not_read_their_bodies():
    assert len(list(read_selection(source := Counting(STREAM))[1])) == 3
    assert source.count < len(PLAIN) + 1000


@pytest.mark.parametrize("selection", [{}, {"bytes": 9000}, {"seek": 9, "fps": Fraction(15)}])
def test_a_cut_leaves_them_out_by_name_and_so_has_version_2(selection):
    with pytest.warns(McwvWarning, match="side records 'notes'.* left out"):
        assert cut(STREAM, **selection) == cut(PLAIN, **selection)


def test_a_join_leaves_them_out_too():
    join([io.BytesIO(PLAIN), io.BytesIO(PLAIN)], expected := io.BytesIO())
    with pytest.warns(McwvWarning, match="'notes' and 'title'"):
        join([io.BytesIO(STREAM), io.BytesIO(PLAIN)], joined := io.BytesIO())
    assert joined.getvalue() == expected.getvalue()


def test_info_lists_the_tools_and_counts_side_records_as_side_information(mcwv):
    Path("a.mcwv").write_bytes(STREAM)
    facts = json.loads(mcwv("info", "a.mcwv", "--json").stdout)
    assert (facts["version"], facts["tools"], facts["intact"]) == (3, ["side-records"], True)
    assert facts["side_bytes"] - summarise(io.BytesIO(PLAIN)).side_bytes == len(STREAM) - len(PLAIN)


@pytest.mark.parametrize("kind", [io.BytesIO, Piped])
@pytest.mark.parametrize("place", [-6, 3])
def test_damage_to_a_side_record_is_found_and_loses_no_frame(kind, place):
    stream = bytearray(STREAM)
    stream[STREAM.index(b"A title") + place] ^= 1
    with listening() as notices:
        summary = summarise(kind(stream), verify=True)
    assert (summary.intact, summary.frames, summary.lost_frames, len(notices)) == (False, 20, 0, 1)


def test_a_side_record_in_a_stream_that_does_not_declare_them_is_damage():
    side, start = PackedSideRecord(HEADER, 0, "title", b""), len(header_record(HEADER))
    with pytest.raises(McwvError, match="of no known kind"):
        groups_of(PLAIN[:start] + side.coded.record + PLAIN[start:], strict=True)
