"""Streams that released versions wrote, which must always decode to the same samples."""

import hashlib
import io
import os
import shlex
import subprocess
import sys
import tomllib
from itertools import chain
from operator import attrgetter
from pathlib import Path

import numpy as np
import pytest

from mcwv.bitstream.container.reader import StreamReader
from mcwv.bitstream.model import BLOCK_SIZES, MAX_GOP, AnchoringMode, LiftingMode, RegionMode
from mcwv.codec import api
from mcwv.codec.motion import range_coder, syntax
from mcwv.codec.motion.priors import PRIORS
from mcwv.sequences.video import unconverted
from tests.plain.decoder import decode

FOLDER = Path(__file__).parent
# The folder of each version's streams, as a prefix of their names.
PREFIXES = {1: "", 2: "v2/"}
STREAMS = {
    prefix + name: stream
    for prefix in PREFIXES.values()
    for name, stream in tomllib.loads((FOLDER / f"{prefix}vectors.toml").read_text())[
        "streams"
    ].items()
}
# The cuts and joins whose inputs are vectors too. That of `cut-copied` takes 2 MB.
CUTS = [
    name
    for name, stream in STREAMS.items()
    if stream["command"].split()[1] in ("extract", "join") and name != "v2/cut-copied"
]
# The first context of each syntax element of a partition.
ELEMENTS = """NO_OVERLAP _SPLIT _SKIP _MERGE _MERGE_INDEX _EXPLICIT_INDEX _INTRA _BLEND _REBASE
_FILTER _STEP _MOVED _COUPLING _LEVEL _DIFFERENCE"""


def data_of(name):
    return (FOLDER / f"{name}.mcwv").read_bytes()


def digest_of(frames):
    digest = hashlib.md5()
    for plane in chain.from_iterable(frames):
        digest.update(plane.astype(plane.dtype.newbyteorder("<")).tobytes())
    return digest.hexdigest()


def md5(name, **options):
    with api.decode(io.BytesIO(data_of(name)), strict=True, **options) as video:
        return digest_of(unconverted(video))


def groups_of(version):
    """Each group, after its stream's header."""
    for name in STREAMS:
        if (reader := StreamReader(io.BytesIO(data_of(name)))).header.version == version:
            yield from ((reader.header, group) for group in reader.stored())


def all_sums():
    return [md5(name, postfilter=filtered) for name in STREAMS for filtered in (False, True)]


@pytest.mark.parametrize("name", STREAMS)
def test_it_decodes_to_its_sums(name):
    assert md5(name, postfilter=False, threads=1) == STREAMS[name]["md5"]
    assert md5(name, postfilter=True, threads=3) == STREAMS[name]["filtered_md5"]


@pytest.mark.parametrize("name", CUTS)
def test_its_command_cuts_the_same_bytes(name, mcwv):
    _, *words, output = shlex.split(STREAMS[name]["command"])
    folder = (FOLDER / name).parent
    arguments = [folder / word if word.endswith(".mcwv") else word for word in words]
    assert mcwv(*arguments, output).status == 0
    assert Path(output).read_bytes() == data_of(name)


@pytest.mark.slow_build
def test_a_generic_cpu_decodes_the_same_bytes():
    program = f"import gc; gc.disable(); from {__name__} import all_sums; print(*all_sums())"
    env = os.environ | {"NUMBA_CPU_NAME": "generic", "NUMBA_CPU_FEATURES": ""}
    sums = subprocess.check_output([sys.executable, "-c", program], cwd=FOLDER.parents[1], env=env)
    expected = [stream[key] for stream in STREAMS.values() for key in ("md5", "filtered_md5")]
    assert sums.decode().split() == expected


@pytest.mark.parametrize("name", ["v2/default", "v2/cut-rgb"])
def test_the_plain_decoder_gives_the_same_sums(name):
    frames = ([np.uint8(plane) for plane in frame] for frame in decode(data_of(name)))
    assert digest_of(frames) == STREAMS[name]["md5"]


def test_every_stream_is_listed():
    paths = {path.relative_to(FOLDER).with_suffix("") for path in FOLDER.rglob("*.mcwv")}
    assert paths == set(map(Path, STREAMS))


@pytest.mark.parametrize("version", PREFIXES)
def test_every_scheme_is_covered(version):
    headers, plans = zip(
        *((header, group.plan) for header, group in groups_of(version)), strict=True
    )
    modes = {mode for header in headers for mode in (header.regions, header.lifting)}
    assert modes | {plan.anchoring for plan in plans} == {*AnchoringMode, *RegionMode, *LiftingMode}
    assert any(plan.exposures for plan in plans) and any(plan.unpredicted for plan in plans)
    assert {header.source.chroma for header in headers} == set(api.Chroma)
    if version == 1:
        assert {plan.block_size for plan in plans} == set(BLOCK_SIZES)
        assert {64, MAX_GOP} <= {plan.frames for plan in plans}


def test_every_new_field_of_version_2_varies_at_the_default_group_length():
    groups = [group for _, group in groups_of(2)]
    assert {group.header.gop for group in groups} == {api.Settings().gop}
    for field in (
        *("plan.root", "plan.motion_order", "plan.refined", "plan.update_limit", "plan.smoothing"),
        *("plan.first_update", "plan.short_filter_levels", "plan.digest", "header.source.rgb"),
        *("header.source.mastering_display", "header.source.light_level", "quality.top"),
    ):
        assert len(set(map(attrgetter(field), groups))) > 1, field
    assert max(group.plan.frames for group in groups) > MAX_GOP // 2
    assert any(group.plan.shown[0] < 0 for group in groups)
    assert any(g.directory.size_shift < g.header.size_shift for g in groups)
    assert any(g.directory.rate_shift < g.header.rate_shift for g in groups)
    assert any(len({each.splits for each in g.directory.layer_ranges}) > 1 for g in groups)
    assert {len(packet.segments) > 1 for g in groups for packet in g.directory.packets} == {0, 1}


def test_version_2_has_every_syntax_element_of_a_partition(monkeypatch):
    coders, forked = [], range_coder.forked
    monkeypatch.setattr(range_coder, "forked", lambda c: coders.append(forked(c)) or coders[-1])
    for name in "default", "busy", "graphics", "refined":
        md5(f"v2/{name}", postfilter=False)
    fresh = range_coder.decoder(b"", PRIORS).state["seen"]
    used = np.any([coder.state["seen"] != fresh for coder in coders], axis=0)
    firsts = [getattr(syntax, name) for name in ELEMENTS.split()]
    assert np.logical_or.reduceat(used, firsts).all()
