"""BIHA and FOHA behind the anchoring protocol, against the truth of synthetic scenes."""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np
import pytest

from mcwv.codec.anchoring.fields.breakpoints import near, outline
from mcwv.codec.encoder.anchoring.estimator import Estimator, TargetSearch
from mcwv.codec.encoder.anchoring.reference import encode_spans
from mcwv.codec.encoder.search.scene import SearchGroup
from mcwv.codec.format1.anchoring import lineage
from mcwv.codec.format1.anchoring.biha import Biha
from mcwv.codec.format1.anchoring.field_syntax import CodedField
from mcwv.codec.format1.anchoring.foha import Foha
from mcwv.codec.format1.anchoring.reference import decode_spans
from mcwv.codec.format1.anchoring.spans import Field, FieldKind, Quantiser, Span
from mcwv.codec.format1.anchoring.wavelet import Lattice
from mcwv.codec.runtime.workers import Workers
from mcwv.codec.temporal.hierarchy import Hierarchy
from mcwv.codec.vision.flow import OpticalFlows
from mcwv.sequences import synthetic
from mcwv.sequences.synthetic import Body, Box, Ellipse, Trajectory

SHAPE = (96, 128)
# The background outruns the disc, which accelerates.
WORLD = synthetic.Scene(
    128,
    96,
    Trajectory(velocity=(2, -0.5)),
    (Body(Ellipse(26, 22), Trajectory((60, 44), velocity=(-0.5, 0.5), acceleration=(0, 0.15))),),
)
# Only its discontinuities show that this box is in front: most of the picture moves with it.
CLOSE_UP = synthetic.Scene(
    128, 96, Trajectory(velocity=(1.5, 1)), (Body(Box(50, 36), Trajectory((64, 48))),)
)
both_schemes = pytest.mark.parametrize("scheme", [Biha(), Foha()], ids=["biha", "foha"])


@dataclass(frozen=True)
class TrueFlows:
    world: synthetic.Scene
    given = True

    def between(self, anchor, other, spacing=1):
        return self.world.flow(anchor, other)[::spacing, ::spacing]


def scene_of(world, hierarchy, given=True, slope=30.0, workers=None):
    luma = [world.frame(t)[0].astype(np.float32) - 128 for t in range(hierarchy.frames)]
    flows = TrueFlows(world) if given else OpticalFlows(luma, 1 << 16, 5)
    return SearchGroup(luma, hierarchy, flows, slope, np.ones(hierarchy.frames), workers)


def encode(scheme, world, hierarchy, given=True, slope=30.0, threads=1, breakpoints=True):
    with Workers(threads) as workers:
        return encode_spans(scheme, scene_of(world, hierarchy, given, slope, workers), breakpoints)


@cache
def coded(scheme, world=WORLD, frames=8, given=True, breakpoints=True):
    return [
        item.data
        for item in encode(scheme, world, Hierarchy(frames), given, breakpoints=breakpoints)
    ]


def share_right(base_fields, world, target, tolerance):
    """The part of the vectors that are true, where their reference sees the pixel."""
    base_field, good = base_fields(target), []
    at = np.s_[:: base_field.spacing, :: base_field.spacing]
    for side, reference in enumerate(target.references):
        error = abs(base_field.vectors[side] - world.flow(target.frame, reference)[at]).max(axis=-1)
        good.append(error[world.visible(target.frame, reference)[at]] < tolerance)
    return np.concatenate(good).mean()


@both_schemes
@pytest.mark.parametrize("world", [WORLD, CLOSE_UP], ids=["fast background", "close-up"])
def test_base_fields_are_the_true_motion_at_every_target(scheme, world):
    base_fields = decode_spans(scheme, coded(scheme, world), Hierarchy(8), SHAPE)
    for target in Hierarchy(8).targets:
        assert share_right(base_fields, world, target, 0.35) > 0.97, target


