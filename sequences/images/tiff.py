"""TIFF, through tifffile. By itself that has no LZW or JPEG, and unpacks no 12-bit samples."""

import copy
import io
import logging
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from logging.handlers import BufferingHandler
from pathlib import Path
from typing import Any

import numpy as np

from mcwv.sequences.base.errors import McwvError
from mcwv.sequences.base.format import check_size
from mcwv.sequences.base.losses import ALPHA
from mcwv.sequences.ffmpeg import ffmpeg
from mcwv.sequences.ffmpeg.probe import probe
from mcwv.sequences.images.picture import Picture, Storage, upright

MAGICS = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
_WHITE_IS_ZERO, _BLACK_IS_ZERO, _RGB = 0, 1, 2
_UNSIGNED = 1
_LOSSLESS = (1, 5, 8, 32773, 32946, 34925)  # none, LZW, Deflate, PackBits, old Deflate and LZMA
_ORIENTATION, _PROFILE = 274, 34675
_BROKEN = "invalid page offset|corrupted tag list|invalid offset"


def storage(path: Path) -> Storage:
    """What its pages need."""
    with _opened(path) as (pages, _):
        colour = any(page.photometric not in (_WHITE_IS_ZERO, _BLACK_IS_ZERO) for page in pages)
        return Storage(colour, any(page.bitspersample == 16 for page in pages))


def read(path: Path, by_pillow: Callable[[Path, int], Picture]) -> Iterator[Picture]:
    """Each page that is not a preview. `by_pillow` reads the shallow ones that tifffile cannot."""
    with _opened(path) as (pages, previews):
        for page in pages:
            check_size(page.imagewidth, page.imagelength, str(path))
            if page.sampleformat != _UNSIGNED or np.ndim(bits := page.bitspersample) or bits > 16:
                raise McwvError(
                    f"{path} has signed, 32-bit or floating-point samples; use 8 to 16 bits"
                )
            is_plain = page.photometric in (_WHITE_IS_ZERO, _BLACK_IS_ZERO, _RGB)
            if bits <= 8 and not (bits == 8 and is_plain and _can_decompress(page)):
                picture = by_pillow(path, page.index)
            elif is_plain:
                picture = _read_plain(page, path).with_profile(page.tags.valueof(_PROFILE))
            else:
                raise McwvError(f"{path} has {bits}-bit samples that are neither grey nor RGB")
            yield picture.without(*["a preview page"] * previews)


def encode(samples: np.ndarray) -> bytes:
    """A file of grey or RGB samples."""
    import tifffile

    file, photometric = io.BytesIO(), "rgb" if samples.ndim == 3 else "minisblack"
    tifffile.imwrite(
        file, samples, photometric=photometric, compression="zlib", predictor=True, metadata=None
    )
    return file.getvalue()


@contextmanager
def _opened(path: Path) -> Iterator[tuple[list[Any], bool]]:
    """The main pages, and whether there are others. tifffile only logs a broken chain of pages."""
    import tifffile

    logger, log = logging.getLogger("tifffile"), BufferingHandler(1000)
    logger.addHandler(log)
    try:
        with path.open("rb") as file, tifffile.TiffFile(file) as tiff:
            every = [page.aspage() for page in tiff.pages]
            full = [page for page in every if not (page.is_reduced or page.is_mask)] or every
            areas = [page.imagewidth * page.imagelength for page in full]
            half = max(areas, default=0) / 2
            pages = [page for page, area in zip(full, areas, strict=True) if area >= half]
            yield _imagej_stack(tiff) if len(every) == 1 else pages, len(pages) < len(every)
        if not pages or any(re.search(_BROKEN, record.getMessage()) for record in log.buffer):
            raise McwvError(f"cannot read {path}: its pages are cut short")
    finally:
        logger.removeHandler(log)


