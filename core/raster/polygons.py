"""Polygons laid on a grid."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from osgeo import gdal, ogr

from ..grid import Extent, Grid
from ..translation import tr
from .crs import in_degrees
from .library import filled, gdal_errors, succeeded


@dataclass(frozen=True)
class Polygons:
    """Polygons as WKB, in the CRS of the grid that they are laid on."""

    shapes: tuple[bytes, ...]

    @cached_property
    def _boxes(self) -> np.ndarray:
        """(polygons, 4) as in `Extent`."""
        with gdal_errors(
            tr("A polygon could not be read"), tr('Run "Fix geometries" on its layer.')
        ):
            boxes = [succeeded(ogr.CreateGeometryFromWkb(s)).GetEnvelope() for s in self.shapes]
        return np.array(boxes).reshape(-1, 4)[:, [0, 2, 1, 3]]

    @property
    def extent(self) -> Extent:
        return Extent.around(self._boxes.reshape(-1, 2))

    def inside(self, grid: Grid) -> np.ndarray:
        """(rows, columns) true where a cell's centre lies in a polygon."""
        return self.owners(grid) >= 0

    def owners(self, grid: Grid) -> np.ndarray:
        """(rows, columns) the index of the last polygon that holds each cell's centre, or -1."""
        owners = self._burnt(grid)
        for turn in (-360, 360) if in_degrees(grid.crs) else ():
            owners = np.maximum(owners, self._burnt(replace(grid, west=grid.west + turn)))
        return owners

    def _burnt(self, grid: Grid) -> np.ndarray:
        extent, boxes = grid.extent, self._boxes
        near = (boxes[:, :2] <= extent[2:]).all(axis=1) & (boxes[:, 2:] >= extent[:2]).all(axis=1)
        with gdal_errors(tr("Polygons could not be laid on the grid"), tr('Run "Fix geometries".')):
            burnt, dataset = filled(replace(grid, crs=""), -1, np.int32)
            if near.any():
                driver = gdal.GetDriverByName("Memory") or gdal.GetDriverByName("MEM")
                store = driver.Create("", 0, 0, 0, gdal.GDT_Unknown)
                layer = store.CreateLayer("polygons")
                layer.CreateField(ogr.FieldDefn("index", ogr.OFTInteger))
                for index in np.flatnonzero(near).tolist():
                    feature = ogr.Feature(layer.GetLayerDefn())
                    feature.SetGeometry(ogr.CreateGeometryFromWkb(self.shapes[index]))
                    feature.SetField(0, index)
                    layer.CreateFeature(feature)
                gdal.RasterizeLayer(dataset, [1], layer, options=["ATTRIBUTE=index"])
                dataset.FlushCache()
        return burnt
