import io
from fractions import Fraction
from itertools import product

import numpy as np
import pytest

from mcwv.bitstream.selection import Selection
from mcwv.codec.anchoring.base_field import STILL
from mcwv.codec.decoder.stream import decode
from mcwv.codec.encoder.anchoring.bam import encode_bam
from mcwv.codec.encoder.mesh.plan import predict_luma
from mcwv.codec.encoder.search.scene import SearchGroup
from mcwv.codec.encoder.settings import Settings
from mcwv.codec.encoder.stream import encode
from mcwv.codec.format1.anchoring import base_syntax as syntax
from mcwv.codec.format1.anchoring.bam import decode_bam
from mcwv.codec.runtime.workers import Workers
from mcwv.codec.temporal.hierarchy import Hierarchy, Target
from mcwv.codec.temporal.warp import warp
from mcwv.codec.vision.flow import OpticalFlows
from mcwv.sequences import synthetic
from mcwv.sequences.format import VideoFormat, reduced
from mcwv.sequences.metrics import psnr
from mcwv.sequences.synthetic import Body, Box, Ellipse, Trajectory
from mcwv.sequences.video import Video
from tests.codec.anchoring.mesh.truth import TrueFlows

SHAPE = (96, 128)


def world(background, *bodies):
    return synthetic.Scene(*SHAPE[::-1], background, bodies)


def disc(**motion):
    return Body(Ellipse(22, 22), Trajectory(position=(50, 48), **motion))


class Coded:
    """A group, coded and decoded."""

    def __init__(self, luma, flows=None, order=2, slope=10.0, unpredicted=(), threads=1):
        luma = [plane.astype(np.float32) - 128 for plane in luma]
        self.hierarchy = Hierarchy(len(luma), frozenset(unpredicted))
        flows = flows or OpticalFlows(luma, 1 << 20, 5)
        with Workers(threads) as workers:
            gains = np.ones(len(luma))
            self.scene = SearchGroup(
                luma, self.hierarchy, flows, slope, gains, workers, motion_order=order
            )
            self.items = encode_bam(self.scene)
        self.parts = [item.data for item in self.items]
        self.base_fields = decode_bam(self.parts, self.hierarchy, luma[0].shape)
        self.bases = [b for p in self.parts for b in syntax.read(p, self.hierarchy, luma[0].shape)]

    def quality(self, base_fields=None):
        """The mean PSNR of the two-sided predictions."""
        base_fields, luma = base_fields or self.base_fields, self.scene.luma
        targets = [target for target in self.hierarchy.targets if target.right]
        return np.mean(
            [psnr(predict_luma(self.scene, t, base_fields(t)), luma[t.frame], 255) for t in targets]
        )


def with_true_motion(world, frames=8, **options):
    return Coded([world.frame(t)[0] for t in range(frames)], TrueFlows(world), **options)


def wobbling(frames=8):
    """A picture under a smooth deformation that grows with time."""
    y, x = np.mgrid[: SHAPE[0], : SHAPE[1]]
    field, picture = np.dstack([np.sin(y / 15), np.cos(x / 20)]), world(Trajectory()).frame(0)[0]
    return [warp(picture, 0.6 * time * field) for time in range(frames)]


@pytest.mark.parametrize(
    "scene",
    [
        world(Trajectory(velocity=(-1, 0.5)), disc(velocity=(4, 0), spin=0.02)),
        world(Trajectory(velocity=(5, 1)), disc(velocity=(0.5, 0))),
        world(
            Trajectory(velocity=(0, 1)),
            disc(velocity=(-2, 0)),
            Body(Box(24, 30), Trajectory(position=(72, 48), velocity=(3, 0))),
        ),
    ],
    ids=["object faster", "background faster", "object uncovered by another"],
)
def test_one_base_gives_every_target_its_true_vectors_and_visibility(scene):
    coded = with_true_motion(scene)
    assert [len(base.surfaces) for base in coded.bases] == [1 + len(scene.bodies)]
    for target in coded.hierarchy.targets:
        base_field = coded.base_fields(target)
        for vectors, reference in zip(base_field.vectors, target.references, strict=False):
            errors = np.abs(vectors - scene.flow(target.frame, reference)).max(axis=2)
            assert np.mean(errors < 0.25) > 0.97
        if target.right:
            left, right = (scene.visible(target.frame, frame) for frame in target.references)
            assert base_field.left_share[left & ~right].mean() > 0.75
            assert base_field.left_share[right & ~left].mean() < 0.25
            assert np.abs(base_field.left_share[left & right] - 0.5).mean() < 0.03


