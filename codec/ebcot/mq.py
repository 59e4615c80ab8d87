"""The MQ arithmetic coder (ITU-T T.800, Annex C), with codewords that can be cut at any byte.

A prefix P of a codeword, whose last bit has weight u, stands for the interval [P, P + u). A symbol
is *determined* if its threshold does not lie strictly inside that interval. The carry that a
stuffed bit can add later does not widen it: a symbol whose own interval is as wide as u was coded
before that last byte was written, so the byte already holds all that it carried.

Registers are tuples that go in and out of inlined functions, so that they stay in the CPU's own.
"""

import numpy as np

from mcwv.codec.runtime.bits import int64, leading_zeros
from mcwv.codec.runtime.jit import helper, inline

# Table C.2: Qe, the next state after a more and a less probable symbol, and whether the latter
# switches which symbol is more probable.
# fmt: off
STATES = (
    (0x5601, 1, 1, 1), (0x3401, 2, 6, 0), (0x1801, 3, 9, 0), (0x0AC1, 4, 12, 0),
    (0x0521, 5, 29, 0), (0x0221, 38, 33, 0), (0x5601, 7, 6, 1), (0x5401, 8, 14, 0),
    (0x4801, 9, 14, 0), (0x3801, 10, 14, 0), (0x3001, 11, 17, 0), (0x2401, 12, 18, 0),
    (0x1C01, 13, 20, 0), (0x1601, 29, 21, 0), (0x5601, 15, 14, 1), (0x5401, 16, 14, 0),
    (0x5101, 17, 15, 0), (0x4801, 18, 16, 0), (0x3801, 19, 17, 0), (0x3401, 20, 18, 0),
    (0x3001, 21, 19, 0), (0x2801, 22, 19, 0), (0x2401, 23, 20, 0), (0x2201, 24, 21, 0),
    (0x1C01, 25, 22, 0), (0x1801, 26, 23, 0), (0x1601, 27, 24, 0), (0x1401, 28, 25, 0),
    (0x1201, 29, 26, 0), (0x1101, 30, 27, 0), (0x0AC1, 31, 28, 0), (0x09C1, 32, 29, 0),
    (0x08A1, 33, 30, 0), (0x0521, 34, 31, 0), (0x0441, 35, 32, 0), (0x02A1, 36, 33, 0),
    (0x0221, 37, 34, 0), (0x0141, 38, 35, 0), (0x0111, 39, 36, 0), (0x0085, 40, 37, 0),
    (0x0049, 41, 38, 0), (0x0025, 42, 39, 0), (0x0015, 43, 40, 0), (0x0009, 44, 41, 0),
    (0x0005, 45, 42, 0), (0x0001, 45, 43, 0), (0x5601, 46, 46, 0),
)
# fmt: on

# What `decode` returns in place of a symbol that depends on missing bytes.
UNDETERMINED = -1

# A, C, the shifts left before the next byte, and the position of the last byte written.
Encoder = tuple[int, int, int, int]
# A, C, the valid bits of C below A's (negative once the data has run out), the positions of the
# next byte and of the end, and whether to go on past the end with 1 bits.
Decoder = tuple[int, int, int, int, int, bool]

_HALF = 0x8000
# The encoder's C has the last byte's lowest bit here when the next byte is due.
_CARRY_BIT = 27
# The decoder's C has this many bits below those that line up with A.
_LOOKAHEAD = 40


def model(state: int, probable: int = 0) -> int:
    """A context's probability model in one word: Qe, the state and the more probable symbol."""
    return STATES[state][0] << 16 | state << 1 | probable


# Indexed by a model's low byte and by 0 (no renormalisation), 1 (more probable) or 2 (less).
_SUCCESSORS = np.array(
    [
        (model(state, bit), model(after_more, bit), model(after_less, bit ^ switch), 0)
        for state, (_, after_more, after_less, switch) in enumerate(STATES)
        for bit in (0, 1)
    ],
    np.int32,
).ravel()


@inline
def _adapt(models: np.ndarray, context: int, width: int, improbable: bool) -> int:
    """Update a context after a symbol that left A = `width`. Returns the renormalising shift."""
    event = (width < _HALF) + improbable
    models[np.uint64(context)] = _SUCCESSORS[(models[np.uint64(context)] & 0xFF) * 4 + event]
    return leading_zeros(width) - 48


@inline
def start_encoder(out: np.ndarray) -> Encoder:
    """Start a codeword at `out[1]`."""
    out[0] = 0
    return _HALF, 0, 12, 0


@inline
def _shift_out(a: int, c: int, count: int, last: int, shift: int, out: np.ndarray) -> Encoder:
    """Shift C up, writing bytes as they fill, with a stuffed bit after 0xFF (Figure C.9)."""
    while shift >= count:
        c <<= count
        shift -= count
        if out[last] != 0xFF:
            out[last] += c >> _CARRY_BIT
            c &= (1 << _CARRY_BIT) - 1
        count = 7 if out[last] == 0xFF else 8
        last += 1
        out[last] = c >> (_CARRY_BIT - count)
        c &= (1 << (_CARRY_BIT - count)) - 1
    return a, c << shift, count - shift, last


