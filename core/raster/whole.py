"""Writing a raster that is small enough to be held whole."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ..grid import TILE, Grid, Window
from ..staging import writing
from .geotiff import HEADER_BYTES, NODATA, describe, pack, write_table


def write_whole(path: Path, grid: Grid, values: np.ndarray, bands: Sequence[str]) -> None:
    """values: (bands, rows, columns), NaN where empty."""
    sizes = np.zeros((grid.tile_count, len(bands)), np.int64)
    with writing(path), path.open("wb") as file:
        file.write(bytes(HEADER_BYTES))
        for index, band in np.ndindex(sizes.shape):
            window, tile = grid.tile(index), np.full((TILE, TILE), NODATA, np.float32)
            part = values[band][window.within(Window(0, 0, grid.rows, grid.columns))]
            tile[: window.rows, : window.columns] = np.where(np.isnan(part), NODATA, part)
            sizes[index, band] = file.write(pack(tile))
        write_table(file, grid, sizes)
    figures = (np.nanmin, np.nanmax, np.nanmean, np.nanstd)
    describe(path, grid, bands, np.column_stack([f(values, axis=(1, 2)) for f in figures]))
