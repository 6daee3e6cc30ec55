"""quantimap:exploresamples"""

from __future__ import annotations

from typing import Any

from qgis.core import QgsProcessingOutputString

from ...core.jobs.exploring import AnyField, explore_samples
from ...core.jobs.workspace import Workspace
from ..framework import builders as make
from ..framework.base import Algorithm, Group
from ..framework.translation import tr
from ..framework.values import Values
from ..inputs.samples import survey_settings
from ..mapping import shared_parameters as common
from ..mapping.detection_limits import limit_fields, limit_settings
from ..outputs import report as reporting
from ..outputs.destinations import Outputs
from ..outputs.files import OutputFiles


class ExploreSamples(Algorithm):
    algorithm_id = "exploresamples"
    title = tr("Explore samples")
    section = Group.PREPARE
    keywords = ("histogram", "variogram", "outliers", "exploratory analysis", "check data")
    help_text = tr(
        "Makes one page about your samples, before any map: their histogram, map and variogram, "
        "each covariate against the values, how the survey was laid out, and any sample that "
        "looks like a mistake. It says which method to run.\n"
        "It fits no map and changes nothing. The field may hold numbers, detection limits such "
        "as <0.5, or the names of classes."
    )

    def definitions(self) -> list[Any]:
        return [
            *common.samples(),
            *common.covariates(),
            common.covariate_fields(),
            *common.grid(),
            *limit_settings(),
            make.file_output(
                "OUTPUT_REPORT",
                tr("Report"),
                tr("The page, which opens with what to run."),
                tr("HTML files (*.html)"),
                True,
            ),
        ]

    def number_outputs(self) -> dict[str, str]:
        return {**reporting.SAMPLES_USED, "SUSPECTS": tr("Samples that look like mistakes")}

    def initAlgorithm(self, configuration: Any = None) -> None:
        super().initAlgorithm(configuration)
        self.addOutput(QgsProcessingOutputString("RECOMMENDED", tr("Id of the algorithm to run")))

    def execute(self, values: Values, outputs: Outputs, work: Workspace) -> dict[str, Any]:
        field = AnyField(values.text("FIELD"), limit_fields(values))
        result = explore_samples(survey_settings(values, work, field), OutputFiles(outputs), work)
        return {
            "SAMPLES_USED": len(result.survey.samples),
            "SUSPECTS": len(result.found.gross),
            "RECOMMENDED": result.recommended,
        }
