"""Video as numbered image files: a folder, a pattern such as `frame%04d.png`, or one picture."""

import os
import re
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import chain
from pathlib import Path

from mcwv.sequences import colour, pictures, y4m
from mcwv.sequences.errors import McwvError, UsageError, note, warn
from mcwv.sequences.files import PathName, blaming, check_output, make_folder, staged
from mcwv.sequences.format import Chroma, Frame, SampleRange, VideoFormat, assume_fps
from mcwv.sequences.pictures import Picture
from mcwv.sequences.planar import report_early_end
from mcwv.sequences.units import counted

# The names of frames written to a folder.
_FOLDER_PATTERN = "%05d.png"
_SAME_TYPE = {".tiff": ".tif", ".jpeg": ".jpg"}


@dataclass(frozen=True)
class _Pattern:
    """File names that differ in a number of at least `digits` digits."""

    folder: Path
    before: str
    digits: int
    after: str

    @classmethod
    def parse(cls, path: Path) -> "_Pattern | None":
        parts = re.fullmatch(r"(.*)%0?(\d?)d(.*)", path.name, re.DOTALL)
        return parts and cls(path.parent, parts[1], int(parts[2] or 1), parts[3])

    def path(self, number: int) -> Path:
        return self.folder / f"{self.before}{number:0{self.digits}d}{self.after}"

    def existing(self) -> dict[int, Path]:
        """The files that match, by rising number."""
        name = re.compile(f"{re.escape(self.before)}([0-9]+){re.escape(self.after)}")
        matches = filter(None, (name.fullmatch(file.name) for file in _listing(self.folder)))
        numbers = (int(match[1]) for match in matches if self.path(int(match[1])).name == match[0])
        return {number: self.path(number) for number in sorted(numbers)}


def is_sequence(path: PathName) -> bool:
    """Whether an input is a folder, a pattern, or has the extension of an image and is not Y4M."""
    path = Path(path)
    is_image = path.suffix.lower() in pictures.SUFFIXES
    with blaming("read", path):
        if is_image and path.is_file():
            with path.open("rb") as file:
                return file.read(len(y4m.MAGIC)) != y4m.MAGIC
        if not path.exists() and (pattern := _Pattern.parse(path)):
            return is_image or bool(pattern.existing())
        return is_image or path.is_dir()


def is_pattern(path: PathName) -> bool:
    """Whether a name has a place for a frame's number, as in `frame%04d.png`."""
    return _Pattern.parse(Path(path)) is not None


def find_files(path: PathName) -> list[Path]:
    """The files of a sequence in order. A file that has the very name wins over a pattern."""
    path = Path(path)
    if path.is_dir():
        files = _images_in(path)
    elif not path.exists() and (pattern := _Pattern.parse(path)):
        files = list(pattern.existing().values())
    else:
        return [path]
    if not files or files[0].suffix.lower() not in pictures.SUFFIXES:
        raise McwvError(f"found no PNG, TIFF, JPEG, BMP or JPEG 2000 images at {path}")
    numbers = [int(digits[-1]) for file in files if (digits := re.findall("[0-9]+", file.stem))]
    if len(numbers) == len(files) and numbers[-1] - numbers[0] >= len(files):
        warn(f"the numbering of {path} has gaps; its {len(files)} images are taken as consecutive")
    return files


def read(files: list[Path], name: str, fps: Fraction | None) -> tuple[VideoFormat, Iterator[Frame]]:
    """The format that the first picture sets, and the frames up to the first that is unreadable.

    Image tools save a picture as grey or as 8-bit where that loses nothing, as in a fade from
    black. Such pictures are widened to match the others.
    """
    widest = pictures.widest(files)
    rest = ((file, p.widened(widest)) for file in files for p in pictures.read_pictures(file))
    _, first = head = next(rest)
    height, width = first.planes[0].shape
    format = VideoFormat(width, height, fps or assume_fps(name), first.chroma, first.bit_depth)
    if first.is_rgb:
        note(f"{name}: {colour.RGB_POLICY}")
        format = replace(format, matrix=colour.BT709)
    if first.is_rgb or first.chroma is Chroma.MONO:
        format = replace(format, sample_range=SampleRange.FULL)
    if first.had_alpha:
        warn(f"{name} has an alpha plane, which is left out")
    return format, _frames(chain([head], rest), first.description, name, format)


def write(path: PathName, format: VideoFormat, frames: Iterable[Frame], overwrite: bool) -> None:
    """Write a file a frame, numbered from 0. They take their names only once all are written."""
    path = Path(path, _FOLDER_PATTERN) if names_folder(path) else Path(path)
    if path.suffix.lower() not in pictures.WRITABLE_SUFFIXES:
        raise UsageError(f"cannot write {path.suffix} images; use .png, .tif or .jp2")
    make_folder(path.parent)
    pattern = _Pattern.parse(path)
    earlier = pattern.existing() if pattern else {0: path}
    for file in earlier.values():
        check_output(file, overwrite=overwrite)
    if format.chroma is not Chroma.MONO:
        note(f"converting to {8 * format.dtype.itemsize}-bit RGB for {path}")
    written = 0
    with ExitStack() as pending:
        for frame in frames:
            if written and not pattern:
                raise UsageError(f"{path} holds one frame; number the name, as in frame%04d.png")
            file = pattern.path(written) if pattern else path
            partial = pending.enter_context(staged(file, overwrite=overwrite))
            with blaming("write", file):
                samples = colour.to_picture(frame, format, 8 * format.dtype.itemsize)
                partial.write_bytes(pictures.encode_picture(samples, path.suffix))
            written += 1
    if stale := sum(number >= written for number in earlier):
        warn(f"{path} also matches {counted(stale, 'older file')} past the last frame")


def names_folder(path: PathName) -> bool:
    """Whether an output's name ends in a slash."""
    return os.fspath(path).endswith(("/", os.sep))


def _frames(
    source: Iterator[tuple[Path, Picture]], expected: str, name: str, format: VideoFormat
) -> Iterator[Frame]:
    whole = 0
    while True:
        try:
            file, picture = next(source)
        except StopIteration:
            return
        except McwvError as error:
            report_early_end(name, whole, str(error))
            return
        if picture.description != expected:
            raise McwvError(f"{file} is {picture.description}, but the first image is {expected}")
        yield (colour.from_rgb(picture.planes, format) if picture.is_rgb else picture.planes)
        whole += 1


def _images_in(folder: Path) -> list[Path]:
    files = [
        file
        for file in _listing(folder)
        if file.suffix.lower() in pictures.SUFFIXES and not file.name.startswith(".")
    ]
    kinds = sorted({file.suffix.lower() for file in files})
    if len({_SAME_TYPE.get(kind, kind) for kind in kinds}) > 1:
        raise McwvError(
            f"{folder} mixes {' and '.join(kinds)} files; choose with a pattern such as "
            f"{folder / f'frame%04d{kinds[0]}'}"
        )
    return sorted(files, key=_natural_order)


def _listing(folder: Path) -> list[Path]:
    with blaming("read", folder):
        return list(folder.iterdir())


def _natural_order(file: Path) -> tuple[list[str | int], str]:
    """Numbers by their value, so that frame2 comes before frame10."""
    parts = re.split("([0-9]+)", file.name.casefold())
    return [int(part) if index % 2 else part for index, part in enumerate(parts)], file.name
