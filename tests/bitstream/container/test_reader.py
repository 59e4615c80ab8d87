import io
import os
from dataclasses import replace
from fractions import Fraction

import pytest

from mcwv.arguments import check_header
from mcwv.bitstream.bits import BitWriter
from mcwv.bitstream.container.headers import pack_header
from mcwv.bitstream.container.packed import Packed
from mcwv.bitstream.container.reader import StreamReader
from mcwv.bitstream.container.records import MAGIC, end_record, framed, header_record
from mcwv.bitstream.cut.extract import selected_length
from mcwv.bitstream.cut.selection import Selection
from mcwv.bitstream.model import Depth, Gap, GroupPlan, StreamHeader
from mcwv.sequences.base.errors import McwvError, Severity, listening
from mcwv.sequences.base.format import VideoFormat
from tests.bitstream.streams import (
    HEADER,
    Counting,
    block_bytes,
    coded_clip,
    contents,
    cut,
    empty_group,
    groups_of,
    stream_of,
)

SYNC = HEADER.capabilities.sync
STREAM = stream_of(coded_clip(24), max_bytes=9000)
GROUPS = groups_of(STREAM)
# Where each group starts, and then the end record.
STARTS = [at for at in range(len(STREAM)) if STREAM.startswith(SYNC, at)]

TINY_HEADER = StreamHeader(VideoFormat(4, 4, Fraction(25)), gop=1)
TINY = stream_of(coded_clip(2, TINY_HEADER), TINY_HEADER, max_bytes=190)


def flipped(stream, byte, bit=0):
    return stream[:byte] + bytes([stream[byte] ^ 1 << bit]) + stream[byte + 1 :]


def salvaged(stream):
    """What is left of a stream that must be reported as damaged."""
    with listening() as notices:
        items = groups_of(stream)
    assert [notice for notice in notices if notice.severity is Severity.DAMAGE]
    return [item if isinstance(item, Gap) else contents(item) for item in items]


def test_a_flipped_bit_in_any_byte_is_detected():
    assert all(len(group.data) for group in groups_of(TINY, strict=True))
    for bit in range(0, 8 * len(TINY), 7):
        with pytest.raises(McwvError):
            groups_of(flipped(TINY, *divmod(bit, 8)), strict=True)


def test_every_truncation_is_detected():
    for length in range(len(TINY)):
        with pytest.raises(McwvError):
            groups_of(TINY[:length], strict=True)


def test_damage_to_an_upper_layer_leaves_the_lower_ones():
    with listening() as notices:
        first, second, third = groups_of(flipped(STREAM, STARTS[2] - 20))
    assert len(notices) == 1
    assert "frames 8 to 15 keep" in notices[0].message
    assert (contents(first), contents(third)) == (contents(GROUPS[0]), contents(GROUPS[2]))
    assert 0.5 * len(GROUPS[1].data) < len(second.data) < len(GROUPS[1].data)
    assert second.slope > GROUPS[1].slope
    whole = block_bytes(GROUPS[1])
    assert all(whole[block].startswith(data) for block, data in block_bytes(second).items())


@pytest.mark.parametrize("group", [0, 1, 2])
@pytest.mark.parametrize("byte", [0, 3, 30])
def test_a_lost_group_becomes_a_gap_and_the_rest_is_found(group, byte):
    expected = list(map(contents, GROUPS))
    expected[group] = Gap(8 * group, 8)
    assert salvaged(flipped(STREAM, STARTS[group] + byte)) == expected


def test_missing_repeated_and_stray_bytes_keep_the_frame_count():
    first, second, third = map(contents, GROUPS)
    assert salvaged(STREAM[: STARTS[1]] + STREAM[STARTS[2] :]) == [first, Gap(8, 8), third]
    assert salvaged(STREAM[: STARTS[1] + 9] + STREAM[STARTS[2] :]) == [first, Gap(8, 8), third]
    assert salvaged(STREAM[: STARTS[2]] + STREAM[STARTS[1] :]) == [first, second, third]
    stray = STREAM[: STARTS[1]] + SYNC * 50 + STREAM[STARTS[1] :]
    assert salvaged(stray) == salvaged(STREAM + b"x") == [first, second, third]


