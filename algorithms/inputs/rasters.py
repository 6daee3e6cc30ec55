"""Raster and mask layers as the core's bands, grid and stack."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from qgis.core import (
    QgsCoordinateTransform,
    QgsCsException,
    QgsRasterFileWriter,
    QgsRasterLayer,
    QgsRasterPipe,
    QgsWkbTypes,
)

from ...core.errors import InputError
from ...core.findings import Note
from ...core.grid import Grid
from ...core.raster.layout import (
    at_resolution,
    common_grid,
    cropped,
    describe_grid,
    grid_around,
    grid_of,
)
from ...core.raster.polygons import Polygons
from ...core.raster.source import Band, Source, named_apart
from ...core.raster.stack import Stack
from ..framework.run import Run
from ..framework.translation import tr
from .crs import qgis_crs, wkt_of

#: These serve pictures, or have no cells of their own.
_SERVICES = ("wms", "wcs", "arcgismapserver")


def covariate_bands(run: Run) -> list[Band]:
    """Every band of COVARIATES, then of CATEGORICAL, each once and with a name of its own."""
    classes = [b for layer in run.layers("CATEGORICAL") for b in layer_bands(run, layer, True)]
    numbers = [b for layer in run.layers("COVARIATES") for b in layer_bands(run, layer)]
    listed = {band.identity for band in classes}
    bands = [*(band for band in numbers if band.identity not in listed), *classes]
    return named_apart(list({band.identity: band for band in bands}.values()))


def layer_bands(run: Run, layer: Any, categorical: bool = False) -> list[Band]:
    """With the CRS and the nodata values that the user has set in QGIS."""
    if not isinstance(layer, QgsRasterLayer) or layer.providerType() in _SERVICES:
        raise InputError(
            tr(
                '"{layer}" is not a raster of values: a web map holds only pictures. Download '
                "the data as a GeoTIFF, and use that."
            ).format(layer=layer.name())
        )
    provider = layer.dataProvider()
    path = layer.source() if layer.providerType() == "gdal" else _exported(run, layer)
    bands = []
    for number, name in Source(path, layer.name()).band_names().items():
        nodata = tuple(
            (_or(span.min(), -math.inf), _or(span.max(), math.inf))
            for span in provider.userNoDataValues(number)
        )
        own = provider.useSourceNoDataValue(number) or not provider.sourceHasNoDataValue(number)
        bands.append(Band(path, name, number, categorical, wkt_of(layer.crs()), nodata, own))
    return bands


def map_stack(
    run: Run, bands: Sequence[Band], xy: np.ndarray, crs: str, usual: Grid | None = None
) -> Stack:
    """The bands on the grid that REFERENCE, RESOLUTION and MASK ask for.

    With no raster at all, the grid is `usual`, or else is laid over points xy (n, 2) in `crs`.
    """
    reference, resolution = reference_band(run), run.number("RESOLUTION")
    bounded = bool(bands or reference)
    if bounded:
        grid = common_grid(bands, reference, resolution)
    elif usual is None:
        grid = grid_around(xy, crs, resolution)
    else:
        grid = at_resolution(usual, resolution)
    grid = replace(grid, crs=grid.crs or crs)
    mask: Polygons | Band | None = None
    for layer in run.layers("MASK"):
        if isinstance(layer, QgsRasterLayer):
            mask = layer_bands(run, layer, True)[0]
            own = grid_of(mask)
            grid = cropped(grid, own.extent, own.crs, bounded)
        else:
            mask = _polygons(run, layer, grid)
            grid = cropped(grid, mask.extent, grid.crs, bounded)
    return Stack(grid, tuple(bands), mask)


def reference_band(run: Run) -> Band | None:
    return next((layer_bands(run, layer)[0] for layer in run.layers("REFERENCE")), None)


def stack_notes(stack: Stack) -> list[Note]:
    """The grid, how each covariate gets onto it, and any that seem to be classes."""
    ways: dict[str, list[str]] = {}
    notes = []
    for entry in stack.aligned[: len(stack.bands)]:
        if not entry.on_grid:
            ways.setdefault(entry.resampling, []).append(entry.band.name)
        if not entry.band.categorical and entry.source.has_classes(entry.band.number):
            text = tr('"{band}" seems to hold classes. If so, list it among the class rasters.')
            notes.append(Note(text.format(band=entry.band.name), True))
    text = tr("The grid has {grid}.").format(grid=describe_grid(stack.grid))
    for way, names in ways.items():
        text += " " + tr("Resampled ({way}): {names}.").format(way=way, names=", ".join(names))
    return [Note(text), *notes]


def shape_on_grid(run: Run, geometry: Any, crs: Any, grid: Grid) -> bytes:
    """A polygon in `crs` as WKB in the grid's CRS. The geometry is changed."""
    geometry.convertToStraightSegment()
    target = qgis_crs(grid.crs)
    if crs.isValid() and target.isValid() and crs != target:
        geometry = geometry.densifyByDistance(geometry.length() / 200 or 1)  # Edges will bend.
        try:
            geometry.transform(QgsCoordinateTransform(crs, target, run.context.transformContext()))
        except QgsCsException:
            text = tr("A polygon in {crs} has no place in the map's CRS. Check its layer's CRS.")
            raise InputError(text.format(crs=crs.authid())) from None
    return bytes(geometry.asWkb())


def _polygons(run: Run, layer: Any, grid: Grid) -> Polygons:
    shapes = []
    if layer.geometryType() == QgsWkbTypes.GeometryType.PolygonGeometry:
        for feature in layer.getFeatures():
            run.core.check()
            if not feature.geometry().isEmpty():
                shapes.append(shape_on_grid(run, feature.geometry(), layer.crs(), grid))
    if not shapes:
        text = tr('The mask "{layer}" has no polygons. Choose a polygon layer or a raster.')
        raise InputError(text.format(layer=layer.name()))
    return Polygons(tuple(shapes))


def _exported(run: Run, layer: Any) -> str:
    """A layer that GDAL cannot open, such as a virtual raster, as a temporary GeoTIFF."""
    path = str(run.outputs.staging.scratch() / "layer.tif")
    pipe, provider = QgsRasterPipe(), layer.dataProvider()
    pipe.set(provider.clone())
    size = provider.xSize(), provider.ySize()
    if QgsRasterFileWriter(path).writeRaster(
        pipe, *size, provider.extent(), layer.crs(), run.context.transformContext()
    ):
        text = tr('"{layer}" could not be read. Export it as a GeoTIFF, and use that.')
        raise InputError(text.format(layer=layer.name()))
    return path


def _or(value: float, open_end: float) -> float:
    return open_end if math.isnan(value) else value
