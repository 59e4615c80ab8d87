"""The anchoring that `auto` takes, where the preset tries several."""

import pytest

from mcwv.bitstream.model import AnchoringMode
from mcwv.codec.encoder.settings import Settings
from mcwv.sequences.synthetic.synthetic import Scene, Trajectory
from tests.codec.test_round_trip import encoded, frames_of, plan_of

OPTIONS = {"preset": "slow", "target_psnr": 40, "regions": "off"}


@pytest.mark.parametrize("order", [("none", "target"), ("target", "none")])
def test_the_trial_takes_the_anchoring_that_codes_better_wherever_it_stands(order, monkeypatch):
    """Without regions, only base fields can follow a camera that spins."""
    video = Scene(96, 64, Trajectory(spin=0.03, zoom=0.02)).video(9)
    clip = video.format, list(video)
    worse, better = (encoded(*clip, anchoring=name, **OPTIONS) for name in ("none", "target"))
    assert len(better) < 0.8 * len(worse)
    monkeypatch.setattr(Settings, "candidates", tuple(map(AnchoringMode, order)))
    assert encoded(*clip, **OPTIONS) == better


def test_a_tie_goes_to_the_first_candidate():
    format, frames = frames_of(count=1)
    assert plan_of(encoded(format, frames * 9, **OPTIONS)).anchoring is AnchoringMode.BIHA
