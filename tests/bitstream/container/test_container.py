"""What a cut reads of a stream, and what survives damage."""

import io
import math
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest

from mcwv.bitstream.container import layer_ranges as layer_ranges
from mcwv.bitstream.container import packed
from mcwv.bitstream.container.layer_ranges import PacketSizes
from mcwv.bitstream.container.packed import Packed
from mcwv.bitstream.container.reader import StreamReader
from mcwv.bitstream.cut.extract import extract, selected_length
from mcwv.bitstream.cut.join import join
from mcwv.bitstream.cut.recoder import Recoder
from mcwv.bitstream.cut.selection import Selection, select
from mcwv.bitstream.cut.writer import write_packed
from mcwv.bitstream.io import spool
from mcwv.bitstream.layout import Layout
from mcwv.bitstream.model import Gap
from mcwv.sequences.base.errors import Severity, listening
from tests.bitstream.streams import (
    HEADER,
    Counting,
    Piped,
    block_bytes,
    coded_clip,
    coded_group,
    contents,
    cut,
    groups_of,
    large_stream,
    long_stream,
    stream_of,
)

HALF, QUARTER = Fraction(1, 2), Fraction(1, 4)
# `share` is of the stream's bytes.
SELECTIONS = [
    {"share": 0.5},
    {"share": 0.12},
    {"scale": QUARTER},
    {"scale": HALF, "share": 0.115},
    {"fps": Fraction(30, 4)},
    {"seek": 40, "frames": 3},
]


@pytest.mark.parametrize("make", [large_stream, long_stream], ids=["recoded", "copied"])
@pytest.mark.parametrize("selection", SELECTIONS)
def test_a_cut_reads_little_more_than_it_keeps_and_a_pipe_gives_the_same(selection, make):
    stream, selection = make(), dict(selection)
    if share := selection.pop("share", None):
        selection["bytes"] = int(share * len(stream))
    source, output, piped = Counting(stream), io.BytesIO(), io.BytesIO()
    size = extract(source, output, Selection(**selection)).size
    assert source.count <= 1.5 * size + 8192 < len(stream)
    extract(Piped(stream), piped, Selection(**selection))
    assert piped.getvalue() == output.getvalue()
    assert selected_length(StreamReader(io.BytesIO(stream)), Selection(**selection)) == sum(
        len(group.plan.shown) for group in groups_of(output.getvalue(), strict=True)
    )


@pytest.mark.parametrize("selection", [{"scale": QUARTER}, {"fps": Fraction(15), "scale": HALF}])
def test_a_copied_cut_holds_what_a_recoded_one_does(selection):
    reader, copied = StreamReader(io.BytesIO(long_stream())), cut(long_stream(), **selection)
    recoded = [
        group.unpack() for group in select(reader.header, reader.items(), Selection(**selection))
    ]
    assert next(StreamReader(io.BytesIO(copied)).stored()).directory.size_shift == 0
    assert list(map(contents, groups_of(copied))) == list(map(contents, recoded))
    twice = cut(copied, scale=HALF, bytes=10_000)
    assert 9900 <= len(twice) <= 10_000 and groups_of(twice, strict=True)


@pytest.mark.parametrize("share", [0.9, 0.3, 0.001])
def test_a_long_stream_fills_its_budget_with_prefixes_at_about_one_slope(share):
    budget = int(share * len(long_stream()))
    stream = cut(long_stream(), bytes=budget)
    assert 0.99 * budget <= len(stream) <= budget
    groups = groups_of(stream, strict=True)
    assert max(g.slope for g in groups) < 1.6 * min(g.slope for g in groups)
    for group, whole in zip(groups, map(block_bytes, groups_of(long_stream())), strict=True):
        assert all(whole[block].startswith(data) for block, data in block_bytes(group).items())


def test_no_copied_group_exceeds_the_peak_rate():
    for bounds in {}, {"bitrate": 15_800_000}:
        reader = StreamReader(io.BytesIO(cut(long_stream(), max_bitrate=16_000_000, **bounds)))
        rates = [8 * 30 * reader.item_size / len(group.plan.shown) for group in reader.items()]
        assert 12_800_000 < min(rates) <= max(rates) <= 16_000_000


def test_a_join_and_a_long_cut_code_few_indexes_and_need_no_temporary_file(monkeypatch):
    stream, coded, code = long_stream(), [], packed.code_indexes

    def counting(header, groups, *others):
        coded.extend(group.position for group in groups)
        return code(header, groups, *others)

    monkeypatch.setattr(packed, "code_indexes", counting)
    monkeypatch.delattr(spool, "SpooledTemporaryFile")
    join([io.BytesIO(stream) for _ in range(2)], long := io.BytesIO())
    assert not coded
    cut(long.getvalue(), bytes=len(stream))
    assert len(set(coded)) <= 1


