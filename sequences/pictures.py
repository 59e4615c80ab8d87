"""Single image files: PNG, TIFF, JPEG, BMP and JPEG 2000, at their full bit depth."""

import shutil
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from mcwv.sequences.errors import McwvError
from mcwv.sequences.files import scratch_folder
from mcwv.sequences.format import Chroma, Frame, check_size
from mcwv.sequences.openjpeg import load_glymur

if TYPE_CHECKING:
    from PIL.Image import Image

JPEG2000_SUFFIXES = frozenset({".jp2", ".j2k", ".j2c", ".jpc"})
WRITABLE_SUFFIXES = JPEG2000_SUFFIXES | {".png", ".tif", ".tiff"}
SUFFIXES = WRITABLE_SUFFIXES | {".jpg", ".jpeg", ".bmp"}

_FORMATS = ("PNG", "TIFF", "JPEG", "BMP")  # what Pillow may take a file for
_SYCC = 18  # the JP2 colour space that is YCbCr


@dataclass(frozen=True)
class Storage:
    """Whether pictures are stored in colour, and at 16 bits."""

    colour: bool = False
    deep: bool = False


@dataclass(frozen=True)
class Picture:
    """Grey, YCbCr or (if `is_rgb`) RGB planes. `had_alpha` tells that a plane was dropped."""

    planes: Frame
    bit_depth: int
    chroma: Chroma
    is_rgb: bool
    had_alpha: bool

    @property
    def description(self) -> str:
        """Its size and kind, which the pictures of a sequence must share."""
        height, width = self.planes[0].shape
        return (
            f"{width}x{height} {self.bit_depth}-bit {'RGB' if self.is_rgb else self.chroma.value}"
        )

    def widened(self, storage: Storage) -> "Picture":
        """The same picture with at least that colour and depth."""
        wide = self
        if storage.deep and self.bit_depth == 8:
            planes = tuple(plane.astype(np.uint16) * 257 for plane in self.planes)
            wide = replace(wide, planes=planes, bit_depth=16)
        if storage.colour and self.chroma is Chroma.MONO:
            wide = replace(wide, planes=wide.planes * 3, chroma=Chroma.YUV444, is_rgb=True)
        return wide


def widest(files: Sequence[Path]) -> Storage:
    """What any of the files needs, going by their headers. JPEG 2000 is taken as it is."""
    from PIL import Image

    colour = deep = False
    for file in files:
        with suppress(McwvError), _decoding(file), Image.open(file, formats=_FORMATS) as image:
            colour |= not _is_grey(image)
            deep |= image.mode.startswith("I;16") or _has_deep_colour(image)
    return Storage(colour, deep)


def read_pictures(path: Path) -> Iterator[Picture]:
    """The picture in a file, or each page of a TIFF or an animated PNG."""
    if path.suffix.lower() in JPEG2000_SUFFIXES:
        with _decoding(path), _under_plain_name(path) as plain:
            picture = _read_jpeg2000(load_glymur().Jp2kr(plain), path)
        yield picture
        return
    from PIL import Image

    with _decoding(path):
        image = Image.open(path, formats=_FORMATS)
    with image:
        with _decoding(path):
            pages = getattr(image, "n_frames", 1) if image.format in ("PNG", "TIFF") else 1
        for page in range(pages):
            with _decoding(path):
                image.seek(page)
                picture = _read_page(image, path, page)
            yield picture


def encode_picture(samples: np.ndarray, suffix: str) -> bytes:
    """A lossless file of [row, column] or [row, column, (R, G, B)] samples of 8 or 16 bits."""
    if suffix.lower() in JPEG2000_SUFFIXES:
        with scratch_folder() as folder:  # glymur writes only to names
            path = Path(folder, "picture.jp2" if suffix.lower() == ".jp2" else "picture.j2k")
            resolutions = min(6, min(samples.shape[:2]).bit_length())
            load_glymur().Jp2k(path, data=samples, numres=resolutions)
            return path.read_bytes()
    import cv2

    _, encoded = cv2.imencode(suffix.lower(), samples[..., ::-1] if samples.ndim == 3 else samples)
    return encoded.tobytes()


