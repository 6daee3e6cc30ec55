"""The mapped cells of many zones, in batches of a size that suits a model."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import product
from typing import Protocol

import numpy as np

from ..context import Context
from ..grid import TILE, Grid, Window
from .zone import Area

_BATCH_CELLS, _BATCH_PIECES, _TILES_KEPT = 4096, 128, 6


class Rasters(Protocol):
    """Covariates on a grid, such as a `raster.stack.Stack`."""

    @property
    def grid(self) -> Grid: ...

    def read(self, window: Window, context: Context) -> tuple[np.ndarray, np.ndarray]:
        """Values (bands, rows, columns) within one tile, and which cells are mapped."""


@dataclass(frozen=True, eq=False)
class Piece:
    """Some of a zone's cells: rows, columns and covered shares (n,), and covariates (n, p).

    window: the whole zone's.
    """

    zone: int
    window: Window
    rows: np.ndarray
    columns: np.ndarray
    shares: np.ndarray
    covariates: np.ndarray


def batches(zones: Sequence[Area], rasters: Rasters, context: Context) -> Iterator[list[Piece]]:
    """A zone's pieces follow each other. Neighbouring zones come together, to share tiles."""
    batch: list[Piece] = []
    cells = 0
    for piece in _pieces(zones, rasters, context):
        if cells + len(piece.rows) > _BATCH_CELLS or len(batch) == _BATCH_PIECES:
            yield batch
            batch, cells = [], 0
        batch.append(piece)
        cells += len(piece.rows)
    if batch:
        yield batch


def joined(batch: Sequence[Piece]) -> tuple[np.ndarray, ...]:
    """The rows, columns, shares and covariates of all its cells."""
    names = ("rows", "columns", "shares", "covariates")
    return tuple(np.concatenate([getattr(piece, name) for piece in batch]) for name in names)


def _pieces(zones: Sequence[Area], rasters: Rasters, context: Context) -> Iterator[Piece]:
    grid = rasters.grid
    windows = {}
    for index, zone in enumerate(zones):
        context.check()
        if (window := zone.window(grid)) is not None:
            windows[index] = window
    work, done = sum(window.rows * window.columns for window in windows.values()), 0

    @lru_cache(maxsize=_TILES_KEPT)
    def read(tile: Window) -> tuple[np.ndarray, np.ndarray]:
        return rasters.read(tile, context)

    for index in sorted(windows, key=lambda i: (windows[i].row // TILE, windows[i].column // TILE)):
        for tile, part in _tiles(grid, windows[index]):
            context.advance(done / work)
            done += part.rows * part.columns
            shares = zones[index].cover(grid.part(part))
            if not shares.any():
                continue
            values, mapped = read(tile)
            inside = part.within(tile)
            rows, columns = np.nonzero(mapped[inside] & (shares > 0))
            # In squares of 8 x 8, which the forests' kernels walk together.
            order = np.lexsort([columns // 8, rows // 8])
            for start in range(0, len(order), _BATCH_CELLS):
                chosen = order[start : start + _BATCH_CELLS]
                row, column = rows[chosen], columns[chosen]
                yield Piece(
                    index,
                    windows[index],
                    row + part.row,
                    column + part.column,
                    shares[row, column],
                    values[:, inside[0], inside[1]][:, row, column].T,
                )


def _tiles(grid: Grid, window: Window) -> Iterator[tuple[Window, Window]]:
    """Each tile that the window touches, and the part of the window within it."""
    bottom, right = window.row + window.rows, window.column + window.columns
    for top, left in product(
        range(window.row // TILE * TILE, bottom, TILE),
        range(window.column // TILE * TILE, right, TILE),
    ):
        row, column = max(top, window.row), max(left, window.column)
        yield (
            Window(top, left, min(TILE, grid.rows - top), min(TILE, grid.columns - left)),
            Window(row, column, min(top + TILE, bottom) - row, min(left + TILE, right) - column),
        )
