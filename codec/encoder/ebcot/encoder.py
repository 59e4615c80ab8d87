"""The tier-1 encoder of JPEG 2000 Part 1 (ITU-T T.800, Annex D): one MQ codeword a code-block."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mcwv.codec.ebcot import contexts, mq
from mcwv.codec.ebcot.blocks import MAX_PLANES, MAX_SIZE, Blocks
from mcwv.codec.encoder.ebcot import passes
from mcwv.codec.encoder.ebcot.passes import Work
from mcwv.codec.runtime.bits import int64
from mcwv.codec.runtime.jit import helper, inline, kernel

# No symbol takes more than 15 bits, and no byte holds fewer than 7.
_MAX_CODEWORD = passes.MAX_STRIPE_SYMBOLS * (MAX_SIZE // 4) * MAX_PLANES * 15 // 7
# Once this many more bytes are out, those that determine the symbols so far can no longer change.
_SETTLING_BYTES = 5


class _Output(NamedTuple):
    """Where the kernel writes. `ends` keeps the MQ encoder and its last byte after each pass."""

    data: np.ndarray
    lengths: np.ndarray
    gains: np.ndarray
    ends: np.ndarray


@dataclass(frozen=True)
class CodedBlocks:
    """The codewords of n blocks, and what each coding pass costs and gains.

    Block i's codeword is `data[offsets[i] : offsets[i + 1]]` and can be cut at any byte. It has
    `planes[i]` magnitude bit planes, or 0 if nothing was coded. Its first `lengths[i, p]` bytes are
    the fewest that determine passes 0 to p, which lower the plane's squared error by `gains[i, p]`.
    Rows of both are padded by repeating their last entry.
    """

    data: np.ndarray
    offsets: np.ndarray
    planes: np.ndarray
    lengths: np.ndarray
    gains: np.ndarray


def encode_blocks(
    plane: np.ndarray,
    blocks: Blocks,
    steps: np.ndarray,
    lowest_planes: np.ndarray,
    reversible: bool,
) -> CodedBlocks:
    """Quantise block i of `plane` with a dead zone and `steps[i]`, and code its bit planes.

    Coding stops after bit plane `lowest_planes[i]`, and the bytes are a prefix of those that
    coding every plane would give. Reversible blocks hold integers and have a step of 1.
    """
    table = blocks.table(plane)
    steps, lowest = np.array(steps, np.float32), np.array(lowest_planes, np.int64)
    if not len(steps) == len(lowest) == len(table) or (lowest < 0).any() or not (steps > 0).all():
        raise ValueError("every code-block needs a positive step and a lowest bit plane")
    planes = _count_planes(plane, table, steps)
    planes[planes <= lowest] = 0
    counts = np.maximum(3 * (planes - lowest) - 2, 0)
    shape = len(table), counts.max(initial=1)
    output = _Output(
        np.empty(2 * _MAX_CODEWORD, np.uint8),
        np.zeros(shape, np.int32),
        np.zeros(shape, np.float64),
        ends=np.empty((3 * MAX_PLANES, 5), np.int64),
    )
    work = passes.new_work(bool(reversible))
    chunks, done = [np.empty(0, np.uint8)], 0
    while done < len(table):
        done, size = _encode_blocks(plane, table, steps, planes, counts, done, work, output)
        chunks.append(output.data[1 : size + 1].copy())
    offsets = np.concatenate([[0], np.cumsum(output.lengths[:, -1])])
    return CodedBlocks(np.concatenate(chunks), offsets, planes, output.lengths, output.gains)


def _count_planes(plane: np.ndarray, table: np.ndarray, steps: np.ndarray) -> np.ndarray:
    """The number of bits in each block's largest quantisation index."""
    peaks = np.empty(len(table), np.float32)
    _find_peaks(plane.view(np.int32), table, peaks.view(np.int32))
    peaks *= 1 / steps
    if not (peaks < 2**MAX_PLANES).all():
        raise ValueError(f"a code-block needs more than {MAX_PLANES} bit planes")
    return np.maximum(np.frexp(peaks)[1], 0).astype(np.int32)


@kernel
def _find_peaks(plane: np.ndarray, table: np.ndarray, peaks: np.ndarray) -> None:
    """Each block's largest magnitude. Floats are compared as integers, which vectorises."""
    for i in range(len(table)):
        top, left, rows, columns, _ = table[i]
        peak = np.int32(0)
        for row in range(top, top + rows):
            line = plane[row][left:]
            for column in range(columns):
                peak = max(peak, np.int32(line[column] & 0x7FFFFFFF))
        peaks[i] = peak


