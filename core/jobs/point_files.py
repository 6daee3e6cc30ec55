"""Samples and masks from files, with no QGIS: tables by the importer, and the rest by GDAL."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ..errors import InputError
from ..findings import Note
from ..raster.crs import as_wkt, in_degrees
from ..raster.features import is_raster, read_features
from ..raster.source import Band, bands_of
from ..tables.sample_table import SUFFIXES, read_sample_table
from ..tables.survey import Points
from ..translation import tr
from .rasters import Outline
from .workspace import Workspace


@dataclass(frozen=True, eq=False)
class HeldPoints:
    """A `PointSource` that is all in memory. labels: by field, its name with its unit."""

    points: Points
    labels: dict[str, str]

    @property
    def name(self) -> str:
        return self.points.name

    @property
    def field_names(self) -> list[str]:
        return list(self.points.cells)

    @property
    def count(self) -> int:
        return len(self.points)

    def read(self, every: int = 1) -> Points:
        return replace(self.points, xy=self.points.xy[::every], rows=self.points.rows[::every])

    def parts(self) -> Iterator[Points]:
        yield self.points


def open_points(path: str, crs: str, has_rasters: bool, work: Workspace) -> HeldPoints:
    """`crs` replaces the file's own. With neither, the job tries that of the rasters."""
    crs = as_wkt(crs)
    if Path(path).suffix.lower() not in SUFFIXES:
        features = read_features(path)
        xy, rows = features.places()
        return HeldPoints(Points(features.name, crs or features.crs, xy, rows, features.cells), {})
    degrees = in_degrees(crs) if crs else None
    table = read_sample_table(path, degrees=degrees, context=work.context.muted())
    work.tell(table.notes)
    if table.degrees and not crs and not has_rasters:
        text = tr("No CRS was given, so longitude and latitude are taken as WGS 84.")
        work.tell([Note(text, True)])
        crs = as_wkt("EPSG:4326")
    cells = {field.name: field.values for field in table.fields}
    points = Points(Path(path).stem, crs, table.xy, np.arange(len(table.xy)), cells, typed=False)
    return HeldPoints(points, {f.name: f"{f.name} ({f.unit})" for f in table.fields if f.unit})


def open_mask(path: str) -> Band | Outline:
    if is_raster(path):
        return bands_of(path, categorical=True)[0]
    features = read_features(path)
    if not (shapes := features.polygons()):
        text = tr('The mask "{layer}" has no polygons. Choose a polygon layer or a raster.')
        raise InputError(text.format(layer=features.name))
    return Outline(shapes, features.crs)