@inline
def encode(coder: Encoder, out: np.ndarray, models: np.ndarray, context: int, bit: int) -> Encoder:
    """Code one symbol."""
    a, c, count, last = coder
    word = models[np.uint64(context)]
    qe = word >> 16
    improbable = bit != word & 1
    lower = improbable != (a - qe < qe)
    a, c = (qe, c) if lower else (a - qe, c + qe)
    shift = _adapt(models, context, a, improbable)
    return _shift_out(a << shift, c, count, last, shift, out)


@inline
def _quiet_zeros(word: int, room: int, most: int) -> int:
    """How many zeros, up to `most`, can each take Qe out of `room` as the more probable symbol."""
    qe = word >> 16
    if word & 1 or room < qe:
        return 0
    return most if most * qe <= room else int64(np.uint32(room) // np.uint32(qe))


@inline
def encode_zeros(
    coder: Encoder, models: np.ndarray, context: int, most: int
) -> tuple[Encoder, int]:
    """Code at once as many zeros, up to `most`, as need no renormalisation, and say how many."""
    a, c, count, last = coder
    zeros = _quiet_zeros(models[context], a - _HALF, most)
    taken = zeros * (models[context] >> 16)
    return (a - taken, c + taken, count, last), zeros


@inline
def finish(coder: Encoder, out: np.ndarray) -> None:
    """End the codeword in the middle of its interval, which the shortest prefix determines."""
    a, c, count, last = coder
    _shift_out(a, c + (a >> 1), count, last, 48, out)


@helper
def determining_length(coder: Encoder, last_byte: int, out: np.ndarray) -> int:
    """The shortest prefix of a finished codeword that determines all that `coder` had coded.

    `last_byte` is the last byte that `coder` had written, as it was before any later carry.
    """
    a, c, count, length = coder
    fraction = 16
    weight = 1 << (_CARRY_BIT - count + fraction)
    above_base = (int64(out[length]) - last_byte) * weight - (c << fraction)
    while above_base < 0 or above_base + weight > a << fraction:
        weight >>= 7 if out[length] == 0xFF else 8
        length += 1
        above_base += out[length] * weight
    return length


@inline
def _refill(coder: Decoder, data: np.ndarray) -> Decoder:
    """Read bytes into C until it is nearly full. A byte after 0xFF overlaps it by a bit."""
    a, c, valid, position, end, fill = coder
    while valid <= _LOOKAHEAD - 16 and position < end:
        byte = int64(data[position])
        position += 1
        valid += 8
        c += byte << (_LOOKAHEAD - valid)
        if byte == 0xFF and position < end:
            valid += 7
            c += int64(data[position]) << (_LOOKAHEAD - valid)
            position += 1
    if fill and valid < 0:
        c += 0xFFFF << (_LOOKAHEAD - 16 - valid)
        valid += 16
    return a, c, valid, position, end, fill


@inline
def start_decoder(data: np.ndarray, start: int, end: int, fill: bool) -> Decoder:
    """Start on `data[start:end]`. With `fill`, 1 bits follow it, as the standard has it."""
    return _refill((_HALF, 0, -15, start, end, fill), data)


@inline
def decode(
    coder: Decoder, data: np.ndarray, models: np.ndarray, context: int
) -> tuple[Decoder, int]:
    """The next symbol, or `UNDETERMINED`."""
    if coder[2] < 0:
        coder = _refill(coder, data)
    a, c, valid, position, end, fill = coder
    word = models[np.uint64(context)]
    qe = word >> 16
    # Only damaged data leaves more than 16 bits missing without an undetermined symbol.
    if valid < 0 and (valid < -16 or 0 < qe - (c >> _LOOKAHEAD) < 1 << -valid):
        return coder, UNDETERMINED
    lower = c < qe << _LOOKAHEAD
    improbable = lower != (a - qe < qe)
    a, c = (qe, c) if lower else (a - qe, c - (qe << _LOOKAHEAD))
    shift = _adapt(models, context, a, improbable)
    return (a << shift, c << shift, valid - shift, position, end, fill), (word & 1) ^ improbable


@inline
def decode_zeros(
    coder: Decoder, models: np.ndarray, context: int, most: int
) -> tuple[Decoder, int]:
    """Take at once as many zeros, up to `most`, as need no renormalisation, and say how many."""
    a, c, valid, position, end, fill = coder
    zeros = _quiet_zeros(models[context], min(a - _HALF, c >> _LOOKAHEAD), most)
    taken = zeros * (models[context] >> 16)
    return (a - taken, c - (taken << _LOOKAHEAD), valid, position, end, fill), zeros
