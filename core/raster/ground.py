"""Metres and square metres on the ground, whatever the CRS: degrees, Mercator or feet.

A projected CRS that is true to 0.5% where it is used, as UTM and national grids are, is taken at
its word, so that a cell of 10 m is 100 square metres. So is a CRS that has no place on the Earth.
"""

from __future__ import annotations

import numpy as np

from ..grid import Grid
from ..plane import Plane, arcs, positions
from .crs import distortion, in_degrees, lattice, metres_per_unit, on_plane, to_degrees

#: The error of lengths that is let pass.
_TRUE = 0.005
#: Cells along a side of the lattice that is measured. Cells between them are interpolated.
_KNOTS = 97


def distances(first: np.ndarray, second: np.ndarray, crs: str) -> np.ndarray:
    """(n,) metres between the rows of two sets of points (n, 2)."""
    if _is_true(crs, np.vstack([first, second])):
        return np.hypot(*(first - second).T) * metres_per_unit(crs)
    return arcs(to_degrees(first, crs), to_degrees(second, crs))


def flat_metres(xy: np.ndarray, crs: str, around: np.ndarray | None = None) -> np.ndarray:
    """(n, 2) flat coordinates whose distances are metres on the ground, for searches by distance.

    Sets of points that are to be compared must be given the same `around` (m, 2).
    """
    around = xy if around is None else around
    if _is_true(crs, around):
        return xy * metres_per_unit(crs)
    degrees = to_degrees(around, crs)
    plane = Plane.around("", degrees[np.isfinite(degrees).all(axis=1)])
    return plane.from_degrees(to_degrees(xy, crs))


def plane_metres(plane: Plane, xy: np.ndarray, around: np.ndarray | None = None) -> np.ndarray:
    """`flat_metres` for coordinates on a model's plane, such as `Sites.xy`."""
    return xy if plane.centre is not None else flat_metres(xy, plane.crs, around)


def sample_cells(plane: Plane, grid: Grid, xy: np.ndarray) -> np.ndarray:
    """(n, 3) as in `Samples.cells`, for points (n, 2) in the grid's CRS."""
    rows, columns = grid.locate(xy)
    centres = on_plane(plane, grid.centres(rows, columns), grid.crs)
    sides = [
        np.hypot(*(on_plane(plane, grid.centres(*neighbour), grid.crs) - centres).T)
        for neighbour in ((rows + 1, columns), (rows, columns + 1))
    ]
    radius = np.minimum(np.hypot(*sides) / 2, 0.99 * np.minimum(*sides))
    return np.column_stack([centres, radius])


def cell_sides(grid: Grid, rows: np.ndarray, columns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The widths and heights of cells, in metres. `rows` and `columns` are broadcast."""
    width, height, _ = _cell_measures(grid, rows, columns)
    return width, height


def cell_areas(grid: Grid, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """The areas of cells, in square metres. `rows` and `columns` are broadcast."""
    return _cell_measures(grid, rows, columns)[2]


def cell_metres(grid: Grid) -> tuple[float, float]:
    """The width and height of the middle cell."""
    width, height = cell_sides(grid, *_middle(grid))
    return float(width), float(height)


def cell_hectares(grid: Grid) -> float:
    """The area of the middle cell."""
    return float(cell_areas(grid, *_middle(grid))) / 10_000


def _middle(grid: Grid) -> tuple[np.ndarray, np.ndarray]:
    return np.array((grid.rows - 1) / 2), np.array((grid.columns - 1) / 2)


def _is_true(crs: str, xy: np.ndarray) -> bool:
    return not in_degrees(crs) and distortion(crs, xy) <= _TRUE


def _cell_measures(grid: Grid, rows: np.ndarray, columns: np.ndarray) -> list[np.ndarray]:
    """Widths, heights and areas. The results may be read-only views."""
    rows, columns = np.asarray(rows, float), np.asarray(columns, float)
    shape = np.broadcast(rows, columns).shape
    if _is_true(grid.crs, lattice(grid.extent, 3)):
        width, height = metres_per_unit(grid.crs) * np.array([grid.cell_width, grid.cell_height])
        return [np.broadcast_to(value, shape) for value in (width, height, width * height)]
    if in_degrees(grid.crs):  # Cells of one row are alike.
        distinct, place = np.unique(rows, return_inverse=True)
        measures = _measured(grid, distinct, np.zeros(len(distinct)))
        return [np.broadcast_to(part[place].reshape(rows.shape), shape) for part in measures]
    rows, columns = (np.broadcast_to(part, shape).ravel() for part in (rows, columns))
    if len(rows) <= _KNOTS**2:
        return [part.reshape(shape) for part in _measured(grid, rows, columns)]
    from scipy.ndimage import map_coordinates

    knots = [np.linspace(part.min(), part.max(), _KNOTS) for part in (rows, columns)]
    measures = _measured(grid, np.repeat(knots[0], _KNOTS), np.tile(knots[1], _KNOTS))
    places = [(p - p.min()) * ((_KNOTS - 1) / (np.ptp(p) or 1)) for p in (rows, columns)]
    return [
        map_coordinates(part.reshape(_KNOTS, -1), places, order=1, mode="nearest").reshape(shape)
        for part in measures
    ]


def _measured(grid: Grid, rows: np.ndarray, columns: np.ndarray) -> list[np.ndarray]:
    def at(down: float, right: float) -> np.ndarray:
        return positions(to_degrees(grid.centres(rows + down, columns + right), grid.crs))

    across, along = at(0, 0.5) - at(0, -0.5), at(0.5, 0) - at(-0.5, 0)
    return [np.linalg.norm(side, axis=1) for side in (across, along, np.cross(across, along))]
