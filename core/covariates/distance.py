"""Metres on the ground to the nearest of some points, lines or polygons.

GDAL's proximity counts square cells of a raster, so it is wrong in degrees, coarse beside a
stream, and blind to a river just outside the map. This measures to the features themselves.
"""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np
from scipy.spatial import cKDTree

from ..context import Context
from ..errors import InputError
from ..grid import Extent, Grid, Window
from ..raster.class_polygons import ClassPolygons
from ..raster.crs import lattice, reproject
from ..raster.features import vertices
from ..raster.ground import cell_metres, flat_metres
from ..raster.library import gdal_errors
from ..raster.whole import by_tiles
from ..translation import tr

#: Lines are cut into pieces a cell long, unless that would make more than this many.
_MOST_PIECES = 3_000_000
#: Far from features, only every few cells search. Those between choose among what these found,
#: which errs by a fifth of a cell at most.
_SEARCH_STEP, _NEAR_CELLS = 4, 20


@dataclass(frozen=True)
class Features:
    """Points, lines or polygons, as WKB in `crs`."""

    name: str
    crs: str
    shapes: tuple[bytes, ...] = field(repr=False)

    def __post_init__(self) -> None:
        if not self.shapes:
            text = tr('"{layer}" has no features to measure from. Choose another layer.')
            raise InputError(text.format(layer=self.name))

    def outline(self, context: Context) -> tuple[np.ndarray, tuple[bytes, ...]]:
        """(n, 2, 2) the ends of all segments, equal for a point; and the polygons among them."""
        segments, polygons = [np.empty((0, 2, 2))], []
        cause = tr('"{layer}" could not be read').format(layer=self.name)
        with gdal_errors(cause, tr('Run "Fix geometries" on it.')):
            for wkb in self.shapes:
                context.check()
                lines, is_area = vertices(wkb)
                if is_area:
                    polygons.append(wkb)
                for line in lines:
                    segments.append(np.stack([line[:-1], line[1:]], axis=1))
        return np.concatenate(segments), tuple(polygons)

    def extent(self, context: Context) -> Extent:
        return Extent.around(self.outline(context)[0].reshape(-1, 2))


class Ruler:
    """Measures from places on a grid to some features. A polygon counts by its outline."""

    def __init__(self, features: Features, grid: Grid, context: Context) -> None:
        self._grid, self._crs, self._cell = grid, features.crs, min(cell_metres(grid))
        segments, self.polygons = features.outline(context)
        ends = self._flat_ends(segments)
        placed = np.isfinite(ends).all(axis=(1, 2))
        if not placed.any():
            text = tr('"{layer}" has no place in the CRS of the rasters. Check its CRS.')
            raise InputError(text.format(layer=features.name))
        segments, ends = segments[placed], ends[placed]

        # A segment matters only if it can be the nearest to some cell.
        frame = self.flat(lattice(grid.extent, 3))
        centre = np.nanmean(frame, axis=0)
        gaps, lengths = _to_segments(centre, ends), np.hypot(*(ends[:, 1] - ends[:, 0]).T)
        across = 2 * np.nanmax(np.hypot(*(frame - centre).T))
        near = gaps - 0.1 * lengths <= (gaps + 0.1 * lengths).min() + across
        piece = max(self._cell, lengths[near].sum() / _MOST_PIECES)
        ends = self._flat_ends(_cut(segments[near], 1 + (lengths[near] // piece).astype(int)))
        self._pieces = ends[np.isfinite(ends).all(axis=(1, 2))]
        self._tree = cKDTree(self._pieces.mean(axis=1), compact_nodes=False, balanced_tree=False)

    def flat(self, xy: np.ndarray) -> np.ndarray:
        """(n, 2) in metres, from the grid's CRS."""
        return flat_metres(xy, self._grid.crs, lattice(self._grid.extent, 3))

    def measure(self, flat: np.ndarray) -> np.ndarray:
        """(n,) metres from places (n, 2) that `flat` gave."""
        nearest = self._tree.query(flat, [1, min(2, len(self._pieces))])[1]
        return _to_segments(flat[:, None], self._pieces[nearest]).min(axis=1)

    def measure_cells(self, window: Window) -> np.ndarray:
        """(rows, columns) metres from the centres of a tile's cells."""
        (rows, down), (columns, across) = _nodes(window.rows), _nodes(window.columns)
        at = np.meshgrid(window.row + rows, window.column + columns, indexing="ij")
        nodes = self.flat(self._grid.centres(at[0].ravel(), at[1].ravel()))
        if not np.isfinite(nodes).all():
            return np.full((window.rows, window.columns), np.nan)
        found = self._pieces[self._tree.query(nodes)[1]].reshape(*at[0].shape, 2, 2)
        cells = nodes.reshape(*at[0].shape, 2)
        for axis, place in enumerate((down, across)):
            share = (place % 1).reshape(-1, *[1] * (2 - axis))
            low = place.astype(int)
            cells = (1 - share) * cells.take(low, axis) + share * cells.take(low + 1, axis)
        metres = np.full((window.rows, window.columns), np.inf)
        for row, column in np.ndindex(2, 2):
            pieces = found.take(down.astype(int) + row, 0).take(across.astype(int) + column, 1)
            np.minimum(metres, _to_segments(cells, pieces), out=metres)
        near = metres < _NEAR_CELLS * max(cell_metres(self._grid))
        metres[near] = np.minimum(metres[near], self.measure(cells[near]))
        return metres

    def _flat_ends(self, segments: np.ndarray) -> np.ndarray:
        xy = reproject(segments.reshape(-1, 2), self._crs, self._grid.crs)
        return self.flat(xy).reshape(-1, 2, 2)


def distance_to(features: Features, grid: Grid, context: Context) -> np.ndarray:
    """(rows, columns) float32 metres from each cell's centre; zero inside a polygon."""
    ruler = Ruler(features, grid, context)
    shapes = ruler.polygons
    polygons = ClassPolygons(features.name, "", features.crs, shapes, (0,) * len(shapes), ("",))

    def measure(tile: Window) -> np.ndarray:
        metres = ruler.measure_cells(tile)
        return np.where(polygons.burn(grid.part(tile)) == 0, 0, metres) if shapes else metres

    return by_tiles(grid, measure, context)


def _cut(segments: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """Each of the segments (n, 2, 2) in `counts` (n,) equal pieces."""
    owners = np.repeat(np.arange(len(counts)), counts)
    place = np.arange(len(owners)) - (np.cumsum(counts) - counts)[owners]
    shares = (place[:, None] + (0, 1)) / counts[owners, None]
    start, end = segments[owners, :1], segments[owners, 1:]
    return start + shares[:, :, None] * (end - start)


def _nodes(size: int) -> tuple[np.ndarray, np.ndarray]:
    """Along a tile's side: the cells that search, and every cell's place among them."""
    count = (size - 1) // _SEARCH_STEP + 2
    return _SEARCH_STEP * np.arange(count), np.arange(size) / _SEARCH_STEP


def _to_segments(points: np.ndarray, ends: np.ndarray) -> np.ndarray:
    """The distances of points (..., 2) from segments (..., 2, 2)."""
    x, y = points[..., 0] - ends[..., 0, 0], points[..., 1] - ends[..., 0, 1]
    east, north = ends[..., 1, 0] - ends[..., 0, 0], ends[..., 1, 1] - ends[..., 0, 1]
    along = ((x * east + y * north) / np.maximum(east**2 + north**2, 1e-18)).clip(0, 1)
    return np.sqrt((x - along * east) ** 2 + (y - along * north) ** 2)
