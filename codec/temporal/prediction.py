"""A prediction, the one thing that lifting knows of motion."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mcwv.codec.runtime.simd import f32
from mcwv.codec.spatial.box import Box, whole
from mcwv.codec.temporal.batch import BATCH, Batch, new_batch
from mcwv.codec.temporal.compensation import NO_CHROMA, Picture
from mcwv.codec.temporal.coverage import COVERAGE_MARGIN, cover
from mcwv.codec.temporal.energy import find_active
from mcwv.codec.temporal.fetching import fetch_residual
from mcwv.codec.temporal.field import FIELD_BITS, FULL, INTRA, numbers
from mcwv.codec.temporal.hierarchy import Target
from mcwv.codec.temporal.patches import Fidelity, tiling
from mcwv.codec.temporal.taps import TAPS
from mcwv.codec.temporal.tile import TILE
from mcwv.codec.temporal.update import carry_back, new_list
from mcwv.codec.temporal.warp import predict

# The pixels over which overlapped cells fade into each other.
OVERLAP = 8
# A reduced picture drops cells that would be smaller than this.
_LEAST_CELL = 4
# Large pictures have cells of this size, and less detail to lose in each.
_LARGE_CELL = 8
_LARGE_PREDICTION, _LARGE_UPDATE = Fidelity(6, 4), Fidelity(4, 4)
SHORT_FILTERS = Fidelity(4, 2, 12)


def usual_fidelity(cell_size: int, updating: bool = False) -> Fidelity:
    """That of a prediction or an update without short filters."""
    if cell_size != _LARGE_CELL:
        return Fidelity()
    return _LARGE_UPDATE if updating else _LARGE_PREDICTION


@dataclass(frozen=True)
class Sampling:
    """How a frame's planes lie on the source's luma.

    The picture is halved `shift` times, and its chroma `chroma_shifts` more, down and across.
    `unit` is one 8-bit step at the video's depth. With `all_taps`, luma is predicted with the
    longest filters whatever the stream says, which suits a picture that has no detail to spare.
    """

    shift: int = 0
    chroma_shifts: tuple[int, int] = (0, 0)
    unit: float = 1.0
    all_taps: bool = False


class Part(list[np.ndarray]):
    """Planes that hold only a part of a frame, from the luma sample `corner` on.

    That lies on a sample of every plane. Reading past an edge repeats it, as in a whole frame.
    """

    def __init__(self, planes: Iterable[np.ndarray], corner: tuple[int, int]) -> None:
        super().__init__(planes)
        self.corner = corner


def corner_of(planes: Sequence[np.ndarray]) -> tuple[int, int]:
    """The luma sample at which a frame's planes start."""
    return planes.corner if isinstance(planes, Part) else (0, 0)


class Residual(NamedTuple):
    """A target's temporal subband, and its `Prediction.active_tiles`."""

    planes: Sequence[np.ndarray]
    active: list[np.ndarray]


