import io
from pathlib import Path

import pytest

from mcwv.bitstream.io.sink import sink

PARTS = [[b"a"], [b"b" * (1 << 20), b"c"], [b"d"], [b"e" * (1 << 20)]]


def test_large_and_small_pieces_keep_their_order(tmp_path):
    with (tmp_path / "out").open("wb") as file:
        with sink(file) as write:
            assert list(map(write, PARTS)) == [1, (1 << 20) + 1, 1, 1 << 20]
        assert Path(file.name).read_bytes() == b"".join(map(b"".join, PARTS))


def test_a_failure_of_the_last_write_is_raised(tmp_path):
    class Full(io.FileIO):
        def write(self, _):
            raise OSError("no space")

    file = io.BufferedWriter(Full(tmp_path / "out", "w"))
    with file, pytest.raises(OSError, match="no space"), sink(file) as write:
        write(PARTS[-1])
