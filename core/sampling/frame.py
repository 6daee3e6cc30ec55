"""The sampling frame: the cells where a site may lie, and how far each is from the edge."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.ndimage import binary_dilation
from scipy.spatial import cKDTree

from ..context import Context
from ..covariates.distance import Features, Ruler
from ..errors import InputError
from ..grid import Grid, Window
from ..raster.crs import lattice
from ..raster.ground import cell_areas, cell_metres, flat_metres
from ..raster.layout import describe_grid
from ..raster.polygons import Polygons
from ..raster.stack import Stack
from ..translation import tr

#: One byte of memory is held for each.
_MOST_CELLS = 400_000_000


@dataclass(frozen=True, eq=False)
class Candidates:
    """A simple random sample of the frame's cells, or all of them.

    xy: (m, 2) their centres, in the grid's CRS. table: (m, bands) their values.
    hectares: (m,) the ground that each stands for.
    """

    xy: np.ndarray
    table: np.ndarray
    hectares: np.ndarray

    def __len__(self) -> int:
        return len(self.xy)

    def __getitem__(self, rows: np.ndarray) -> Candidates:
        return Candidates(self.xy[rows], self.table[rows], self.hectares[rows])


@dataclass(frozen=True, eq=False)
class Frame:
    """usable: (rows, columns) true for the cells in the mask that have every covariate."""

    stack: Stack
    usable: np.ndarray
    candidates: Candidates
    context: Context

    @classmethod
    def read(cls, stack: Stack, count: int, rng: np.random.Generator, context: Context) -> Frame:
        """With up to `count` candidates. Every usable cell has the same chance to be one."""
        grid = stack.grid
        if grid.cells > _MOST_CELLS:
            text = tr("The area has {grid}, which is too many. Give a larger cell size.")
            raise InputError(text.format(grid=describe_grid(grid)))
        usable, whole = np.zeros((grid.rows, grid.columns), bool), _whole(grid)
        kept, limit = np.empty((0, 3 + len(stack.bands))), 1.0
        with stack.small_cache():
            for index in range(grid.tile_count):
                context.advance(index / grid.tile_count)
                tile = grid.tile(index)
                values, mapped = stack.read(tile, context)
                usable[tile.within(whole)] = mapped
                keys = rng.random(mapped.shape)
                rows, columns = np.nonzero(mapped & (keys < limit))
                places = [keys[rows, columns], rows + tile.row, columns + tile.column]
                kept = np.vstack([kept, np.vstack([*places, values[:, rows, columns]]).T])
                if len(kept) > count:
                    kept = kept[np.argpartition(kept[:, 0], count)[:count]]
                    limit = kept[:, 0].max()
        if not len(kept):
            raise InputError(
                tr("No cell of the area has all covariates. Check the rasters and the mask.")
            )
        rows, columns = kept[:, 1:3].astype(int).T
        hectares = cell_areas(grid, rows, columns) / 10_000 * usable.sum() / len(kept)
        candidates = Candidates(grid.centres(rows, columns), kept[:, 3:], hectares)
        return cls(stack, usable, candidates, context)

    def flat(self, xy: np.ndarray) -> np.ndarray:
        """(n, 2) in metres, from the grid's CRS."""
        return flat_metres(xy, self.stack.grid.crs, lattice(self.stack.grid.extent, 3))

    def from_edge(self, xy: np.ndarray) -> np.ndarray:
        """(n,) metres to the outline of the mask's polygons, or else of the usable cells."""
        if self._ruler is not None:
            return self._ruler.measure(self.flat(xy))
        half = max(cell_metres(self.stack.grid)) / 2
        return (self._beyond.query(self.flat(xy))[0] - half).clip(min=0)

    def holds(self, point: np.ndarray) -> bool:
        """Whether a point (2,) lies in a usable cell, and in the mask."""
        grid, mask = self.stack.grid, self.stack.mask
        (row,), (column,) = grid.locate(point[None])
        if not (0 <= row < grid.rows and 0 <= column < grid.columns and self.usable[row, column]):
            return False
        west, north = point[0] - grid.cell_width / 2, point[1] + grid.cell_height / 2
        around = replace(grid, west=west, north=north, rows=1, columns=1)
        return not isinstance(mask, Polygons) or bool(mask.inside(around).all())

    @cached_property
    def _ruler(self) -> Ruler | None:
        grid, mask = self.stack.grid, self.stack.mask
        if not isinstance(mask, Polygons):
            return None
        return Ruler(Features("mask", grid.crs, mask.shapes), grid, self.context)

    @cached_property
    def _beyond(self) -> cKDTree:
        """Of the cells that touch a usable one and are not."""
        rimmed = np.pad(self.usable, 1)
        rows, columns = np.nonzero(binary_dilation(rimmed) & ~rimmed)
        flat = self.flat(self.stack.grid.centres(rows - 1, columns - 1))
        return cKDTree(flat[np.isfinite(flat).all(axis=1)], compact_nodes=False)


def _whole(grid: Grid) -> Window:
    return Window(0, 0, grid.rows, grid.columns)
