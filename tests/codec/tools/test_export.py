"""Exported subbands, as OpenJPEG and ffmpeg decode them."""

import subprocess
from fractions import Fraction
from pathlib import Path

import imageio_ffmpeg
import numpy as np
import pytest

from mcwv.bitstream.cut.writer import write_stream
from mcwv.bitstream.model import Depth, GroupPlan, StreamHeader
from mcwv.codec.encoder.rate.allocation import build_layers
from mcwv.codec.encoder.texture.blocks import encode_plane
from mcwv.codec.encoder.texture.depths import usual_depths
from mcwv.codec.spatial import dwt
from mcwv.codec.spatial.texture import TextureCoding
from mcwv.sequences.base.format import Chroma, SampleRange, VideoFormat
from mcwv.sequences.images.openjpeg import load_glymur
from tests.codec.ebcot.part1 import picture_of
from tests.codec.test_round_trip import encoded, frames_of
from tests.sequences.support import Loaded

FRAMES, CUT = 4, 2


def write_subbands(chroma=Chroma.YUV420, bit_depth=8, lossless=False, size=(150, 91), **tags):
    """Write a.mcwv from made-up subbands, and return them."""
    video = VideoFormat(*size, Fraction(30), chroma, bit_depth, **tags)
    header = StreamHeader(video, lossless=lossless)
    depths = (Depth(5, 4), *usual_depths(size, 2)[1:])
    plan = GroupPlan(0, FRAMES, range(FRAMES), depths, unpredicted=frozenset({CUT}))
    texture, slope, rated = TextureCoding(header, plan), 0 if lossless else 0.01, []
    subbands = [
        [picture_of(shape, bit_depth, 3 * frame + i) for i, shape in enumerate(video.plane_shapes)]
        for frame in range(FRAMES)
    ]
    for frame, index in np.ndindex(FRAMES, len(video.plane_shapes)):
        plane = subbands[frame][index].copy()
        texture.analyse(plane, frame, index)
        rated.append(encode_plane(texture, plane, frame, index, 1.0, slope))
    with Path("a.mcwv").open("wb") as output:
        write_stream(output, header, [build_layers(plan, [], rated, slope)])
    return subbands


def by_openjpeg(path):
    image = load_glymur().Jp2k(path)
    planes = image.read_bands(ignore_pclr_cmap_cdef=True)
    if isinstance(planes, list):
        return planes
    return list(np.moveaxis(np.atleast_3d(planes), 2, 0))


def by_ffmpeg(path, dtype):
    command = [imageio_ffmpeg.get_ffmpeg_exe(), "-v", "error", "-xerror", "-i", path]
    result = subprocess.run([*command, "-f", "rawvideo", "-"], capture_output=True, check=True)
    return np.frombuffer(result.stdout, dtype)


def flat(planes):
    return np.concatenate([plane.ravel() for plane in planes]).astype(float)


@pytest.mark.parametrize(
    ("chroma", "bit_depth", "lossless"),
    [
        (Chroma.YUV420, 8, False),
        (Chroma.YUV422, 10, True),
        (Chroma.YUV444, 8, False),
        (Chroma.MONO, 16, True),
        (Chroma.MONO, 16, False),
    ],
)
def test_low_pass_frames_open_in_openjpeg_and_ffmpeg(mcwv, chroma, bit_depth, lossless):
    subbands = write_subbands(chroma, bit_depth, lossless)
    assert mcwv("export", "a.mcwv", "-o", "out").status == 0
    assert sorted(path.name for path in Path("out").iterdir()) == ["00000.jp2", "00002.jp2"]
    tolerance = 0 if lossless else 2 ** (bit_depth - 8)
    for frame in 0, CUT:
        path, expected = f"out/{frame:05d}.jp2", flat(subbands[frame]) + 2 ** (bit_depth - 1)
        assert abs(flat(by_openjpeg(path)) - expected).max() <= tolerance
        assert abs(by_ffmpeg(path, "u1" if bit_depth == 8 else "<u2") - expected).max() <= tolerance


@pytest.mark.parametrize(
    ("sample_range", "matrix", "warning"),
    [
        (SampleRange.FULL, 6, ""),
        (SampleRange.LIMITED, 6, "limited range, so"),
        (SampleRange.LIMITED, 9, "limited range and colour matrix"),
    ],
)
def test_only_full_range_bt601_passes_for_sycc(mcwv, sample_range, matrix, warning):
    write_subbands(Chroma.YUV444, size=(9, 7), sample_range=sample_range, matrix=matrix)
    said = mcwv("export", "a.mcwv", "-o", "out", "-q").stderr
    assert warning in said if warning else not said
    data = Path("out/00000.jp2").read_bytes()
    assert data[data.index(b"ihdr") + 16] == bool(warning)  # UnkC
    format = Loaded("out").format
    assert (format.sample_range, format.matrix) == (sample_range, matrix)


def test_a_residual_is_a_signed_codestream(mcwv):
    subbands = write_subbands(lossless=True)
    assert mcwv("export", "a.mcwv", "-o", "out", "--residuals").status == 0
    assert np.array_equal(flat(by_openjpeg("out/00003.j2k")), flat(subbands[3]))
    assert np.array_equal(by_ffmpeg("out/00003.j2k", "<u2"), flat(subbands[3]) + 256)


def test_a_reduced_size_is_the_low_band(mcwv):
    luma = write_subbands(Chroma.MONO, lossless=True)[0][0]
    assert mcwv("export", "a.mcwv", "-o", "out", "--scale", "1/4").status == 0
    dwt.analyse(luma, 2, True)
    assert np.array_equal(by_openjpeg("out/00000.jp2")[0], (luma[:23, :38] + 128).clip(0, 255))


def test_a_lower_rate_gives_a_smaller_file_that_is_still_the_picture(mcwv):
    expected = flat(write_subbands()[0]) + 128
    sizes, errors = [], []
    for budget in 4000, 16000:
        assert mcwv("export", "a.mcwv", "-o", "out", "-y", "--bytes", budget).status == 0
        sizes.append(Path("out/00000.jp2").stat().st_size)
        errors.append(np.std(flat(by_openjpeg("out/00000.jp2")) - expected))
    assert sizes[0] < sizes[1]
    assert errors[1] < errors[0] < np.std(expected) / 3


@pytest.mark.parametrize(
    ("arguments", "status", "cause"),
    [
        (("-o", "new", "--seek", 1, "--frames", 1), 1, "no low-pass frame"),
        (("-o", "out"), 1, "exists"),
        (("-o", "-"), 2, "folder"),
    ],
)
def test_refusals_name_their_cause(mcwv, arguments, status, cause):
    write_subbands(size=(9, 7))
    mcwv("export", "a.mcwv", "-o", "out")
    outcome = mcwv("export", "a.mcwv", *arguments)
    assert (outcome.status, cause in outcome.stderr) == (status, True)
    assert not Path("new").exists()


def test_the_first_frame_is_a_picture_even_where_it_is_predicted(mcwv):
    format, frames = frames_of(48, 32, 2)
    Path("a.mcwv").write_bytes(encoded(format, frames[:1] * 19 + frames[1:], lossless=True))
    assert mcwv("export", "a.mcwv", "-o", "stills").status == 0
    assert sorted(path.name for path in Path("stills").iterdir()) == ["00000.jp2", "00016.jp2"]
    assert np.array_equal(flat(by_openjpeg("stills/00000.jp2")), flat(frames[0]))