def test_a_truncated_stream_keeps_its_whole_groups():
    assert salvaged(STREAM[: STARTS[2] + 5]) == list(map(contents, GROUPS[:2]))


def test_a_stream_with_nothing_to_save_is_an_error():
    with listening(), pytest.raises(McwvError, match="no frame can be decoded"):
        groups_of(STREAM[: STARTS[0] + 40])
    with listening(), pytest.raises(McwvError, match="no frame that can be decoded"):
        groups_of(STREAM[: STARTS[0] + 5])


def test_extracting_a_damaged_stream_keeps_its_gap():
    damaged = flipped(STREAM, STARTS[1] + 10)
    with listening():
        repaired = cut(damaged, fps=Fraction(15), bytes=2000)
    assert groups_of(repaired, strict=True)[1] == Gap(4, 4)


def test_streams_joined_with_cat_get_a_hint():
    with pytest.raises(McwvError, match="use mcwv join"):
        groups_of(STREAM + STREAM, strict=True)


def test_a_pipe_that_trickles_reads_like_a_file():
    class Trickle(io.BytesIO):
        def read(self, count):
            return super().read(min(count, 7))

    groups = [group.unpack() for group in StreamReader(Trickle(STREAM), strict=True).items()]
    assert list(map(contents, groups)) == list(map(contents, GROUPS))


def test_a_pipe_that_claims_to_seek_is_read_as_a_pipe():
    class Claiming(io.BufferedReader):
        """Stands in for a pipe on Windows."""

        def seekable(self):
            return True

    reading, writing = os.pipe()
    os.write(writing, TINY)
    os.close(writing)
    with Claiming(io.FileIO(reading)) as pipe:
        check_header(pipe)
        groups = [group.unpack() for group in StreamReader(pipe, strict=True).items()]
    assert list(map(contents, groups)) == list(map(contents, groups_of(TINY)))


def test_a_stream_with_no_table_is_counted_once_and_only_as_far_as_the_range_goes():
    reader = StreamReader(source := Counting(STREAM[:-1]))
    assert selected_length(reader, Selection(seek=2, frames=5)) == 5
    for_a_range = source.count
    assert selected_length(reader, Selection()) == 24 and source.count > for_a_range
    for_all = source.count
    assert selected_length(reader, Selection(seek=20)) == 4 and source.count == for_all


def header_of_size(width, height):
    bits = BitWriter()
    bits.unsigned(width, 9)
    bits.unsigned(height, 9)
    small = pack_header(replace(HEADER, version=1))  # its sides take 10 bits each
    bits.fixed(int.from_bytes(small) % (1 << 8 * len(small) - 20), 8 * len(small) - 20)
    return framed(MAGIC + b"\1\0", bits.packed())


def too_many_blocks():
    header = replace(HEADER, source=replace(HEADER.source, width=8192, height=8192), gop=256)
    plan = GroupPlan(0, 256, range(256), (Depth(3, 3),) * 9, block_size=8)
    return (
        header_record(header)
        + Packed(header, empty_group(plan)).coded.record
        + end_record(header, 256)
    )


@pytest.mark.parametrize(
    ("stream", "cause"),
    [
        (b"", "empty"),
        (b"YUV4MPEG2 W4 H4", "not an mcwv stream"),
        (framed(MAGIC + b"\4\0", b"anything"), "format version 4, newer"),
        (framed(MAGIC + b"\1\4", b"anything"), "unknown required feature"),
        (MAGIC + b"\1\0\xff\xff\x7f", "past the limit of 1024 bytes"),
        (header_of_size(16385, 16), "past the limit"),
        (header_of_size(0, 16), "impossible size"),
        (too_many_blocks(), "code-blocks is past the limit"),
        (header_record(HEADER) + end_record(HEADER, 10**12), "it is for frame 1000000000000"),
    ],
    ids=range(9),
)
def test_a_refusal_names_its_cause(stream, cause):
    with pytest.raises(McwvError, match=cause):
        groups_of(stream, strict=True)


def test_a_flood_of_false_sync_words_is_given_up_on():
    flood = (SYNC + b"\x80\x80\x10") * 200_000  # each claims a record of 256 KiB
    assert salvaged(STREAM[: STARTS[1]] + flood + STREAM[STARTS[1] :]) == [contents(GROUPS[0])]
