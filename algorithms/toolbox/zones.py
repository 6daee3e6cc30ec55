"""quantimap:zones"""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
from qgis.core import QgsFeature, QgsProcessing, QgsProcessingParameterMultipleLayers, QgsWkbTypes

from ...core.area.management import MOST_ZONES
from ...core.jobs.rasters import covariate_bands
from ...core.jobs.workspace import Workspace
from ...core.jobs.zoning import ZoneResult, ZoneSettings, make_zones
from ...core.report.palette import class_colour
from ..framework import builders as make
from ..framework.base import Algorithm, Group
from ..framework.translation import tr
from ..framework.values import Values
from ..inputs.crs import qgis_crs
from ..inputs.rasters import layer_bands, raster_settings
from ..mapping import shared_parameters as common
from ..outputs.areas import fill_symbols, geometry_of
from ..outputs.destinations import Outputs
from ..outputs.fields import attribute_rows, joined_fields, new_field
from ..outputs.files import OutputFiles
from ..outputs.report import report_output
from ..outputs.styles import element, raster_style, style


class ZonesAlgorithm(Algorithm):
    algorithm_id = "zones"
    title = tr("Management zones")
    section = Group.USE
    keywords = ("k-means", "cluster", "precision agriculture", "variable rate", "classify")
    help_text = tr(
        "Divides an area into zones that are alike in one or more maps, as polygons with no patch "
        "under a least area. It advises on their number.\n"
        "With the saved model behind a map, it also says which zones really differ, given the "
        "map's uncertainty. A prediction in a run's folder finds its model by itself."
    )

    def definitions(self) -> list[Any]:
        maps = QgsProcessingParameterMultipleLayers(
            "MAPS", tr("Maps"), QgsProcessing.SourceType.TypeRaster
        )
        return [
            make.described(
                maps, tr("Rasters of numbers. Each band counts as much as another."), False
            ),
            make.integer(
                "COUNT",
                tr("Number of zones"),
                tr("0 takes the number advised."),
                0,
                0,
                MOST_ZONES,
                False,
            ),
            make.number(
                "LEAST_AREA",
                tr("Least area of a patch (ha)"),
                tr("Smaller patches join a neighbour. Not set, it is a hundredth of the map."),
                least=0,
                advanced=False,
            ),
            common.model("MODEL", tr("Saved model, to test the zones"), optional=True),
            *(make.described(one, one.help()) for one in common.covariates()),
            common.level(),
            *common.grid(visible=True),
            common.seed(),
            common.threads(),
            make.layer_output(
                "OUTPUT",
                tr("Zones"),
                tr("Each zone's hectares, its mean of each map, and the zones that it is like."),
                by_default=True,
            ),
            make.raster_output(
                "OUTPUT_ZONES", tr("Zones as a raster"), tr("Zones count from 1."), True
            ),
            report_output(),
        ]

    def number_outputs(self) -> dict[str, str]:
        return {"ZONES_FORMED": tr("Zones formed"), "ZONES_ADVISED": tr("Zones advised")}

    def execute(self, values: Values, outputs: Outputs, work: Workspace) -> dict[str, Any]:
        rasters = raster_settings(values, work)
        maps = [band for one in values.layers("MAPS") for band in layer_bands(values, one, work)]
        settings = ZoneSettings(
            replace(rasters, bands=covariate_bands(maps, ())),
            values.integer("COUNT"),
            values.number("LEAST_AREA"),
            values.text("MODEL"),
            rasters.bands,
            values.level(),
            values.integer("SEED"),
        )
        result = make_zones(settings, OutputFiles(outputs), work)
        if outputs.wanted("OUTPUT"):
            outputs.present(_write(result, outputs), self.title, _style(result))
        if path := outputs.path("OUTPUT_ZONES"):
            look = raster_style(result.product, 0, 1)
            outputs.present(path, tr("Zones as a raster"), look, not outputs.wanted("OUTPUT"))
        return {"ZONES_FORMED": len(result.shapes), "ZONES_ADVISED": result.advised}


def _write(result: ZoneResult, outputs: Outputs) -> str:
    added = [new_field("zone", int), *map(new_field, result.columns), new_field("alike", str)]
    fields = joined_fields((), added)
    sink = outputs.sink("OUTPUT", fields, QgsWkbTypes.Type.MultiPolygon, qgis_crs(result.crs))
    for zone, row in enumerate(attribute_rows(np.column_stack(list(result.columns.values())))):
        feature = QgsFeature(fields)
        feature.setGeometry(geometry_of(result.shapes[zone]))
        feature.setAttributes([zone + 1, *row, result.alike and result.alike[zone]])
        sink.add([feature])
    return sink.destination


def _style(result: ZoneResult) -> str:
    """In the raster's colours."""
    names = result.product.classes[1:]
    categories = (
        element("category", value=zone + 1, symbol=zone, label=name, render="true")
        for zone, name in enumerate(names)
    )
    symbols = fill_symbols([class_colour(zone + 1) for zone in range(len(names))])
    content = element("categories", *categories), symbols
    return style(element("renderer-v2", *content, type="categorizedSymbol", attr="zone"))
