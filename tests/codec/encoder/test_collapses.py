"""Scenes in which `hard_scenes` has found a frame that collapsed."""

import pytest

from tests.codec.encoder.hard_scenes import DEEPEST_DIP, MOST_LOST, cuts_of, hard_scene


@pytest.mark.parametrize(
    ("seed", "event"),
    [(27, "leader"), (34, "leader"), (38, "flash"), (44, "whip"), (35, "poster"), (20, "insert")],
)
def test_no_frame_collapses(seed, event):
    frames, settings, events = hard_scene(seed)
    assert event in events
    cuts = [cut for cut in cuts_of(frames, settings) if cut.has_room]
    assert len(cuts) >= 4
    assert max(cut.lost for cut in cuts) < MOST_LOST
    assert max(cut.dip for cut in cuts) < DEEPEST_DIP
