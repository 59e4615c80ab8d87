"""Video as numbered image files: a folder, a pattern such as `frame%04d.png`, or one picture."""

import os
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from dataclasses import replace
from fractions import Fraction
from itertools import chain
from pathlib import Path

from mcwv.sequences.bare import y4m
from mcwv.sequences.base import colour, losses
from mcwv.sequences.base.errors import McwvError, UsageError, note, warn
from mcwv.sequences.base.files import PathName, blaming, check_output, make_folder, staged
from mcwv.sequences.base.format import (
    UNSPECIFIED,
    Chroma,
    FieldOrder,
    Frame,
    VideoFormat,
    assume_fps,
)
from mcwv.sequences.base.planar import report_early_end
from mcwv.sequences.base.units import counted
from mcwv.sequences.images import pictures, png
from mcwv.sequences.images.picture import SRGB_PRIMARIES, Picture
from mcwv.sequences.images.series import Pattern

# The names of frames written to a folder.
_FOLDER_PATTERN = "%05d.png"
_UNTAGGED = UNSPECIFIED, UNSPECIFIED


def is_sequence(path: PathName) -> bool:
    """Whether an input is a folder, a pattern, or has the extension of an image.

    Y4M under such a name is not, and nor is an animated PNG, which has timing as containers do.
    """
    path = Path(path)
    is_image = path.suffix.lower() in pictures.SUFFIXES
    with blaming("read", path):
        if is_image and path.is_file():
            with path.open("rb") as file:
                is_y4m = file.read(len(y4m.MAGIC)) == y4m.MAGIC
            return not is_y4m and not png.Header.read(path).is_animated
        if not path.exists() and (pattern := Pattern.parse(path)):
            return is_image or bool(pattern.existing())
        return is_image or path.is_dir()


def is_pattern(path: PathName) -> bool:
    """Whether a name has a place for a frame's number, as in `frame%04d.png`."""
    return Pattern.parse(Path(path)) is not None


def read(files: list[Path], name: str, fps: Fraction | None) -> tuple[VideoFormat, Iterator[Frame]]:
    """The format that the first picture sets, and the frames up to the first that is unreadable.

    Image tools save a picture as grey or as 8-bit where that loses nothing, as in a fade from
    black. Such pictures are widened to match the others.
    """
    widest = pictures.widest(files)
    rest = ((file, p.widened(widest)) for file in files for p in pictures.read_pictures(file))
    _, first = head = next(rest)
    format = replace(first.format, fps=fps or first.fps or assume_fps(name))
    return format, _frames(chain([head], rest), format, name)


def write(path: PathName, format: VideoFormat, frames: Iterable[Frame], overwrite: bool) -> None:
    """Write a file a frame, numbered from 0. They take their names only once all are written."""
    path = Path(path, _FOLDER_PATTERN) if names_folder(path) else Path(path)
    if (suffix := path.suffix.lower()) not in pictures.WRITABLE_SUFFIXES:
        raise UsageError(f"cannot write {path.suffix} images; use .png, .tif, .jp2, .dpx or .ppm")
    make_folder(path.parent)
    pattern = Pattern.parse(path)
    earlier = pattern.existing() if pattern else {0: path}
    for file in earlier.values():
        check_output(file, overwrite=overwrite)
    depth = pictures.stored_depth(format, suffix)
    if depth != format.bit_depth or not (format.rgb or format.chroma is Chroma.MONO):
        kind = "grey" if format.chroma is Chroma.MONO else "RGB"
        note(f"converting to {depth}-bit {kind} for {path}")
    losses.warn_of(path, format, _as_kept(format, suffix))
    written = 0
    with ExitStack() as pending:
        for frame in frames:
            if written and not pattern:
                raise UsageError(f"{path} holds one frame; number the name, as in frame%04d.png")
            file = pattern.path(written) if pattern else path
            partial = pending.enter_context(staged(file, overwrite=overwrite))
            with blaming("write", file):
                partial.write_bytes(pictures.encode_picture(frame, format, suffix))
            written += 1
    if stale := sum(number >= written for number in earlier):
        warn(f"{path} also matches {counted(stale, 'older file')} past the last frame")


def names_folder(path: PathName) -> bool:
    """Whether an output's name ends in a slash."""
    return os.fspath(path).endswith(("/", os.sep))


def _as_kept(format: VideoFormat, suffix: str) -> VideoFormat:
    """The tags that images keep or have no need of. Only PNG states any; the rest pass for sRGB."""
    format = replace(format, field_order=FieldOrder.UNKNOWN, pixel_aspect=None)
    if suffix == ".png":
        return format
    return replace(
        losses.without_hdr(format),
        primaries=SRGB_PRIMARIES,
        transfer=format.transfer if format.transfer in colour.LIKE_SRGB else UNSPECIFIED,
    )


def _frames(
    source: Iterator[tuple[Path, Picture]], format: VideoFormat, name: str
) -> Iterator[Frame]:
    whole, said = 0, set[str]()
    while True:
        try:
            file, picture = next(source)
        except StopIteration:
            return
        except McwvError as error:
            report_early_end(name, whole, str(error))
            return
        if (own := picture.format).layout != format.layout:
            raise McwvError(f"{file} is {own.layout}, but the first image is {format.layout}")
        left_out = list(picture.left_out)
        if (own.primaries, own.transfer) not in ((format.primaries, format.transfer), _UNTAGGED):
            left_out.append("a change of colour tags part-way")
        for what in left_out:
            if what not in said:
                said.add(what)
                warn(f"{name} has {what}, which is left out")
        yield picture.planes
        whole += 1
