"""quantimap:firstsurvey"""

from __future__ import annotations

from pathlib import Path
from typing import Any

from qgis.core import QgsFeature, QgsGeometry, QgsPointXY, QgsWkbTypes

from ...core.errors import InputError
from ...core.jobs.first_survey import (
    MOST_SITES,
    Design,
    FirstSurvey,
    FirstSurveySettings,
    plan_first_survey,
)
from ...core.jobs.workspace import Workspace
from ..framework import builders as make
from ..framework.base import Algorithm, Group
from ..framework.translation import tr
from ..framework.values import Values
from ..inputs.crs import qgis_crs
from ..inputs.rasters import layer_bands, raster_settings
from ..mapping import shared_parameters as common
from ..outputs.destinations import Outputs
from ..outputs.fields import joined_fields, new_field
from ..outputs.files import OutputFiles
from ..outputs.styles import site_style

_NUMBERS = ("weight", "longitude", "latitude")


class FirstSurveyAlgorithm(Algorithm):
    algorithm_id = "firstsurvey"
    title = tr("Plan a first survey")
    section = Group.PREPARE
    keywords = ("sampling design", "clhs", "latin hypercube", "stratified", "fieldwork", "gps")
    help_text = tr(
        "Chooses where to sample when you have no samples yet, and numbers the sites along a "
        "short walk, with a file for your GPS.\n"
        "To make a map, take the Latin hypercube, which spreads the sites over the area and over "
        "the range of every covariate. Spatial coverage needs no covariates. To check a map, take "
        'the stratified random design: "Check a map against samples" uses its weights.\n'
        "Minasny and McBratney (2006); Walvoort et al. (2010); Brus et al. (2011)."
    )

    def definitions(self) -> list[Any]:
        designs = [
            tr("Latin hypercube (to make a map)"),
            tr("Spatial coverage (to make a map without covariates)"),
            tr("Stratified random (to check a map)"),
        ]
        reference, resolution, _ = common.grid()
        area = tr("Polygons, or a raster that is zero or empty outside the area.")
        return [
            *common.covariates(),
            common.mask(tr("Area to sample"), area, advanced=False),
            make.integer(
                "COUNT", tr("Sites"), tr("How many to choose."), 100, 1, MOST_SITES, False
            ),
            make.choice("DESIGN", tr("Design"), tr("What the samples are for."), designs, 0, False),
            make.number(
                "EDGE",
                tr("Distance from the edge (m)"),
                tr(
                    "No site is nearer to the edge of the area. By default it is a tenth of the "
                    "sites' spacing, and 0 in a stratified random design."
                ),
                least=0,
                advanced=False,
            ),
            make.integer(
                "PAIRS",
                tr("Close pairs to add"),
                tr(
                    "Further sites, each near another, show how much neighbours differ. A tenth "
                    "of the sites is usual."
                ),
                0,
                0,
                MOST_SITES,
                False,
            ),
            make.number(
                "PAIR_DISTANCE",
                tr("Distance within a pair (m)"),
                tr("By default a tenth of the sites' spacing."),
                least=0,
            ),
            make.raster(
                "STRATA",
                tr("Strata"),
                tr("A class raster, for the stratified design. By default they are compact."),
                optional=True,
                advanced=True,
            ),
            reference,
            resolution,
            common.seed(),
            make.layer_output(
                "OUTPUT",
                tr("Sites to sample"),
                tr(
                    "Points with a name, a longitude and a latitude. Stratified ones have their "
                    "stratum, and as their weight the hectares that they stand for."
                ),
                by_default=True,
                optional=False,
            ),
            make.file_output(
                "OUTPUT_GPX",
                tr("Waypoints for a GPS"),
                tr("The same sites, by name, on WGS 84."),
                tr("GPX files (*.gpx)"),
                by_default=True,
            ),
        ]

    def number_outputs(self) -> dict[str, str]:
        return {"SITES_PROPOSED": tr("Sites proposed")}

    def check(self, values: Values, outputs: Outputs) -> None:
        if not any(map(values.given, ("COVARIATES", "CATEGORICAL", "MASK", "STRATA", "REFERENCE"))):
            raise InputError(tr("Choose the area to sample, or covariate rasters that cover it."))

    def execute(self, values: Values, outputs: Outputs, work: Workspace) -> dict[str, Any]:
        strata = [layer_bands(values, layer, work, True)[0] for layer in values.layers("STRATA")]
        settings = FirstSurveySettings(
            raster_settings(values, work),
            values.integer("COUNT"),
            Design(values.choice("DESIGN")),
            values.number("EDGE"),
            values.integer("PAIRS"),
            values.number("PAIR_DISTANCE"),
            next(iter(strata), None),
            values.integer("SEED"),
        )
        survey = plan_first_survey(settings, OutputFiles(outputs), work)
        outputs.present(_write(survey, outputs), tr("Sites to sample"), site_style("name"))
        return {"SITES_PROPOSED": len(survey.xy)}


def _write(survey: FirstSurvey, outputs: Outputs) -> str:
    columns, places, crs = survey.columns, survey.xy.tolist(), survey.crs
    if outputs.named("OUTPUT") and Path(outputs.path("OUTPUT")).suffix.lower() == ".gpx":
        if "longitude" not in columns:
            raise InputError(tr("A GPX file needs longitudes and latitudes. Set the layers' CRS."))
        places, crs = list(zip(columns["longitude"], columns["latitude"])), "EPSG:4326"
        columns = {"name": columns["name"]}  # The format has no room for other fields.
    kinds = (new_field(name, float if name in _NUMBERS else str) for name in columns)
    fields, features = joined_fields((), kinds), []
    for (x, y), row in zip(places, zip(*columns.values())):
        features.append(QgsFeature(fields))
        features[-1].setGeometry(QgsGeometry.fromPointXY(QgsPointXY(x, y)))
        features[-1].setAttributes(list(row))
    sink = outputs.sink("OUTPUT", fields, QgsWkbTypes.Type.Point, qgis_crs(crs))
    sink.add(features)
    return sink.destination
