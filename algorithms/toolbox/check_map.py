"""quantimap:checkmap"""

from __future__ import annotations

from typing import Any

from ...core.errors import InputError
from ...core.jobs.checking import CheckSettings, check_against_samples
from ...core.jobs.workspace import Workspace
from ...core.raster.source import Band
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
            make.field(
                "WEIGHT_FIELD",
                tr("Weights of a random sample"),
                tr(
                    "The area that each sample stands for. Sites that have the fields weight and "
                    "stratum, as a stratified first survey does, need no setting."
                ),
            ),
            make.field(
                "STRATUM_FIELD",
                tr("Strata of the sample"),
                tr("With the weights, they give the scores' confidence intervals."),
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
        rasters = [name for name in ("PREDICTION", "LOWER", "UPPER") if values.given(name)]
        settings = CheckSettings(
            PointReader(values, "INPUT", work),
            values.text("FIELD"),
            tuple(_band(values, name, work) for name in rasters),
            values.level(),
            values.number("FACTOR") or 1.0,
            limit_fields(values),
            values.text("WEIGHT_FIELD"),
            values.text("STRATUM_FIELD"),
        )
        survey, assessment = check_against_samples(settings, OutputFiles(outputs), work)
        write_outliers(survey, assessment, outputs, work)
        numbers = reporting.score_numbers(assessment.scores, _SCORES)
        return {"SAMPLES_USED": len(survey.samples), **numbers}


def _band(values: Values, parameter: str, work: Workspace) -> Band:
    (layer,) = values.layers(parameter)
    bands, number = layer_bands(values, layer, work), values.integer("BAND")
    if number > len(bands) or (not number and len(bands) > 1):
        text = tr('"{layer}" has bands 1 to {count}. Give the number of the one to check.')
        raise InputError(text.format(layer=layer.name(), count=len(bands)))
    return bands[max(number, 1) - 1]
