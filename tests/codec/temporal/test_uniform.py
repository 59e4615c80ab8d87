"""The uniform filter against equations (3) and (4), written out for whole-pixel motion."""

import numpy as np
import pytest

from mcwv.codec.motion.chain import Linked, decode_chain, links_of, predictions_of
from mcwv.codec.motion.links import Link
from mcwv.codec.runtime.schedule import Schedule
from mcwv.codec.runtime.workers import Workers
from mcwv.codec.temporal.field import FULL, field_of, numbers
from mcwv.codec.temporal.filters import analyse
from mcwv.codec.temporal.gains import update_strength
from mcwv.codec.temporal.hierarchy import Hierarchy
from mcwv.codec.temporal.prediction import Sampling
from mcwv.codec.temporal.subbands import Subbands
from mcwv.codec.temporal.uniform import UniformLifting

SHAPE, CELL = (4, 24), 4
ONE_LEVEL = Hierarchy(5, frozenset({2, 4}))
NO_LIMIT = 1e9
# For each frame, the motion of each block of 4 columns to the next frame. Blocks part and collide.
MOTION = [[1, 1, 3, 3, 0, 0], [0, 2, 2, -1, -1, 0], [2, 0, 0, 1, 1, -1], [0, 0, 1, 1, -2, -2]]
STILL = [[0] * 6] * 4


def entries(blocks, weight=FULL // 2):
    return field_of(np.array([[(x, 0) for x in blocks]], np.float32), weight)


def lifted(rows, motion, left_weights=(FULL // 2, FULL // 2), limit=NO_LIMIT):
    """One row of each of five frames' subbands. Frames 1 and 3 have these `left_weights`."""
    linked = {
        t: Linked(
            np.stack([entries(STILL[t], left), entries(motion[t], FULL - left)]),
            Link(t - 1, t, entries(motion[t - 1]), SHAPE),
        )
        for t, left in zip((1, 3), left_weights, strict=True)
    }
    predictions = predictions_of(linked, {1: links_of(linked, ONE_LEVEL, 1, SHAPE)}, SHAPE, 0)
    planes = {t: [np.tile(np.float32(row), (SHAPE[0], 1))] for t, row in enumerate(rows)}
    with Workers(1) as workers:
        lifting = UniformLifting(ONE_LEVEL, predictions, limit)
        analyse(lifting, Subbands(planes, Sampling(), reversible=False), workers)
    return [frame[0][2] for frame in planes.values()]


def flat(*levels):
    return [np.full(SHAPE[1], level) for level in levels]


def bracket(before, after, frame):
    """What both equations take from a frame's neighbours, for one row."""
    arriving, own = (np.repeat(MOTION[t], CELL) for t in (frame - 1, frame))
    out = after[np.arange(SHAPE[1]) + own]
    for n in range(SHAPE[1]):
        if sources := [p for p in range(SHAPE[1]) if p + arriving[p] == n]:
            straightest = min(sources, key=lambda p: abs(arriving[p] - own[n]))
            out[n] = (before[straightest] + out[n]) / 2
    return out


def test_it_predicts_by_equation_3_and_updates_by_equation_4():
    x = np.random.default_rng(0).uniform(-100, 100, (5, SHAPE[1])).astype(np.float32)
    subbands = lifted(x, MOTION)
    high = {t: x[t] - bracket(x[t - 1], x[t + 1], t) for t in (1, 3)}
    low = x[2] + update_strength(1) / 2 * bracket(high[1], high[3], 2)
    for frame, expected in (high | {2: low}).items():
        assert subbands[frame] == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize(
    ("left_weights", "updated"),
    [((FULL, 0), {0, 4}), ((0, FULL), {2}), ((0, 0), {2, 4}), ((FULL, FULL), {0, 2})],
)
def test_a_reference_is_not_updated_from_a_target_that_dropped_it(left_weights, updated):
    subbands = lifted(flat(0, 40, 0, 40, 0), STILL, left_weights)
    assert {frame for frame in (0, 2, 4) if subbands[frame].any()} == updated


@pytest.mark.parametrize(("residual", "weight"), [(1, 1), (12, 1 / 2), (24, 1 / 17)])
def test_the_update_fades_as_a_residual_passes_the_limit(residual, weight):
    low = lifted(flat(0, residual, 0, residual, 0), STILL, limit=12)[2]
    assert low == pytest.approx(update_strength(1) / 2 * residual * weight, rel=1e-3)


def test_responses_are_those_of_synthesis():
    lifting = UniformLifting(Hierarchy(7), decode_chain([], Hierarchy(7), (4, 4), 0), NO_LIMIT)
    for subband in range(7):
        planes = {t: [np.full((4, 4), t == subband, np.float32)] for t in range(7)}
        with Workers(1) as workers:
            for level in 3, 2, 1:
                steps = lifting.synthesis(Subbands(planes, Sampling(), False), level)
                Schedule(steps, workers).run_all()
        errors = [planes[t][0][0, 0] ** 2 for t in range(7)]
        assert lifting.responses(lambda target: lifting.predictions(target).shares())[
            :, subband
        ] == pytest.approx(errors, abs=1e-6)


def test_a_carried_link_keeps_its_speed_and_follows_its_blocks():
    carried = Link(0, 1, entries([0, 8, 0, 0, 0, 0]), SHAPE).carried(1, 3)
    assert (numbers(carried.entries)[0, :, 0] / 16).tolist() == [0, 0, 0, 16, 0, 0]
