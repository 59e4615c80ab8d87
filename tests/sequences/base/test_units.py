from fractions import Fraction

import pytest

from mcwv.sequences.base.errors import UsageError, listening
from mcwv.sequences.base.units import parse_bitrate, parse_bytes, parse_fps, parse_size, parse_time


@pytest.mark.parametrize(
    ("parse", "text", "value"),
    [
        *((parse_bitrate, t, 500_000) for t in ("500k", "500K", "500kbps", "500 kb/s", ".5M")),
        (parse_bitrate, "1.5M", 1_500_000),
        (parse_bitrate, "64000", 64_000),
        (parse_bytes, "200kB", 200_000),
        (parse_bytes, "2GiB", 2**31),
        *((parse_time, t, 90) for t in ("1:30", "0:01:30.0", "90s", "1m30s")),
        (parse_time, "40ms", 0.04),
        (parse_size, "352X288", (352, 288)),
        (parse_fps, "29.97", Fraction(30000, 1001)),
        (parse_fps, "23.98", Fraction(24000, 1001)),
        (parse_fps, "23.976", Fraction(24000, 1001)),
        (parse_fps, "14.985", Fraction(15000, 1001)),
        (parse_fps, "30.00", 30),
        (parse_fps, "29.9", Fraction(299, 10)),
        (parse_fps, "2997/100", Fraction(2997, 100)),
        (parse_fps, "25:2", Fraction(25, 2)),
    ],
)
def test_the_ways_people_write_values(parse, text, value):
    assert parse(text) == value


@pytest.mark.parametrize(("text", "rate"), [("2kB/s", 16000), ("2KBps", 16000), ("2KB", 2000)])
def test_a_rate_with_a_capital_b_says_how_it_is_taken(text, rate):
    with listening() as notices:
        assert parse_bitrate(text) == rate
    assert f"{rate // 1000}.0 kb/s" in notices[0].message


@pytest.mark.parametrize("parse", [parse_bitrate, parse_bytes, parse_fps, parse_size])
@pytest.mark.parametrize("text", ["", "0", "-5", "nan", "1e999", "1/0", "0x4", "5q", "9" * 50])
def test_nonsense_is_refused(parse, text):
    with pytest.raises(UsageError):
        parse(text)
