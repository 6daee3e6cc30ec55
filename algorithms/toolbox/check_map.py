"""quantimap:checkmap"""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from ...core.data import Sites
from ...core.errors import InputError
from ...core.findings import Note
from ...core.jobs.leaks import check_independence
from ...core.jobs.reporting import write_report
from ...core.jobs.workspace import Workspace
from ...core.raster.crs import plane_for, reproject
from ...core.raster.layout import grid_of
from ...core.raster.placing import with_crs
from ...core.raster.source import Band
from ...core.raster.stack import Stack
from ...core.report.reports import check_report
from ...core.tables.survey import Points, make_survey, sentinel_notes
from ...core.validation.assessment import check_map
from ..framework import builders as make
from ..framework.base import Algorithm, Group
from ..framework.translation import tr
from ..framework.values import Values
from ..inputs.points import PointReader
from ..inputs.rasters import layer_bands
from ..mapping import shared_parameters as common
from ..mapping.detection_limits import limit_fields, limit_settings
from ..outputs import report as reporting
from ..outputs.destinations import Outputs
from ..outputs.files import OutputFiles
from ..outputs.validation_points import validation_output, write_outliers

_SCORES = ("RMSE", "R2", "COVERAGE", "MEAN_WIDTH")


class CheckMapAlgorithm(Algorithm):
    algorithm_id = "checkmap"
    title = tr("Check a map against samples")
    section = Group.VALIDATE
    keywords = ("validation", "accuracy", "soilgrids", "independent")
    help_text = tr(
        "Scores any map, with its lower and upper bounds if it has them, against samples that "
        "were not used to make it. Each sample is compared with the cell that holds it.\n"
        "For SoilGrids, choose the mean, Q0.05 and Q0.95 rasters of the samples' depth, and give "
        "the factor that turns their whole numbers into your unit, such as 0.1 for pH.\n"
        "The measures of outliers are those of Baake (2018)."
    )

    def definitions(self) -> list[Any]:
        return [
            make.features(
                "INPUT", tr("Independent samples"), tr("Points that the map has not seen.")
            ),
            make.field(
                "FIELD", tr("Measured field"), tr("The true values."), "INPUT", False, False, False
            ),
            make.raster("PREDICTION", tr("Prediction"), tr("The map to check, in any CRS.")),
            make.raster("LOWER", tr("Lower bound"), tr("The lower end of its interval."), True),
            make.raster("UPPER", tr("Upper bound"), tr("The upper end of its interval."), True),
            common.level(),
            make.number(
                "FACTOR",
                tr("Multiply the rasters by"),
                tr("Brings them into the field's unit: 0.1 for a map that holds pH times ten."),
                1.0,
                advanced=False,
            ),
            make.integer(
                "BAND", tr("Band"), tr("Of rasters with several, such as one a depth."), None, 1
            ),
            *limit_settings(),
            reporting.report_output(),
            validation_output(
                tr("Each sample with the map's values, and how far it fell outside.")
            ),
            reporting.metrics_output(),
        ]

    def number_outputs(self) -> dict[str, str]:
        return {**reporting.SAMPLES_USED, **{name: reporting.NUMBERS[name] for name in _SCORES}}

    def check(self, values: Values, outputs: Outputs) -> None:
        values.level()
        if values.given("LOWER") != values.given("UPPER"):
            raise InputError(tr("An interval needs both bounds. Choose both rasters, or neither."))
        if not (values.number("FACTOR") or 0) > 0:
            raise InputError(tr("The factor must be above zero. 1 leaves the rasters as they are."))

    def execute(self, values: Values, outputs: Outputs, work: Workspace) -> dict[str, Any]:
        bands = [
            _band(values, name, work)
            for name in ("PREDICTION", "LOWER", "UPPER")
            if values.given(name)
        ]
        grid = grid_of(bands[0])
        points = PointReader(values, "INPUT", work).read()
        points, notes = with_crs(points, grid)
        table = np.column_stack([_values(band, points, work) for band in bands])
        lacking = {
            tr('no value of "{name}"').format(name=band.name): np.isnan(column)
            for band, column in zip(bands, table.T)
        }
        response = limit_fields(values).read(points, values.text("FIELD"))
        response = replace(response, dropped=lacking, findings=())
        crs = grid.crs or points.crs
        xy = reproject(points.xy, points.crs, crs)
        on_map = xy[~np.isnan(table[:, 0])]
        plane = plane_for(crs, on_map) if len(on_map) else plane_for("", on_map)
        sites = Sites(plane.project(xy, plane.crs), np.empty((len(xy), 0)))
        survey = make_survey(points, response, sites, (), plane, ())
        table = table[survey.kept]
        work.tell([*notes, *survey.findings, *sentinel_notes([b.name for b in bands], table)])
        work.tell(check_independence(survey, bands))
        if len(bands) == 1:
            work.tell([Note(tr("With no lower and upper bounds, only the prediction is scored."))])

        table = table * values.number("FACTOR")
        ends = table[:, 1:] if len(bands) > 1 else None
        assessment = check_map(survey.samples, table[:, 0], ends, values.level())
        write_outliers(survey, assessment, outputs, work)
        files = OutputFiles(outputs)
        write_report(
            survey, lambda about: check_report(about, assessment), files, work, work.context
        )
        numbers = reporting.score_numbers(assessment.scores, _SCORES)
        return {"SAMPLES_USED": len(survey.samples), **numbers}


def _band(values: Values, parameter: str, work: Workspace) -> Band:
    (layer,) = values.layers(parameter)
    bands, number = layer_bands(values, layer, work), values.integer("BAND")
    if number > len(bands) or (not number and len(bands) > 1):
        text = tr('"{layer}" has bands 1 to {count}. Give the number of the one to check.')
        raise InputError(text.format(layer=layer.name(), count=len(bands)))
    return bands[max(number, 1) - 1]


def _values(band: Band, points: Points, work: Workspace) -> np.ndarray:
    """(n,) each raster is read on its own grid, so that nothing is resampled."""
    grid = grid_of(band)
    return Stack(grid, (band,)).at(reproject(points.xy, points.crs, grid.crs), work.context)[:, 0]
