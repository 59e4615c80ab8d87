"""Our tier-1, tier-2 and wavelets against OpenJPEG's, in both directions."""

import numpy as np
import pytest

from mcwv.codec.ebcot.blocks import MIDPOINTS, standard_step
from mcwv.codec.ebcot.decoder import decode_blocks
from mcwv.codec.encoder.ebcot.encoder import encode_blocks
from mcwv.codec.spatial.dwt import analyse, synthesise
from mcwv.codec.tools.export.codestream import CodedImage, Component, codestream, jp2
from mcwv.codec.tools.export.packets import Contribution
from mcwv.sequences.base.errors import McwvError
from mcwv.sequences.images.openjpeg import load_glymur
from tests.codec.ebcot.part1 import joined, parse, picture_of, tile
from tests.sequences.support import SMALL


def code(samples, levels, size, reversible, share=1.0, shifts=(0, 0)):
    """A component that keeps `share` of each codeword, and the samples that we decode from it."""
    plane = samples.copy()
    analyse(plane, levels, reversible)
    blocks, band = tile(plane.shape, levels, size)
    band_steps = [1 if reversible else standard_step(0.1 + n / 7) for n in range(3 * levels + 1)]
    steps = np.array(band_steps)[band]
    coded = encode_blocks(plane, blocks, steps, np.zeros(len(blocks)), reversible)
    codewords = [part.tobytes() for part in np.split(coded.data, coded.offsets[1:-1])]
    codewords = [word[: round(share * len(word))] for word in codewords]
    arguments = blocks, steps, coded.planes, *joined(codewords), reversible
    passes = decode_blocks(np.zeros_like(plane), *arguments)
    plane[:] = 0
    decode_blocks(plane, *arguments, passes, MIDPOINTS)
    synthesise(plane, levels, reversible)
    contributions = list(map(Contribution, coded.planes.tolist(), passes.tolist(), codewords))
    return Component(shifts, levels, band_steps, contributions), plane


def open_with_openjpeg(path, data):
    path.write_bytes(data)
    return load_glymur().Jp2k(path)


@pytest.mark.parametrize("share", [1.0, 0.6, 0.15])
@pytest.mark.parametrize("reversible", [True, False])
@pytest.mark.parametrize(
    ("shape", "levels", "size", "depth"),
    [((150, 201), 3, 64, 8), ((67, 90), 5, 8, 16), ((1, 1), 3, 32, 8), ((3, 70), 4, 16, 10)],
)
def test_openjpeg_decodes_our_blocks(tmp_path, shape, levels, size, depth, reversible, share):
    samples = picture_of(shape, depth)
    component, ours = code(samples, levels, size, reversible, share)
    picture = CodedImage(shape[1], shape[0], depth, True, reversible, size, [component])
    theirs = open_with_openjpeg(tmp_path / "a.j2k", codestream(picture))[:].reshape(shape)
    ours = ours.clip(-(2 ** (depth - 1)), 2 ** (depth - 1) - 1)
    # OpenJPEG's 9/7 has constants of five to seven digits.
    assert abs(theirs - ours).max() <= (0 if reversible else 0.5 + 2.0 ** (depth - 14))
    if reversible and share == 1:
        assert np.array_equal(theirs, samples)


def test_a_jp2_file_holds_subsampled_unsigned_components_of_different_depths(tmp_path):
    planes = [picture_of((45, 71)), picture_of((23, 36), seed=1), picture_of((23, 36), seed=2)]
    components = [
        code(plane, levels, 32, True, shifts=(shift, shift))[0]
        for plane, levels, shift in zip(planes, (4, 3, 3), (0, 1, 1), strict=True)
    ]
    data = jp2(CodedImage(71, 45, 8, False, True, 32, components), SMALL)
    decoded = open_with_openjpeg(tmp_path / "a.jp2", data).read_bands(ignore_pclr_cmap_cdef=True)
    for theirs, ours in zip(decoded, planes, strict=True):
        assert np.array_equal(theirs, ours + 128)


def test_coefficients_beyond_the_guard_bits_are_refused():
    component = Component((0, 0), 0, [1], [Contribution(20, 1, b"\0")])
    with pytest.raises(McwvError, match="out of the range"):
        codestream(CodedImage(4, 4, 8, True, True, 64, [component]))


def coded_by_openjpeg(path, samples, size, **options):
    unsigned = (samples + 128).astype(np.uint8)
    load_glymur().Jp2k(path, data=unsigned, numres=4, cbsize=(size, size), **options)
    return parse(path.read_bytes())


@pytest.mark.parametrize("ratio", [1, 12])
@pytest.mark.parametrize("reversible", [True, False])
@pytest.mark.parametrize("size", [16, 64])
def test_we_decode_openjpegs_blocks(tmp_path, size, reversible, ratio):
    path, shape = tmp_path / "a.j2k", (131, 190)
    options = {"irreversible": not reversible, "cratios": [ratio]}
    steps, theirs = coded_by_openjpeg(path, picture_of(shape), size, **options)
    blocks, band = tile(shape, 3, size)
    planes, passes = [block.planes for block in theirs], [block.passes for block in theirs]
    data, offsets = joined([block.data for block in theirs])
    plane = np.zeros(shape, np.float32)
    decode_blocks(plane, blocks, steps[band], planes, data, offsets, reversible, passes, MIDPOINTS)
    synthesise(plane, 3, reversible)
    error = (plane + 128).clip(0, 255) - load_glymur().Jp2k(path)[:]
    assert abs(error).max() <= (0 if reversible else 0.52)


def test_our_codewords_are_openjpegs_but_for_their_ends(tmp_path):
    samples = picture_of((131, 190))
    _, theirs = coded_by_openjpeg(tmp_path / "a.j2k", samples, 32)
    for ours, block in zip(code(samples, 3, 32, True)[0].blocks, theirs, strict=True):
        assert (ours.planes, ours.passes) == (block.planes, block.passes)
        assert block.data.startswith(ours.data[:-3])
        assert len(ours.data) <= len(block.data) + 1
