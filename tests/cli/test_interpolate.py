from fractions import Fraction

import pytest

from mcwv.cli.interpolate import METHOD_NAMES
from mcwv.codec.tools.interpolation_methods import METHODS
from mcwv.sequences.synthetic.synthetic import random_scene
from mcwv.sequences.video import read_video, write_video


@pytest.fixture
def clip(tmp_path):
    write_video(tmp_path / "in.y4m", random_scene(64, 48).video(4, fps=Fraction(24)))
    return tmp_path / "in.y4m"


def test_the_output_has_the_new_rate_and_the_same_duration(mcwv, clip, tmp_path):
    assert mcwv("interpolate", clip, "-o", tmp_path / "out.y4m", "--fps", "59.94").status == 0
    with read_video(tmp_path / "out.y4m") as video:
        assert (video.format.fps, len(list(video))) == (Fraction(60000, 1001), 10)


def test_every_method_is_offered():
    assert set(METHOD_NAMES) == set(METHODS)


def test_an_absurd_rate_is_refused_and_leaves_no_file(mcwv, clip, tmp_path):
    result = mcwv("interpolate", clip, "-o", tmp_path / "out.y4m", "--fps", "50000")
    assert result.status == 2
    assert "1000 times" in result.stderr
    assert not (tmp_path / "out.y4m").exists()
