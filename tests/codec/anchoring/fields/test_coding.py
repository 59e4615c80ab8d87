"""The wavelet, the vertices and the embedded syntax of fields."""

import numpy as np
import pytest

from mcwv.codec.anchoring.fields.breakpoints import near, no_breaks, outline
from mcwv.codec.encoder.fields.vertex_search import simplify
from mcwv.codec.encoder.fields.writing import vertex_bits, write_fields
from mcwv.codec.format1.anchoring.field_syntax import CodedField, FieldSet, pitch_of, read_fields
from mcwv.codec.format1.anchoring.temporal_induction import Vertices
from mcwv.codec.format1.anchoring.wavelet import Lattice, Wavelet
from mcwv.sequences.synthetic import Body, Box, Ellipse, Scene, Trajectory

SHAPE = (96, 128)
LATTICE = Lattice(SHAPE, pitch=1)
FINE = 7
SCENE = Scene(
    128,
    96,
    Trajectory((64, 48), velocity=(1, -0.5), zoom=0.004),
    (
        Body(Ellipse(28, 24), Trajectory((40, 40), velocity=(-2, 1))),
        Body(Box(20, 18), Trajectory((98, 66), velocity=(0.5, 2))),
    ),
)
BREAKS = outline(SCENE.labels(0))


def analysed(field, breaks, lattice=LATTICE):
    wavelet = Wavelet(lattice, breaks)
    indices = wavelet.analyse(field, FINE, np.full(lattice.scale_of.shape, 0.1**2))
    return indices, wavelet.synthesise(indices, FINE)


def random_set(lattice, seed):
    random = np.random.default_rng(seed)
    fields = []
    for kind in range(4):
        indices = np.rint(random.laplace(0, 4, lattice.zeros().shape)).astype(np.int16)
        indices[random.random(indices.shape[:2]) > 0.1 * kind] = 0
        breaks = outline(random.random(lattice.shape) < 0.02)
        vertices = Vertices(breaks, partial=kind == 3) if kind % 2 else None
        fields.append(CodedField(kind, indices, kind == 2, vertices, np.ones(lattice.scales)))
    return FieldSet(lattice, seed % 8, fields)


def test_a_coefficient_is_a_hat_function():
    lattice = Lattice((33, 33), pitch=4)
    indices = lattice.zeros()
    indices[6, 6] = 3, 0  # at node 12 of a scale whose nodes are 4 apart
    field = Wavelet(lattice, no_breaks(lattice.shape)).synthesise(indices, 0)
    hat = np.maximum(1 - abs(np.arange(33) - 12) / 4, 0)
    step_in_nodes = 2 / np.sqrt(2) / 4
    assert np.allclose(field[..., 0], 3 * step_in_nodes * np.outer(hat, hat))
    assert not field[..., 1].any()


def test_a_translation_takes_one_coefficient_whatever_the_breaks():
    field = np.full((*SHAPE, 2), (2.5, -1), np.float32)
    indices, rebuilt = analysed(field, BREAKS)
    assert indices.any(axis=-1).sum() == 1
    assert abs(rebuilt - field).max() < 0.02


def test_breakpoints_make_a_piecewise_smooth_field_sparse_and_sharp():
    field = SCENE.flow(0, 2)
    sharp, with_breaks = analysed(field, BREAKS)
    blurred, without = analysed(field, no_breaks(SHAPE))
    assert 3 * sharp.any(axis=-1).sum() < blurred.any(axis=-1).sum()
    assert (abs(with_breaks - field) > 0.3).mean() < 0.005
    assert (abs(without - field) > 0.3).mean() > 0.1


def test_a_straight_boundary_is_induced_from_its_two_ends():
    y, x = np.mgrid[:96, :128]
    truth = outline(x > 30.2 + 0.6 * y)
    simple = simplify(truth, nodes_per_bit=1)
    assert vertex_bits(simple) < 45
    assert near(truth, 2)[simple != 0].all()
    assert near(simple, 2)[truth != 0].all()


def test_dearer_bits_buy_fewer_vertices_and_contours_stay_closed():
    simpler = [simplify(BREAKS, nodes_per_bit) for nodes_per_bit in (0.05, 0.5, 5)]
    bits = [vertex_bits(breaks) for breaks in (BREAKS, *simpler)]
    assert bits == sorted(set(bits), reverse=True)
    for breaks in simpler:
        across, down = breaks & 1, breaks >> 1
        around_each_cell = across[:-1, :-1] + across[1:, :-1] + down[:-1, :-1] + down[:-1, 1:]
        assert not (around_each_cell % 2).any()
    assert near(BREAKS, 2)[simpler[1] != 0].mean() > 0.95


@pytest.mark.parametrize("picture", [(1, 1), (1, 40), (37, 2), (50, 77)])
@pytest.mark.parametrize("pitch", [1, 4, 8])
def test_fields_survive_a_round_trip(picture, pitch):
    written = random_set(Lattice.covering(picture, pitch), seed=pitch)
    expected = [coded.vertices for coded in written.fields]
    data = write_fields(written, level=1).data
    read = read_fields(data, picture, range(4), pitch_of(data))
    assert (read.lattice, read.precision) == (written.lattice, written.precision)
    for got, put, vertices in zip(read.fields, written.fields, expected, strict=True):
        assert got.alone == put.alone
        assert np.array_equal(got.indices, put.indices)
        assert (got.vertices is None) == (vertices is None)
        if vertices:
            assert got.vertices.partial == vertices.partial
            assert np.array_equal(got.vertices.breaks, vertices.breaks)


def test_each_cut_point_adds_a_whole_scale_and_no_prefix_invents_a_coefficient():
    lattice = Lattice.covering((50, 77), 2)
    written = random_set(lattice, seed=3)
    item = write_fields(written, level=1)
    assert (np.diff(item.lengths) > 0).all() and (np.diff(item.gains) > 0).all()
    assert item.lengths[-1] == len(item.data)
    for length in range(len(item.data)):
        read = read_fields(item.data[:length], (50, 77), range(4), 2)
        whole = lattice.scale_of >= (item.lengths > length).sum() + lattice.scales - len(
            item.lengths
        )
        for got, put in zip(read.fields, written.fields, strict=True):
            assert ((got.indices == put.indices) | (got.indices == 0)).all()
            assert np.array_equal(got.indices[whole], put.indices[whole])


def test_fields_with_nothing_to_say_cost_almost_nothing():
    blank = [CodedField(kind % 3, LATTICE.zeros()) for kind in range(96)]
    assert write_fields(FieldSet(LATTICE, 0, blank), level=1).data == b""
    blank[50].indices[0, 0] = 1, 0
    assert len(write_fields(FieldSet(LATTICE, 0, blank), level=1).data) <= 12


@pytest.mark.parametrize("seed", range(20))
def test_any_bytes_decode_to_finite_fields(seed):
    random = np.random.default_rng(seed)
    data = random.bytes(300) if seed > 1 else bytes([255 * seed]) * 300
    read = read_fields(data, (50, 77), range(4), pitch_of(data))
    for coded in read.fields:
        breaks = coded.vertices.breaks if coded.vertices else no_breaks(read.lattice.shape)
        field = Wavelet(read.lattice, breaks).synthesise(coded.indices, read.precision)
        assert np.isfinite(field).all()
