"""The seam for another block coder, with Part 1's standing in under another tool."""

import io

import numpy as np
import pytest

import mcwv
from mcwv.bitstream.versions import Tool
from mcwv.codec.ebcot.coders import BLOCK_CODERS, BlockCoder
from mcwv.codec.ebcot.decoder import decode_blocks
from tests.bitstream.streams import with_side_records
from tests.vectors.test_vectors import data_of


def test_a_declared_tool_picks_the_coder_and_export_refuses_any_but_part_1s(monkeypatch, tmp_path):
    calls = []

    def counting(*arguments):
        calls.append(arguments)
        return decode_blocks(*arguments)

    monkeypatch.setitem(BLOCK_CODERS, Tool.SIDE_RECORDS, BlockCoder("other", counting, False))
    expected = [frame[0] for frame in mcwv.decode(io.BytesIO(data_of("v2/411")))]
    assert not calls
    stream = with_side_records(data_of("v2/411"))
    assert np.array_equal([frame[0] for frame in mcwv.decode(io.BytesIO(stream))], expected)
    assert calls
    with pytest.raises(mcwv.McwvError, match="blocks of the other coder"):
        mcwv.export(io.BytesIO(stream), tmp_path / "stills")
