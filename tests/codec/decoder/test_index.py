"""The kernel that reads indexes, against the reader in numpy."""

import random
from dataclasses import astuple, replace
from functools import partial
from pathlib import Path

import numpy as np
import pytest

from mcwv.bitstream.bits import BitReader
from mcwv.bitstream.container.unpacking import HeldPacket
from mcwv.bitstream.index.index import IndexReader
from mcwv.codec.decoder.index.reader import with_kernel
from mcwv.sequences.base.errors import McwvError, listening
from tests.bitstream.streams import HEADER, coded_clip, cut, groups_of, stream_of

VECTORS = Path(__file__).parents[2] / "vectors"
STREAMS = {
    "several groups": lambda: stream_of(coded_clip(21)),
    "long units": lambda: stream_of(coded_clip(3, bulk=300)),
    "lossless": lambda: stream_of(coded_clip(8), replace(HEADER, lossless=True)),
    "a cut": lambda: cut(stream_of(coded_clip(16, bulk=9)), scale=0.5, bytes=40_000),
    "version 1": (VECTORS / "groups.mcwv").read_bytes,
    "packets of each size and rate": (VECTORS / "v2/cut-copied.mcwv").read_bytes,
}


def outcome(stream, **selection):
    """The groups or the error, and what was reported."""
    with listening(lambda _: None) as notices:
        try:
            return [astuple(group) for group in groups_of(stream, **selection)], notices
        except McwvError as error:
            return str(error), notices


@pytest.mark.parametrize("selection", [{}, {"scale": 0.5, "fps": 8}, {"bytes": 3000}])
@pytest.mark.parametrize("name", STREAMS)
def test_it_reads_intact_indexes_alike_and_unaided(monkeypatch, name, selection):
    stream = STREAMS[name]()
    expected = outcome(stream, **selection)
    monkeypatch.delattr(IndexReader, "_read_in_numpy")
    np.testing.assert_equal(with_kernel(partial(outcome, stream, **selection)), expected)
    assert isinstance(expected[0], list) and not expected[1]


def test_it_reads_or_refuses_changed_indexes_alike(monkeypatch):
    stream, messages = stream_of(coded_clip(5)), set()

    def changed(seed, held):
        chance, index = random.Random(f"{seed} {held.packet}"), bytearray(held.content[held.index])
        if chance.random() < 0.5:
            index[chance.randrange(len(index))] ^= 1 << chance.randrange(8)
        return BitReader(bytes(index))

    for seed in range(100):
        monkeypatch.setattr(HeldPacket, "index_bits", lambda held, seed=seed: changed(seed, held))
        expected = outcome(stream)
        np.testing.assert_equal(with_kernel(partial(outcome, stream)), expected)
        messages.update(notice.message.rpartition(":")[2] for notice in expected[1])
    assert len(messages) > 3
