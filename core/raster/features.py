"""A vector file's features, read with GDAL alone."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from osgeo import gdal, ogr

from ..errors import InputError
from ..translation import joined, tr
from .library import gdal_errors, opened, succeeded


@dataclass(frozen=True, eq=False)
class Features:
    """shapes: each one's geometry, or None. cells: by field, a number, text or None for each."""

    name: str
    crs: str
    shapes: list[Any]
    cells: dict[str, list[Any]]

    def places(self) -> tuple[np.ndarray, np.ndarray]:
        """As `Points.xy` and `Points.rows`. Of a line or polygon, a point on it is taken."""
        found = [(row, *xy) for row, shape in enumerate(self.shapes) for xy in _places(shape)]
        table = np.array(found, float).reshape(-1, 3)
        return table[:, 1:], table[:, 0].astype(int)

    def polygons(self) -> tuple[bytes, ...]:
        """As WKB."""
        areas = (shape for shape in self.shapes if shape is not None and shape.GetDimension() == 2)
        return tuple(bytes(shape.GetLinearGeometry().ExportToWkb()) for shape in areas)


def read_features(source: str) -> Features:
    """Of a file with several layers, name one as QGIS does: "file.gpkg|layername=samples"."""
    path, _, wanted = source.partition("|layername=")
    name = wanted or Path(path).stem
    cause = tr('"{layer}" could not be read').format(layer=name)
    with gdal_errors(cause, tr("Check that the file is whole, or export it as a GeoPackage.")):
        dataset = succeeded(gdal.OpenEx(path, gdal.OF_VECTOR))
        layer = _layer(dataset, wanted, path)
        cells: dict[str, list[Any]] = {field.GetName(): [] for field in layer.schema}
        shapes = []
        for feature in layer:
            shape = feature.GetGeometryRef()
            shapes.append(None if shape is None or shape.IsEmpty() else shape.Clone())
            for index, column in enumerate(cells.values()):
                column.append(feature.GetField(index))
        reference = layer.GetSpatialRef()
        known = reference is not None and not reference.GetName().startswith("Undefined")
        crs = reference.ExportToWkt(["FORMAT=WKT2_2018"]) if known else ""
    return Features(name, crs, shapes, cells)


def is_raster(path: str) -> bool:
    """Whether it holds one raster or several."""
    dataset = opened(path, gdal.OF_RASTER)
    return dataset is not None and bool(dataset.RasterCount or dataset.GetSubDatasets())


def vertices(wkb: bytes) -> tuple[list[np.ndarray], bool]:
    """A shape's `_lines`, and whether it is an area. Call it within `gdal_errors`."""
    shape = succeeded(ogr.CreateGeometryFromWkb(wkb)).GetLinearGeometry()
    return list(_lines(shape)), shape.GetDimension() == 2


def _lines(shape: Any) -> Iterator[np.ndarray]:
    """The vertices (k, 2) of each line and ring. A point is given twice."""
    for index in range(shape.GetGeometryCount()):
        yield from _lines(shape.GetGeometryRef(index))
    if not shape.GetGeometryCount() and not shape.IsEmpty():
        points = shape.GetPoints()
        yield np.array(points * 2 if len(points) == 1 else points)[:, :2]


def _layer(dataset: Any, wanted: str, path: str) -> Any:
    layers = [dataset.GetLayer(index) for index in range(dataset.GetLayerCount())]
    placed = [one for one in layers if one.GetGeomType() != ogr.wkbNone]
    fitting = [one for one in placed if not wanted or one.GetName() == wanted]
    if len(fitting) != 1:
        text = tr(
            'Name one layer of "{file}" that has geometries, as in "file.gpkg|layername=name". '
            "Its layers are: {layers}."
        )
        names = joined(", ", (one.GetName() for one in layers))
        raise InputError(text.format(file=path, layers=names))
    return fitting[0]


def _places(shape: Any) -> list[tuple[float, float]]:
    if shape is None:
        return [(math.nan, math.nan)]
    if shape.GetDimension():
        shape = shape.PointOnSurface() if shape.IsValid() else shape.Centroid()
    parts = [shape.GetGeometryRef(index) for index in range(shape.GetGeometryCount())]
    return [(point.GetX(), point.GetY()) for point in parts or [shape]]
