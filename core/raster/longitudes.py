"""Longitudes repeat: 260 is -100, and a map may run across 180."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ..grid import Extent, Grid
from .crs import in_degrees, lattice, reproject, same_crs

#: An extent that is this wide goes all the way round.
_ROUND = 359


def nearest_turn(longitudes: Any, middle: float) -> Any:
    """What must be added to longitudes to bring them within 180 degrees of `middle`."""
    return 360 * np.round((middle - longitudes) / 360)


def onto_grid(xy: np.ndarray, crs: str, grid: Grid) -> np.ndarray:
    """Points (n, 2) in the grid's CRS, with their longitudes counted as the grid counts them."""
    xy = reproject(xy, crs, grid.crs)
    if not in_degrees(grid.crs):
        return xy
    x = xy[:, 0]
    turns = np.where(np.abs(x) <= 540, nearest_turn(x, middle_of(grid.extent)), 0)
    return np.column_stack([x + turns, xy[:, 1]])


def middle_of(extent: Extent) -> float:
    return (extent.west + extent.east) / 2


def extent_beside(extent: Extent, crs: str, grid: Grid) -> Extent | None:
    """An extent in the grid's CRS and longitudes, or None if it has no place there."""
    points = reproject(lattice(extent), crs, grid.crs)
    points = points[np.isfinite(points).all(axis=1)]
    if not len(points):
        return None
    if in_degrees(grid.crs) and np.abs(points[:, 0]).max() <= 540:
        x = points[:, 0]
        if not same_crs(crs, grid.crs):
            x += nearest_turn(x, x[len(x) // 2])
        x += nearest_turn(x.mean(), middle_of(grid.extent))
    return Extent.around(points)


def unending(extent: Extent, crs: str) -> Extent:
    """The extent, with no west or east end if it goes round the world."""
    if in_degrees(crs) and _ROUND <= extent.east - extent.west <= 720 - _ROUND + 10:
        return extent._replace(west=-math.inf, east=math.inf)
    return extent


def turns_onto(own: Grid, grid: Grid) -> list[int]:
    """The degrees by which a raster must be moved east to cover a grid. It may take two copies."""
    if not in_degrees(own.crs):
        return [0]
    x = reproject(lattice(grid.extent), grid.crs, own.crs)[:, 0]
    x = x[np.isfinite(x)]
    west, _, east, _ = own.extent
    turns = [t for t in (0, -360, 360) if len(x) and x.min() < east + t and west + t < x.max()]
    return turns or [0]
