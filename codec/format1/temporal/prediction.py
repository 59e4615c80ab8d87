"""A prediction, the one thing that lifting knows of motion, and its transpose."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mcwv.codec.anchoring.base_field import BaseField, BaseFieldView, vector_at
from mcwv.codec.dense.tile import Work, add_into, fetch, new_work, zero_outside
from mcwv.codec.format1.temporal.adjoint import MARGIN, adjoint, adjoint_each, cover, cover_each
from mcwv.codec.format1.temporal.cells import (
    BOTH,
    CELL,
    LEFT_ONLY,
    NEITHER,
    OWN,
    RIGHT_ONLY,
    VECTOR_BITS,
    all_sides,
    sides_of,
    slot,
    uses,
)
from mcwv.codec.format1.temporal.patches import (
    Patches,
    Tiling,
    fill,
    follows_visibility,
    gather,
    new_patches,
    place,
    read_share,
    sample,
    tile_count,
    tile_start,
    tiling,
)
from mcwv.codec.runtime.jit import helper, inline, kernel
from mcwv.codec.runtime.simd import f32, fused, load, splat, store, total
from mcwv.codec.temporal.field import LEFT, RIGHT
from mcwv.codec.temporal.hierarchy import Target
from mcwv.codec.temporal.subbands import Subbands
from mcwv.codec.temporal.tile import AREA, TILE

# How far, in samples, a tile may be misaligned in order to move as a whole. The update carries a
# small signal, and hardly minds.
_PREDICT_SLACK, _UPDATE_SLACK = 0.3, 0.75
# A tile of residual with less energy than this is not carried back.
_SILENCE = 4.0


@dataclass(frozen=True)
class PlaneKind:
    """A plane's place in its frame.

    `shifts` is log2 of the source luma pixels in one sample, down and across, so it includes any
    reduction in size. `unit` is one 8-bit step at the video's depth.
    """

    index: int = 0
    shifts: tuple[int, int] = (0, 0)
    unit: float = 1.0


def plane_kinds(subbands: Subbands, frame: int) -> list[PlaneKind]:
    """The kind of each of a frame's planes."""
    sampling = subbands.sampling
    shift, (down, across), unit = sampling.shift, sampling.chroma_shifts, sampling.unit
    chroma = range(1, len(subbands.planes[frame]))
    return [PlaneKind(0, (shift, shift), unit)] + [
        PlaneKind(index, (shift + down, shift + across), unit) for index in chroma
    ]


class _Job(NamedTuple):
    cells: np.ndarray
    base_field: BaseFieldView
    tiles: Tiling
    patches: Patches
    work: Work
    # One tile each.
    weights: np.ndarray
    samples: np.ndarray
    summed: np.ndarray


