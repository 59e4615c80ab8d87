"""An adaptive binary range coder whose every byte prefix decodes.

Syntax is written once, as calls of `code_bit` and its relatives. Each takes the value to write and
returns the value coded, so the same kernel encodes, decodes and counts bits, as the coder's mode
says. A decoder that meets a symbol which its bytes do not determine sets `exhausted` and returns
zeros.
"""

from collections.abc import Iterator, Sequence
from itertools import chain, repeat
from typing import Any, NamedTuple

import numpy as np

from mcwv.codec.runtime.jit import helper, inline, kernel

# COUNT adds up bits and changes nothing else; LEARN adapts the contexts and writes nothing.
ENCODE, DECODE, COUNT, LEARN = range(4)

CONTEXTS = 512
# The contexts that one `code_unsigned` or `code_signed` element takes.
NUMBER_CONTEXTS = 12

_ONE = 1 << 16
_LEAST_CHANCE = 128
_WINDOW = 1 << 32
_LONGEST_NUMBER = 24
# A context moves 1/n of the way to each symbol, n counting up to this: memory against agility.
_SLOWEST = 96
# What a prior counts for, in symbols.
_PRIOR_WEIGHT = 12

_BITS = -np.log2((np.arange(512) + 0.5) / 512).astype(np.float32)

_STATE = np.dtype(
    [
        ("low", np.int64),
        ("range", np.int64),
        ("slack", np.int64),
        ("position", np.int64),
        ("mode", np.int32),
        ("exhausted", np.int32),
        ("bits", np.float64),
        ("zero_chance", np.int32, CONTEXTS),
        ("seen", np.int32, CONTEXTS),
    ],
    align=True,
)


class ContextLayout:
    """Gives each syntax element a run of contexts. `end` is the first that is still free."""

    def __init__(self, first: int = 0) -> None:
        self.end = first

    def take(self, count: int) -> int:
        """The first of the next `count` contexts."""
        self.end += count
        return self.end - count


class Coder(NamedTuple):
    """A coder's registers and contexts, and the bytes that it writes or reads.

    `state.bits` adds up the ideal cost of the symbols so far, in every mode but DECODE.
    """

    state: Any
    data: np.ndarray


def encoder(capacity: int, priors: np.ndarray | None = None) -> Coder:
    """A coder that writes up to `capacity` bytes. `priors` are chances of a zero, in 256ths."""
    return _new(ENCODE, np.zeros(capacity + 8, np.uint8), priors)


def bit_counter(priors: np.ndarray | None = None) -> Coder:
    """A coder that only counts bits."""
    return _new(COUNT, np.zeros(0, np.uint8), priors)


def decoder(data: bytes, priors: np.ndarray | None = None) -> Coder:
    """A coder that reads `data`, a prefix of what `finish` returned."""
    coder = _new(DECODE, np.frombuffer(data, np.uint8).copy(), priors)
    coder.state["low"] = int.from_bytes(data[:4].ljust(4, b"\0"))
    coder.state["slack"] = (1 << 8 * max(4 - len(data), 0)) - 1
    coder.state["position"] = 4
    return coder


def forked(coder: Coder) -> Coder:
    """A decoder that goes on from where another stands, and leaves it there."""
    return Coder(np.array([coder.state])[0], coder.data)


def level_decoders(
    parts: Sequence[bytes], levels: int, priors: np.ndarray | None = None
) -> Iterator[tuple[int, Coder]]:
    """Each temporal level, coarsest first, with a decoder of its part; a missing one is empty."""
    for level, part in zip(range(levels, 0, -1), chain(parts, repeat(b"")), strict=False):
        yield level, decoder(part, priors)


def finish(coder: Coder) -> bytes:
    """End an encoder's codeword with the fewest bytes that determine all of it."""
    _flush(coder)
    if coder.state["position"] > len(coder.data):
        raise OverflowError("the range coder's buffer was too small")
    return coder.data[: coder.state["position"]].tobytes()


def _new(mode: int, data: np.ndarray, priors: np.ndarray | None) -> Coder:
    state = np.zeros(1, _STATE)[0]
    state["mode"], state["range"] = mode, _WINDOW
    state["zero_chance"], state["seen"] = _ONE // 2, 2
    if priors is not None:
        state["zero_chance"][: len(priors)] = priors.astype(np.int32) << 8
        state["seen"][: len(priors)] = _PRIOR_WEIGHT
    return Coder(state, data)


