import io
import re
from fractions import Fraction

import pytest

from mcwv.bitstream.container.reader import StreamReader
from mcwv.bitstream.cut.writer import write_stream
from mcwv.sequences.base.errors import McwvWarning
from tests.bitstream.streams import HEADER, coded_group, cut, groups_of, stream_of

LENGTHS = (8, 1, 8, 3, 8)
CLIP = [coded_group(HEADER, sum(LENGTHS[:i]), frames) for i, frames in enumerate(LENGTHS)]
STREAM = stream_of(CLIP)


def rates(stream):
    """Each group's bits a second, from where it lies in the file."""
    reader = StreamReader(io.BytesIO(stream))
    fps = reader.header.format.fps
    return [8 * reader.item_size * fps / (item.end - item.position) for item in reader.items()]


@pytest.mark.parametrize("peak", [20_000, 90_000, 400_000])
def test_every_group_nearly_fills_the_peak_rate_and_none_exceeds_it(peak):
    for stream in cut(STREAM, max_bitrate=peak), stream_of(CLIP, max_bitrate=peak):
        assert 8 * len(stream) * 30 / sum(LENGTHS) <= peak
        for rate, frames in zip(rates(stream), LENGTHS, strict=True):
            assert 0.99 * peak - 8 * 40 * 30 / frames <= rate <= peak


def test_a_peak_that_no_group_reaches_changes_nothing():
    assert cut(STREAM, max_bitrate=10**8) == STREAM
    assert cut(STREAM, bytes=9000, max_bitrate=10**8) == cut(STREAM, bytes=9000)
    capped = cut(STREAM, max_bitrate=100_000)
    assert cut(capped, max_bitrate=100_000) == capped


def test_what_capped_groups_give_up_goes_to_the_others_at_one_slope():
    free = cut(STREAM, bytes=12_000)
    peak = int(sorted(rates(free))[-2] * 0.995)
    capped = cut(STREAM, bytes=12_000, max_bitrate=peak)
    assert 11_880 <= len(capped) <= 12_000 and max(rates(capped)) <= peak
    pairs = zip(groups_of(capped), rates(capped), strict=True)
    (slope,) = {group.slope for group, rate in pairs if rate < 0.97 * peak}
    assert slope <= groups_of(free)[0].slope and slope < max(g.slope for g in groups_of(capped))


def test_both_bounds_hold_however_close_they_are():
    for mean in (58_000, 60_000, 61_000):
        stream = cut(STREAM, bitrate=mean, max_bitrate=60_000)
        assert 8 * len(stream) * 30 / sum(LENGTHS) <= mean and max(rates(stream)) <= 60_000


def test_the_duration_is_that_of_the_frames_shown():
    stream = cut(STREAM, max_bitrate=50_000, seek=4, fps=Fraction(15), scale=Fraction(1, 2))
    assert 49_000 < max(rates(stream)) <= 50_000


def test_a_group_too_short_for_the_peak_is_left_blank_with_a_warning():
    with pytest.warns(McwvWarning, match="1 group, the first at frame 8: left blank") as caught:
        stream = cut(STREAM, max_bitrate=5000)
    assert [len(group.data) > 0 or any(group.motion) for group in groups_of(stream)][:2] == [1, 0]
    over = [rate for rate in rates(stream) if rate > 5000]
    assert over == [int(re.search(r"up to (\d+) b/s", str(caught[0].message))[1])]


def test_alone_it_writes_each_group_before_it_takes_the_next():
    output, sizes = io.BytesIO(), []

    def groups():
        for coded in CLIP:
            sizes.append(output.tell())
            yield coded.layered()

    write_stream(output, HEADER, groups(), max_bitrate=100_000)
    assert len(set(sizes)) == len(CLIP)
