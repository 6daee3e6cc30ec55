"""quantimap:change"""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from ...core.jobs.changing import ChangeSettings, find_change
from ...core.jobs.rasters import covariate_bands
from ...core.jobs.workspace import Workspace
from ..framework import builders as make
from ..framework.base import Algorithm, Group
from ..framework.translation import tr
from ..framework.values import Values
from ..inputs.rasters import layer_bands, raster_settings
from ..inputs.zones import area_parameters, area_source, check_areas, nugget_range
from ..mapping import shared_parameters as common
from ..outputs.areas import write_areas
from ..outputs.destinations import Outputs
from ..outputs.files import OutputFiles
from ..outputs.maps import present_maps
from ..outputs.report import report_output


class ChangeAlgorithm(Algorithm):
    algorithm_id = "change"
    title = tr("Change between two surveys")
    section = Group.USE
    keywords = ("difference", "monitoring", "resurvey", "gain", "loss", "sequestration", "qmap")
    help_text = tr(
        "Subtracts the map of one survey from that of a later one, and says how sure the "
        "difference is: in each cell, and over polygons, classes, blocks or the whole map. It "
        "gives the probability of a gain, and the least change that could have been detected.\n"
        "Two surveys of the same ground share much of their error, most of all where sites were "
        "visited twice. That share is learnt from the samples, and cancels."
    )

    def definitions(self) -> list[Any]:
        rasters = (
            ("DIFFERENCE", tr("Change"), tr("The later map less the earlier."), True),
            ("LOWER", tr("Lower bound"), tr("The lower end of the change's interval."), True),
            ("UPPER", tr("Upper bound"), tr("The upper end of the change's interval."), True),
            ("GAIN", tr("Probability of a gain"), tr("That the true change is above zero."), True),
            (
                "DETECTABLE",
                tr("Least detectable change"),
                tr("A true change of this size would be detected four times in five."),
                False,
            ),
        )
        later = make.rasters(
            "COVARIATES_AFTER",
            tr("Covariates of the later survey"),
            tr("Only where they are other rasters of the same names as the earlier survey's."),
        )
        return [
            common.model("MODEL_BEFORE", tr("Saved model of the earlier survey")),
            common.model("MODEL_AFTER", tr("Saved model of the later survey")),
            *area_parameters(),
            *common.covariates(),
            make.described(later, later.help()),
            common.level(),
            nugget_range(),
            *common.grid(),
            common.seed(),
            common.threads(),
            make.layer_output(
                "OUTPUT",
                tr("Change over areas"),
                tr("The areas, with difference, lower, upper, sd, p_gain and detectable."),
                by_default=True,
            ),
            *(make.raster_output(f"OUTPUT_{one[0]}", *one[1:]) for one in rasters),
            report_output(),
        ]

    def check(self, values: Values, outputs: Outputs) -> None:
        check_areas(values)
        values.level()

    def execute(self, values: Values, outputs: Outputs, work: Workspace) -> dict[str, Any]:
        rasters = raster_settings(values, work)
        later = [
            b for one in values.layers("COVARIATES_AFTER") for b in layer_bands(values, one, work)
        ]
        kept = [band for band in rasters.bands if band.name not in {one.name for one in later}]
        settings = ChangeSettings(
            values.text("MODEL_BEFORE"),
            values.text("MODEL_AFTER"),
            area_source(values, work),
            rasters,
            replace(rasters, bands=covariate_bands([*kept, *later], ())),
            values.level(),
            values.number("NUGGET_RANGE") or 0,
            values.integer("SEED"),
        )
        result = find_change(settings, OutputFiles(outputs), work)
        present_maps(result.drawn, result.after.response, outputs, work, result.after.label)
        title = tr("{response}: change over areas").format(response=result.after.response)
        write_areas(result.table, settings.areas, title, "change", outputs, work)
        return {}
