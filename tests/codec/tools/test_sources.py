from fractions import Fraction

import numpy as np
import pytest

from mcwv.bitstream.cut.extract import extract
from mcwv.bitstream.cut.selection import Selection
from mcwv.codec.encoder.settings import Settings
from mcwv.codec.encoder.stream import encode
from mcwv.codec.spatial.texture import TextureCoding
from mcwv.codec.tools.footage import foreign
from mcwv.codec.tools.footage.footage import Origin
from mcwv.codec.tools.footage.sources import open_footage
from mcwv.sequences.base.errors import McwvError, listening
from mcwv.sequences.ffmpeg.ffmpeg import running
from mcwv.sequences.synthetic.synthetic import Body, Box, Scene, Trajectory
from mcwv.sequences.video import write_video

PAN = Scene(128, 96, Trajectory(velocity=(2, -1)))
BACK = -2 + 1j


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sources")
    write_video(folder / "pan.y4m", PAN.video(12))
    with (folder / "pan.mcwv").open("wb") as stream:
        encode(PAN.video(12), stream, Settings(gop=8, preset="fast"))
    return folder


def transcoded(folder, name, options):
    with running("-i", str(folder / "pan.y4m"), *options.split(), "-y", str(folder / name)) as run:
        assert not run.finish().errors
    return folder / name


def usual_vectors(path, *arguments, **options):
    """The origin of a file's motion, and each frame's median vector."""
    with open_footage(path, *arguments, **options) as footage:
        motions = [moving.motion for moving in footage.frames]
    known = [motion and motion.vectors[motion.known] for motion in motions]
    return footage.origin, [
        None if v is None else complex(np.median(v.real), np.median(v.imag)) for v in known
    ]


def test_a_stream_gives_its_motion_without_decoding_texture(folder, monkeypatch):
    monkeypatch.setattr(TextureCoding, "decode", lambda *_: pytest.fail("texture was decoded"))
    origin, vectors = usual_vectors(folder / "pan.mcwv", pixels=False)
    assert origin is Origin.STREAM
    assert vectors == pytest.approx([None, *[BACK] * 7, None, *[BACK] * 3], abs=0.3)


def test_a_stream_gives_the_same_motion_beside_its_pictures(folder):
    path, part = folder / "pan.mcwv", {"seek": 3, "frames": 7}
    assert usual_vectors(path, **part)[1] == usual_vectors(path, pixels=False)[1][3:10]


@pytest.mark.parametrize(
    "selection, factor", [(Selection(scale=Fraction(1, 2)), 0.5), (Selection(fps=Fraction(15)), 2)]
)
def test_the_motion_of_a_cut_is_in_its_own_pixels_and_frames(folder, selection, factor):
    with (folder / "pan.mcwv").open("rb") as source, (folder / "cut.mcwv").open("wb") as cut:
        extract(source, cut, selection)
    _, vectors = usual_vectors(folder / "cut.mcwv", pixels=False)
    assert vectors[1:4] == pytest.approx([BACK * factor] * 3, abs=0.3)


@pytest.mark.parametrize(
    "name, options",
    [("b.mp4", "-c:v libx264 -bf 3 -refs 3 -b_strategy 0"), ("b.avi", "-c:v mpeg4 -q:v 3 -bf 2")],
)
def test_other_codecs_vectors_are_scaled_to_one_frame(folder, name, options):
    pytest.importorskip("av")
    origin, vectors = usual_vectors(transcoded(folder, name, options))
    coded = [vector for vector in vectors if vector is not None]
    assert origin is Origin.FOREIGN and len(coded) >= 3
    assert coded == pytest.approx([BACK] * len(coded), abs=0.3)


@pytest.mark.parametrize(
    "options, shown, vector",
    [
        ("-display_hflip", np.fliplr, 4 - 2j),
        ("-display_vflip", np.flipud, -4 + 2j),
        ("-display_rotation 90", np.rot90, -2 + 4j),
        ("-display_rotation 90 -display_vflip", np.transpose, -2 - 4j),
    ],
)
def test_vectors_are_flipped_and_turned_with_their_frames(tmp_path, options, shown, vector):
    pytest.importorskip("av")
    scene = Scene(134, 90, bodies=(Body(Box(20, 16), Trajectory((30, 24), (4, 2))),))
    write_video(tmp_path / "pan.y4m", scene.video(3))
    plain, turned = transcoded(tmp_path, "a.mp4", "-c:v libx264 -bf 0"), tmp_path / "b.mp4"
    with running(*options.split(), "-i", str(plain), "-c", "copy", str(turned)) as run:
        assert not run.finish().errors
    with listening(), open_footage(turned, "coded") as footage:
        moving = list(footage.frames)[2]
    assert np.mean(abs(moving.frame[0] - shown(scene.frame(2)[0]).astype(int))) < 5
    centres = moving.motion.centres[shown(scene.labels(2))[::8, ::8] > 0]
    assert (
        np.median(abs(moving.motion.vectors.take(moving.motion.blocks_at(centres)) - vector)) < 0.3
    )


def test_without_pyav_motion_is_estimated_and_the_user_is_told(folder, monkeypatch):
    path = transcoded(folder, "p.mp4", "-c:v libx264")
    monkeypatch.setattr(foreign, "find_spec", lambda name: None)
    with listening() as notices:
        assert usual_vectors(path)[0] is Origin.ESTIMATED
    assert "mcwv[av]" in notices[0].message


def test_insisting_on_coded_motion_refuses_files_without_any(folder):
    for path in folder / "pan.y4m", transcoded(folder, "intra.mkv", "-c:v ffv1"):
        with pytest.raises(McwvError, match="vectors"):
            usual_vectors(path, "coded")
