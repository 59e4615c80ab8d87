"""Sizes, frame rates and bit rates, as people write them."""

import re
from collections.abc import Callable
from fractions import Fraction

from mcwv.sequences.base.errors import UsageError, warn
from mcwv.sequences.base.format import MAX_RATIO_TERM, MAX_SIDE

_NUMBER = r"(\d{1,12}(?:\.\d{0,12})?|\.\d{1,12})"
_PREFIXES = {"": 1, "k": 10**3, "m": 10**6, "g": 10**9}
_PREFIXES |= {"ki": 2**10, "mi": 2**20, "gi": 2**30}
_SCALES = [Fraction(1, 1 << halvings) for halvings in range(4)]
_NTSC_RATES = [Fraction(1000 * rate, 1001) for rate in (6, 12, 15, 24, 30, 48, 60, 120, 240)]


def parse_size(text: str) -> tuple[int, int]:
    """(width, height) from `352x288`."""
    parts = re.fullmatch(r"(\d{1,9})\s*[x×]\s*(\d{1,9})", text.strip().lower())
    if not parts or not int(parts[1]) or not int(parts[2]):
        raise UsageError(f"{text!r} is not a size such as 352x288")
    return int(parts[1]), int(parts[2])


def parse_scale(text: str) -> Fraction | tuple[int, int]:
    """A scale from `1/2`, `0.5` or `50%`, or the largest (width, height) from `640x360` or `720p`.

    A percentage gives the largest scale that is not above it.
    """
    text = text.strip().lower()
    if lines := re.fullmatch(r"([1-9]\d{0,5})p", text):
        return MAX_SIDE, int(lines[1])
    if re.search("[x×].", text):
        return parse_size(text)
    percent = re.fullmatch(rf"{_NUMBER} ?%", text)
    for scale in _SCALES:
        if text in (str(scale), str(float(scale)), f"1/{scale.denominator}"):
            return scale
        if percent and scale <= Fraction(percent[1]) / 100 <= 1:
            return scale
    raise UsageError(
        f"{text!r} is not one of 1, 1/2, 1/4 and 1/8, 12.5% to 100%, or a size such as 720p"
    )


def parse_fps(text: str) -> Fraction:
    """An exact rate from `25`, `12.5` or `30000/1001`. `29.97` and its kin mean the NTSC rate."""
    parts = re.fullmatch(rf"{_NUMBER}(?:[/:]0*([1-9]\d{{0,11}}))?", text.strip())
    rate = Fraction(parts[1]) / int(parts[2] or 1) if parts else Fraction(0)
    if not parts or not rate:
        raise UsageError(f"{text!r} is not a frame rate such as 25, 29.97 or 30000/1001")
    decimals = len(parts[1].partition(".")[2].rstrip("0"))
    if decimals >= 2 and not parts[2]:
        rate = next((r for r in _NTSC_RATES if abs(r - rate) < Fraction(1, 10**decimals)), rate)
    if max(rate.numerator, rate.denominator) > MAX_RATIO_TERM:
        raise UsageError(f"the frame rate {text} has too many digits")
    return rate


def parse_bitrate(text: str) -> int:
    """Bits a second from `500k`, `1.5M` or `500kbps`. The prefixes are decimal; `B/s` is bytes."""
    rate = _amount(text, "[kmg]?", "(?:bps|b/s|bits?/s|bits?|bytes?/s|b)?", "a bit rate")
    if re.search(r"(B/s|Bps|(?i:bytes?/s))\s*$", text):
        warn(f"{text} counts bytes, so it is {format_bitrate(8 * rate)}; for bits, write a small b")
        return 8 * rate
    if re.search(r"B(/S|PS)?\s*$", text):
        warn(f"{text} is taken as {format_bitrate(rate)}, in bits; for bytes, write B/s")
    return rate


def parse_time(text: str) -> float:
    """Seconds from `1:30`, `00:01:30.5`, `90s`, `1m30s`, `500ms`, or a bare number."""
    text = text.strip().lower()
    clock = re.fullmatch(r"(?:(?:(\d{1,6}):)?(\d{1,6}):)?(\d{1,9}(?:\.\d*)?|\.\d+)", text)
    units = ("h", "m(?:in)?(?!s)", "s(?:ec)?", "ms")
    parts = clock or re.fullmatch("".join(rf"(?:(\d{{1,9}}(?:\.\d*)?) ?{u})?" for u in units), text)
    if not text or not parts:
        raise UsageError(f"{text!r} is not a time such as 1:30 or 90s")
    amounts = zip(parts.groups(), (3600, 60, 1, 0.001), strict=False)
    return sum(float(amount or 0) * unit for amount, unit in amounts)


def parse_bytes(text: str) -> int:
    """Bytes from `50000`, `200k`, `1.5MB` or `2GiB`."""
    return _amount(text, "(?:[kmg]i?)?", "b?", "a number of bytes")


def parse_fields(record: object, **parsers: Callable[[str], object]) -> None:
    """Turn into numbers those fields of a frozen dataclass that were given as text."""
    for name, parse in parsers.items():
        if isinstance(value := getattr(record, name), str):
            object.__setattr__(record, name, parse(value))


def format_bitrate(bits_per_second: float) -> str:
    """A bit rate for a message: `512.0 kb/s`."""
    if bits_per_second >= 10**6:
        return f"{bits_per_second / 10**6:.2f} Mb/s"
    return f"{bits_per_second / 10**3:.1f} kb/s"


def format_fps(fps: Fraction) -> str:
    """A frame rate for a message: `25`, `29.97`."""
    return f"{float(fps):.5g}"


def counted(count: int, noun: str) -> str:
    """A count for a message: `1 frame`, `2 frames`."""
    return f"{count} {noun}{'' if count == 1 else 's'}"


def _amount(text: str, prefix: str, unit: str, kind: str) -> int:
    parts = re.fullmatch(rf"{_NUMBER}\s*({prefix}){unit}", text.strip().lower())
    amount = int(Fraction(parts[1]) * _PREFIXES[parts[2]]) if parts else 0
    if amount < 1:
        raise UsageError(f"{text!r} is not {kind} such as 500k or 1.5M")
    return amount