def test_second_order_predicts_acceleration_better_than_first():
    scene = world(Trajectory(velocity=(1, 0)), disc(velocity=(-3, 0), acceleration=(1, 0.4)))
    first, second = (with_true_motion(scene, order=order).quality() for order in (1, 2))
    assert second > first + 1


def test_third_order_describes_a_swing_with_fewer_bases_and_bytes():
    scene = world(Trajectory(velocity=(0, 1)), disc(velocity=(6, 0), period=10))
    second, third = (with_true_motion(scene, 9, order=order) for order in (2, 3))
    assert len(third.bases) < len(second.bases)
    assert sum(map(len, third.parts)) < sum(map(len, second.parts))


def test_estimated_motion_follows_a_deformation():
    coded = Coded(wobbling())
    assert coded.quality() > coded.quality(lambda target: STILL) + 8


def test_estimated_motion_finds_an_object_and_what_it_hides():
    scene = world(Trajectory(velocity=(-1, 0.5)), disc(velocity=(3, 0)))
    coded, target = Coded([scene.frame(time)[0] for time in range(5)]), Target(2, 2, 0, 4)
    base_field = coded.base_fields(target)
    assert np.mean(np.abs(base_field.vectors[0] - scene.flow(2, 0)).max(axis=2) < 0.25) > 0.95
    assert base_field.left_share[scene.visible(2, 4) & ~scene.visible(2, 0)].mean() < 0.25


def test_one_base_follows_a_shaking_camera():
    offsets = np.random.default_rng(1).uniform(-2, 2, (8, 2))
    coded = Coded([world(Trajectory(position=tuple(at))).frame(0)[0] for at in offsets])
    assert max(base.span.depth for base in coded.bases) > 1
    for target in coded.hierarchy.targets:
        vectors = coded.base_fields(target).vectors[:, 6, 8]
        truth = offsets[list(target.references)] - offsets[target.frame]
        assert np.allclose(vectors[: len(truth)].mean(axis=0), truth.mean(axis=0), atol=0.1)


def test_a_still_scene_takes_no_bytes():
    assert Coded([world(Trajectory()).frame(0)[0]] * 4).parts == []


def test_a_steeper_slope_buys_fewer_bytes():
    fine, coarse = (sum(map(len, Coded(wobbling(4), slope=slope).parts)) for slope in (5, 200))
    assert 0 < coarse < fine / 2


def test_every_offered_cut_predicts_better_than_the_one_before():
    coded = Coded(wobbling(3))
    qualities = []
    for item in coded.items:
        assert item.lengths[-1] == len(item.data)
        assert (np.diff(item.lengths) > 0).all() and (np.diff(item.gains) > 0).all()
    for length in 0, *coded.items[-1].lengths:
        parts = [*coded.parts[:-1], coded.parts[-1][:length]]
        qualities.append(coded.quality(decode_bam(parts, coded.hierarchy, SHAPE)))
    assert len(qualities) > 2
    assert (np.diff(qualities) > 0).all()