@both_schemes
def test_a_pixel_that_one_reference_cannot_see_is_predicted_from_the_other(scheme):
    target = Hierarchy(8).at_level(2)[0]
    share = decode_spans(scheme, coded(scheme), Hierarchy(8), SHAPE)(target).left_share
    left, right = (WORLD.visible(target.frame, frame) for frame in target.references)
    assert share[left & ~right].mean() > 0.85
    assert share[right & ~left].mean() < 0.15
    assert (share[left & right & ~near(outline(left & right), 3)] == 0.5).mean() > 0.99


@both_schemes
def test_estimated_fields_find_the_motion_without_being_given_it(scheme):
    base_fields = decode_spans(scheme, coded(scheme, given=False), Hierarchy(8), SHAPE)
    for target in Hierarchy(8).targets:
        assert share_right(base_fields, WORLD, target, 0.5) > 0.85, target


def test_breakpoints_bring_more_vectors_to_the_truth():
    target, hierarchy = Hierarchy(8).targets[0], Hierarchy(8)
    sharp, smooth = (
        share_right(decode_spans(Biha(), parts, hierarchy, SHAPE), WORLD, target, 0.35)
        for parts in (coded(Biha()), coded(Biha(), breakpoints=False))
    )
    assert 1 - sharp < (1 - smooth) / 3


@both_schemes
def test_steady_motion_is_coded_once_and_handed_down(scheme):
    pan = synthetic.Scene(128, 96, Trajectory(velocity=(1.5, -0.5)))
    coarsest, *finer = coded(scheme, pan, frames=9)
    assert 0 < len(coarsest) < 8
    assert finer == [b""] * 3


@pytest.mark.parametrize(
    ("scheme", "anchor", "far", "everywhere"), [(Biha(), 4, 2, True), (Foha(), 2, 4, False)]
)
def test_the_inferred_field_is_corrected_where_the_scheme_anchors_it(
    scheme, anchor, far, everywhere
):
    lattice = Lattice(SHAPE, 1)
    full = Field(0, 4, CLOSE_UP.flow(0, 4), outline(CLOSE_UP.labels(0)))
    span = Span(full, outline(CLOSE_UP.labels(4)), CLOSE_UP.flow(4, 8))
    fields = [
        CodedField(kind, lattice.zeros())
        for kind in (FieldKind.FULL, FieldKind.SCALED, FieldKind.INFERRED)
    ]
    plain = scheme.follow(span, fields, Quantiser(lattice, 0)).halves[1].field
    fields[2].indices[0, 0] = 1, 0
    corrected = scheme.follow(span, fields, Quantiser(lattice, 0)).halves[1].field
    assert (corrected.anchor, corrected.far) == (anchor, far)
    changed = (corrected.vectors != plain.vectors).any(axis=-1)
    assert changed.all() == everywhere
    if not everywhere:
        assert changed[~CLOSE_UP.visible(2, 0)].mean() > 0.8
        assert not changed[~near(outline(CLOSE_UP.visible(2, 0)), 2) & CLOSE_UP.visible(2, 0)].any()


@both_schemes
@pytest.mark.parametrize("size", [(1, 1), (9, 1), (3, 21)])
@pytest.mark.parametrize("given", [True, False])
@pytest.mark.parametrize(
    "hierarchy",
    [Hierarchy(1), Hierarchy(2), Hierarchy(3), Hierarchy(7, frozenset({4, 5}))],
    ids=str,
)
def test_small_pictures_short_groups_and_unpredicted_frames(scheme, size, given, hierarchy):
    world = synthetic.Scene(*size, Trajectory(velocity=(0.5, 0.5)))
    items = encode(scheme, world, hierarchy, given, slope=0.5)
    assert [item.level for item in items] == list(range(hierarchy.levels, 0, -1))
    base_fields = decode_spans(scheme, [item.data for item in items], hierarchy, size[::-1])
    for target in hierarchy.targets:
        assert np.isfinite(base_fields(target).vectors).all()


