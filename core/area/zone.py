"""Polygons and classes of a raster, and the exact share of each cell that they cover."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np
from scipy.ndimage import find_objects

from ..errors import InputError
from ..grid import SLACK, Extent, Grid, Window
from ..translation import tr

MOST_BLOCKS = 250_000


class Area(Protocol):
    """A part of a grid, of any shape. `area` is in the unit of the grid's CRS."""

    @property
    def area(self) -> float: ...

    def window(self, grid: Grid) -> Window | None: ...

    def cover(self, grid: Grid) -> np.ndarray: ...


@dataclass(frozen=True, eq=False)
class ClassZone:
    """The cells of `grid` whose `labels` (rows, columns) are `label`. They lie within `box`."""

    grid: Grid
    labels: np.ndarray
    label: int
    box: Window
    area: float

    @classmethod
    def every(cls, grid: Grid, labels: np.ndarray) -> list[ClassZone]:
        """For the labels 1, 2, ..., which must all occur. 0 is no zone."""
        zones = []
        for label, (down, along) in enumerate(find_objects(labels), 1):
            box = Window(down.start, along.start, down.stop - down.start, along.stop - along.start)
            area = (labels[down, along] == label).sum() * grid.cell_width * grid.cell_height
            zones.append(cls(grid, labels, label, box, float(area)))
        return zones

    def window(self, grid: Grid) -> Window:
        return self.box

    def cover(self, grid: Grid) -> np.ndarray:
        part = self.grid.covering(grid.extent)._replace(rows=grid.rows, columns=grid.columns)
        return (self.labels[part.within(Window(0, 0, 0, 0))] == self.label).astype(float)


@dataclass(frozen=True, eq=False)
class Zone:
    """edges: (n, 2, 2) start and end, in the grid's CRS; outlines anticlockwise, holes not."""

    edges: np.ndarray

    @classmethod
    def of(cls, parts: Sequence[Sequence[np.ndarray]]) -> Zone:
        """From valid polygons, each a list of rings (m, 2): its outline and then its holes."""
        edges: list[np.ndarray] = [np.empty((0, 2, 2))]
        for part in parts:
            for index, ring in enumerate(part):
                points = np.asarray(ring, float).reshape(-1, 2)
                loop = np.stack([points, np.roll(points, -1, axis=0)], axis=1)
                edges.append(loop if (_signed_area(loop) > 0) == (index == 0) else loop[:, ::-1])
        return cls(np.concatenate(edges))

    @classmethod
    def rectangle(cls, extent: Extent) -> Zone:
        west, south, east, north = extent
        return cls.of([[np.array([[west, south], [east, south], [east, north], [west, north]])]])

    @cached_property
    def area(self) -> float:
        return _signed_area(self.edges)

    def window(self, grid: Grid) -> Window | None:
        """The grid's cells under the zone's bounding box, if there are any."""
        shared = self.area > 0 and Extent.around(self.edges[:, 0]).overlap(grid.extent)
        if not shared:
            return None
        row, column, rows, columns = grid.covering(shared)
        return Window(min(row, grid.rows - 1), min(column, grid.columns - 1), rows, columns)

    def cover(self, grid: Grid) -> np.ndarray:
        """(rows, columns) the share of each cell that lies inside.

        Each edge is cut at the grid's lines. A piece adds its signed height to all the cells on
        its right, and to its own cell the part of that which is on its right.
        """
        size, shape = (grid.cell_width, -grid.cell_height), (grid.columns, grid.rows)
        ends = (self.edges - (grid.west, grid.north)) / size
        low, high = ends.min(axis=1), ends.max(axis=1)
        near = (high[:, 1] > 0) & (low[:, 1] < np.minimum(high[:, 1], grid.rows))
        start, step = ends[near, 0], ends[near, 1] - ends[near, 0]

        every = np.arange(len(start))
        edges, cuts = [every, every], [np.zeros(len(start)), np.ones(len(start))]
        for axis, lines in enumerate(shape):
            first = np.maximum(np.floor(low[near, axis]) + 1, 0)
            last = np.minimum(np.ceil(high[near, axis]) - 1, lines)
            counts = (last - first + 1).clip(min=0).astype(int)
            edge = np.repeat(every, counts)
            line = first[edge] + np.arange(len(edge)) - (np.cumsum(counts) - counts)[edge]
            edges.append(edge)
            cuts.append((line - start[edge, axis]) / step[edge, axis])
        edge, cut = np.concatenate(edges), np.concatenate(cuts)
        order = np.lexsort([cut, edge])
        edge, cut = edge[order], cut[order]
        points = (start[edge] + cut[:, None] * step[edge]).clip(0, shape)

        joined = edge[1:] == edge[:-1]
        height, middle = np.diff(points[:, 1])[joined], (points[1:] + points[:-1])[joined] / 2
        column, row = np.minimum(middle.astype(int), np.array(shape) - 1).T
        left = middle[:, 0] - column
        changes = np.zeros((grid.rows, grid.columns + 1))
        np.add.at(changes, (row, column), height * (1 - left))
        np.add.at(changes, (row, column + 1), height * left)
        shares = changes.cumsum(axis=1)[:, :-1].clip(max=1)
        sliver = SLACK * min(self.area / (grid.cell_width * grid.cell_height), 1)
        return np.where(shares > sliver, shares, 0)


def blocks(grid: Grid, size: float) -> tuple[Grid, list[Extent]]:
    """Squares from the grid's corner: as a grid, and row by row, cut off at the map's edges."""
    if not 0 < size < np.inf:
        raise InputError(tr("The block size must be above zero, not {size:g}.").format(size=size))
    west, south, east, north = grid.extent
    rows, columns = (max(int(np.ceil(s / size - SLACK)), 1) for s in (north - south, east - west))
    if rows * columns > MOST_BLOCKS:
        raise InputError(
            tr(
                "Blocks of {size:g} map units would number {rows:,}, and the most is "
                "{most_blocks:,}. Choose larger blocks, or a smaller area to map."
            ).format(size=size, rows=rows * columns, most_blocks=MOST_BLOCKS)
        )
    corners = ((west + j * size, north - i * size) for i, j in np.ndindex(rows, columns))
    extents = [Extent(x, max(y - size, south), min(x + size, east), y) for x, y in corners]
    return Grid(grid.crs, west, north, size, size, rows, columns), extents


def _signed_area(edges: np.ndarray) -> float:
    if not len(edges) or not np.isfinite(edges).all():
        return 0.0
    (x0, y0), (x1, y1) = (edges - edges[0, 0]).transpose(1, 2, 0)
    return float(np.sum(x0 * y1 - x1 * y0) / 2)
