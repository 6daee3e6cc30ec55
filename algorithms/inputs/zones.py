"""The areas to average over: polygon features, a class raster, blocks, or the whole map."""

from __future__ import annotations

from typing import Any

import numpy as np
from qgis.core import QgsGeometry, QgsWkbTypes

from ...core.area.zone import Zone
from ...core.errors import InputError
from ...core.findings import Note
from ...core.grid import Grid
from ...core.jobs.areas import Areas, AreaSource, Blocks, RasterClasses, WholeMap
from ...core.jobs.workspace import Workspace
from ..framework import builders as make
from ..framework.translation import tr
from ..framework.values import Values
from .points import PointReader
from .rasters import layer_bands, shape_on_grid

_POLYGON = QgsWkbTypes.GeometryType.PolygonGeometry


def area_parameters() -> list[Any]:
    return [
        make.features(
            "INPUT",
            tr("Polygons"),
            tr("Fields or other areas, in any CRS. They may overlap."),
            "Polygon",
            optional=True,
        ),
        make.raster(
            "ZONES",
            tr("Or a class raster"),
            tr("Each class, such as a soil type or a land use, is one area, however scattered."),
            optional=True,
        ),
        make.number(
            "BLOCK_SIZE",
            tr("Or a block size"),
            tr("The side of square blocks that cover the map, in the unit of its CRS."),
            least=0,
            advanced=False,
        ),
    ]


def nugget_range() -> Any:
    help_text = tr(
        "How far, in map units, the variation that the samples cannot resolve may reach. 0 takes "
        "it to differ from cell to cell; more widens the intervals."
    )
    return make.number("NUGGET_RANGE", tr("Range of the nugget"), help_text, 0, least=0)


def check_areas(values: Values) -> None:
    if values.given("INPUT") + values.given("ZONES") + bool(values.number("BLOCK_SIZE")) > 1:
        text = tr(
            "Choose either polygons, a class raster or a block size; or none, for the whole map."
        )
        raise InputError(text)


def area_source(values: Values, work: Workspace) -> AreaSource:
    if values.given("INPUT"):
        return PolygonAreas(values, work)
    for layer in values.layers("ZONES"):
        return RasterClasses(layer_bands(values, layer, work, True)[0])
    size = values.number("BLOCK_SIZE")
    return Blocks(size) if size else WholeMap()


class PolygonAreas:
    """INPUT's features. Invalid polygons are mended."""

    def __init__(self, values: Values, work: Workspace) -> None:
        reader = PointReader(values, "INPUT", work)
        self._name, self._processing = reader.name, values.context
        self.source, self.features = reader.source, reader.features()
        if QgsWkbTypes.geometryType(self.source.wkbType()) != _POLYGON or not self.features:
            text = tr('"{layer}" has no polygons. Choose a polygon layer, or check its selection.')
            raise InputError(text.format(layer=reader.name))

    def on(self, grid: Grid, work: Workspace) -> Areas:
        zones, mended, crs = [], 0, self.source.sourceCrs()
        for feature in self.features:
            work.context.check()
            shape = QgsGeometry()
            if not feature.geometry().isEmpty():
                shape.fromWkb(shape_on_grid(feature.geometry(), crs, grid, self._processing))
                if not shape.isGeosValid():
                    shape, mended = shape.makeValid(), mended + 1
            zones.append(Zone.of(_rings(shape)))
        if mended:
            text = tr(
                "{count:,} polygons were not valid, and were mended before they were measured."
            )
            work.tell([Note(text.format(count=mended), True)])
        if grid.crs and not crs.isValid():
            text = tr('"{layer}" has no CRS. It was taken to be in that of the rasters.')
            work.tell([Note(text.format(layer=self._name), True)])
        return Areas(zones, self._names())

    def _names(self) -> list[str]:
        """From the first field that tells them all apart, text before numbers; or their order."""
        fields = self.source.fields()
        for index in sorted(range(len(fields)), key=lambda i: fields.at(i).isNumeric()):
            cells = [feature[index] for feature in self.features]
            if all(isinstance(cell, (str, int)) for cell in cells) and len(set(cells)) == len(
                cells
            ):
                return [str(cell) for cell in cells]
        return [str(number + 1) for number in range(len(self.features))]


def _rings(shape: Any) -> list[list[np.ndarray]]:
    parts = [] if shape.isEmpty() else shape.asGeometryCollection()
    polygons: list[Any] = []
    for part in parts:
        if part.type() == _POLYGON:
            polygons += part.asMultiPolygon() if part.isMultipart() else [part.asPolygon()]
    return [[np.array([(p.x(), p.y()) for p in ring]) for ring in rings] for rings in polygons]
