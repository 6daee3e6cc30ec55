"""The classes of a raster as labels on a grid, and labels as polygons."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from osgeo import gdal, ogr

from ..context import Context
from ..errors import InputError
from ..grid import Grid
from ..translation import tr
from .library import gdal_errors, in_memory
from .source import Band
from .stack import Stack
from .whole import read_whole

MOST_CLASSES = 20_000


def class_labels(band: Band, grid: Grid, context: Context) -> tuple[np.ndarray, np.ndarray]:
    """The codes (k,) that occur on the grid, and labels (rows, columns) from 1 to k; 0 for none."""
    values = read_whole(Stack(grid, (replace(band, categorical=True),)), context)
    codes = np.unique(values[np.isfinite(values)])
    if not len(codes):
        text = tr('"{name}" has no class on the map, which covers {extent}. Check its CRS.')
        raise InputError(text.format(name=band.name, extent=grid.extent))
    if len(codes) > MOST_CLASSES or (codes != codes.round()).any():
        text = tr(
            '"{name}" does not hold classes: its values must be whole numbers, of at most {most:,} '
            'kinds. Turn it into classes first, as with "Reclassify by table".'
        )
        raise InputError(text.format(name=band.name, most=MOST_CLASSES))
    labels = np.zeros(values.shape, np.int32)
    for row, line in zip(labels, values):
        row[:] = np.where(np.isfinite(line), np.searchsorted(codes, line) + 1, 0)
    return codes.astype(np.int64), labels


def outlines(labels: np.ndarray, grid: Grid, context: Context) -> list[bytes]:
    """For the labels 1, 2, ..., the multipolygon of their cells, as WKB."""

    def carry_on(*_: object) -> int:
        return int(not context.feedback.cancelled())

    shapes = [ogr.Geometry(ogr.wkbMultiPolygon) for _ in range(labels.max())]
    try:
        with gdal_errors(tr("The zones could not be outlined"), tr("Try a larger cell size.")):
            arrays = labels.astype(np.int32), (labels > 0).astype(np.uint8)
            cells, mask = (in_memory(one, grid.geotransform, "") for one in arrays)
            driver = gdal.GetDriverByName("Memory") or gdal.GetDriverByName("MEM")
            store = driver.Create("", 0, 0, 0, gdal.GDT_Unknown)
            layer = store.CreateLayer("zones")
            layer.CreateField(ogr.FieldDefn("label", ogr.OFTInteger))
            gdal.Polygonize(cells.GetRasterBand(1), mask.GetRasterBand(1), layer, 0, [], carry_on)
            for feature in layer:
                shapes[feature.GetField(0) - 1].AddGeometry(feature.GetGeometryRef())
    finally:
        context.check()
    return [bytes(shape.ExportToWkb()) for shape in shapes]