def test_coarse_levels_do_not_need_the_items_of_finer_ones():
    coded = Coded(np.array(wobbling(16))[[0, 3, 1, 5, 9, 4, 8, 15]])
    assert len(coded.items) > 1
    finest = min(item.level for item in coded.items)
    kept = [item.data if item.level > finest else b"" for item in coded.items]
    base_fields = decode_bam(kept, coded.hierarchy, SHAPE)
    for target in coded.hierarchy.targets:
        if target.level > finest:
            assert np.array_equal(base_fields(target).vectors, coded.base_fields(target).vectors)


def test_the_thread_count_does_not_change_the_bytes():
    assert Coded(wobbling(4), threads=1).parts == Coded(wobbling(4), threads=3).parts


@pytest.mark.parametrize("given", [False, True])
@pytest.mark.parametrize(
    ("size", "frames", "unpredicted"),
    [
        ((1, 1), 3, ()),
        ((2, 70), 4, ()),
        ((33, 17), 1, ()),
        ((33, 17), 2, ()),
        ((40, 40), 7, (2, 4)),
    ],
)
def test_odd_groups_and_pictures_get_finite_base_fields(given, size, frames, unpredicted):
    scene = synthetic.random_scene(*size)
    luma = [scene.frame(time)[0] for time in range(frames)]
    coded = Coded(luma, TrueFlows(scene) if given else None, unpredicted=unpredicted)
    for target in coded.hierarchy.targets:
        assert np.isfinite(predict_luma(coded.scene, target, coded.base_fields(target))).all()


def test_any_bytes_give_finite_base_fields():
    random = np.random.default_rng(0)
    (real,) = with_true_motion(world(Trajectory(velocity=(1, 1)), disc(velocity=(-3, 0)))).parts
    cuts = [real[:length] for length in range(0, len(real), 3)]
    damaged = [real[:at] + random.bytes(200) for at in range(len(real))]
    hierarchy = Hierarchy(8)
    for data in [*cuts, *damaged, bytes(300), b"\xff" * 300]:
        base_fields = decode_bam([data], hierarchy, SHAPE)
        for base_field in map(base_fields, hierarchy.targets[:2]):
            assert np.isfinite(base_field.vectors).all()
            assert (
                base_field.left_share is None
                or 0 <= base_field.left_share.min() <= base_field.left_share.max() <= 1
            )


def shots(width, height, *lengths):
    scenes = (synthetic.random_scene(width, height, seed=seed) for seed in range(len(lengths)))
    return [frame for scene, n in zip(scenes, lengths, strict=True) for frame in scene.video(n)]


@pytest.mark.parametrize(
    ("size", "lengths", "regions"),
    [
        ((61, 45), (11,), "overlapped"),
        ((61, 45), (11,), "off"),
        ((61, 45), (3, 5), "off"),
        ((1, 1), (3,), "off"),
        ((3, 50), (2,), "overlapped"),
        ((33, 17), (1,), "overlapped"),
    ],
    ids=["short group", "no regions", "scene cut", "one pixel", "narrow", "one frame"],
)
def test_a_lossless_stream_is_exact_and_decodes_at_every_cut(size, lengths, regions):
    frames, stream = shots(*size, *lengths), io.BytesIO()
    settings = Settings(anchoring="bam", lossless=True, gop=8, regions=regions, threads=1)
    encode(Video(VideoFormat(*size, Fraction(30)), frames[:]), stream, settings)
    data = stream.getvalue()
    for frame, result in zip(frames, decode(io.BytesIO(data)), strict=True):
        assert all(map(np.array_equal, frame, result))
    for smaller, slower, fewer in product(range(4), range(4), (1, 4)):
        cut = Selection(
            bytes=max(len(data) // fewer, 300),
            scale=Fraction(1, 1 << smaller),
            fps=Fraction(30, 1 << slower),
        )
        results = decode(io.BytesIO(data), cut, threads=1)
        for frame, result in zip(frames[:: 1 << slower], results, strict=True):
            assert result[0].shape == tuple(reduced(length, smaller) for length in size[::-1])
            assert abs(frame[0].mean() - result[0].mean()) < 16