@dataclass(frozen=True)
class Prediction:
    """A target frame as weighted warps of its references.

    `cells` is int64 [row, column]; each covers `cell_size` luma pixels a side and fades into its
    neighbours over `overlap` pixels.
    """

    base_field: BaseField
    cells: np.ndarray
    overlap: int
    cell_size: int = CELL

    def add_to(
        self, out: np.ndarray, references: list[np.ndarray], kind: PlaneKind, sign: float = 1
    ) -> None:
        """Add `sign` × the prediction from the left and right `references` to a plane."""
        left, right = references[0], references[-1]
        _predict(
            self._job(kind, _PREDICT_SLACK), out, left, right, kind.index, f32(kind.unit), f32(sign)
        )

    def adjoint(self, residual: np.ndarray, side: int, kind: PlaneKind, sums: np.ndarray) -> None:
        """Carry `residual` back to one reference by the transpose of the prediction.

        It is added to `sums`, a plane with a MARGIN.
        """
        _transpose(self._job(kind, _UPDATE_SLACK), residual, side, sums)

    def cover(self, side: int, kind: PlaneKind, coverage: np.ndarray) -> None:
        """Add to `coverage`, a plane with a MARGIN, how much the prediction takes of a sample."""
        _cover(self._job(kind, _UPDATE_SLACK), side, coverage)

    def vectors(self, side: int, shape: tuple[int, int], spacing: int = 1) -> np.ndarray:
        """float32 [row, column, (x, y)]: each `spacing`-th luma pixel's vector to one reference."""
        out = np.empty((*(-(-length // spacing) for length in shape), 2), np.float32)
        _resolve(self.cells, self.cell_size, self.base_field.view(), side, spacing, out)
        return out

    def uses(self, side: int, shape: tuple[int, int], spacing: int = 1) -> np.ndarray:
        """bool [row, column]: whether one reference has a part in each `spacing`-th luma pixel."""
        rows, columns = (np.arange(0, length, spacing) // self.cell_size for length in shape)
        cells = self.cells[rows][:, columns]
        sides, share = all_sides(cells), self.base_field.left_share
        used = (sides != NEITHER) & (sides != (RIGHT_ONLY if side == LEFT else LEFT_ONLY))
        if share is not None:
            hidden = share[::spacing, ::spacing] == (0 if side == LEFT else 1)
            used &= (sides != BOTH) | (cells & OWN != 0) | ~hidden
        return used

    def shares(self) -> tuple[float, float]:
        """The mean part that the left and the right reference have in the prediction."""
        both, left, right, _ = (
            np.bincount(all_sides(self.cells).ravel(), minlength=4) / self.cells.size
        )
        return left + both / 2, right + both / 2

    def _job(self, kind: PlaneKind, slack: float) -> _Job:
        tiles = tiling(kind.shifts, self.cell_size, self.overlap, slack)
        scratch = np.empty((3, AREA), np.float32)
        return _Job(
            self.cells, self.base_field.view(), tiles, new_patches(tiles), new_work(), *scratch
        )


# Gives any target's prediction, in any order and from any thread.
Predictions = Callable[[Target], Prediction]


@inline
def _multiply(out: np.ndarray, weights: np.ndarray, first: int) -> None:
    for at in range(0, AREA, TILE):
        store(out, at, load(out, at) * load(weights, first + at))


@inline
def _weigh(job: _Job, patch: int, side: int, row: int, column: int) -> None:
    """Set `job.weights` to one reference's part in a patch."""
    cell, windows = job.patches.cells[patch], job.patches.weights
    if follows_visibility(cell, job.base_field):
        read_share(job.base_field, side, job.tiles, row, column, job.weights)
        _multiply(job.weights, windows, patch * AREA)
    else:
        share = splat(0.5 if sides_of(cell) == BOTH else 1)
        for at in range(0, AREA, TILE):
            store(job.weights, at, share * load(windows, patch * AREA + at))


@inline
def _accumulate(job: _Job, patch: int, side: int, row: int, column: int) -> None:
    """Add `job.samples` to `job.summed`, at one reference's part in a patch."""
    _weigh(job, patch, side, row, column)
    for at in range(0, AREA, TILE):
        added = fused(load(job.weights, at), load(job.samples, at), load(job.summed, at))
        store(job.summed, at, added)


@kernel
def _predict(
    job: _Job,
    out: np.ndarray,
    left: np.ndarray,
    right: np.ndarray,
    plane: int,
    unit: float,
    sign: float,
) -> None:
    down, across, _ = job.tiles
    for row in range(tile_count(down, out.shape[0])):
        for column in range(tile_count(across, out.shape[1])):
            fill(job.summed, 0, 0)
            for patch in range(gather(job.cells, job.tiles, row, column, job.patches)):
                cell = job.patches.cells[patch]
                if sides_of(cell) == NEITHER:
                    fill(job.samples, 0, f32(slot(cell, plane)) * unit)
                    _accumulate(job, patch, LEFT, row, column)
                for side in range(2):
                    if uses(cell, side):
                        placed = place(cell, side, job.base_field, job.tiles, row, column, job.work)
                        reference = right if side == RIGHT else left
                        sample(reference, placed, job.work, job.samples, 0)
                        _accumulate(job, patch, side, row, column)
            top, start = tile_start(down, row), tile_start(across, column)
            add_into(out, top, start, job.work, job.summed, sign)


@inline
def _is_silent(tile: np.ndarray) -> bool:
    energy = splat(0)
    for at in range(0, AREA, TILE):
        energy = fused(load(tile, at), load(tile, at), energy)
    return total(energy) < _SILENCE


@kernel
def _transpose(job: _Job, residual: np.ndarray, side: int, sums: np.ndarray) -> None:
    down, across, work = job.tiles.down, job.tiles.across, job.work
    for row in range(tile_count(down, residual.shape[0])):
        for column in range(tile_count(across, residual.shape[1])):
            top, left = tile_start(down, row), tile_start(across, column)
            fetch(residual, top, left, work, job.samples, 0)
            zero_outside(job.samples, 0, top, left, residual.shape)
            if _is_silent(job.samples):
                continue
            for patch in range(gather(job.cells, job.tiles, row, column, job.patches)):
                cell = job.patches.cells[patch]
                if uses(cell, side):
                    y, x, bank, rigid = place(
                        cell, side, job.base_field, job.tiles, row, column, work
                    )
                    _weigh(job, patch, side, row, column)
                    _multiply(job.weights, job.samples, 0)
                    if rigid:
                        adjoint(sums, y, x, bank, work, job.weights)
                    else:
                        adjoint_each(sums, y, x, bank, work, job.weights)


@kernel
def _cover(job: _Job, side: int, coverage: np.ndarray) -> None:
    down, across, work = job.tiles.down, job.tiles.across, job.work
    shape = coverage.shape[0] - 2 * MARGIN, coverage.shape[1] - 2 * MARGIN
    for row in range(tile_count(down, shape[0])):
        for column in range(tile_count(across, shape[1])):
            top, left = tile_start(down, row), tile_start(across, column)
            for patch in range(gather(job.cells, job.tiles, row, column, job.patches)):
                cell = job.patches.cells[patch]
                if uses(cell, side):
                    y, x, _, rigid = place(cell, side, job.base_field, job.tiles, row, column, work)
                    _weigh(job, patch, side, row, column)
                    zero_outside(job.weights, 0, top, left, shape)
                    if rigid:
                        cover(coverage, y, x, job.weights)
                    else:
                        cover_each(coverage, y, x, work, job.weights)


@helper
def cell_vector(
    cell: int, side: int, base_field: BaseFieldView, y: float, x: float
) -> tuple[float, float]:
    """A cell's whole (x, y) vector in pixels at a luma position. Intra DC has the base field's."""
    base_x, base_y = (f32(0), f32(0)) if cell & OWN else vector_at(base_field, side, y, x)
    scale = f32(0 if sides_of(cell) == NEITHER else 1 / (1 << VECTOR_BITS))
    return (
        base_x + scale * f32(slot(cell, 2 * side)),
        base_y + scale * f32(slot(cell, 2 * side + 1)),
    )


@kernel
def _resolve(
    cells: np.ndarray,
    cell_size: int,
    base_field: BaseFieldView,
    side: int,
    spacing: int,
    out: np.ndarray,
) -> None:
    for row in range(out.shape[0]):
        for column in range(out.shape[1]):
            y, x = row * spacing, column * spacing
            cell = cells[y // cell_size, x // cell_size]
            out[row, column, 0], out[row, column, 1] = cell_vector(
                cell, side, base_field, f32(y), f32(x)
            )
