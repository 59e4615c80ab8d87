from pathlib import Path

import numpy as np

from mcwv.sequences.bare.flo import read_flo
from mcwv.sequences.masks import read_mask
from mcwv.sequences.synthetic.synthetic import random_scene
from tests.sequences.support import Loaded, planar_bytes

SCENE = ("synth", "--size", "48x32", "--frames", 3, "--seed", 7)


def test_the_video_flow_and_masks_are_of_one_scene(mcwv):
    assert mcwv(*SCENE, "-o", "a.y4m", "--flow", "f", "--masks", "m").status == 0
    scene = random_scene(48, 32, seed=7)
    assert Loaded("a.y4m").bytes == planar_bytes(scene.video(3))
    assert np.array_equal(read_flo("f/00002_00000.flo"), scene.flow(2, 0))
    assert np.array_equal(read_mask("m", 2), scene.labels(2))
    assert (len(list(Path("f").iterdir())), len(list(Path("m").iterdir()))) == (6, 3)


def test_the_flow_can_be_bounded(mcwv):
    mcwv(*SCENE, "-o", "a.y4m", "--flow", "f", "--flow-span", 1)
    assert not Path("f/00000_00002.flo").exists() and Path("f/00001_00002.flo").exists()


def test_deep_formats_and_exact_rates(mcwv):
    mcwv(*SCENE, "-o", "a.y4m", "--pix-fmt", "yuv422p10le", "--fps", "29.97")
    assert Path("a.y4m").read_bytes().startswith(b"YUV4MPEG2 W48 H32 F30000:1001 Ip A0:0 C422p10\n")


def test_nothing_is_written_if_any_output_exists(mcwv):
    mcwv(*SCENE, "-o", "a.y4m", "--masks", "m")
    outcome = mcwv(*SCENE, "-o", "b.y4m", "--masks", "m")
    assert outcome.status == 1 and "-y" in outcome.stderr and not Path("b.y4m").exists()
