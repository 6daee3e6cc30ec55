"""Raster files, and their bands' values as QGIS shows them."""

from __future__ import annotations

import math
import os
import re
import threading
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from osgeo import gdal

from ..errors import InputError
from ..grid import Extent, Grid, Window
from ..translation import tr
from .class_names import class_names
from .class_polygons import ClassPolygons, read_class_polygons
from .crs import as_wkt
from .features import is_raster
from .library import gdal_errors, opened, succeeded
from .truncation import check_whole

#: The side of each of the sixteen windows by which a large raster is judged.
_GLIMPSE = 48
_UNREADABLE = tr("Check that the file is whole and still there, or export it as a GeoTIFF.")


@dataclass(frozen=True)
class Band:
    """One band of a raster that GDAL opens, with what the user has set on it in QGIS.

    crs: replaces the file's. nodata: further ranges, both ends included, of values that count as
    missing. own_nodata: whether the file's nodata value does.
    labels: the names of its classes, where it has them; code i stands for `labels[i]`.
    codes: what each of those codes is read as, where a saved model numbers the classes otherwise.
    part: "north" or "east" reads the cosine or sine of directions, of which `turn` make a circle.
    polygons: those that are burnt in place of a raster. `path` is then their file, if any.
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
    labels: tuple[str, ...] = ()
    codes: tuple[int, ...] = ()
    part: str = ""
    turn: float = 360.0
    polygons: ClassPolygons | None = None

    @classmethod
    def of_polygons(cls, polygons: ClassPolygons, path: str = "") -> Band:
        return cls(
            path, polygons.name, 1, True, polygons.crs, labels=polygons.labels, polygons=polygons
        )

    @property
    def identity(self) -> tuple[str, int, str]:
        """The same for one band listed twice."""
        return os.path.realpath(self.path), self.number, self.polygons.name if self.polygons else ""

    def numbered_as(self, labels: Sequence[str]) -> Band:
        """With these classes' codes, found by name. Any other class gets the code -1."""
        if not (labels and self.labels) or self.labels == tuple(labels):
            return self
        place = {label: code for code, label in enumerate(labels)}
        codes = tuple(place.get(label, -1) for label in self.labels)
        return replace(self, labels=tuple(labels), codes=codes)

    def recoded(self, values: np.ndarray) -> np.ndarray:
        """From the values as they are shown, with NaN where missing."""
        if self.part:
            waves = (np.cos if self.part == "north" else np.sin)(values * (2 * math.pi / self.turn))
            return np.where((values == -1) | (values <= -999), 0, waves)  # Flat ground.
        if not self.codes:
            return values
        listed = (values >= 0) & (values < len(self.codes))
        codes = np.append(self.codes, -1)[np.where(listed, values, -1).astype(int)]
        return np.where(np.isnan(values), np.nan, codes)


