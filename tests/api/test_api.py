import inspect
import io
import re
import subprocess
import sys
from dataclasses import replace
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest

from mcwv.cli.main import COMMANDS
from mcwv.codec import api
from tests.sequences.support import SMALL, noise, planar_bytes

PAGE = (Path(__file__).parents[2] / "docs" / "api.md").read_text()
LOSSLESS = api.Settings(lossless=True, anchoring="none", regions="off")


def encoded(format, frames):
    api.encode(api.Video(format, frames), stream := io.BytesIO(), LOSSLESS)
    return io.BytesIO(stream.getvalue())


def test_the_manuals_examples_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    exec("\n".join(re.findall(r"```python\n(.*?)```", PAGE, re.DOTALL)), {})
    assert Path("large.y4m").read_bytes().startswith(b"YUV4MPEG2 W192 H128")


def test_the_manual_has_every_public_name_and_keyword():
    assert set(COMMANDS) <= set(api.__all__)
    for name in api.__all__:
        assert re.search(rf"`{name}[`(]", PAGE), name
        if inspect.isfunction(function := getattr(api, name)):
            listed = re.search(rf"^\| `{name}\((.*?)\)`", PAGE, re.MULTILINE)[1]
            listed = listed.replace("{output: selection}", "cuts").replace("*, ", "")
            assert listed.split(", ") == list(inspect.signature(function).parameters)


def test_the_package_and_its_first_import_path_offer_the_same_names():
    import mcwv

    assert api.__all__ == mcwv.__all__ and set(dir(mcwv)) == {*mcwv.__all__, "__version__"}
    assert all(getattr(api, name) is getattr(mcwv, name) for name in mcwv.__all__)
    assert Path(mcwv.__file__).with_name("py.typed").exists()
    assert not hasattr(mcwv, "transcode")


def test_importing_it_loads_no_heavy_library():
    script = "import sys; from mcwv.codec.api import *; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert not {"numba", "cv2", "PIL", "click", "distributed"}.intersection(loaded)


def test_planes_of_any_layout_and_a_plain_number_for_the_rate_are_taken():
    frames = [tuple(np.asfortranarray(plane)[::-1] for plane in frame) for frame in noise()]
    for plane in frames[0]:
        plane.flags.writeable = False
    stream = encoded(replace(SMALL, width=np.int64(32), fps=29.97), frames)
    video = api.decode(stream, api.Selection(fps=29.97))
    assert (video.format.fps, planar_bytes(video)) == (Fraction(30000, 1001), planar_bytes(frames))


@pytest.mark.parametrize(
    ("format", "frames", "words"),
    [
        (replace(SMALL, width=64), noise(), r"planes of \(\(24, 32\)"),
        (SMALL, [frame[:1] for frame in noise()], "planes of"),
        (SMALL, [tuple(plane / 2 for plane in frame) for frame in noise()], "float64 samples"),
        (replace(SMALL, bit_depth=9), noise(replace(SMALL, bit_depth=10)), "above 511"),
        (replace(SMALL, bit_depth=7), noise(), "bit depth"),
        (replace(SMALL, chroma="420"), noise(), "member of Chroma"),
        (replace(SMALL, fps=0), noise(), "frame rate"),
        (replace(SMALL, matrix=-1), noise(), "code points"),
        (replace(SMALL, pixel_aspect=1.1), noise(), "pixel aspect"),
        (SMALL, [], "no frames"),
    ],
)
def test_a_video_that_belies_its_format_is_refused_and_leaves_no_file(
    format, frames, words, tmp_path
):
    with pytest.raises(api.UsageError, match=words):
        api.encode(api.Video(format, frames), tmp_path / "a.mcwv", LOSSLESS)
    assert not list(tmp_path.iterdir())


def test_a_decoded_video_holds_its_file_until_it_is_closed_even_if_unread(tmp_path):
    path = tmp_path / "a.mcwv"
    path.write_bytes(encoded(SMALL, noise()).read())
    with api.decode(path) as video, pytest.raises(api.McwvError, match="also an input"):
        api.encode(video, path, overwrite=True)
    assert api.encode(api.Video(SMALL, noise(frames=1)), path, LOSSLESS, overwrite=True).frames == 1