@helper
def _emit(coder: Coder) -> None:
    """Move the top byte of `low` to the output, after passing on its carry."""
    state, data = coder
    if state.position < len(data):
        at = state.position - 1
        carry = state.low >> 32
        while carry and at >= 0:
            data[at] += 1
            carry = 1 if data[at] == 0 else 0
            at -= 1
        data[state.position] = (state.low >> 24) & 0xFF
    state.position += 1
    state.low = (state.low & 0xFFFFFF) << 8


@kernel
def _flush(coder: Coder) -> None:
    state = coder.state
    for count in range(4):
        unit = _WINDOW >> (8 * count)
        start = (state.low + unit - 1) & -unit
        if start + unit <= state.low + state.range:
            state.low = start
            for _ in range(count):
                _emit(coder)
            return


@helper
def _transfer(coder: Coder, zero_chance: int, bit: int) -> int:
    """Write or read one symbol. In a decoder, `low` is the codeword less the interval's start."""
    state, data = coder
    bound = (state.range >> 16) * zero_chance
    if state.mode == DECODE:
        bit = 1 if state.low >= bound else 0
        if state.exhausted or (bit == 0 and state.low + state.slack >= bound):
            state.exhausted = 1
            return 0
        state.low -= bound * bit
    else:
        state.low += bound * bit
    state.range = state.range - bound if bit else bound
    while state.range < _WINDOW >> 8:
        state.range <<= 8
        if state.mode == ENCODE:
            _emit(coder)
        elif state.position < len(data):
            state.low = state.low << 8 | data[state.position]
            state.position += 1
        else:
            state.low <<= 8
            state.slack = min(state.slack << 8 | 0xFF, _WINDOW)
    return bit


@helper
def _code_and_adapt(coder: Coder, context: int, bit: int) -> int:
    state = coder.state
    chance = state.zero_chance[context]
    if state.mode != LEARN:
        bit = _transfer(coder, chance, bit)
    goal = _LEAST_CHANCE if bit else _ONE - _LEAST_CHANCE
    state.seen[context] = min(state.seen[context] + 1, _SLOWEST)
    state.zero_chance[context] = chance + (goal - chance) // state.seen[context]
    return bit


@inline
def code_bit(coder: Coder, context: int, value: int) -> int:
    """One flag, 0 or 1, in an adaptive context."""
    state = coder.state
    bit = 1 if value else 0
    chance = state.zero_chance[context]
    state.bits += _BITS[((_ONE - chance if bit else chance) >> 7) & 511]
    return bit if state.mode == COUNT else _code_and_adapt(coder, context, bit)


@inline
def code_raw(coder: Coder, count: int, value: int) -> int:
    """The low `count` bits of `value`, highest first, each at even odds."""
    coder.state.bits += count
    if coder.state.mode >= COUNT:
        return value & ((1 << count) - 1)
    coded = 0
    for place in range(count - 1, -1, -1):
        coded = coded << 1 | _transfer(coder, _ONE // 2, (value >> place) & 1)
    return coded


@helper
def code_choice(coder: Coder, first_context: int, choices: int, value: int) -> int:
    """One of `choices` values in truncated unary. Takes `choices - 1` contexts."""
    coded = 0
    while coded < choices - 1 and code_bit(coder, first_context + coded, value > coded):
        coded += 1
    return coded


@helper
def code_unsigned(coder: Coder, first_context: int, value: int) -> int:
    """A number below 2^24 in Exp-Golomb form, with a context for each bit of the prefix."""
    width = 0
    while width < _LONGEST_NUMBER:
        context = first_context + min(width, NUMBER_CONTEXTS - 1)
        if not code_bit(coder, context, (value + 1) >> (width + 1) > 0):
            break
        width += 1
    return (1 << width) + code_raw(coder, width, value + 1) - 1


@helper
def code_signed(coder: Coder, first_context: int, value: int) -> int:
    """A magnitude as in `code_unsigned`, then its sign unless it is zero."""
    magnitude = code_unsigned(coder, first_context, abs(value))
    if magnitude and code_raw(coder, 1, 1 if value < 0 else 0):
        return -magnitude
    return magnitude
