import io

import pytest

from mcwv.bitstream.container.reader import StreamReader
from mcwv.bitstream.cut.summary import summarise
from mcwv.sequences.base.errors import listening
from tests.bitstream.streams import Counting, long_stream
from tests.vectors.test_vectors import data_of


def hit(offset):
    """The long stream, with a flipped bit at `offset` in the last packet of its second group."""
    _, group, _ = StreamReader(io.BytesIO(long_stream())).stored()
    stream = bytearray(long_stream())
    stream[group.body.origin + group.directory.packets[-1].start + offset] ^= 4
    return io.BytesIO(stream)


def test_records_and_indexes_say_all_that_the_whole_stream_does():
    assert summarise(source := Counting(long_stream())) == summarise(
        io.BytesIO(long_stream()), verify=True
    )
    assert source.count < 0.04 * len(long_stream())


def test_version_1_has_all_its_indexes_in_its_records(monkeypatch):
    whole = summarise(io.BytesIO(stream := data_of("megapixel")))
    monkeypatch.setattr("mcwv.bitstream.cut.summary._CHECKED_BYTES", 0)
    assert summarise(source := Counting(stream)) == whole and source.count < 0.3 * len(stream)


@pytest.mark.parametrize(("offset", "is_in_the_index"), [(0, True), (3000, False)])
def test_only_verifying_finds_damage_outside_an_index(offset, is_in_the_index):
    with listening() as notices:
        assert summarise(hit(offset)).intact != is_in_the_index
        assert not summarise(hit(offset), verify=True).intact
    assert {each.message.split(": ")[1][:20] for each in notices} == {"frames 16 to 31 keep"}
