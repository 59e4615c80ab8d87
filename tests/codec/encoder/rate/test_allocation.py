from dataclasses import replace

import numpy as np
import pytest

from mcwv.bitstream.cut.writer import group_size
from mcwv.bitstream.model import Depth, GroupPlan
from mcwv.codec.encoder.rate.allocation import RatedMotion, RatedUnits, build_layers
from tests.bitstream.streams import HEADER, Coded, block_bytes, coded_group, groups_of, stream_of

STILL = GroupPlan(0, 1, range(1), (Depth(3, 3),))
NO_BLOCKS = RatedUnits(np.zeros(0, int), b"", *(np.zeros(s, int) for s in (0, (0, 1), (0, 1), 0)))


def one_block(lengths, gains):
    data = bytes(range(256)) * 400
    arrays = (np.array([value]) for value in (0, lengths, gains, 9))
    return RatedUnits(np.array([2]), data, *arrays)


@pytest.mark.parametrize(("slope", "length"), [(1000, 0), (64, 105), (4, 300), (0, 410)])
def test_a_block_stops_where_its_hull_flattens(slope, length):
    # A poor start pays only with what follows: 105 bytes at about 120 a bit, then 195 at 16.
    block = one_block([10, 105, 300, 410], [100, 100_000, 125_000, 125_500])
    group = build_layers(STILL, [], [block], 0).at(slope).unpack()
    assert len(group.data) == length


@pytest.mark.parametrize("slope", [2.0**5, 2.0**8, 2.0**11])
def test_layers_cost_little_more_than_stopping_at_the_best_points(slope):
    coded = replace(coded_group(HEADER, 0, 8), motion=[])
    coded = replace(coded, plan=replace(coded.plan, motion_levels=()))
    group = coded.layered().at(slope).unpack()
    profit = coded.gain(group) - 8 * slope * len(group.data)
    ideal = np.maximum(coded.blocks.gains - 8 * slope * coded.blocks.lengths, 0).max(axis=1).sum()
    assert ideal - 4 * slope * len(group.blocks) < profit <= ideal


def test_a_least_slope_leaves_out_lower_slopes():
    coded = coded_group(HEADER, 0, 8)
    direct, later = coded.layered(64).unpack(), coded.layered().at(64).unpack()
    assert block_bytes(direct) == block_bytes(later)
    assert direct.slope == later.slope == 64


def test_a_partial_layer_finishes_motion_in_order():
    motion = [RatedMotion(bytes(105), 1e6, 1160)] * 3
    group = build_layers(replace(STILL, motion_levels=(1, 1, 1)), motion, [], 1).cut()
    seen = {tuple(map(len, group.cut(each).unpack().motion)) for each in range(150, 180)}
    assert len(seen) > 3
    for first, second, third in seen:
        assert (not second or first == 105) and (not third or second == 105)


@pytest.mark.parametrize("size", [1, 36, 37, 38, 1000])
def test_every_layer_holds_a_motion_unit_to_its_last_byte_or_not_at_all(size):
    plan = replace(STILL, motion_levels=(1,))
    group = build_layers(plan, [RatedMotion(bytes(size), 1e6, 100)], [], 1)
    lengths = {t: len(group.cut(t).unpack().motion[0]) for t in group.thresholds.tolist()}
    assert lengths == {t: size if 2 ** (t / 16) <= 100 else 0 for t in lengths}
    assert set(lengths.values()) == {0, size}


def test_a_group_size_is_what_the_group_adds_to_a_stream():
    coded = coded_group(HEADER, 0, 8)
    sizes = [group_size(HEADER, coded.layered(16), slope) for slope in (16, 256)]
    streams = [stream_of([coded], least_slope=slope) for slope in (16, 256)]
    assert sizes[0] - sizes[1] == len(streams[0]) - len(streams[1])


@pytest.mark.parametrize("gain", [0, -5, 1e-30, 1e30])
def test_a_whole_group_keeps_every_byte_whatever_it_gains(gain):
    (group,) = groups_of(stream_of([Coded(STILL, [], one_block([100_001], [gain]))]))
    assert block_bytes(group) == {2: (bytes(range(256)) * 400)[:100_001]}


@pytest.mark.parametrize("bounds", [{}, {"max_bytes": 500}])
def test_a_group_may_have_no_bytes(bounds):
    (group,) = groups_of(stream_of([Coded(STILL, [], NO_BLOCKS)], **bounds))
    assert (len(group.blocks), group.slope) == (0, 0)
