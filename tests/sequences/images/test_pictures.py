"""Deep and unusual image files give the right samples, and their tags."""

import struct
from dataclasses import replace
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
import tifffile
from PIL import Image, ImageCms, ImageOps, PngImagePlugin

from mcwv.sequences.base.errors import McwvError
from mcwv.sequences.base.format import Chroma, FieldOrder, LightLevel, MasteringDisplay, SampleRange
from mcwv.sequences.video import Video, write_video
from tests.sequences.support import SMALL, Loaded, ffmpeg, noise, pattern, said

RGB = replace(SMALL, chroma=Chroma.YUV444, sample_range=SampleRange.FULL, matrix=1, rgb=True)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def samples(bits, channels=3, shape=(24, 32)):
    random = np.random.default_rng(bits)
    return random.integers(0, 1 << bits, (*shape, channels), "u1" if bits == 8 else "u2")


def assert_holds(name, bits, *pictures):
    video = Loaded(name, rgb=True)
    assert (video.format.bit_depth, video.damage) == (bits, "")
    assert np.array_equal([np.stack(frame, -1) for frame in video.frames], pictures)
    return video


def by_ffmpeg(pictures, bits, *output):
    """Have ffmpeg write [frame, row, column, channel] samples."""
    planes = np.moveaxis(pictures, -1, 1)
    planes[:, [1, 2, 0] if planes.shape[1] == 3 else [0]].tofile("raw")
    pix_fmt = ("gbrp" if planes.shape[1] == 3 else "gray") + (f"{bits}le" if bits > 8 else "")
    ffmpeg("-f", "rawvideo", "-pix_fmt", pix_fmt, "-s", "32x24", "-r", 12, "-i", "raw", *output)


def write_packed_tiff(name, picture, bits):
    rows, columns, channels = picture.shape
    digits = picture.reshape(rows, -1, 1) >> np.arange(bits)[::-1] & 1
    data = np.packbits(digits.reshape(rows, -1), axis=1).tobytes()
    tags = {256: columns, 257: rows, 258: bits, 262: 1 + (channels == 3), 273: 8, 277: channels}
    tags |= {278: rows, 279: len(data)}
    entries = b"".join(struct.pack("<2H2I", tag, 3, 1, value) for tag, value in tags.items())
    head = b"II*\0" + struct.pack("<I", 8 + len(data))
    Path(name).write_bytes(head + data + struct.pack("<H", len(tags)) + entries + bytes(4))


@pytest.mark.parametrize(
    ("output", "bits", "channels"),
    [
        ("%d.dpx", 10, 3),
        ("%d.dpx", 12, 3),
        ("%d.dpx", 16, 1),
        ("%d.ppm", 16, 3),
        ("%d.pgm", 8, 1),
        ("%d.png", 16, 3),
        ("%d.bmp", 8, 3),
        ("-compression_algo lzw %d.tif", 16, 3),
        ("-compression_algo lzw %d.tif", 8, 3),
        ("-compression_algo packbits %d.tif", 16, 1),
        ("-f apng a.png", 16, 3),
        ("-f apng a.png", 16, 1),
        ("-c:v ffv1 a.mkv", 14, 1),
        ("-c:v ffv1 a.mkv", 10, 3),
        ("-c:v qtrle a.mov", 8, 3),
    ],
)
def test_what_ffmpeg_writes_is_read_at_its_depth(output, bits, channels):
    pictures = np.stack([picture := samples(bits, channels), picture[::-1]])
    by_ffmpeg(pictures, bits, *output.split())
    assert_holds(output.split()[-1], bits, *pictures)


@pytest.mark.parametrize("bits", [8, 16])
@pytest.mark.parametrize(
    "options",
    [{}, {"byteorder": ">", "compression": "zlib", "predictor": True}, {"tile": (16, 16)}],
)
def test_planar_and_white_is_zero_tiff(bits, options):
    rgb, grey = samples(bits), samples(bits, 1)
    planes = np.moveaxis(rgb, 2, 0)
    tifffile.imwrite("a.tif", planes, photometric="rgb", planarconfig="separate", **options)
    assert_holds("a.tif", bits, rgb)
    tifffile.imwrite("a.tif", ~grey[..., 0], photometric="miniswhite", **options)
    assert_holds("a.tif", bits, grey)


@pytest.mark.parametrize(("bits", "channels"), [(12, 1), (12, 3), (10, 3), (14, 1)])
def test_tiff_whose_samples_do_not_fill_their_bytes(bits, channels):
    write_packed_tiff("a.tif", picture := samples(bits, channels, (4, 7)), bits)
    assert_holds("a.tif", bits, picture)


