"""Polygon features as the core's zones, and the style of their results."""

from __future__ import annotations

from typing import Any

import numpy as np
from qgis.core import QgsGeometry, QgsWkbTypes

from ...core.area.zone import Zone
from ...core.errors import InputError
from ...core.findings import Note
from ...core.grid import Grid
from ...core.jobs.workspace import Workspace
from ...core.report.palette import RAMPS
from ..framework.translation import tr
from ..framework.values import Values
from ..outputs.styles import element, options, style
from .points import PointReader
from .rasters import shape_on_grid

_POLYGON = QgsWkbTypes.GeometryType.PolygonGeometry


def read_zones(values: Values, grid: Grid, work: Workspace) -> tuple[Any, list[Any], list[Zone]]:
    """INPUT's source, its features, and a zone for each. Invalid polygons are mended."""
    reader = PointReader(values, "INPUT", work)
    source = reader.source
    features = reader.features()
    if QgsWkbTypes.geometryType(source.wkbType()) != _POLYGON or not features:
        text = tr('"{layer}" has no polygons. Choose a polygon layer, or check its selection.')
        raise InputError(text.format(layer=reader.name))
    zones, mended = [], 0
    for feature in features:
        work.context.check()
        shape = QgsGeometry()
        if not feature.geometry().isEmpty():
            shape.fromWkb(
                shape_on_grid(feature.geometry(), source.sourceCrs(), grid, values.context)
            )
            if not shape.isGeosValid():
                shape, mended = shape.makeValid(), mended + 1
        zones.append(Zone.of(_rings(shape)))
    if mended:
        text = tr("{count:,} polygons were not valid, and were mended before they were measured.")
        work.tell([Note(text.format(count=mended), True)])
    if grid.crs and not source.sourceCrs().isValid():
        text = tr('"{layer}" has no CRS. It was taken to be in that of the rasters.')
        work.tell([Note(text.format(layer=reader.name), True)])
    return source, features, zones


def _rings(shape: Any) -> list[list[np.ndarray]]:
    parts = [] if shape.isEmpty() else shape.asGeometryCollection()
    polygons: list[Any] = []
    for part in parts:
        if part.type() == _POLYGON:
            polygons += part.asMultiPolygon() if part.isMultipart() else [part.asPolygon()]
    return [[np.array([(p.x(), p.y()) for p in ring]) for ring in rings] for rings in polygons]


def graduated_style(field: str, low: float, high: float) -> str:
    """Fills in equal steps of a field, from `low` to `high`."""
    ends = [float(end) for end in np.linspace(low, high, len(RAMPS["value"]) + 1)]
    ranges = (
        element("range", lower=a, upper=b, symbol=i, label=f"{a:.4g} - {b:.4g}", render="true")
        for i, (a, b) in enumerate(zip(ends, ends[1:]))
    )
    fills = (
        element("layer", options(color=c, outline_color="#ffffff"), **{"class": "SimpleFill"})
        for c in RAMPS["value"]
    )
    symbols = (element("symbol", fill, type="fill", name=i) for i, fill in enumerate(fills))
    content = element("ranges", *ranges), element("symbols", *symbols)
    return style(element("renderer-v2", *content, type="graduatedSymbol", attr=field))
