"""The uniform filter against equations (3) and (4), written out for whole-pixel motion."""

import numpy as np
import pytest

from mcwv.codec.anchoring.base_field import STILL
from mcwv.codec.format1.motion.links import Link, joined
from mcwv.codec.format1.temporal.cells import CELL, FOLLOW_LEFT
from mcwv.codec.format1.temporal.prediction import PlaneKind, Prediction
from mcwv.codec.format1.temporal.uniform import UniformLifting
from mcwv.codec.runtime.schedule import Schedule
from mcwv.codec.runtime.workers import Workers
from mcwv.codec.temporal.field import LEFT, RIGHT
from mcwv.codec.temporal.gains import update_strength
from mcwv.codec.temporal.hierarchy import Hierarchy
from mcwv.codec.temporal.subbands import Subbands

SHAPE = (4, 24)
# For each frame, the motion of each block of 4 columns to the next frame. Blocks part and collide.
MOTION = [[1, 1, 3, 3, 0, 0], [0, 2, 2, -1, -1, 0], [2, 0, 0, 1, 1, -1], [0, 0, 1, 1, -2, -2]]


def link(frame, blocks):
    cells = (8 * np.array([blocks]) & 0x3FFF) | FOLLOW_LEFT
    return Link(frame, frame + 1, LEFT, cells)


def bracket(before, after, frame):
    """What both equations take from a frame's neighbours, for one row."""
    arriving, own = (np.repeat(MOTION[t], CELL) for t in (frame - 1, frame))
    out = after[np.arange(SHAPE[1]) + own]
    for n in range(SHAPE[1]):
        if sources := [p for p in range(SHAPE[1]) if p + arriving[p] == n]:
            straightest = min(sources, key=lambda p: abs(arriving[p] - own[n]))
            out[n] = (before[straightest] + out[n]) / 2
    return out


def predictions(target):
    frame = target.frame
    if target.right is None:
        return Prediction(STILL, link(frame, [0] * 6).cells, 0)
    cells = joined(link(frame, MOTION[frame]), link(frame - 1, MOTION[frame - 1]), SHAPE)
    return Prediction(STILL, cells, 0, cell_size=1)


def test_it_predicts_by_equation_3_and_updates_by_equation_4():
    x = np.random.default_rng(0).uniform(-100, 100, (5, SHAPE[1])).astype(np.float32)
    planes = {t: [np.tile(row, (SHAPE[0], 1))] for t, row in enumerate(x)}
    with Workers(1) as workers:
        lifting = UniformLifting(Hierarchy(5, frozenset({2, 4})), predictions)
        lifting.analyse(Subbands(planes, [PlaneKind()], reversible=False), workers)
    high = {t: x[t] - bracket(x[t - 1], x[t + 1], t) for t in (1, 3)}
    low = x[2] + update_strength(1) / 2 * bracket(high[1], high[3], 2)
    for frame, expected in (high | {2: low}).items():
        assert planes[frame][0][2] == pytest.approx(expected, abs=1e-3)


def test_responses_are_those_of_synthesis():
    def still(target):
        return Prediction(STILL, np.full((1, 1), FOLLOW_LEFT * (target.right is None)), 0)

    lifting = UniformLifting(Hierarchy(7), still)
    for subband in range(7):
        planes = {t: [np.full((4, 4), t == subband, np.float32)] for t in range(7)}
        with Workers(1) as workers:
            for level in 3, 2, 1:
                Schedule(
                    lifting.synthesis(Subbands(planes, [PlaneKind()], False), level), workers
                ).run_all()
        errors = [planes[t][0][0, 0] ** 2 for t in range(7)]
        assert lifting.responses()[:, subband] == pytest.approx(errors, abs=1e-6)


def test_a_carried_link_keeps_its_speed_and_follows_its_blocks():
    moving = link(0, [0, 8, 0, 0, 0, 0])
    field = Prediction(STILL, moving.carried(1, 3, RIGHT).cells, 0).field(RIGHT, SHAPE, CELL)
    assert field[0, :, 0].tolist() == [0, 0, 0, 16, 0, 0]
