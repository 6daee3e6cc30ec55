"""Reading and writing a raster that is small enough to be held whole."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import Callable

import numpy as np

from ..context import Context
from ..grid import TILE, Grid, Window
from ..staging import writing
from .geotiff import HEADER_BYTES, NODATA, describe, pack, write_table
from .stack import Stack


def by_tiles(grid: Grid, compute: Callable[[Window], np.ndarray], context: Context) -> np.ndarray:
    """(rows, columns) float32, from each tile's values."""
    values = np.empty((grid.rows, grid.columns), np.float32)
    tiles = [grid.tile(index) for index in range(grid.tile_count)]
    for tile, part in zip(tiles, context.map(compute, tiles)):
        values[tile.within(Window(0, 0, grid.rows, grid.columns))] = part
    return values


def read_whole(stack: Stack, context: Context) -> np.ndarray:
    """(rows, columns) float32 of a stack's first band, NaN where missing."""
    with stack.small_cache():
        return by_tiles(stack.grid, stack.aligned[0].read, context)


def write_whole(
    path: Path, grid: Grid, values: np.ndarray, bands: Sequence[str], context: Context | None = None
) -> None:
    """values: (bands, rows, columns), NaN where empty."""
    sizes = np.zeros((grid.tile_count, len(bands)), np.int64)
    with writing(path), path.open("wb") as file:
        file.write(bytes(HEADER_BYTES))
        for index, band in np.ndindex(sizes.shape):
            if context is not None:
                context.check()
            window, tile = grid.tile(index), np.full((TILE, TILE), NODATA, np.float32)
            part = values[band][window.within(Window(0, 0, grid.rows, grid.columns))]
            tile[: window.rows, : window.columns] = np.where(np.isnan(part), NODATA, part)
            sizes[index, band] = file.write(pack(tile))
        write_table(file, grid, sizes)
    figures = (np.nanmin, np.nanmax, np.nanmean, np.nanstd)
    describe(path, grid, bands, np.column_stack([f(values, axis=(1, 2)) for f in figures]))