class Source:
    """An open raster. Threads take turns at it, and so share the blocks that GDAL has cached."""

    def __init__(self, path: str, name: str) -> None:
        self.name, self._lock = name, threading.Lock()
        with gdal_errors(
            tr('The raster "{name}" could not be opened').format(name=name), _UNREADABLE
        ):
            self._dataset = succeeded(gdal.Open(path))
            check_whole(self._dataset, name)
        self.rows, self.columns = self._dataset.RasterYSize, self._dataset.RasterXSize
        self.crs: str = self._dataset.GetProjection() or _unstated_crs(self._dataset)
        self.geotransform = self._dataset.GetGeoTransform(can_return_null=True)
        if not self._dataset.RasterCount:
            raise InputError(
                tr(
                    '"{name}" holds several rasters. Add the ones you want to QGIS and choose '
                    "those."
                ).format(name=name)
            )
        if self.geotransform is None:
            raise InputError(
                tr(
                    'The raster "{name}" is not georeferenced. Georeference it, or warp it to a '
                    "grid."
                ).format(name=name)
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

    def bands(self, path: str, categorical: bool = False) -> list[Band]:
        """A lone band has the raster's name. A mask is left out, and marked classes are classes."""
        handles = {
            n: self._dataset.GetRasterBand(n) for n in range(1, self._dataset.RasterCount + 1)
        }
        if self._alpha and self._alpha_is_mask:
            del handles[self._alpha]
        bands = []
        for number, handle in handles.items():
            name = handle.GetDescription() or f"{self.name}_{number}"
            name, labels = name if len(handles) > 1 else self.name, class_names(handle)
            bands.append(Band(path, name, number, categorical or bool(labels), labels=labels))
        return bands

    def glimpse(self, band: Band) -> np.ndarray:
        """(windows, rows, columns) the cells of a few windows that are spread over the raster."""
        return np.array([self.read(band, window) for window in self._windows()])

    def _windows(self) -> list[Window]:
        tops, lefts = (
            [0]
            if size <= 4 * _GLIMPSE
            else [(size - _GLIMPSE) * (2 * i + 1) // 8 for i in range(4)]
            for size in (self.rows, self.columns)
        )
        rows = self.rows if len(tops) == 1 else _GLIMPSE
        columns = self.columns if len(lefts) == 1 else _GLIMPSE
        return [Window(top, left, rows, columns) for top in tops for left in lefts]

    @cached_property
    def _alpha(self) -> int:
        """The number of the band that GDAL takes for the others' mask, or 0."""
        tagged = self._dataset.GetRasterBand(1).GetMaskFlags() & gdal.GMF_ALPHA
        return self._dataset.RasterCount if tagged else 0

    @cached_property
    def _alpha_is_mask(self) -> bool:
        """GDAL tags the fourth band of any byte image so. A true mask is mostly clear or opaque."""
        with gdal_errors(
            tr('The raster "{name}" could not be read').format(name=self.name), _UNREADABLE
        ):
            cells = np.array([self._raw(self._alpha, window) for window in self._windows()])
        shown = cells[cells > 0]
        return not len(shown) or bool((shown == shown.max()).mean() > 0.5)

    def _raw(self, number: int, window: Window) -> np.ndarray:
        box = window.column, window.row, window.columns, window.rows
        return succeeded(self._dataset.GetRasterBand(number).ReadAsArray(*box))

    def _mask(self, handle: Any, window: Window) -> np.ndarray | None:
        """Zero where cells are masked, if the band has a mask."""
        if (
            self._alpha and not self._alpha_is_mask
        ):  # Only a collar, black in all bands, is missing.
            if (shown := self._raw(self._alpha, window) != 0).all():
                return None
            return shown | np.any([self._raw(n, window) for n in range(1, self._alpha)], axis=0)
        if handle.GetMaskFlags() & (gdal.GMF_ALL_VALID | gdal.GMF_NODATA):
            return None
        box = window.column, window.row, window.columns, window.rows
        return succeeded(handle.GetMaskBand().ReadAsArray(*box))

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
        with (
            self._lock,
            gdal_errors(
                tr('The raster "{name}" could not be read').format(name=self.name), _UNREADABLE
            ),
        ):
            raw = self._raw(band.number, window)
            mask = self._mask(self._dataset.GetRasterBand(band.number), window)
            scale, offset, nodata = self.scaling(band.number)
        if raw.dtype.kind == "c":
            raise InputError(
                tr('"{name}" holds complex numbers. Use their amplitude instead.').format(
                    name=band.name
                )
            )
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
        return band.recoded(values)


def _is_nodata(raw: np.ndarray, nodata: float) -> np.ndarray:
    if raw.dtype.kind != "f":
        return raw == nodata
    with np.errstate(over="ignore"):
        return raw == raw.dtype.type(nodata)


def _unstated_crs(dataset: Any) -> str:
    """A NetCDF file on longitudes and latitudes seldom names their datum."""
    units = {value for key, value in dataset.GetMetadata().items() if key.endswith("#units")}
    placed = dataset.GetGeoTransform(can_return_null=True)
    in_range = placed and abs(placed[0]) <= 361 and abs(placed[3]) <= 91
    return as_wkt("EPSG:4326") if in_range and {"degrees_east", "degrees_north"} <= units else ""


def bands_of(
    path: str | Path, categorical: bool = False, class_fields: Sequence[str] = (), name: str = ""
) -> list[Band]:
    """Every band of a file, named after it; of a NetCDF file, every variable that is a map.

    A file of polygons, such as "geology.shp" or "maps.gpkg|layername=geology", is one band of
    classes: see `ClassPolygons.of` for `class_fields`.
    """
    file, _, layer = str(path).partition("|layername=")
    name = name or layer or Path(file).stem
    if layer or (os.path.isfile(file) and not is_raster(file) and opened(file, gdal.OF_VECTOR)):
        return [Band.of_polygons(read_class_polygons(path, class_fields), str(path))]
    whole = opened(file, gdal.OF_RASTER)
    if whole is None or whole.RasterCount:
        return Source(file, name).bands(file, categorical)
    bands = []
    for part, _ in whole.GetSubDatasets():
        own = opened(part, gdal.OF_RASTER)
        if own is None or own.GetGeoTransform(can_return_null=True):  # Not the bounds of an axis.
            bands += Source(part, re.split("[:/]", part)[-1]).bands(part, categorical)
    if not bands:
        text = tr(
            'The raster "{name}" is not georeferenced. Georeference it, or warp it to a grid.'
        )
        raise InputError(text.format(name=name))
    return bands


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
