"""What every temporal filter and region scheme must do, through the public functions."""

import io
import json
from dataclasses import replace
from fractions import Fraction
from functools import cache
from itertools import product
from pathlib import Path

import numpy as np
import pytest

from mcwv.bitstream.cut.extract import read_selection
from mcwv.bitstream.model import (
    UPDATE_LIMITS,
    AnchoringMode,
    GroupPlan,
    LiftingMode,
    RegionMode,
    StreamHeader,
)
from mcwv.codec import api
from mcwv.codec.decoder.motion import decode_motion
from mcwv.codec.encoder.lookahead.lookahead_model import LookaheadModel
from mcwv.codec.runtime.schedule import Schedule
from mcwv.codec.runtime.workers import Workers
from mcwv.codec.temporal.field import FULL, numbers
from mcwv.codec.temporal.filters import analyse
from mcwv.codec.temporal.planes import sampling_of
from mcwv.codec.temporal.subbands import Subbands
from mcwv.sequences.masks import write_mask
from mcwv.sequences.metrics import psnr
from mcwv.sequences.synthetic.synthetic import Body, Ellipse, Scene, Trajectory
from tests.bitstream.streams import HEADER, coded_clip, stream_of

SCHEMES = [
    ("haar", "blocks"),
    ("2/0", "blocks"),
    ("uniform", "blocks"),
    ("uniform", "overlapped"),
    ("5/3", "puzzle"),
    ("haar", "puzzle"),
]
every_scheme = pytest.mark.parametrize(("lifting", "regions"), SCHEMES)


def scene(width=96, height=64):
    disc = Body(Ellipse(width / 4, height / 3), Trajectory((width / 3, height / 2), (2.5, 0.5)))
    return Scene(width, height, Trajectory(velocity=(-2, 0.25)), (disc,))


def encoded(video, lifting, regions, **settings):
    stream = io.BytesIO()
    settings = {"anchoring": "none", "lossless": True, "threads": 1} | settings
    api.encode(video, stream, api.Settings(lifting=lifting, regions=regions, **settings))
    return stream.getvalue()


@cache
def master(lifting, regions):
    return encoded(scene().video(9), lifting, regions)


def decoded(stream, **selection):
    return list(api.decode(io.BytesIO(stream), api.Selection(**selection), threads=1))


def assert_identical(frames, video):
    for ours, theirs in zip(frames, video, strict=True):
        assert all(map(np.array_equal, ours, theirs))


def worst_psnr(frames, video):
    return min(psnr(ours[0], theirs[0]) for ours, theirs in zip(frames, video, strict=True))


@every_scheme
@pytest.mark.parametrize(
    ("width", "height", "frames", "chroma", "depth"),
    [(1, 1, 5, "420", 8), (37, 21, 7, "411", 10), (33, 70, 2, "mono", 8), (20, 9, 1, "444", 16)],
)
def test_it_is_lossless(lifting, regions, width, height, frames, chroma, depth):
    def video():
        return scene(width, height).video(frames, chroma=api.Chroma(chroma), bit_depth=depth)

    stream = encoded(video(), lifting, regions)
    assert_identical(decoded(stream), video())
    assert len(decoded(stream, scale=Fraction(1, 8))) == frames


@every_scheme
@pytest.mark.parametrize("unpredicted", [{1, 4, 8}, {3, 5, 6, 9}, set(range(1, 10))])
def test_it_is_lossless_around_unpredicted_frames(
    lifting, regions, unpredicted, monkeypatch, tmp_path
):
    monkeypatch.setattr(LookaheadModel, "unpredicted", lambda *_: frozenset(unpredicted))
    world = scene(40, 32)
    for frame in range(10):
        write_mask(tmp_path, frame, world.labels(frame))
    masks = tmp_path if regions == "puzzle" else None
    stream = encoded(world.video(10), lifting, regions, masks_dir=masks)
    assert_identical(decoded(stream), world.video(10))


