import numpy as np
import pytest

from mcwv.codec.vision.sweep import mesh_sweep

COLUMNS = np.arange(64)


def parting(left_in_front):
    """The left half moves 8 to the left, and the right half 16 to the right."""
    flow = np.zeros((8, 64, 2), np.float32)
    flow[..., 0] = np.where(COLUMNS < 32, -8, 16)
    depth_order = np.tile(np.float32((COLUMNS < 32) == left_in_front), (8, 1))
    return mesh_sweep(flow, np.zeros_like(flow), depth_order)


@pytest.mark.parametrize("time", [0.25, 0.5, 0.75])
@pytest.mark.parametrize(("left_in_front", "speed"), [(True, 16), (False, -8)])
def test_all_that_is_uncovered_moves_with_the_background_at_every_time(left_in_front, speed, time):
    seen = parting(left_in_front)(time)
    hole = (32 - 8 * time < COLUMNS) & (31 + 16 * time > COLUMNS)
    assert np.allclose(seen.vectors[0][:, hole], (-speed * time, 0), atol=1e-4)
    assert np.allclose(seen.vectors[1][:, hole], (speed * (1 - time), 0), atol=1e-4)
    assert not seen.visible[0][:, hole].any()
    assert seen.visible[1][:, hole].all()


def test_a_zoom_is_not_torn():
    flow = np.float32(0.25) * np.dstack(np.meshgrid(COLUMNS, COLUMNS)).astype(np.float32)
    seen = mesh_sweep(flow, np.zeros_like(flow), flow[..., 0])(1.0)
    assert np.allclose(seen.vectors[0], -flow / 1.25, atol=1e-3)
