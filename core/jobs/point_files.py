"""Samples and masks from files, with no QGIS: tables by the importer, and the rest by GDAL."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

from ..errors import InputError
from ..raster.crs import as_wkt, in_degrees
from ..raster.features import is_raster, read_features
from ..raster.source import Band, bands_of
from ..tables.points import TablePoints
from ..tables.sample_table import SUFFIXES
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


def open_points(path: str, crs: str, work: Workspace) -> HeldPoints:
    """`crs` replaces the file's own. With neither, the job tries that of the rasters.

    A workbook's sheet is named as QGIS names it: "file.xlsx|layername=topsoil".
    """
    crs, (file, _, sheet) = as_wkt(crs), path.partition("|layername=")
    if Path(file).suffix.lower() not in SUFFIXES:
        features = read_features(path)
        xy, rows = features.places()
        return HeldPoints(Points(features.name, crs or features.crs, xy, rows, features.cells), {})
    degrees = in_degrees(crs) if crs else None
    source = TablePoints.open(file, crs, sheet, work.context.muted(), degrees=degrees)
    work.tell(source.notes)
    labels = {
        f.name: tr("{name} ({unit})").format(name=f.name, unit=f.unit)
        for f in source.table.fields
        if f.unit
    }
    return HeldPoints(source.read(), labels)


def open_mask(path: str) -> Band | Outline:
    if is_raster(path):
        return bands_of(path, categorical=True)[0]
    features = read_features(path)
    if not (shapes := features.polygons()):
        text = tr('The mask "{layer}" has no polygons. Choose a polygon layer or a raster.')
        raise InputError(text.format(layer=features.name))
    return Outline(shapes, features.crs)
