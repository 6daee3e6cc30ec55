"""Raster files, and their bands' values as QGIS shows them."""

from __future__ import annotations

import math
import os
import threading
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from osgeo import gdal

from ..errors import InputError
from ..grid import Extent, Grid, Window
from .crs import as_wkt
from .library import gdal_errors, succeeded

_UNREADABLE = "Check that the file is whole and still there, or export it as a GeoTIFF."


@dataclass(frozen=True)
class Band:
    """One band of a raster that GDAL opens, with what the user has set on it in QGIS.

    crs: replaces the file's. nodata: further ranges, both ends included, of values that count as
    missing. own_nodata: whether the file's nodata value does.
    """

    path: str
    name: str
    number: int = 1
    categorical: bool = False
    crs: str = ""
    nodata: tuple[tuple[float, float], ...] = ()
    own_nodata: bool = True
    #: What a stack gives for a missing cell, where the map goes through gaps: see `Covariate`.
    gap: float | None = None

    @property
    def identity(self) -> tuple[str, int]:
        """The same for one band listed twice."""
        return os.path.realpath(self.path), self.number


class Source:
    """An open raster. Threads take turns at it, and so share the blocks that GDAL has cached."""

    def __init__(self, path: str, name: str) -> None:
        self.name, self._lock = name, threading.Lock()
        with gdal_errors(f'The raster "{name}" could not be opened', _UNREADABLE):
            self._dataset = succeeded(gdal.Open(path))
        self.rows, self.columns = self._dataset.RasterYSize, self._dataset.RasterXSize
        self.crs: str = self._dataset.GetProjection()
        self.geotransform = self._dataset.GetGeoTransform(can_return_null=True)
        if not self._dataset.RasterCount:
            raise InputError(
                f'"{name}" holds several rasters. Add the ones you want to QGIS and choose those.'
            )
        if self.geotransform is None:
            raise InputError(
                f'The raster "{name}" is not georeferenced. Georeference it, or warp it to a grid.'
            )

    @property
    def north_up(self) -> bool:
        _, width, shear_x, _, shear_y, height = self.geotransform
        return shear_x == shear_y == 0 and width > 0 > height

    def grid(self, crs: str = "") -> Grid:
        """Its own grid, or for a rotated or flipped raster a north-up one around it."""
        x, a, b, y, c, d = self.geotransform
        crs = as_wkt(crs or self.crs)
        if self.north_up:
            return Grid(crs, x, y, a, -d, self.rows, self.columns)
        corners = [(i, j) for i in (0, self.columns) for j in (0, self.rows)]
        extent = Extent.around(
            np.array([(x + a * i + b * j, y + c * i + d * j) for i, j in corners])
        )
        lattice = Grid(crs, extent.west, extent.north, math.hypot(a, c), math.hypot(b, d), 1, 1)
        return lattice.part(lattice.covering(extent))

    def band_names(self) -> dict[int, str]:
        """By number. A lone band has the raster's name. An alpha band is a mask, and left out."""
        bands = {
            number: band
            for number in range(1, self._dataset.RasterCount + 1)
            if (band := self._dataset.GetRasterBand(number)).GetColorInterpretation()
            != gdal.GCI_AlphaBand
            or not self._dataset.GetRasterBand(1).GetMaskFlags() & gdal.GMF_ALPHA
        }
        if len(bands) == 1:
            return dict.fromkeys(bands, self.name)
        return {n: band.GetDescription() or f"{self.name}_{n}" for n, band in bands.items()}

    def has_classes(self, number: int) -> bool:
        """Whether the file itself says that a band holds classes."""
        band = self._dataset.GetRasterBand(number)
        return bool(band.GetCategoryNames() or band.GetColorTable())

    def strip_bytes(self, number: int, rows: int) -> int:
        """What a band keeps in GDAL's cache as tiles pass along so many of its rows."""
        band = self._dataset.GetRasterBand(number)
        width, height = band.GetBlockSize()
        return (rows + 2 * height) * width * gdal.GetDataTypeSize(band.DataType) // 8

    def stamps(self) -> list[tuple[str, int, int]]:
        """The size and time of each file that it is read from."""
        files = [name for name in self._dataset.GetFileList() or () if os.path.isfile(name)]
        # QGIS writes statistics to a .aux.xml whenever it shows the raster.
        stats = {name: os.stat(name) for name in files if not name.endswith(".aux.xml")}
        return [(name, stat.st_size, stat.st_mtime_ns) for name, stat in stats.items()]

    def scaling(self, number: int) -> tuple[float, float, float | None]:
        """A band's scale, offset and nodata value."""
        band = self._dataset.GetRasterBand(number)
        return band.GetScale() or 1.0, band.GetOffset() or 0.0, band.GetNoDataValue()

    def read(self, band: Band, window: Window) -> np.ndarray:
        """(rows, columns) float64 of the file's own cells, NaN where missing."""
        box = window.column, window.row, window.columns, window.rows
        with self._lock, gdal_errors(f'The raster "{self.name}" could not be read', _UNREADABLE):
            handle: Any = self._dataset.GetRasterBand(band.number)
            raw = succeeded(handle.ReadAsArray(*box))
            masked = not handle.GetMaskFlags() & (gdal.GMF_ALL_VALID | gdal.GMF_NODATA)
            mask = succeeded(handle.GetMaskBand().ReadAsArray(*box)) if masked else None
            scale, offset, nodata = self.scaling(band.number)
        if raw.dtype.kind == "c":
            raise InputError(f'"{band.name}" holds complex numbers. Use their amplitude instead.')
        missing = ~np.isfinite(raw) if mask is None else ~np.isfinite(raw) | (mask == 0)
        if nodata is not None and band.own_nodata:
            missing |= _is_nodata(raw, nodata)
        with np.errstate(invalid="ignore", over="ignore"):
            values = raw.astype(float)
            if (scale, offset) != (1, 0):
                values = values * scale + offset
            for low, high in band.nodata:  # What the user typed matches what is shown of a float32.
                single = values.astype(np.float32)
                missing |= (np.float32(low) <= single) & (single <= np.float32(high))
            missing |= (
                np.abs(values) >= 3.4e38
            )  # The ends of a float's range only ever mean nodata.
        values[missing] = np.nan
        return values


def _is_nodata(raw: np.ndarray, nodata: float) -> np.ndarray:
    if raw.dtype.kind != "f":
        return raw == nodata
    with np.errstate(over="ignore"):
        return raw == raw.dtype.type(nodata)


def bands_of(path: str | Path, categorical: bool = False) -> list[Band]:
    """Every band of a file, named after it."""
    names = Source(str(path), Path(path).stem).band_names()
    return [Band(str(path), name, number, categorical) for number, name in names.items()]


def named_apart(bands: Sequence[Band]) -> list[Band]:
    """Bands of one name get their file's name, or their folder's, and at last their number.

    A saved model finds its covariates by name, so a name must not depend on their order.
    """
    names = [band.name for band in bands]
    for longer in (
        lambda band: f"{Path(band.path).stem}/{band.name}",
        lambda band: f"{Path(band.path).parent.name}/{band.name}",
        lambda band: f"{band.name}_{band.number}",
        lambda band: f"{band.path}:{band.number}",
    ):
        for name in {name for name in names if names.count(name) > 1}:
            tried = {i: longer(band) for i, band in enumerate(bands) if names[i] == name}
            if len(set(tried.values())) == len(tried):
                names = [tried.get(i, old) for i, old in enumerate(names)]
    return [replace(band, name=name) for band, name in zip(bands, names)]
