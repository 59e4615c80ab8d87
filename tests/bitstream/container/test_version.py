"""Streams keep their own format version."""

import json
from pathlib import Path

import pytest

from mcwv.bitstream.container.records import MAGIC
from tests.bitstream.streams import coded_clip, stream_of

VECTOR = Path(__file__).parents[2] / "vectors/target.mcwv"


@pytest.fixture(autouse=True)
def two_versions(mcwv):
    """A version 1 vector as 1.mcwv, and a stream of version 2 as 2.mcwv."""
    Path("1.mcwv").write_bytes(VECTOR.read_bytes())
    Path("2.mcwv").write_bytes(stream_of(coded_clip(2)))


@pytest.mark.parametrize("version", [1, 2])
def test_extract_join_and_info_keep_the_version_that_they_read(mcwv, version):
    name = f"{version}.mcwv"
    assert mcwv("extract", name, "-o", "cut.mcwv", "--scale", "1/2").status == 0
    assert mcwv("join", name, name, "-o", "joined.mcwv").status == 0
    for stream in (name, "cut.mcwv", "joined.mcwv"):
        assert Path(stream).read_bytes()[len(MAGIC)] == version
        assert json.loads(mcwv("info", stream, "--json").stdout)["version"] == version


def test_a_join_of_different_versions_is_refused_by_name(mcwv):
    outcome = mcwv("join", "1.mcwv", "2.mcwv", "-o", "joined.mcwv")
    assert outcome.status == 1
    assert "2.mcwv does not match 1.mcwv: its version is 2, not 1" in outcome.stderr
    assert not Path("joined.mcwv").exists()