@pytest.mark.parametrize("bits", [8, 16])
def test_white_is_zero_under_lzw(bits):
    grey = samples(bits, 1)
    by_ffmpeg(~grey[None], bits, "-compression_algo", "lzw", "a.tif")
    with tifffile.TiffFile("a.tif", mode="r+") as file:
        file.pages[0].tags[262].overwrite(0)
    assert_holds("a.tif", bits, grey)


@pytest.mark.parametrize("layout", [{"planarconfig": "separate"}, {"tile": (32, 32)}])
def test_deep_lzw_in_planes_or_tiles(layout):
    rgb, planar = samples(16, 3, (32, 32)), "planarconfig" in layout
    pieces = []
    for piece in np.moveaxis(rgb, 2, 0) if planar else [rgb]:
        as_bytes = Image.fromarray(np.frombuffer(piece.tobytes(), "u1")[None])
        as_bytes.save("piece.tif", compression="tiff_lzw")
        with tifffile.TiffFile("piece.tif") as file:
            (start,), (length,) = file.pages[0].dataoffsets, file.pages[0].databytecounts
        pieces.append(Path("piece.tif").read_bytes()[start : start + length])
    shape = (3, 32, 32) if planar else rgb.shape
    options = {"photometric": "rgb", "compression": "zlib", "rowsperstrip": 32, **layout}
    tifffile.imwrite("a.tif", iter(pieces), shape=shape, dtype="<u2", **options)
    with tifffile.TiffFile("a.tif", mode="r+") as file:
        file.pages[0].tags[259].overwrite(5)
    assert_holds("a.tif", 16, rgb)


def test_a_preview_page_is_left_out_with_a_warning():
    with tifffile.TiffWriter("a.tif") as file:
        file.write(samples(8, 3, (6, 8)), subfiletype=1)
        file.write((scan := samples(16, 1))[..., 0])
    assert "preview" in assert_holds("a.tif", 16, scan).warnings


def test_a_tiff_stack_that_is_cut_short_is_damage():
    with tifffile.TiffWriter("a.tif") as file:
        for _ in range(4):
            file.write(samples(8, 1)[..., 0], contiguous=False)
    with tifffile.TiffFile("a.tif") as file:
        end = file.pages[2].offset
    Path("a.tif").write_bytes(Path("a.tif").read_bytes()[:end])
    assert "after 2 whole frames" in Loaded("a.tif").damage


@pytest.mark.parametrize("orientation", range(1, 9))
@pytest.mark.parametrize(
    ("name", "compression"), [("a.png", None), ("a.tif", None), ("a.tif", "tiff_lzw")]
)
def test_pictures_are_upright(orientation, name, compression):
    image = Image.fromarray(samples(8))
    image.getexif()[274] = orientation
    image.save(name, exif=image.getexif(), compression=compression)
    assert_holds(name, 8, np.asarray(ImageOps.exif_transpose(image)))


def test_ppm_keeps_a_depth_of_ten_bits():
    data = (picture := samples(10)).astype(">u2").tobytes()
    Path("a.ppm").write_bytes((b"P6\n# scan\n32 24\n1023\n" + data) * 2)
    assert_holds("a.ppm", 10, picture, picture)


def test_the_rate_in_a_dpx_header_is_used():
    pattern("-pix_fmt", "gbrp10le", "a.dpx", frames=1)
    data = Path("a.dpx").read_bytes()
    head = bytearray(data[:1664].ljust(2048, b"\xff"))
    struct.pack_into("<I", head, 4, 2048)
    struct.pack_into("<f", head, 1724, 23.976)
    Path("a.dpx").write_bytes(head + data[1664:])
    assert Loaded("a.dpx").format.fps == Fraction(24000, 1001)


def test_a_still_before_an_animation_is_left_out():
    still, *frames = (Image.new("L", (4, 4), level) for level in (200, 1, 2, 3))
    still.save("a.png", save_all=True, append_images=frames, default_image=True, duration=100)
    video = Loaded("a.png")
    assert ([frame[0][0, 0] for frame in video.frames], video.format.fps) == ([1, 2, 3], 10)
    assert "still" in video.notes


@pytest.mark.parametrize("name", ["1.exr", "%d.exr", "."])
def test_exr_is_refused_by_name(name):
    pattern("-format", "half", "%d.exr", frames=2)
    with pytest.raises(McwvError, match="OpenEXR, whose half-float"):
        Loaded(name)