@dataclass(frozen=True)
class Prediction:
    """A target frame as weighted warps of its references.

    Each cell of the `field` covers `cell_size` luma pixels a side, and fades into its neighbours
    over `overlap` pixels. With `short_filters` it also has fewer patches.
    """

    field: np.ndarray
    cell_size: int
    overlap: int
    short_filters: bool = False

    @property
    def squares(self) -> tuple[int, int]:
        """The rows and columns of squares of 8×8 source pixels that the cells cover."""
        _, rows, columns = self.field.shape
        return -(-rows * self.cell_size // TILE), -(-columns * self.cell_size // TILE)

    def add_to(
        self,
        planes: Sequence[np.ndarray],
        references: Sequence[Sequence[np.ndarray]],
        sampling: Sampling,
        scale: float = 1,
        box: Box | None = None,
    ) -> None:
        """Add `scale` × the prediction from the left and right `references` to a frame.

        Here and below, a `box` of luma samples limits the work to the tiles that it touches.
        """
        field, batch = self._thinned(sampling), self._batch(sampling, len(planes))
        tiles, unit = _tiles_of(batch, planes, box), f32(sampling.unit)
        passes = (_passes(frame, sampling) for frame in (planes, references[0], references[-1]))
        for index, (out, left, right) in enumerate(zip(*passes, strict=True)):
            predict(batch, field, out, (left, right), tiles, (index, unit), f32(scale))

    def residual(self, luma: np.ndarray, references: Sequence[np.ndarray]) -> np.ndarray:
        """A copy of the target's `luma`, at 8-bit scale, less its prediction."""
        plane = luma.copy()
        self.add_to([plane], [[reference] for reference in references], Sampling(), -1)
        return plane

    def active_tiles(
        self, residual: Sequence[np.ndarray], sampling: Sampling, box: Box | None = None
    ) -> list[np.ndarray]:
        """For each pass, the bits of the tiles of a residual that the update carries."""
        batch, found = self._batch(sampling, len(residual)), []
        tiles = _tiles_of(batch, residual, box)
        for source in _passes(residual, sampling):
            found.append(np.zeros((tiles.bottom, -(-tiles.right // BATCH)), np.int64))
            find_active(batch, source, tiles, f32(sampling.unit), found[-1])
        return found

    def carry_back(
        self,
        residual: Residual,
        side: int,
        planes: Sequence[np.ndarray],
        sampling: Sampling,
        factors: np.ndarray,
        limit: float,
    ) -> None:
        """Add `residual` to the `planes` of one reference, where it was predicted from.

        It is multiplied by that reference's weight, and by `factors`, which has an entry for each
        8×8 source pixels of the reference. It fades out as its RMS passes `limit` 8-bit levels.
        """
        entries, batch = self._thinned(sampling, side), self._batch(sampling, len(planes), True)
        level = f32(limit) * f32(sampling.unit)
        passes = _passes(residual.planes, sampling), residual.active, _passes(planes, sampling)
        for source, active, out in zip(*passes, strict=True):
            carry_back(batch, new_list(batch), entries, active, (source, out), factors, level)

    def fetch(
        self,
        planes: Sequence[np.ndarray],
        residuals: Sequence[Sequence[np.ndarray]],
        sampling: Sampling,
        scale: float,
        limit: float,
        box: Box | None = None,
    ) -> None:
        """As `add_to`, from `residuals`, which fade out as they do in `carry_back`."""
        batch, level = self._batch(sampling, len(planes)), f32(limit * sampling.unit)
        tiles = _tiles_of(batch, planes, box)
        for entries, residual in zip(self._thinned(sampling), residuals, strict=False):
            passes = _passes(residual, sampling), _passes(planes, sampling)
            for source, out in zip(*passes, strict=True):
                fetch_residual(batch, entries, source, out, tiles, f32(scale), level)

    def vectors(self, side: int, shape: tuple[int, int], spacing: int = 1) -> np.ndarray:
        """float32 [row, column, (x, y)]: each `spacing`-th luma pixel's vector to one reference."""
        return self._at_pixels(side, shape, spacing)[..., :2] * np.float32(1 / (1 << FIELD_BITS))

    def uses(self, side: int, shape: tuple[int, int], spacing: int = 1) -> np.ndarray:
        """bool [row, column]: whether one reference has a part in each `spacing`-th luma pixel."""
        return self._at_pixels(side, shape, spacing)[..., 2] > 0

    def shares(self) -> tuple[float, float]:
        """The mean part that the left and the right reference have in the prediction."""
        left, right = numbers(self.field)[:INTRA, ..., 2].mean(axis=(1, 2)) / FULL
        return left, right

    def _at_pixels(self, side: int, shape: tuple[int, int], spacing: int) -> np.ndarray:
        rows, columns = (np.arange(0, length, spacing) // self.cell_size for length in shape)
        return numbers(self.field[side].take(rows, axis=0).take(columns, axis=1))

    def _working_cell(self, sampling: Sampling) -> int:
        """The samples along a cell's side, in a picture of the working size."""
        return max(self.cell_size >> sampling.shift, min(self.cell_size, _LEAST_CELL))

    def _thinned(self, sampling: Sampling, parts: int | slice = slice(None)) -> np.ndarray:
        """Some parts of the field at the working size."""
        field = self.field[parts]
        if (step := (self._working_cell(sampling) << sampling.shift) // self.cell_size) > 1:
            for axis in -2, -1:
                kept = np.arange(step // 2, field.shape[axis] + step // 2, step)
                field = field.take(kept, axis, mode="clip")
        return field

    def _batch(self, sampling: Sampling, planes: int, updating: bool = False) -> Batch:
        overlap = self.overlap and max(self.overlap >> sampling.shift, _LEAST_CELL)
        chroma = sampling.chroma_shifts if planes > 1 and any(sampling.chroma_shifts) else None
        fidelity = SHORT_FILTERS if self.short_filters else usual_fidelity(self.cell_size, updating)
        if sampling.all_taps and not updating:
            fidelity = fidelity._replace(luma_taps=TAPS)
        size = self._working_cell(sampling)
        return new_batch(tiling(size, overlap, fidelity, sampling.shift, chroma))


# Gives any target's prediction, in any order and from any thread.
Predictions = Callable[[Target], Prediction]


def coverage_of(users: Sequence[tuple[Prediction, int, Box | None]]) -> np.ndarray:
    """How much is taken of each 8×8 source pixels of a reference.

    Each user is a prediction, the side that leads to the reference, and the cells to count if
    not all.
    """
    coverage = np.zeros([n + 2 * COVERAGE_MARGIN for n in users[0][0].squares], np.float32)
    for prediction, side, cells in users:
        entries = prediction.field[side]
        cover(entries, prediction.cell_size, cells or whole(entries.shape), coverage)
    return coverage[COVERAGE_MARGIN:-COVERAGE_MARGIN, COVERAGE_MARGIN:-COVERAGE_MARGIN]


def _tiles_of(batch: Batch, planes: Sequence[np.ndarray], box: Box | None) -> Box:
    """The rows and columns of the tiles that a box touches, or all of them."""
    box, origin = box or whole(planes[0].shape), int(batch.tiles["origin"])
    return box if box.is_empty else box.within(Box(origin, origin, 0, 0)).halved(3, 3)


def _passes(planes: Sequence[np.ndarray], sampling: Sampling) -> Iterator[Picture]:
    """Subsampled chroma goes along with luma. Chroma of full size is warped as luma is."""
    if len(planes) > 1 and any(sampling.chroma_shifts):
        return iter([Picture(planes[0], (planes[1], planes[2]), *corner_of(planes))])
    return (Picture(plane, NO_CHROMA, *corner_of(planes)) for plane in planes)
