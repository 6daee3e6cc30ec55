"""Slope, aspect, curvature and topographic position of a DEM.

GDAL's `gdaldem` has the same slope, but one horizontal scale for a whole raster, which is wrong
in degrees; its aspect takes cells for squares; and it has no curvature, and no position beyond
the eight neighbours. Here each row has its own cell size on the ground.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Callable

import numpy as np

from ..context import Context

#: Cells worked on at a time.
_STRIP_CELLS, _BLOCK_SIDE = 250_000, 1024


@dataclass(frozen=True, eq=False)
class Dem:
    """heights: (rows, columns) in metres, NaN where missing; the first row is the northern one.

    cell_widths, cell_heights: (rows,) the sides of each row's cells, in metres on the ground.
    """

    heights: np.ndarray
    cell_widths: np.ndarray
    cell_heights: np.ndarray

    def strips(self, context: Context) -> Iterator[slice]:
        """Runs of rows, each small enough to work on in double precision."""
        rows, columns = self.heights.shape
        step = max(_STRIP_CELLS // columns, 1)
        for start in range(0, rows, step):
            context.advance(start / rows)
            yield slice(start, min(start + step, rows))

    def derive(self, measure: Callable[[Surface], np.ndarray], context: Context) -> np.ndarray:
        """(rows, columns) float32 of a measure such as `slope`."""
        result = np.empty(self.heights.shape, np.float32)
        for rows in self.strips(context):
            result[rows] = measure(Surface(self, rows))
        result[np.isnan(self.heights)] = np.nan
        return result


class Surface:
    """The derivatives of some rows of a DEM, from each cell's eight neighbours.

    A missing neighbour continues the slope from the opposite side, so edges keep their values.
    """

    def __init__(self, dem: Dem, rows: slice) -> None:
        block = dem.heights[max(rows.start - 1, 0) : rows.stop + 1].astype(float)
        rim = int(rows.start == 0), int(rows.stop == len(dem.heights))
        block = np.pad(block, (rim, (1, 1)), constant_values=np.nan)
        self.width, self.height = dem.cell_widths[rows, None], dem.cell_heights[rows, None]

        def rises(north: int, east: int, otherwise: np.ndarray | float) -> list[np.ndarray]:
            """To one neighbour, and to the opposite one."""
            ahead, behind = (
                block[1 - n : len(block) - 1 - n, 1 + e : block.shape[1] - 1 + e]
                - block[1:-1, 1:-1]
                for n, e in ((north, east), (-north, -east))
            )
            ahead = np.where(np.isnan(ahead), np.where(np.isnan(behind), otherwise, -behind), ahead)
            return [ahead, np.where(np.isnan(behind), -ahead, behind)]

        self._e, self._w = rises(0, 1, 0.0)
        self._n, self._s = rises(1, 0, 0.0)
        self._ne, self._sw = rises(1, 1, self._n + self._e)
        self._nw, self._se = rises(1, -1, self._n + self._w)
        # Horn (1981)
        rising, falling = self._ne - self._sw, self._nw - self._se
        self.east = (2 * (self._e - self._w) + rising - falling) / (8 * self.width)
        self.north = (2 * (self._n - self._s) + rising + falling) / (8 * self.height)
        self.gradient = np.hypot(self.east, self.north)

    def direction(self) -> tuple[np.ndarray, np.ndarray]:
        """The east and north parts of the way uphill; both are zero on level ground."""
        length = np.where(self.gradient > 0, self.gradient, np.inf)
        return self.east / length, self.north / length

    def bend(self, east: np.ndarray, north: np.ndarray) -> np.ndarray:
        """The second derivative along a direction (Zevenbergen and Thorne 1987).

        Where there is no direction, as on a summit, it is the mean over all.
        """
        xx, yy = (self._e + self._w) / self.width**2, (self._n + self._s) / self.height**2
        xy = (self._ne + self._sw - self._nw - self._se) / (4 * self.width * self.height)
        along = xx * east**2 + 2 * xy * east * north + yy * north**2
        return np.where(self.gradient > 0, along, (xx + yy) / 2)


def slope(surface: Surface) -> np.ndarray:
    """In degrees."""
    return np.degrees(np.arctan(surface.gradient))


def northness(surface: Surface) -> np.ndarray:
    """The cosine of the aspect: 1 facing the top of the grid, and 0 on level ground."""
    return -surface.direction()[1]


def eastness(surface: Surface) -> np.ndarray:
    """The sine of the aspect."""
    return -surface.direction()[0]


def profile_curvature(surface: Surface) -> np.ndarray:
    """Down the slope, in 1/m; positive where convex (Mitasova and Hofierka 1993)."""
    return -surface.bend(*surface.direction()) / (1 + surface.gradient**2) ** 1.5


def plan_curvature(surface: Surface) -> np.ndarray:
    """Across the slope, in 1/m; positive on spurs.

    This is Mitasova and Hofierka's tangential curvature. That of the contour itself has the same
    sign, but grows without bound on level ground.
    """
    east, north = surface.direction()
    return -surface.bend(-north, east) / (1 + surface.gradient**2) ** 0.5


def position(dem: Dem, radius: float, context: Context) -> np.ndarray:
    """(rows, columns) each height less the mean within `radius` metres (Weiss 2001)."""
    rows, columns = dem.heights.shape
    result = np.full((rows, columns), np.nan, np.float32)
    # One disc serves a block's rows, so a block spans few where their cells differ in width.
    drift = np.abs(np.diff(np.log(dem.cell_widths))).max(initial=1e-9)
    step = int(np.clip(0.02 / drift, 16, _BLOCK_SIDE))
    for top in range(0, rows, step):
        middle = (top + min(top + step, rows)) // 2
        disc = _disc(radius, dem.cell_widths[middle], dem.cell_heights[middle], rows, columns)
        down, across = len(disc) // 2, disc.shape[1] // 2
        for left in range(0, columns, _BLOCK_SIDE):
            context.advance(top / rows)
            first_row, first_column = max(top - down, 0), max(left - across, 0)
            block = dem.heights[
                first_row : top + step + down, first_column : left + _BLOCK_SIDE + across
            ].astype(float)
            known = ~np.isnan(block)
            if not known.any():
                continue
            block -= block[known].mean()
            from scipy.signal import fftconvolve  # Its import is slow, and few runs need it.

            totals = fftconvolve(np.where(known, block, 0), disc, "same")
            counts = fftconvolve(known.astype(float), disc, "same").round().clip(min=1)
            # Rounding to a hundredth of a millimetre clears the transform's noise off plains.
            relative = (block - totals / counts).round(5)[top - first_row :, left - first_column :]
            result[top : top + step, left : left + _BLOCK_SIDE] = relative[:step, :_BLOCK_SIDE]
    return result


def _disc(radius: float, width: float, height: float, rows: int, columns: int) -> np.ndarray:
    """Ones at the cells whose centres lie within the radius, on a grid of this size."""
    down, across = min(int(radius / height) + 1, rows), min(int(radius / width) + 1, columns)
    north, east = np.ogrid[-down : down + 1, -across : across + 1]
    return (np.hypot(north * height, east * width) <= radius * 1.001).astype(float)
