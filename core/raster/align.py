"""One band, read on the map's grid."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np
from osgeo import gdal

from ..grid import SLACK, TILE, Grid, Window
from ..translation import tr
from .crs import in_degrees, lattice, reproject, same_crs
from .library import filled, gdal_errors, in_memory, succeeded
from .longitudes import turns_onto
from .resample import AVERAGE_FROM, Taps, classify, interpolate
from .source import Band, Source

#: Source cells read at once. A window that needs more is read in parts.
_SOURCE_CELLS = 2_000_000


class AlignedBand:
    """Bilinear or average for numbers; nearest or mode for classes."""

    def __init__(self, band: Band, source: Source, grid: Grid, turn: int | None = None) -> None:
        """`turn` moves the source east by so many degrees. By default it is moved onto the grid."""
        self.band, self.source, self.grid = band, source, grid
        own = source.grid(band.crs)
        turn, *more = turns_onto(own, grid) if turn is None else [turn]
        self.own_grid = replace(own, west=own.west + turn)
        self._geotransform = (source.geotransform[0] + turn, *source.geotransform[1:])
        self._copies = [AlignedBand(band, source, grid, other) for other in more]
        self.warped = not (source.north_up and same_crs(self.own_grid.crs, grid.crs))
        #: The source's cells along one side of a cell of the map.
        self.step = self._step()
        self.average = self.step >= AVERAGE_FROM

    @property
    def on_grid(self) -> bool:
        """Whether its cells are the map's."""
        own, grid = self.own_grid, self.grid
        corners = self._places(grid.centres(np.arange(2) - 0.5, np.arange(2) - 0.5))
        same_size = np.allclose(
            (own.cell_width, own.cell_height), (grid.cell_width, grid.cell_height)
        )
        return not self.warped and same_size and np.allclose(corners, corners.round(), 0, SLACK)

    @property
    def resampling(self) -> str:
        if self.band.categorical:
            return "mode" if self.average else "nearest"
        return "average" if self.average else "bilinear"

    def read(self, window: Window) -> np.ndarray:
        """(rows, columns) float64, NaN where missing. The window lies within one tile."""
        values = self._read(window)
        for copy in self._copies:
            if np.isnan(values).any():
                values = np.where(np.isnan(values), copy.read(window), values)
        return values

    def strip_bytes(self) -> int:
        """What it keeps in GDAL's cache as a row of tiles passes."""
        return self.source.strip_bytes(self.band.number, math.ceil(TILE * self.step))

    def stamps(self) -> list[tuple[str, int, int]]:
        return self.source.stamps()

    def _read(self, window: Window) -> np.ndarray:
        if not self.warped:
            return self._in_parts(window)
        # GDAL's result depends a little on the window, so it always gets the whole tile.
        tile = Window(window.row // TILE * TILE, window.column // TILE * TILE, TILE, TILE)
        return self._in_parts(tile)[window.within(tile)]

    def _in_parts(self, window: Window) -> np.ndarray:
        cells = window.rows * window.columns
        if cells == 1 or cells * self.step**2 <= _SOURCE_CELLS:
            return self._warp(window) if self.warped else self._resample(window)
        values = np.empty((window.rows, window.columns))
        for half in window.halves():
            values[half.within(window)] = self._in_parts(half)
        return values

    def _resample(self, window: Window) -> np.ndarray:
        grid, own = self.grid, self.own_grid
        down = Taps.between(
            window.row + np.arange(window.rows),
            (own.north - grid.north) / own.cell_height,
            grid.cell_height / own.cell_height,
            own.rows,
        )
        across = Taps.between(
            window.column + np.arange(window.columns),
            (grid.west - own.west) / own.cell_width,
            grid.cell_width / own.cell_width,
            own.columns,
        )
        needed = Window(down.first, across.first, down.count, across.count)
        resample = classify if self.band.categorical else interpolate
        return resample(self.source.read(self.band, needed), down, across, self.average)

    def _warp(self, window: Window) -> np.ndarray:
        part = self.grid.part(window)
        crs = part.crs if part.crs and self.own_grid.crs else ""
        result, target = filled(replace(part, crs=crs), np.nan, np.float64)
        places = self._places(lattice(part.extent))
        places = places[np.isfinite(places).all(axis=1)]
        if not len(places):
            return result
        size, margin = (self.source.columns, self.source.rows), 2 + self.step
        column, row = np.clip(places.min(axis=0) - margin, 0, size).astype(int).tolist()
        east, south = np.clip(places.max(axis=0) + margin, 0, size).astype(int).tolist()
        if column == east or row == south:
            return result
        values = self.source.read(self.band, Window(row, column, south - row, east - column))
        x, a, b, y, c, d = self._geotransform
        moved = x + a * column + b * row, a, b, y + c * column + d * row, c, d
        with gdal_errors(
            tr('"{name}" could not be reprojected').format(name=self.band.name),
            tr("Check its CRS."),
        ):
            origin = in_memory(values, moved, crs and self.own_grid.crs)
            # Unit scales keep the width of the bilinear kernel the same in every tile.
            options = "-et 0.01 -srcnodata nan -dstnodata nan -wo XSCALE=1 -wo YSCALE=1 -r "
            warp = gdal.Warp(target, origin, options=options + self.resampling.replace("est", ""))
            succeeded(warp or None)
            target.FlushCache()
        return result

    def _places(self, xy: np.ndarray) -> np.ndarray:
        """(n, 2) the source's column and row, with fractions, of points in the map's CRS."""
        x, a, b, y, c, d = self._geotransform
        offsets = reproject(xy, self.grid.crs, self.own_grid.crs) - (x, y)
        return offsets @ np.linalg.inv([[a, c], [b, d]])

    def _step(self) -> float:
        grid = self.grid
        centre = grid.centres(np.array([grid.rows / 2]), np.array([grid.columns / 2]))
        places = self._places(centre + [(0, 0), (grid.cell_width, 0), (0, grid.cell_height)])
        steps = np.hypot(*(places[1:] - places[0]).T)
        if in_degrees(self.own_grid.crs):  # One of the two may cross the 180th meridian.
            steps = np.append(steps[steps * self.own_grid.cell_width < 180], 0)
        step = float(steps.max()) or 1.0
        return step if math.isfinite(step) else 1.0
