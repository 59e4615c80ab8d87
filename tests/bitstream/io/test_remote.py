"""Streams named by a URL, against a real server on loopback."""

import io
import json
import sys
from fractions import Fraction
from pathlib import Path

import fsspec
import pytest

from mcwv.bitstream.cut.extract import extract
from mcwv.bitstream.cut.selection import Selection
from mcwv.bitstream.io import transports
from mcwv.bitstream.io.remote import merged
from mcwv.sequences.base.errors import listening
from tests.bitstream.io.server import serving
from tests.bitstream.streams import Counting, cut, large_stream, long_stream


@pytest.fixture
def server(monkeypatch):
    monkeypatch.setenv("no_proxy", "*")
    monkeypatch.setattr(transports, "RETRY_SECONDS", (0, 0, 0))
    with serving(large_stream()) as server:
        yield server


@pytest.mark.parametrize(
    ("options", "selection", "requests"),
    [
        ("--bitrate 300k", {"bitrate": 300_000}, 10),
        ("--scale 1/4", {"scale": Fraction(1, 4)}, 45),
        ("--fps 15", {"fps": Fraction(15)}, 45),
        ("--seek 47", {"seek": 47}, 4),
    ],
)
def test_a_cut_is_the_same_and_fetches_little(mcwv, server, options, selection, requests):
    """In this stream, unlike in real ones, the fine levels hold most of every layer."""
    outcome = mcwv("extract", server.url, "-o", "cut.mcwv", "-q", *options.split())
    assert (outcome.status, outcome.stderr) == (0, "")
    extract(local := Counting(large_stream()), expected := io.BytesIO(), Selection(**selection))
    assert Path("cut.mcwv").read_bytes() == expected.getvalue()
    assert sum(server.sent) <= 2 * local.count + 8192
    assert len(server.requests) <= requests


def test_info_fetches_only_records_and_indexes_unless_it_verifies(mcwv, server):
    server.data = long_stream()
    Path("a.mcwv").write_bytes(server.data)
    assert mcwv("info", server.url).stdout == mcwv("info", "a.mcwv").stdout
    assert sum(server.sent) < 0.05 * len(server.data)
    assert mcwv("info", server.url, "--verify").status == 0
    assert sum(server.sent) > len(server.data)


@pytest.mark.parametrize("frames", [48, 4])
@pytest.mark.parametrize("peak", [3_000_000, 16_000_000])
def test_a_peak_rate_fetches_little_beyond_the_indexes_and_what_it_keeps(
    mcwv, server, peak, frames
):
    server.data, options = long_stream(), ("--max-bitrate", peak, "--frames", frames)
    assert mcwv("extract", server.url, "-o", "cut.mcwv", *options).status == 0
    assert (kept := Path("cut.mcwv").read_bytes()) == cut(
        server.data, max_bitrate=peak, frames=frames
    )
    assert sum(server.sent) < 1.3 * len(kept) + 0.03 * len(server.data) * max(frames, 16) / 48


def test_a_peak_rate_cut_of_damaged_packets_is_that_of_a_local_file(mcwv, server):
    stream = bytearray(large_stream())
    stream[3000] ^= 1
    server.data = bytes(stream)
    outcome = mcwv("extract", server.url, "-o", "cut.mcwv", "--max-bitrate", "200k")
    with listening():
        assert Path("cut.mcwv").read_bytes() == cut(server.data, max_bitrate=200_000)
    assert outcome.status == 3


def test_info_and_a_batch_take_a_url_whose_query_stays_as_it_is(mcwv, server):
    url = f"{server.url}?sig=a%2Fb.c"
    assert json.loads(mcwv("info", url, "--json").stdout)["bytes"] == len(large_stream())
    assert mcwv("extract", url, "--output-dir", "out").status == 0
    assert Path("out/clip.mcwv").read_bytes() == large_stream()
    assert set(server.requests) == {"/clip.mcwv?sig=a%2Fb.c"}


@pytest.mark.parametrize("ranges", [True, False])
@pytest.mark.parametrize("fault", ["drop", "busy"])
def test_a_passing_fault_is_tried_again(mcwv, server, fault, ranges):
    server.ranges, server.mishap = ranges, lambda number: fault if number in (1, 2, 5) else None
    outcome = mcwv("extract", server.url, "-o", "cut.mcwv", "--seek", 20)
    assert outcome.status == 0 and ("without ranges" in outcome.stderr) != ranges
    assert Path("cut.mcwv").read_bytes() == cut(large_stream(), seek=20)


def replaced(server, number):
    server.tag = f'"{number > 3}"'


@pytest.mark.parametrize(
    ("mishap", "cause"),
    [
        (lambda server, number: "drop" if number > 3 else None, "the connection was dropped"),
        (lambda server, number: "stall" if number > 3 else None, "did not answer in time"),
        (lambda server, number: "busy", "503"),
        (replaced, "changed while it was being read"),
    ],
)
def test_a_failure_gives_one_line_and_no_output(mcwv, server, monkeypatch, mishap, cause):
    monkeypatch.setattr(transports, "TIMEOUT_SECONDS", 1.5)
    server.mishap = lambda number: mishap(server, number)
    outcome = mcwv("extract", server.url, "-o", "cut.mcwv")
    assert outcome.status == 1 and cause in outcome.stderr and outcome.stderr.count("\n") == 1
    assert not list(Path().iterdir())


def test_a_missing_file_or_package_is_named(mcwv, server, monkeypatch):
    outcome = mcwv("decode", server.url.replace("clip", "none"), "-o", "out.y4m")
    assert outcome.status == 1 and "404" in outcome.stderr and len(server.requests) == 1
    assert "nosuch" in mcwv("info", "nosuch://bucket/clip.mcwv").stderr
    monkeypatch.setitem(sys.modules, "aiohttp", None)
    assert "mcwv[remote]" in mcwv("info", server.url).stderr


def test_a_local_file_of_that_name_wins(mcwv, server):
    Path(server.url).parent.mkdir(parents=True)
    Path(server.url).write_bytes(cut(large_stream(), frames=2))
    assert json.loads(mcwv("info", server.url, "--json").stdout)["frames"] == 2
    assert not server.requests


def test_another_file_system_of_fsspec_gives_the_same_cut(mcwv):
    fsspec.filesystem("memory").pipe_file("/bucket/clip.mcwv", large_stream())
    assert mcwv("extract", "memory://bucket/clip.mcwv", "-o", "cut.mcwv", "--seek", 40).status == 0
    assert Path("cut.mcwv").read_bytes() == cut(large_stream(), seek=40)
    assert "no such file" in mcwv("info", "memory://bucket/other.mcwv").stderr


def test_spans_are_merged_across_their_smallest_gaps():
    assert merged([(0, 10), (20, 30), (9000, 9010)]) == [(0, 30), (9000, 9010)]
    wide = [(100_000 * n + 2000 * n * n, 100_000 * (n + 1) + 2000 * n * n) for n in range(9)]
    assert merged(wide) == [(0, wide[2][1]), *wide[3:]]
    narrow = [(start, start + 100) for start, _ in wide]
    assert merged(narrow) == narrow  # which more requests serve better than gaps do
