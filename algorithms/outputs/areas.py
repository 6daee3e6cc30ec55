"""A table of results for areas, as a polygon layer with its style."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from qgis.core import QgsFeature, QgsGeometry, QgsWkbTypes

from ...core.jobs.areas import AreaSource, AreaTable
from ...core.jobs.workspace import Workspace
from ...core.legend import round_breaks
from ...core.map_summary import ColourScale
from ...core.report.palette import RAMPS, class_colour
from ..framework.translation import tr
from ..inputs.crs import qgis_crs
from ..inputs.zones import PolygonAreas
from .destinations import Outputs
from .fields import attribute_rows, column_fields, joined_fields, new_field
from .styles import element, evenly, options, style


def write_areas(
    table: AreaTable, source: AreaSource, title: str, ramp: str, outputs: Outputs, work: Workspace
) -> None:
    """OUTPUT, if it is wanted, coloured by its first column. Polygons keep their own fields."""
    if not outputs.wanted("OUTPUT"):
        return
    areas, own = table.areas, []
    if isinstance(source, PolygonAreas):
        own, kind, crs = source.source.fields(), source.source.wkbType(), source.source.sourceCrs()
        rows = [(feature.geometry(), feature.attributes()) for feature in source.features]
    else:
        kind, crs = QgsWkbTypes.Type.Polygon, qgis_crs(table.crs)
        attributes: list[list[Any]] = [[]] * len(areas.shapes)
        if areas.codes is not None:
            kind = QgsWkbTypes.Type.MultiPolygon
            own = [new_field("zone", int), new_field("name", str)]
            attributes = [list(pair) for pair in zip(areas.codes.tolist(), areas.names)]
        rows = list(zip(map(geometry_of, areas.shapes), attributes))
    fields = joined_fields(own, column_fields(table.columns))
    results = attribute_rows(np.column_stack(list(table.columns.values())))
    sink = outputs.sink("OUTPUT", fields, kind, crs)
    for index in table.rows.tolist():
        work.context.check()
        feature = QgsFeature(fields)
        feature.setGeometry(rows[index][0])
        feature.setAttributes(rows[index][1] + results[index])
        sink.add([feature])
    with work.dispensable(tr("A style")):
        name, values = next(iter(table.columns.items()))
        if table.classes:
            qml = _by_class(name, table.classes)
        else:
            qml = _graduated(name, values, table.scale, RAMPS[ramp])
        outputs.present(sink.destination, title, qml)


def geometry_of(wkb: bytes) -> Any:
    geometry = QgsGeometry()
    geometry.fromWkb(wkb)
    return geometry


def fill_symbols(colours: Sequence[str]) -> str:
    fills = (
        element("layer", options(color=c, outline_color="#ffffff"), **{"class": "SimpleFill"})
        for c in colours
    )
    symbols = (element("symbol", fill, type="fill", name=i) for i, fill in enumerate(fills))
    return element("symbols", *symbols)


def _by_class(field: str, names: Sequence[str]) -> str:
    """In the colours of the map of the likeliest class."""
    categories = (
        element("category", value=name, label=name, symbol=place, render="true")
        for place, name in enumerate(names)
    )
    colours = [class_colour(place) for place in range(len(names))]
    content = element("categories", *categories), fill_symbols(colours)
    return style(element("renderer-v2", *content, type="categorizedSymbol", attr=field))


def _graduated(field: str, values: np.ndarray, scale: ColourScale, ramp: Sequence[str]) -> str:
    """Two classes between each pair of the raster's breaks, in its colours at their middles."""
    breaks = round_breaks(scale)
    ends = np.interp(np.arange(2 * len(breaks) - 1) / 2, np.arange(len(breaks)), breaks).tolist()
    labels = [f"{low:.12g} – {high:.12g}" for low, high in zip(ends, ends[1:])]
    labels[0], labels[-1] = f"≤ {ends[1]:.12g}", f"> {ends[-2]:.12g}"
    ends[0], ends[-1] = min(ends[0], np.nanmin(values)), max(ends[-1], np.nanmax(values))
    ranges = (
        element("range", lower=float(a), upper=float(b), symbol=i, label=label, render="true")
        for i, (a, b, label) in enumerate(zip(ends, ends[1:], labels))
    )
    content = element("ranges", *ranges), fill_symbols(evenly(ramp, 2 * len(labels) + 1)[1::2])
    return style(element("renderer-v2", *content, type="graduatedSymbol", attr=field))