@both_schemes
def test_coarse_targets_do_not_need_the_finer_levels(scheme):
    whole = decode_spans(scheme, coded(scheme), Hierarchy(8), SHAPE)
    cut = decode_spans(scheme, [*coded(scheme)[:2], b""], Hierarchy(8), SHAPE)
    for target in Hierarchy(8).targets[:3]:
        assert np.array_equal(cut(target).vectors, whole(target).vectors)


@both_schemes
def test_base_fields_do_not_depend_on_order_threads_or_memory(scheme, monkeypatch):
    hierarchy = Hierarchy(8)
    assert [item.data for item in encode(scheme, WORLD, hierarchy, threads=3)] == coded(scheme)
    expected = decode_spans(scheme, coded(scheme), hierarchy, SHAPE)
    monkeypatch.setattr(lineage, "_KEPT_BYTES", 0)
    with Workers(3) as workers:
        targets = hierarchy.targets[::-1] * 2
        got = workers.map(decode_spans(scheme, coded(scheme), hierarchy, SHAPE), targets)
    for target, base_field in zip(targets, got, strict=True):
        assert np.array_equal(base_field.vectors, expected(target).vectors)


@both_schemes
@pytest.mark.parametrize("seed", range(12))
def test_any_bytes_and_any_prefix_give_finite_base_fields(scheme, seed):
    random = np.random.default_rng(seed)
    if seed % 2:
        parts = [random.bytes(random.integers(200)) for _ in range(seed % 5)]
    else:
        parts = [part[: random.integers(len(part) + 1)] for part in coded(scheme)]
    base_fields = decode_spans(scheme, parts, Hierarchy(8), SHAPE)
    for target in Hierarchy(8).targets:
        base_field = base_fields(target)
        assert np.isfinite(base_field.vectors).all()
        assert base_field.left_share is None or base_field.left_share.shape == SHAPE


def test_a_new_object_is_coded_alone_while_the_old_outlines_are_induced():
    newcomer = Body(Box(9, 9), Trajectory((-12, 80), velocity=(4, 0)))
    world = replace(WORLD, bodies=(*WORLD.bodies, newcomer))
    search = TargetSearch(Estimator(scene_of(world, Hierarchy(8)), True), Hierarchy(8).targets[2])
    induced, truth = outline(WORLD.labels(6)), outline(world.labels(6))
    vertices = search.surfaces(6, [7], heirs=1).vertices_for(induced)
    assert vertices.partial
    assert not vertices.breaks[:, 32:].any()
    assert near(vertices.over(induced), 2)[truth != 0].all()
    assert search.surfaces(6, [7], heirs=1).vertices_for(truth) is None


def test_estimated_outlines_lie_on_the_true_ones():
    estimator = Estimator(scene_of(WORLD, Hierarchy(8), given=False), True)
    found = TargetSearch(estimator, Hierarchy(8).targets[1]).surfaces(0, [4, 2], heirs=3).breaks
    truth = outline(WORLD.labels(0))
    assert near(truth, 2)[found != 0].mean() > 0.8
    assert near(found, 2)[truth != 0].mean() > 0.8


@dataclass(frozen=True)
class WildFlows:
    size: float
    given: bool

    def between(self, anchor, other, spacing=1):
        flow = np.random.default_rng([anchor, other]).normal(0, self.size, (24, 31, 2))
        return flow[::spacing, ::spacing].astype(np.float32)


@both_schemes
@pytest.mark.parametrize("flows", [WildFlows(5, True), WildFlows(1e8, True), WildFlows(0, False)])
@pytest.mark.parametrize("contrast", [0, 100])
def test_senseless_flow_and_blank_or_noisy_frames_give_finite_base_fields(scheme, flows, contrast):
    luma = np.random.default_rng(0).uniform(-contrast, contrast, (5, 24, 31)).astype(np.float32)
    with Workers(1) as workers:
        items = encode_spans(
            scheme, SearchGroup(list(luma), Hierarchy(5), flows, 3.0, np.ones(5), workers)
        )
    base_fields = decode_spans(scheme, [item.data for item in items], Hierarchy(5), (24, 31))
    for target in Hierarchy(5).targets:
        assert np.isfinite(base_fields(target).vectors).all()
