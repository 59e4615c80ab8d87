from fractions import Fraction

import pytest

from mcwv.sequences.errors import UsageError
from mcwv.sequences.units import parse_bitrate, parse_bytes, parse_fps, parse_size


@pytest.mark.parametrize(
    ("parse", "text", "value"),
    [
        *((parse_bitrate, t, 500_000) for t in ("500k", "500K", "500kbps", "500 kb/s", ".5M")),
        (parse_bitrate, "1.5M", 1_500_000),
        (parse_bitrate, "64000", 64_000),
        (parse_bytes, "200kB", 200_000),
        (parse_bytes, "2GiB", 2**31),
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


@pytest.mark.parametrize("parse", [parse_bitrate, parse_bytes, parse_fps, parse_size])
@pytest.mark.parametrize("text", ["", "0", "-5", "nan", "1e999", "1/0", "0x4", "5q", "9" * 50])
def test_nonsense_is_refused(parse, text):
    with pytest.raises(UsageError):
        parse(text)