def test_groups_that_are_coded_and_read_side_by_side_are_as_they_are_alone():
    """They differ in their lengths, layers and ranges, and one has no bytes."""
    shapes = [(8, 0.0, 1), (3, 300.0, 1), (1, 2.0**30, 1), (8, 20.0, 9), (5, 0.0, 3)]
    groups = [
        coded_group(HEADER, sum(n for n, *_ in shapes[:i]), frames, bulk=bulk).layered().at(slope)
        for i, (frames, slope, bulk) in enumerate(shapes)
    ]
    packed.code_together(together := [Packed(HEADER, group) for group in groups])
    assert len({len(each.coded.indexes.directory.layer_ranges) for each in together}) > 3
    for each, group in zip(together, groups, strict=True):
        assert each.coded.indexes.heads == Packed(HEADER, group).coded.indexes.heads
    write_packed(stream := io.BytesIO(), HEADER, together)
    stored = list(StreamReader(io.BytesIO(stream.getvalue()), strict=True).stored())
    read = stored[0].read_layered(HEADER, [(each, each.needed(HEADER)) for each in stored])
    assert [contents(each.unpack()) for each in read] == [contents(g.unpack()) for g in groups]


SMALL = stream_of(coded_clip(32), max_bytes=30_000)


def untouched(stream, damaged):
    """The contents of the groups that have no byte in the range `damaged`, by position."""
    reader, found = StreamReader(io.BytesIO(stream)), {}
    start = reader.offset
    for group in reader.items():
        if damaged.stop <= start or reader.offset <= damaged.start:
            found[group.position] = contents(group.unpack())
        start = reader.offset
    return found


def survivors(source):
    with listening() as notices:
        items = list(StreamReader(source).items())
    assert any(notice.severity is Severity.DAMAGE for notice in notices)
    return {item.position: contents(item.unpack()) for item in items if not isinstance(item, Gap)}


@pytest.mark.parametrize("kind", [io.BytesIO, Piped])
def test_every_untouched_group_survives_any_zeroed_page(kind):
    for start in range(0, len(SMALL), 4096):
        page = range(start, min(start + 4096, len(SMALL)))
        found = survivors(kind(SMALL[:start] + bytes(len(page)) + SMALL[page.stop :]))
        expected = untouched(SMALL, page)
        assert len(expected) >= 2 and all(found[key] == expected[key] for key in expected)


@pytest.mark.parametrize("kind", [io.BytesIO, Piped])
def test_every_group_survives_a_flipped_bit_in_the_header_or_the_table(kind):
    header = replace(HEADER, source=replace(HEADER.source, width=8, height=8), gop=16)
    stream = stream_of(coded_clip(32, header), header, max_bytes=400)
    expected, reader = untouched(stream, range(0)), StreamReader(io.BytesIO(stream))
    first, last = reader.offset, max(reader.offset for _ in reader.items())
    for byte in [*range(first), *range(last, len(stream))]:
        hit = stream[:byte] + bytes([stream[byte] ^ 1 << byte % 8]) + stream[byte + 1 :]
        assert survivors(kind(hit)) == expected


def test_the_table_stands_in_for_the_damaged_record_of_a_large_group():
    header = replace(HEADER, source=replace(HEADER.source, width=1024, height=576))
    stream = bytearray(stream_of(coded_clip(8, header), header))
    expected = contents(groups_of(bytes(stream))[0])
    stream[StreamReader(io.BytesIO(stream)).offset + 20] ^= 1
    with listening() as notices:
        assert contents(groups_of(bytes(stream))[0]) == expected
    assert len(notices) == 1


def test_a_damaged_packet_is_not_copied_into_a_cut():
    stream = bytearray(large_stream())
    group = next(StreamReader(io.BytesIO(stream)).stored())
    stream[group.body.origin + group.directory.body_size // 2] ^= 1
    with listening() as notices:
        repaired = cut(bytes(stream))
    assert len(notices) == 1 and "frames 0 to 15 keep" in notices[0].message
    assert 0.3 < len(groups_of(repaired, strict=True)[0].data) / group.directory.body_size < 0.5
    assert len(group.directory.layer_ranges) > 5


def test_a_class_can_rest_for_whole_ranges_that_a_cut_never_reads(monkeypatch):
    monkeypatch.setattr(layer_ranges, "LARGE_GROUP", 0)
    coded = coded_group(HEADER, 0, 8)
    of_root = Layout(HEADER, coded.plan).frame[:, None] == 0
    sizes = np.diff(coded.blocks.lengths, prepend=0)
    paused = np.cumsum(8 * sizes * np.repeat([2.0**12, 2.0], sizes.shape[1] // 2), axis=1)
    blocks = replace(coded.blocks, gains=np.where(of_root, paused, coded.blocks.gains))
    group = replace(coded, blocks=blocks).layered().cut()
    write_packed(stream := io.BytesIO(), HEADER, [Packed(HEADER, group, PacketSizes(1, 1, 1))])
    whole = block_bytes(groups_of(stream.getvalue())[0])
    (root,) = groups_of(stream.getvalue(), strict=True, fps=Fraction(30, 8))
    assert block_bytes(root) == {block: whole[block] for block in whole if of_root[block, 0]}


def test_a_cut_that_reuses_the_ranges_of_another_is_coded_as_it_is_alone():
    header = replace(HEADER, source=replace(HEADER.source, width=352, height=200), gop=16)
    group, recoder = coded_group(header, 0, 16).layered(), Recoder(header, thin=False)
    for threshold in (-math.inf, 30, 29, 60.5, 61):
        reusing, alone = recoder.cut(group, threshold), Packed(header, group.cut(threshold))
        assert len(alone.coded.indexes.directory.layer_ranges) > 3
        assert reusing.coded.indexes.heads == alone.coded.indexes.heads
