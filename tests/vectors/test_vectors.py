"""Streams that released versions wrote, which must always decode to the same samples."""

import hashlib
import os
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

from mcwv.bitstream.extract import read_selection
from mcwv.bitstream.model import BLOCK_SIZES, MAX_GOP, AnchoringMode, LiftingMode, RegionMode
from mcwv.codec import api

FOLDER = Path(__file__).parent
STREAMS = tomllib.loads((FOLDER / "vectors.toml").read_text())["streams"]


def md5(name, **options):
    digest = hashlib.md5()
    with api.decode(FOLDER / f"{name}.mcwv", strict=True, **options) as video:
        for frame in video:
            for plane in frame:
                digest.update(plane.astype(plane.dtype.newbyteorder("<")).tobytes())
    return digest.hexdigest()


def all_sums():
    return [md5(name, postfilter=filtered) for name in STREAMS for filtered in (False, True)]


@pytest.mark.parametrize("name", STREAMS)
def test_it_decodes_to_its_sums(name):
    assert md5(name, postfilter=False, threads=1) == STREAMS[name]["md5"]
    assert md5(name, postfilter=True, threads=3) == STREAMS[name]["filtered_md5"]


def test_a_generic_cpu_decodes_the_same_bytes():
    program = "from tests.vectors.test_vectors import all_sums; print(*all_sums())"
    env = os.environ | {"NUMBA_CPU_NAME": "generic", "NUMBA_CPU_FEATURES": ""}
    sums = subprocess.check_output([sys.executable, "-c", program], cwd=FOLDER.parents[1], env=env)
    expected = [stream[key] for stream in STREAMS.values() for key in ("md5", "filtered_md5")]
    assert sums.decode().split() == expected


def test_every_stream_is_listed_and_every_scheme_is_covered():
    assert {path.stem for path in FOLDER.glob("*.mcwv")} == set(STREAMS)
    modes, plans = set(), []
    for name in STREAMS:
        with (FOLDER / f"{name}.mcwv").open("rb") as file:
            header, groups = read_selection(file)
            plans += [group.plan for group in groups]
            modes |= {header.regions, header.lifting}
    assert modes | {plan.anchoring for plan in plans} == {*AnchoringMode, *RegionMode, *LiftingMode}
    assert any(plan.exposures for plan in plans) and any(plan.unpredicted for plan in plans)
    assert {plan.block_size for plan in plans} == set(BLOCK_SIZES)
    assert {64, MAX_GOP} <= {plan.frames for plan in plans}