@pytest.mark.parametrize(
    ("suffix", "bits"), [("dpx", 10), ("dpx", 8), ("ppm", 12), ("tif", 16), ("png", 16)]
)
def test_rgb_is_written_exactly(suffix, bits):
    format = replace(RGB, bit_depth=bits)
    write_video(f"a.{suffix}", Video(format, frames := noise(format, 1)))
    assert_holds(f"a.{suffix}", bits, np.stack(frames[0], -1))


def test_ten_bits_are_widened_as_ffmpeg_does():
    by_ffmpeg(samples(10)[None], 10, "a.dpx")
    video = Loaded("a.dpx", rgb=True)
    write_video("a.png", Video(video.format, video.frames))
    ours, theirs = (
        ffmpeg("-i", n, "-pix_fmt", "rgb48le", "-f", "md5", "-") for n in ("a.png", "a.dpx")
    )
    assert ours == theirs


@pytest.mark.parametrize("bits", [8, 16])
def test_png_carries_colour_tags_and_other_types_name_what_they_lose(bits):
    display = MasteringDisplay(34000, 16000, 13250, 34500, 7500, 3000, 15635, 16450, 6000000, 5)
    tags = {"mastering_display": display, "light_level": LightLevel(600, 200)}
    format = replace(RGB, bit_depth=bits, primaries=9, transfer=16, **tags)
    assert not said(write_video, "a.png", Video(format, noise(format, 1)))
    assert Loaded("a.png", rgb=True, fps=format.fps).format == format
    ffmpeg("-i", "a.png", "-c:v", "ffv1", "a.mkv")
    assert Loaded("a.mkv", rgb=True).format.mastering_display == display
    format = replace(format, field_order=FieldOrder.TOP_FIRST, pixel_aspect=Fraction(4, 3))
    lost = said(write_video, "a.tif", Video(format, noise(format, 1)))
    assert all(word in lost for word in ("field order", "primaries", "transfer", "aspect", "HDR"))


@pytest.mark.parametrize("name", ["a.png", "a.tif", "a.jpg"])
def test_an_srgb_profile_is_carried_and_another_is_named(name):
    profile = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
    Image.fromarray(samples(8)).save(name, icc_profile=profile)
    assert (Loaded(name).format.primaries, Loaded(name).format.transfer) == (1, 13)
    other = profile.replace("sRGB".encode("utf-16-be"), "Wide".encode("utf-16-be"))
    Image.fromarray(samples(8)).save(name, icc_profile=other)
    assert "ICC colour profile (Wide" in Loaded(name).warnings


@pytest.mark.parametrize(("gamma", "transfer"), [(100000, 8), (45455, 4), (55556, 2)])
def test_a_png_gamma_is_carried_or_named(gamma, transfer):
    chunks = PngImagePlugin.PngInfo()
    chunks.add(b"gAMA", gamma.to_bytes(4))
    Image.fromarray(samples(8)).save("a.png", pnginfo=chunks)
    video = Loaded("a.png")
    assert (video.format.transfer, "gamma" in video.warnings) == (transfer, transfer == 2)


def test_sycc_is_full_range_bt601():
    Image.new("YCbCr", (8, 8), (76, 85, 255)).save("a.jp2")
    video = Loaded("a.jp2")
    assert (video.format.sample_range, video.format.matrix) == (SampleRange.FULL, 6)
    assert [plane[0, 0] for plane in video.frames[0]] == [76, 85, 255]


@pytest.mark.parametrize(
    "data",
    [
        b"P2\n# text\n3 1\n1023\n0 700\n1023\n",
        b"P7\nWIDTH 3\nHEIGHT 1\nDEPTH 2\nMAXVAL 1023\nTUPLTYPE GRAYSCALE_ALPHA\nENDHDR\n"
        + np.array([0, 9, 700, 9, 1023, 9], ">u2").tobytes(),
    ],
    ids=["text", "pam"],
)
def test_text_and_pam_files_keep_their_10_bits(data):
    Path("a.pnm").write_bytes(data)
    video = Loaded("a.pnm")
    assert (video.format.bit_depth, video.frames[0][0].tolist()) == (10, [[0, 700, 1023]])
    assert ("alpha" in video.warnings) == (b"ALPHA" in data)


def test_an_imagej_stack_that_describes_only_its_first_picture_is_read_whole():
    stack = np.arange(5 * 6 * 7, dtype=np.uint16).reshape(5, 6, 7)
    tifffile.imwrite("a.tif", stack, imagej=True, truncate=True, metadata={"axes": "TYX"})
    assert Loaded("a.tif").bytes == stack.tobytes()
    Path("a.tif").write_bytes(Path("a.tif").read_bytes()[:-100])
    assert "after 3 whole frames" in Loaded("a.tif").damage