@pytest.mark.parametrize(
    ("lifting", "regions", "anchoring"),
    [
        ("haar", "overlapped", "target"),
        *product(["5/3"], ["puzzle"], ["target", "biha", "foha", "bam"]),
    ],
)
def test_it_is_lossless_over_a_field(lifting, regions, anchoring):
    stream = encoded(scene().video(7), lifting, regions, anchoring=anchoring)
    assert_identical(decoded(stream), scene().video(7))


@pytest.mark.parametrize(("lifting", "regions"), [("uniform", "overlapped"), ("5/3", "puzzle")])
def test_a_picture_above_a_megapixel_is_lossless_and_can_be_cut(lifting, regions):
    """Its cells are 8 pixels a side."""
    video = scene(1101, 957).video(3, chroma=api.Chroma.MONO)
    frames = list(video)
    stream = encoded(api.Video(video.format, frames), lifting, regions, preset="fast")
    assert_identical(decoded(stream), frames)
    for halvings in 1, 2, 3:
        assert len(decoded(stream, scale=Fraction(1, 1 << halvings), bytes=20_000)) == 3


@every_scheme
def test_it_can_be_cut_in_all_three_ways(lifting, regions):
    stream, frames = master(lifting, regions), list(scene().video(9))
    assert_identical(decoded(stream), frames)
    assert worst_psnr(decoded(stream, bytes=len(stream) // 4), frames) > 32
    assert worst_psnr(decoded(stream, fps=Fraction(15)), frames[::2]) > 34
    halved = [[f[0].reshape(32, 2, 48, 2).mean(axis=(1, 3))] for f in frames]
    assert worst_psnr(decoded(stream, scale=Fraction(1, 2)), halved) > 32
    small = decoded(stream, bytes=400, scale=Fraction(1, 4), fps=Fraction(15, 2))
    assert [frame[0].shape for frame in small] == [(16, 24)] * 3


@every_scheme
def test_its_motion_serves_interpolation_and_analysis(lifting, regions, tmp_path):
    stream = master(lifting, regions)
    between = decoded(stream, fps=Fraction(60))[1:16:2]
    truth = [scene().frame(time + 0.5) for time in range(8)]
    assert worst_psnr(between, truth) > worst_psnr(list(scene().video(8)), truth) + 3
    (path := tmp_path / "a.mcwv").write_bytes(stream)
    with api.read_footage(path, "coded", pixels=False) as footage:
        motions = [moving.motion for moving in footage.frames]
    assert motions[1].vectors[0, -2] == pytest.approx(2 - 0.25j, abs=0.3)


@every_scheme
def test_threads_do_not_change_the_stream(lifting, regions):
    assert encoded(scene().video(9), lifting, regions, threads=3) == master(lifting, regions)


@every_scheme
def test_any_bytes_give_motion_along_which_lifting_is_reversible(lifting, regions):
    random, video = np.random.default_rng(1), scene(70, 45).video(1).format
    header = StreamHeader(video, regions=RegionMode(regions), lifting=LiftingMode(lifting))
    plan = GroupPlan(0, 6, range(6), ())
    for _ in range(6):
        parts = [random.bytes(random.integers(400)) for _ in range(random.integers(5))]
        source = [[random.integers(-128, 128, s) for s in video.plane_shapes] for _ in range(6)]
        planes = {
            i: [plane.astype(np.float32) for plane in frame] for i, frame in enumerate(source)
        }
        transform = decode_motion(header, plan, parts).lifting
        with Workers(1) as workers:
            analyse(transform, subbands := Subbands(planes, sampling_of(video), True), workers)
            for level in 3, 2, 1:
                Schedule(transform.synthesis(subbands, level), workers).run_all()
        assert_identical(planes.values(), source)


@every_scheme
def test_every_prefix_of_its_motion_gives_predictions_whose_weights_add_up(lifting, regions):
    header, (group,) = read_selection(io.BytesIO(master(lifting, regions)))
    for length in range(0, max(map(len, group.motion)), 7):
        motion = decode_motion(header, group.plan, [part[:length] for part in group.motion])
        for target in motion.hierarchy.targets:
            assert (numbers(motion.prediction(target).field)[..., 2].sum(axis=0) == FULL).all()


def test_haar_gives_the_difference_and_nearly_the_mean():
    video = scene(8, 8).video(1, chroma=api.Chroma.MONO).format
    header = StreamHeader(video, regions=RegionMode.BLOCKS, lifting=LiftingMode.HAAR)
    planes = {t: [np.full((8, 8), value, np.float32)] for t, value in enumerate((0, 16, 50))}
    plan = GroupPlan(
        0, 3, range(3), (), unpredicted=frozenset({2}), update_limit=max(UPDATE_LIMITS)
    )
    motion = decode_motion(header, plan, [])
    with Workers(1) as workers:
        analyse(motion.lifting, Subbands(planes, sampling_of(video), False), workers)
    # The finest update has three quarters of its strength.
    assert [frame[0][4, 4] for frame in planes.values()] == pytest.approx([6, 16, 50], abs=0.01)


def test_only_uniform_leaves_no_pixel_of_a_pan_unconnected(mcwv):
    def connections(lifting):
        pan = Scene(96, 64, Trajectory(velocity=(2, 0))).video(9)
        Path("a.mcwv").write_bytes(encoded(pan, lifting, "blocks", lossless=False, bitrate=60_000))
        return json.loads(mcwv("info", "a.mcwv", "--connections", "--json").stdout)["connections"]

    uniform = connections("uniform")
    assert {1, 2, 3} <= {row["level"] for row in uniform}
    assert not any(row["unconnected"] for row in uniform)
    assert uniform[0]["single"] + uniform[0]["multiple"] == 5 * 96 * 64
    assert "level 1        0.00%" in mcwv("info", "a.mcwv", "--connections").stdout
    assert all(row["unconnected"] for row in connections("2/0") + connections("haar"))


def test_connections_of_a_pan_are_those_of_its_geometry():
    """Frame 1 sees all but 3 columns of each neighbour."""
    video = Scene(64, 32, Trajectory(velocity=(3, 0))).video(3)
    stream = encoded(video, "5/3", "blocks")
    unconnected, single, multiple = api.info(io.BytesIO(stream), connections=True).connections[1]
    assert unconnected + single + multiple == 2 * 64 * 32
    assert 2 * 3 * 32 <= unconnected <= 2 * 8 * 32
    assert multiple < 32


def test_a_frame_rate_cut_reports_only_the_levels_that_it_holds():
    cut = io.BytesIO()
    api.extract(io.BytesIO(master("uniform", "blocks")), cut, api.Selection(fps=15))
    assert min(api.info(io.BytesIO(cut.getvalue()), connections=True).connections) == 2


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        ("--lifting uniform --anchoring target", "two block fields"),
        ("--lifting uniform --regions off", "codes no blocks"),
        ("--lifting uniform --regions puzzle", "both its neighbours"),
        ("--lifting uniform --flow .", "dense fields"),
        ("--lifting haar --anchoring biha", "predicts from one"),
        ("--anchoring none --flow .", "dense fields"),
        ("--anchoring foha --motion-order 3", "only --anchoring bam"),
        ("--masks .", "only --regions puzzle"),
    ],
)
def test_a_combination_without_meaning_is_a_usage_error_that_says_why(mcwv, options, reason):
    api.write_video("a.y4m", scene(8, 8).video(1))
    outcome = mcwv("encode", "a.y4m", "-o", "a.mcwv", *options.split())
    assert outcome.status == 2
    assert reason in outcome.stderr
    assert not Path("a.mcwv").exists()


@pytest.mark.parametrize(
    ("lifting", "regions"),
    [*product([LiftingMode.UNIFORM], RegionMode), (LiftingMode.HAAR, RegionMode.BLOCKS)],
)
def test_a_stream_with_such_a_combination_is_refused(lifting, regions):
    groups = coded_clip(2)
    assert groups[0].plan.anchoring is AnchoringMode.FOHA
    stream = stream_of(groups, replace(HEADER, lifting=lifting, regions=regions))
    with pytest.raises(api.McwvError, match="do not go together"):
        list(read_selection(io.BytesIO(stream), strict=True)[1])
