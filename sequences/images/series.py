"""Which files in a folder, or of a pattern such as `frame%04d.png`, are the frames of a video."""

import re
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

from mcwv.sequences.base.errors import McwvError, warn
from mcwv.sequences.base.files import PathName, blaming
from mcwv.sequences.base.units import counted
from mcwv.sequences.images.pictures import SERIES_SUFFIXES

_SAME_TYPE = {".tiff": ".tif", ".jpeg": ".jpg"}
_NUMBER = re.compile("[0-9]+")


@dataclass(frozen=True)
class Pattern:
    """File names that differ in a number of at least `digits` digits."""

    folder: Path
    before: str
    digits: int
    after: str

    @classmethod
    def parse(cls, path: Path) -> "Pattern | None":
        """None if the name has no place for a number."""
        parts = re.fullmatch(r"(.*)%0?(\d?)d(.*)", path.name, re.DOTALL)
        return parts and cls(path.parent, parts[1], int(parts[2] or 1), parts[3])

    def path(self, number: int) -> Path:
        """The file of a frame."""
        return self.folder / f"{self.before}{number:0{self.digits}d}{self.after}"

    def existing(self) -> dict[int, Path]:
        """The files that match, by rising number."""
        name = re.compile(f"{re.escape(self.before)}([0-9]+){re.escape(self.after)}")
        matches = filter(None, (name.fullmatch(file.name) for file in _listing(self.folder)))
        numbers = (int(match[1]) for match in matches if self.path(int(match[1])).name == match[0])
        return {number: self.path(number) for number in sorted(numbers)}


def find_files(path: PathName) -> list[Path]:
    """The files of a sequence in order. A file that has the very name wins over a pattern."""
    path = Path(path)
    if path.is_dir():
        files = [file for file in _listing(path) if not file.name.startswith(".")]
    elif not path.exists() and (pattern := Pattern.parse(path)):
        files = list(pattern.existing().values())
    else:
        return [path]
    files = [file for file in files if file.suffix.lower() in SERIES_SUFFIXES and not file.is_dir()]
    if not files:
        types = "PNG, TIFF, JPEG, BMP, JPEG 2000, DPX, PPM or WebP"
        raise McwvError(f"found no {types} images at {path}")
    chosen = _main_series(sorted(files, key=_natural_order))
    if others := sorted(set(files) - set(chosen), key=_natural_order):
        warn(
            f"{path} holds more than one series; reading {chosen[0].name} to {chosen[-1].name}, "
            f"and leaving out {counted(len(others), 'image')} such as {others[0].name}. "
            "A pattern such as frame%04d.png picks a series"
        )
    _check_numbering(chosen, path)
    return chosen


def _main_series(files: list[Path]) -> list[Path]:
    """The longest series; among equals, the first of those that are not much smaller on disk."""
    series = [each for kind in _grouped(files, _type) for each in _series_of_one_type(kind)]
    longest = max(map(len, series))
    rivals = [each for each in series if len(each) == longest]
    with blaming("read", files[0].parent):
        sizes = [each[0].stat().st_size for each in rivals]
    return next(each for each, size in zip(rivals, sizes, strict=True) if 2 * size >= max(sizes))


def _series_of_one_type(files: list[Path]) -> list[list[Path]]:
    alike = _grouped(files, lambda file: _NUMBER.sub("0", file.stem.casefold()))
    # Names that follow no rule are one series, and so are names such as 01_intro and 02_main.
    if sum(len(each) == 1 for each in alike) > max(map(len, alike)) or _count_together(files):
        return [files]
    return [series for each in alike for series in _split_by_label(each)]


def _count_together(files: list[Path]) -> bool:
    """Whether the names begin alike, with a number that counts up by one."""
    if not all(numbers := [_numbers(file) for file in files]):
        return False
    starts = {_NUMBER.split(file.stem.casefold())[0] for file in files}
    return len(starts) == 1 and all(b[0] - a[0] == 1 for a, b in pairwise(numbers))


def _split_by_label(files: list[Path]) -> list[list[Path]]:
    """Names that differ only in numbers, parted where one is a label, as in cam1_07 and cam2_07."""
    columns = _varying(files)
    if len(columns) != 2 or any(len(set(column)) == len(files) for column in columns.values()):
        return [files]
    words = _NUMBER.split(files[0].stem)
    label = min(columns, key=lambda place: len(set(columns[place])))
    (counter,) = set(columns) - {label}
    parts = _grouped(files, lambda file: _numbers(file)[label])
    # Not so in the minutes and seconds of a clock.
    start_alike = len({_numbers(part[0])[counter] for part in parts}) == 1
    return parts if start_alike and any(map(str.isalpha, words[label])) else [files]


def _check_numbering(files: list[Path], path: Path) -> None:
    columns = _varying(files).values()
    counters = [column for column in columns if all(a < b for a, b in pairwise(column))]
    if columns and not counters and len(set(map(len, map(_numbers, files)))) == 1:
        warn(
            f"no one number counts the images of {path}; they are taken in the order of their names"
        )
    elif counters:
        counter = min(counters, key=lambda column: column[-1] - column[0])
        if gaps := [(a, b) for a, b in pairwise(counter) if b - a > 1]:
            warn(
                f"the numbering of {path} has gaps, the first between {gaps[0][0]} and "
                f"{gaps[0][1]}; its {len(files)} images are taken as consecutive"
            )


def _varying(files: list[Path]) -> dict[int, tuple[int, ...]]:
    """Each number in the names that is not the same in all, by its place among the numbers."""
    columns = zip(*map(_numbers, files), strict=False)
    return {place: column for place, column in enumerate(columns) if len(set(column)) > 1}


def _grouped(files: Iterable[Path], key: Callable[[Path], Hashable]) -> list[list[Path]]:
    groups = defaultdict(list)
    for file in files:
        groups[key(file)].append(file)
    return list(groups.values())


def _numbers(file: Path) -> list[int]:
    return [int(digits) for digits in _NUMBER.findall(file.stem)]


def _type(file: Path) -> str:
    return _SAME_TYPE.get(file.suffix.lower(), file.suffix.lower())


def _listing(folder: Path) -> list[Path]:
    with blaming("read", folder):
        return list(folder.iterdir())


def _natural_order(file: Path) -> tuple[list[str | int], str]:
    """Numbers by their value, so that frame2 comes before frame10."""
    parts = re.split("([0-9]+)", file.name.casefold())
    return [int(part) if index % 2 else part for index, part in enumerate(parts)], file.name
