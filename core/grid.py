"""The lattice of cells that a map is made on."""

from __future__ import annotations

import math
import struct
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from .stored import stored
from .translation import tr

#: The side of a tile, in cells: the unit of reading, computing and writing.
TILE = 256
#: A share of a cell that is put down to rounding.
SLACK = 1e-6


class Extent(NamedTuple):
    west: float
    south: float
    east: float
    north: float

    @classmethod
    def around(cls, xy: np.ndarray) -> Extent:
        """Of the finite rows of xy (n, 2)."""
        xy = xy[np.isfinite(xy).all(axis=1)]
        return cls(*xy.min(axis=0).tolist(), *xy.max(axis=0).tolist())

    def overlap(self, other: Extent) -> Extent | None:
        shared = Extent(*np.maximum(self[:2], other[:2]), *np.minimum(self[2:], other[2:]))
        return shared if shared.west < shared.east and shared.south < shared.north else None

    def holds(self, xy: np.ndarray) -> np.ndarray:
        """(n,) true for the rows of xy (n, 2) that lie within."""
        return np.asarray(((self[:2] <= xy) & (xy <= self[2:])).all(axis=1))

    @property
    def wkb(self) -> bytes:
        """As a polygon."""
        west, south, east, north = self
        ring = west, south, east, south, east, north, west, north, west, south
        return struct.pack("<BIII10d", 1, 3, 1, 5, *ring)

    def __str__(self) -> str:
        return tr("x {west:.7g} to {east:.7g}, y {south:.7g} to {north:.7g}").format(
            west=self.west, east=self.east, south=self.south, north=self.north
        )


class Window(NamedTuple):
    """A rectangle of cells. It may lie beyond the edges of its grid."""

    row: int
    column: int
    rows: int
    columns: int

    def within(self, outer: Window) -> tuple[slice, slice]:
        """Where its cells lie in an array of `outer`'s."""
        row, column = self.row - outer.row, self.column - outer.column
        return slice(row, row + self.rows), slice(column, column + self.columns)

    def halves(self) -> tuple[Window, Window]:
        """Split across the longer side."""
        if self.rows >= self.columns:
            half = self.rows // 2
            return self._replace(rows=half), self._replace(
                row=self.row + half, rows=self.rows - half
            )
        half = self.columns // 2
        return self._replace(columns=half), self._replace(
            column=self.column + half, columns=self.columns - half
        )


@stored
@dataclass(frozen=True)
class Grid:
    """North-up cells, from the corner (west, north). `crs` is WKT, or empty where unknown."""

    crs: str
    west: float
    north: float
    cell_width: float
    cell_height: float
    rows: int
    columns: int

    @property
    def cells(self) -> int:
        return self.rows * self.columns

    @property
    def extent(self) -> Extent:
        south = self.north - self.rows * self.cell_height
        return Extent(self.west, south, self.west + self.columns * self.cell_width, self.north)

    @property
    def geotransform(self) -> tuple[float, ...]:
        return self.west, self.cell_width, 0.0, self.north, 0.0, -self.cell_height

    @property
    def tile_count(self) -> int:
        return -(-self.rows // TILE) * -(-self.columns // TILE)

    def tile(self, index: int) -> Window:
        """Tiles are numbered row by row, and end where the grid does."""
        row, column = (TILE * place for place in divmod(index, -(-self.columns // TILE)))
        return Window(row, column, min(TILE, self.rows - row), min(TILE, self.columns - column))

    def part(self, window: Window) -> Grid:
        return replace(
            self,
            west=self.west + window.column * self.cell_width,
            north=self.north - window.row * self.cell_height,
            rows=window.rows,
            columns=window.columns,
        )

    def covering(self, extent: Extent) -> Window:
        """The cells of this lattice that an extent touches."""
        column = math.floor((extent.west - self.west) / self.cell_width + SLACK)
        row = math.floor((self.north - extent.north) / self.cell_height + SLACK)
        east = math.ceil((extent.east - self.west) / self.cell_width - SLACK)
        south = math.ceil((self.north - extent.south) / self.cell_height - SLACK)
        return Window(row, column, max(south - row, 1), max(east - column, 1))

    def centres(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        """(n, 2) the coordinates of cells."""
        x = self.west + (columns + 0.5) * self.cell_width
        return np.column_stack([x, self.north - (rows + 0.5) * self.cell_height])

    def locate(self, xy: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The rows and columns, on this lattice, of finite points (n, 2)."""
        rows = np.floor((self.north - xy[:, 1]) / self.cell_height)
        columns = np.floor((xy[:, 0] - self.west) / self.cell_width)
        return rows.astype(np.int64), columns.astype(np.int64)
