"""Covariate rasters on one grid. Samples and the map read them through the same code."""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Callable, TypeVar

import numpy as np
from osgeo import gdal

from ..context import Context
from ..data import Covariate
from ..grid import TILE, Grid, Window
from .align import AlignedBand
from .burnt import BurntBand
from .library import cache_limit
from .longitudes import onto_grid
from .polygons import Polygons
from .source import Band, Source

Result = TypeVar("Result")

_MEGABYTE = 2**20
#: Tiles that an overview looks at; of a larger map, a random choice.
_OVERVIEW_TILES = 400


@dataclass(frozen=True)
class Stack:
    """Bands aligned on the fly. It opens its files when first read, and again on each worker.

    mask: polygons, or a band whose cells are mapped where they hold a value other than zero.
    """

    grid: Grid
    bands: tuple[Band, ...]
    mask: Polygons | Band | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        return Stack, (self.grid, self.bands, self.mask)

    @property
    def covariates(self) -> tuple[Covariate, ...]:
        return tuple(Covariate(b.name, b.categorical, b.labels, b.gap) for b in self.bands)

    @cached_property
    def aligned(self) -> tuple[AlignedBand | BurntBand, ...]:
        """The bands, and after them a mask that is one."""
        bands = (*self.bands, self.mask) if isinstance(self.mask, Band) else self.bands
        names = {band.path: band.name for band in reversed(bands) if not band.polygons}
        sources = {path: Source(path, name) for path, name in names.items()}
        return tuple(
            BurntBand(band, band.polygons, self.grid)
            if band.polygons
            else AlignedBand(band, sources[band.path], self.grid)
            for band in bands
        )

    def small_cache(self) -> AbstractContextManager[None]:
        return cache_limit(self._cache_bytes())

    def keep_cache_small(self) -> None:
        """`small_cache` for good, in a process that does nothing else."""
        gdal.SetCacheMax(self._cache_bytes())

    def _cache_bytes(self) -> int:
        """Just the cache that spares decoding a file's strips again for every tile."""
        strips = sum(entry.strip_bytes() for entry in self.aligned)
        return min(16 * _MEGABYTE + strips * 5 // 4, 512 * _MEGABYTE)

    def read(self, window: Window, context: Context) -> tuple[np.ndarray, np.ndarray]:
        """Values (bands, rows, columns) within one tile, and which cells are to be mapped."""
        mapped = self._unmasked(window)
        values = np.empty((len(self.bands), window.rows, window.columns))
        for layer, band in zip(values, self.aligned):
            context.check()
            layer[:] = band.read(window) if mapped.any() else np.nan
            if band.band.gap is None:
                mapped &= ~np.isnan(layer)
        if self._fill_gaps(values):
            mapped &= ~np.isnan(values[0])
        return values, mapped

    def missing(self, tiles: Iterable[int], context: Context) -> Iterator[np.ndarray]:
        """For each of these tiles, (cells, bands) true where a cell in the mask has no value."""

        def read(index: int) -> np.ndarray:
            window = self.grid.tile(index)
            inside = self._unmasked(window)
            if not inside.any():
                return np.empty((0, len(self.bands)), bool)
            bands = self.aligned[: len(self.bands)]
            return np.array([np.isnan(band.read(window))[inside] for band in bands]).T

        with self.small_cache():
            yield from context.map(read, tiles)

    def at(self, xy: np.ndarray, context: Context) -> np.ndarray:
        """(n, bands) the values of the cells under points in the grid's CRS, NaN where missing.

        Points beyond the map or its mask are read too, wherever the rasters reach.
        """
        table = np.full((len(xy), len(self.bands)), np.nan)
        with np.errstate(invalid="ignore"):
            near = np.flatnonzero((np.abs(xy) < 1e9).all(axis=1))
        if not self.bands or not len(near):
            return table
        rows, columns = self.grid.locate(onto_grid(xy[near], self.grid.crs, self.grid))
        tiles = np.unique(np.column_stack([rows, columns]) // TILE, axis=0, return_inverse=True)[1]
        order = np.argsort(tiles.ravel(), kind="stable")
        aligned = self.aligned[: len(self.bands)]

        def read(points: np.ndarray) -> None:
            row, column = rows[points], columns[points]
            top, left = int(row.min()), int(column.min())
            window = Window(top, left, int(row.max()) - top + 1, int(column.max()) - left + 1)
            for index, band in enumerate(aligned):
                context.check()
                table[near[points], index] = band.read(window)[row - top, column - left]

        with self.small_cache():
            list(context.map(read, np.split(order, np.cumsum(np.bincount(tiles.ravel()))[:-1])))
        self._fill_gaps(table.T)
        return table

    def overview(self, context: Context, count: int = 4000) -> tuple[np.ndarray, np.ndarray]:
        """The centres (m, 2) and values (m, bands) of up to `count` cells, spread over the map."""
        return self.once(("overview", count), lambda: self._overview(context, count))

    def once(self, key: Hashable, look: Callable[[], Result]) -> Result:
        """`look()` at the rasters, which several fields of one survey need not repeat."""
        if key not in self._seen:
            self._seen[key] = look()
        return self._seen[key]

    @cached_property
    def _seen(self) -> dict[Hashable, Any]:
        return {}

    def _overview(self, context: Context, count: int) -> tuple[np.ndarray, np.ndarray]:
        rng, grid = np.random.default_rng(0), self.grid
        tiles = np.sort(rng.permutation(grid.tile_count)[:_OVERVIEW_TILES])
        seen = grid.cells * len(tiles) / grid.tile_count
        # Many more than are wanted, since most may be masked.
        stride = max(1, int(math.sqrt(seen / (25 * count))))

        def read(index: int) -> np.ndarray:
            window = grid.tile(int(index))
            values, mapped = self.read(window, context)
            rows, columns = np.nonzero(mapped)
            on_lattice = ((rows + window.row) % stride == 0) & (
                (columns + window.column) % stride == 0
            )
            rows, columns = rows[on_lattice], columns[on_lattice]
            centres = grid.centres(rows + window.row, columns + window.column)
            return np.hstack([centres, values[:, rows, columns].T])

        with self.small_cache():
            table = np.vstack(list(context.map(read, tiles)))
        table = table[np.sort(rng.permutation(len(table))[:count])]
        return table[:, :2], table[:, 2:]

    def choose(self, columns: Sequence[int]) -> Stack:
        """With only these bands, in this order."""
        if list(columns) == list(range(len(self.bands))):
            return self
        return Stack(self.grid, tuple(self.bands[column] for column in columns), self.mask)

    def _fill_gaps(self, values: np.ndarray) -> bool:
        """Whether any band has a stand-in. It goes into values (bands, ...) that others have."""
        gappy = [
            (layer, band.gap) for layer, band in zip(values, self.bands) if band.gap is not None
        ]
        if gappy:
            reached = ~np.isnan(values).all(axis=0)
            for layer, gap in gappy:
                layer[np.isnan(layer) & reached] = gap
        return bool(gappy)

    def _unmasked(self, window: Window) -> np.ndarray:
        if isinstance(self.mask, Polygons):
            return self.mask.inside(self.grid.part(window))
        if self.mask is None:
            return np.ones((window.rows, window.columns), bool)
        return np.nan_to_num(self.aligned[-1].read(window)) != 0
