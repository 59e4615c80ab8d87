import numpy as np
import pytest

from mcwv.codec.encoder.lookahead.spool import SpooledFrames, plane_spool
from mcwv.codec.encoder.texture.window import lift
from mcwv.codec.runtime.workers import Workers
from mcwv.codec.temporal.field import FULL, field_of
from mcwv.codec.temporal.filters import analyse
from mcwv.codec.temporal.hierarchy import Hierarchy
from mcwv.codec.temporal.lifting import Lifting
from mcwv.codec.temporal.prediction import Prediction, Sampling
from mcwv.codec.temporal.subbands import Subbands


@pytest.mark.parametrize(("count", "root"), [(256, 0), (256, 7), (200, 150), (1, 0)])
def test_the_window_gives_the_whole_groups_subbands_and_holds_few_frames(count, root):
    frames = np.random.default_rng(0).normal(0, 9, (count, 8, 8)).astype(np.float32)
    prediction = Prediction(field_of(np.full((2, 2, 2, 2), 0.25), FULL // 2), 4, 0)
    lifting = Lifting(Hierarchy(count, root=root), lambda _: prediction, 24)
    held, sizes = set(), []

    def read(frame):
        held.add(frame)
        sizes.append(len(held))
        return [frames[frame].copy()]

    def take(frame, planes):
        held.remove(frame)
        return planes[0]

    with Workers(1) as workers:
        windowed = lift(lifting, read, take, (Sampling(), False), workers)
        analyse(lifting, Subbands(dict(enumerate(frames[:, None])), Sampling(), False), workers)
    np.testing.assert_array_equal(windowed, frames)
    assert max(sizes) <= 32


def test_a_spool_gives_frames_back_and_uses_their_room_again():
    frames = [(np.full((3, 5), n, np.uint16), np.full((2, 3), n, np.uint16).T) for n in range(5)]
    with plane_spool() as spool:
        rest = SpooledFrames(spool)
        for frame in frames[:3]:
            rest.append(frame)
        rest.split_off(2).clear()
        for frame in frames[3:]:
            rest.append(frame)
        np.testing.assert_equal(list(rest), frames[2:])
        assert spool.put(np.zeros(1)).offset == 3 * 2 * (15 + 6)