def _imagej_stack(tiff: Any) -> list[Any]:
    """The pages that a file of one stands for. Above 4 GB, ImageJ describes only a stack's first
    picture, and puts the others right after it."""
    first, pages = tiff.pages.first, []
    count = (tiff.imagej_metadata or {}).get("images", 1) if first.is_contiguous else 1
    # One more than the file can hold is enough to show that it is cut short.
    for index in range(max(1, min(count, tiff.filehandle.size // max(first.nbytes, 1) + 1))):
        pages.append(page := copy.copy(first))
        page.dataoffsets = tuple(start + index * first.nbytes for start in first.dataoffsets)
    return pages


def _can_decompress(page: Any) -> bool:
    import tifffile

    return page.compression in _LOSSLESS and page.compression in tifffile.TIFF.DECOMPRESSORS


def _read_plain(page: Any, path: Path) -> Picture:
    colours, bits = 3 if page.photometric == _RGB else 1, page.bitspersample
    has_alpha = page.samplesperpixel > colours
    if not _can_decompress(page):
        if not page.is_tiled:
            # ffmpeg turns and inverts the samples itself.
            source = ffmpeg.Source(path, options=("-f", "tiff_pipe", "-page", str(page.index + 1)))
            track = probe(source, str(path), whole=True)
            if track.format.bit_depth == bits:
                picture = Picture.of_samples(np.stack(track.first_frame, axis=-1), bits)
                return picture.without(*[ALPHA] * has_alpha)
        samples = _by_opencv(page, path)
    else:
        planes = page.asarray(squeeze=False)[:, 0] if bits % 8 == 0 else _unpacked(page, path)
        samples = np.concatenate(planes, axis=-1)[..., :colours]
        samples = upright(samples, page.tags.valueof(_ORIENTATION))
    if page.photometric == _WHITE_IS_ZERO:
        samples = (1 << bits) - 1 - samples
    return Picture.of_samples(samples, bits, has_alpha)


def _unpacked(page: Any, path: Path) -> np.ndarray:
    """Strips whose samples do not fill whole bytes, as [plane, row, column, sample]."""
    import tifffile

    if page.is_tiled or page.predictor != 1 or page.fillorder != 1:
        raise _unsupported(page, path)
    planes, _, rows, columns, together = page.shaped
    bits, decompress = page.bitspersample, tifffile.TIFF.DECOMPRESSORS[page.compression]
    strips = page.parent.filehandle.read_segments(page.dataoffsets, page.databytecounts, sort=False)
    data = b"".join(decompress(strip) for strip, _ in strips)
    starts = np.arange(columns * together) * bits
    stride = -(-columns * together * bits // 8)
    packed = np.frombuffer(data, np.uint8, planes * rows * stride).reshape(-1, stride)
    # A sample lies within three bytes, with its high bits first.
    high, middle, low = (
        packed.take(starts // 8 + n, 1, mode="clip").astype("i4") for n in range(3)
    )
    samples = (high << 16 | middle << 8 | low) >> (24 - bits - starts % 8).astype("i4")
    return (samples & (1 << bits) - 1).reshape(planes, rows, columns, together)


def _by_opencv(page: Any, path: Path) -> np.ndarray:
    """Compressed tiles, which ffmpeg does not read. OpenCV garbles separate planes."""
    import cv2

    if page.bitspersample != 16 or page.shaped[0] > 1:
        raise _unsupported(page, path)
    getattr(cv2.utils, "logging", cv2).setLogLevel(0)  # silent; 4.13 moved it
    flags = cv2.IMREAD_ANYDEPTH | (cv2.IMREAD_COLOR if page.photometric == _RGB else 0)
    span = page.index, page.index + 1
    _, pages = cv2.imdecodemulti(np.fromfile(path, np.uint8), flags, range=span)
    if not pages:
        raise _unsupported(page, path)
    return np.atleast_3d(pages[0])[..., ::-1]


def _unsupported(page: Any, path: Path) -> McwvError:
    layout = f"{page.bitspersample}-bit {'tiles' if page.is_tiled else 'strips'}"
    return McwvError(f"cannot read the {layout} of {path}; save it as plain 16-bit TIFF")
