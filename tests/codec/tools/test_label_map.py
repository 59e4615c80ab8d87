import numpy as np
import pytest

from mcwv.codec.tools.segmentation.label_map import region_sweep
from mcwv.sequences.synthetic.synthetic import Body, Box, Scene, Trajectory

BOX = Body(Box(24, 24), Trajectory(position=(60, 48), velocity=(8, 0)))
SCENE = Scene(128, 96, bodies=(BOX,))


def test_a_region_moves_whole_and_hides_the_background_on_either_side():
    anchor, other = (SCENE.frame(time)[0].astype(np.float32) for time in (0, 1))
    view = region_sweep(anchor, other, SCENE.flow(0, 1))(0.5)
    for side in 0, 1:
        right = abs(view.vectors[side] - SCENE.flow(0.5, side)).max(axis=-1) < 0.25
        assert right.mean() > 0.96
    # The box spans columns 40 to 88; row 48 crosses the strips that it uncovers and covers.
    hidden_before, hidden_after = (np.flatnonzero(mask[48] == 0) for mask in view.visible)
    assert hidden_before.mean() == pytest.approx(38, abs=4)
    assert hidden_after.mean() == pytest.approx(90, abs=4)