@contextmanager
def _decoding(path: Path) -> Iterator[None]:
    """Image libraries meet a bad file with warnings and exceptions of every kind."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except (McwvError, MemoryError):
        raise
    except Exception as error:
        reason = getattr(error, "strerror", None) or " ".join(str(error).split())
        raise McwvError(f"cannot read {path}: {reason or 'it is damaged'}") from error


def _read_page(image: "Image", path: Path, page: int) -> Picture:
    from PIL import ImageOps

    check_size(*image.size, str(path))
    if image.mode in ("I", "F"):
        raise McwvError(f"{path} has signed, 32-bit or floating-point samples; use 8 or 16 bits")
    had_alpha = image.has_transparency_data
    is_grey = _is_grey(image)
    if image.mode.startswith("I;16"):
        samples = np.asarray(image).astype(np.uint16)
    elif _has_deep_colour(image):
        image.load()  # so that Pillow, which does not print, is the one to find any damage
        samples = _read_deep_colour(path, page)
    else:
        samples = np.array(ImageOps.exif_transpose(image).convert("L" if is_grey else "RGB"))
    chroma = Chroma.MONO if is_grey else Chroma.YUV444
    return Picture(_planes(samples), 8 * samples.itemsize, chroma, not is_grey, had_alpha)


def _is_grey(image: "Image") -> bool:
    return image.mode in ("1", "L", "LA") or image.mode.startswith("I;16")


def _has_deep_colour(image: "Image") -> bool:
    """Whether the file has 16-bit colour, of which Pillow would keep the upper half."""
    if image.format == "TIFF":
        return 16 in vars(image)["tag_v2"].get(258, ())  # BitsPerSample
    return image.format == "PNG" and any(";16" in str(t.args) for t in vars(image)["tile"])


def _read_deep_colour(path: Path, page: int) -> np.ndarray:
    import cv2

    cv2.utils.logging.setLogLevel(cv2.utils.logging.LOG_LEVEL_SILENT)
    flags = cv2.IMREAD_COLOR | cv2.IMREAD_ANYDEPTH
    _, pages = cv2.imdecodemulti(np.fromfile(path, np.uint8), flags, range=(page, page + 1))
    return pages[0][..., ::-1]


@contextmanager
def _under_plain_name(path: Path) -> Iterator[Path]:
    """glymur opens only names that are valid UTF-8, so any other file is copied."""
    if str(path).isprintable():
        yield path
        return
    with scratch_folder() as folder:
        yield shutil.copyfile(path, Path(folder, f"picture{path.suffix}"))


def _read_jpeg2000(file: Any, path: Path) -> Picture:
    header = file.codestream.segment[1]
    check_size(header.xsiz - header.xosiz, header.ysiz - header.yosiz, str(path))
    chroma = _jpeg2000_sampling(header, path)
    depth, colours = header.bitdepth[0], len(chroma.shifts)
    planes = _planes(file.read_bands())
    if len(planes) != len(header.bitdepth):
        raise McwvError(f"{path} has a palette, which is not supported in JPEG 2000")
    offset = 1 << (depth - 1) if header.signed[0] else 0
    dtype = np.uint8 if depth == 8 else np.uint16
    unsigned = tuple((plane.astype(np.int32) + offset).astype(dtype) for plane in planes[:colours])
    is_rgb = chroma is Chroma.YUV444 and _colour_space(file) != _SYCC
    return Picture(unsigned, depth, chroma, is_rgb, had_alpha=len(planes) > colours)


def _jpeg2000_sampling(header: Any, path: Path) -> Chroma:
    count = len(header.bitdepth)
    colours = 1 if count < 3 else 3
    kinds = set(zip(header.bitdepth[:colours], header.signed[:colours], strict=True))
    steps = list(zip(header.yrsiz, header.xrsiz, strict=True))[:colours]
    if count <= 4 and len(kinds) == 1 and 8 <= header.bitdepth[0] <= 16:
        for chroma in Chroma:
            aligned = chroma in (Chroma.MONO, Chroma.YUV444) or not (header.xosiz or header.yosiz)
            if aligned and steps == [(1 << down, 1 << across) for down, across in chroma.shifts]:
                return chroma
    raise McwvError(f"{path} is not grey, RGB or YCbCr at one depth of 8 to 16 bits")


def _colour_space(file: Any) -> int | None:
    boxes = (box for header in file.box if header.box_id == "jp2h" for box in header.box)
    return next((box.colorspace for box in boxes if box.box_id == "colr"), None)


def _planes(samples: np.ndarray | list[np.ndarray]) -> Frame:
    if isinstance(samples, list):
        return tuple(samples)
    return tuple(np.moveaxis(np.atleast_3d(samples), 2, 0))