@inline
def _load(plane: np.ndarray, block: np.ndarray, step: np.float32, work: Work) -> None:
    """Fill the work's values and peaks."""
    top, left, rows, columns, _ = block
    scale = np.float32(1) / step
    for index in range((rows + 3) // 4 * MAX_SIZE):
        work.peaks[index] = 0
    for row in range(rows):
        line = plane[top + row][left:]
        values, peaks = work.values[row * MAX_SIZE :], work.peaks[row // 4 * MAX_SIZE :]
        for column in range(columns):
            value = line[column] * scale
            values[column] = value
            peaks[column] = max(peaks[column], abs(value))


@inline
def _write_symbols(coder: mq.Encoder, out: np.ndarray, work: Work, count: int) -> mq.Encoder:
    models = work.state.models
    for index in range(count):
        symbol = int64(work.symbols[index])
        if symbol >= 0:
            coder = mq.encode(coder, out, models, symbol >> 1, symbol & 1)
        while symbol < 0:
            coder, zeros = mq.encode_zeros(coder, models, contexts.RUN, -symbol)
            symbol += zeros
            if symbol < 0:
                coder = mq.encode(coder, out, models, contexts.RUN, 0)
                symbol += 1
    return coder


@inline
def _encode_pass(
    coder: mq.Encoder,
    out: np.ndarray,
    work: Work,
    block: np.ndarray,
    planes: int,
    index: int,
    enough: int,
) -> tuple[mq.Encoder, float]:
    """Code pass `index`, or its stripes until `enough` bytes are out. Returns the gain too."""
    _, _, rows, _, _ = block
    kind = contexts.pass_kind(index)
    total = 0.0
    for number in range((rows + 3) // 4):
        stripe = contexts.stripe_of(block, number, planes, index)
        if kind == contexts.PROPAGATION:
            count, gain = passes.propagate(work, stripe)
        elif kind == contexts.REFINEMENT:
            count, gain = passes.refine(work, stripe)
        else:
            count, gain = passes.clean_up(work, stripe)
        coder = _write_symbols(coder, out, work, count)
        total += gain
        if coder[3] >= enough:
            break
    return coder, total


@inline
def _encode_passes(
    out: np.ndarray,
    work: Work,
    block: np.ndarray,
    planes: int,
    count: int,
    gains: np.ndarray,
    ends: np.ndarray,
) -> None:
    """Write the codeword of `count` passes from `out[1]` on.

    A decoder takes all that its bytes determine, so they must not suggest symbols that were never
    coded. Coding therefore goes on into the following passes until those bytes have settled.
    """
    _, _, rows, _, _ = block
    contexts.reset(work.state, rows)
    coder = mq.start_encoder(out)
    enough = _MAX_CODEWORD
    for index in range(3 * planes - 2):
        coder, gain = _encode_pass(coder, out, work, block, planes, index, enough)
        last = coder[3]
        if index < count:
            gains[index] = gain
            ends[index, 0], ends[index, 1], ends[index, 2], ends[index, 3] = coder
            ends[index, 4] = out[last]
        if index == count - 1:
            enough = last + _SETTLING_BYTES
        if last >= enough:
            break
    mq.finish(coder, out)


@helper
def _measure_passes(out: np.ndarray, output: _Output, i: int, count: int, step: float) -> None:
    """Fill block i's row of lengths, and turn its row of gains into totals."""
    length, gain = 0, 0.0
    for index in range(output.lengths.shape[1]):
        if index < count:
            a, c, shifts, last, last_byte = output.ends[index]
            length = mq.determining_length((a, c, shifts, last), last_byte, out)
            gain += output.gains[i, index] * step * step
        output.lengths[i, index], output.gains[i, index] = length, gain


@kernel
def _encode_blocks(
    plane: np.ndarray,
    table: np.ndarray,
    steps: np.ndarray,
    planes: np.ndarray,
    counts: np.ndarray,
    first: int,
    work: Work,
    output: _Output,
) -> tuple[int, int]:
    """Code blocks from `first` on while `output.data` has room, from its second byte on.

    Returns the next block to code and the number of bytes written.
    """
    size = 0
    for i in range(first, len(table)):
        if size + _MAX_CODEWORD >= len(output.data):
            return i, size
        if counts[i]:
            out = output.data[size:]
            borrowed = out[0]  # the MQ encoder needs the byte before its codeword
            _load(plane, table[i], steps[i], work)
            _encode_passes(out, work, table[i], planes[i], counts[i], output.gains[i], output.ends)
            _measure_passes(out, output, i, counts[i], steps[i])
            out[0] = borrowed
            size += output.lengths[i, -1]
    return len(table), size
