"""Raster and mask layers as the core's bands, grid and stack."""

from __future__ import annotations

import math
import os
import re
from dataclasses import dataclass, replace
from typing import Any

from qgis.core import (
    QgsCoordinateTransform,
    QgsCsException,
    QgsRasterFileWriter,
    QgsRasterLayer,
    QgsRasterPipe,
    QgsVectorLayer,
    QgsWkbTypes,
)

from ...core.context import Context
from ...core.errors import InputError
from ...core.grid import Grid
from ...core.jobs.rasters import PolygonSource, Rasters, covariate_bands
from ...core.jobs.workspace import Workspace
from ...core.raster.crs import in_degrees
from ...core.raster.features import is_raster
from ...core.raster.longitudes import middle_of, nearest_turn
from ...core.raster.polygons import Polygons
from ...core.raster.source import Band, bands_of
from ..framework.layer_file import file_of
from ..framework.translation import tr
from ..framework.values import Values
from .crs import qgis_crs, wkt_of
from .shapes import class_polygons

#: These serve pictures, or have no cells of their own.
_SERVICES = ("wms", "wcs", "arcgismapserver")


def raster_settings(values: Values, work: Workspace) -> Rasters:
    """From COVARIATES, CATEGORICAL, REFERENCE, RESOLUTION and MASK."""

    def bands(name: str, categorical: bool = False) -> list[Band]:
        layers = values.layers(name) if values.has(name) else []
        return [band for one in layers for band in _any_bands(values, one, work, categorical)]

    mask: Band | PolygonSource | None = None
    for layer in values.layers("MASK"):
        raster = isinstance(layer, QgsRasterLayer)
        mask = bands("MASK", True)[0] if raster else _MaskLayer(layer, values.context, work.context)
    return Rasters(
        covariate_bands(bands("COVARIATES"), bands("CATEGORICAL", True)),
        next(iter(bands("REFERENCE")), None),
        values.number("RESOLUTION"),
        mask,
    )


def class_fields(values: Values) -> list[str]:
    """The fields that may hold polygons' classes."""
    text = values.text("CLASS_FIELD") if values.has("CLASS_FIELD") else ""
    return re.split(r"\s*[,;]\s*", text.strip())


def _any_bands(values: Values, layer: Any, work: Workspace, categorical: bool) -> list[Band]:
    """Polygons are classes, wherever they are listed."""
    if not (isinstance(layer, QgsVectorLayer) and layer.isSpatial()):
        return layer_bands(values, layer, work, categorical)
    is_file = layer.providerType() == "ogr" and not (layer.subsetString() or layer.isModified())
    polygons = class_polygons(layer, class_fields(values), work.context)
    return [Band.of_polygons(polygons, layer.source() if is_file else "")]


def layer_bands(
    values: Values, layer: Any, work: Workspace, categorical: bool = False
) -> list[Band]:
    """With the CRS and the nodata values that the user has set in QGIS."""
    if not isinstance(layer, QgsRasterLayer):
        # QGIS opens a file of several variables as a mesh.
        path = file_of(layer) or layer.source()
        if os.path.isfile(path) and is_raster(path):
            return bands_of(path, categorical)
        text = tr('"{layer}" is not a raster. Choose a raster layer, such as a GeoTIFF.')
        raise InputError(text.format(layer=layer.name()))
    if layer.providerType() in _SERVICES:
        raise InputError(
            tr(
                '"{layer}" is not a raster of values: a web map holds only pictures. Download '
                "the data as a GeoTIFF, and use that."
            ).format(layer=layer.name())
        )
    provider = layer.dataProvider()
    path = (
        layer.source() if layer.providerType() == "gdal" else _exported(layer, values.context, work)
    )
    bands = []
    for band in bands_of(path, categorical, name=layer.name()):
        if band.path != path:  # One of several variables, on which nothing can have been set.
            bands.append(band)
            continue
        number = band.number
        nodata = tuple(
            (_or(span.min(), -math.inf), _or(span.max(), math.inf))
            for span in provider.userNoDataValues(number)
        )
        own = provider.useSourceNoDataValue(number) or not provider.sourceHasNoDataValue(number)
        bands.append(replace(band, crs=wkt_of(layer.crs()), nodata=nodata, own_nodata=own))
    return bands


def shape_on_grid(geometry: Any, crs: Any, grid: Grid, processing: Any) -> bytes:
    """A polygon in `crs` as WKB in the grid's CRS. The geometry is changed."""
    geometry.convertToStraightSegment()
    target = qgis_crs(grid.crs)
    if crs.isValid() and target.isValid() and crs != target:
        geometry = geometry.densifyByDistance(geometry.length() / 200 or 1)  # Edges will bend.
        try:
            geometry.transform(QgsCoordinateTransform(crs, target, processing.transformContext()))
        except QgsCsException:
            text = tr("A polygon in {crs} has no place in the map's CRS. Check its layer's CRS.")
            raise InputError(text.format(crs=crs.authid())) from None
    if in_degrees(grid.crs):
        geometry.translate(
            nearest_turn(geometry.boundingBox().center().x(), middle_of(grid.extent)), 0
        )
    return bytes(geometry.asWkb())


@dataclass(frozen=True)
class _MaskLayer:
    layer: Any
    processing: Any
    context: Context

    @property
    def crs(self) -> str:
        return wkt_of(self.layer.crs())

    def on(self, grid: Grid) -> Polygons:
        layer, shapes = self.layer, []
        if layer.geometryType() == QgsWkbTypes.GeometryType.PolygonGeometry:
            for feature in layer.getFeatures():
                self.context.check()
                if not (shape := feature.geometry()).isEmpty():
                    shapes.append(shape_on_grid(shape, layer.crs(), grid, self.processing))
        if not shapes:
            text = tr('The mask "{layer}" has no polygons. Choose a polygon layer or a raster.')
            raise InputError(text.format(layer=layer.name()))
        return Polygons(tuple(shapes))


def _exported(layer: Any, processing: Any, work: Workspace) -> str:
    """A layer that GDAL cannot open, such as a virtual raster, as a temporary GeoTIFF."""
    path = str(work.staging.scratch() / "layer.tif")
    pipe, provider = QgsRasterPipe(), layer.dataProvider()
    pipe.set(provider.clone())
    size = provider.xSize(), provider.ySize()
    if QgsRasterFileWriter(path).writeRaster(
        pipe, *size, provider.extent(), layer.crs(), processing.transformContext()
    ):
        text = tr('"{layer}" could not be read. Export it as a GeoTIFF, and use that.')
        raise InputError(text.format(layer=layer.name()))
    return path


def _or(value: float, open_end: float) -> float:
    return open_end if math.isnan(value) else value
