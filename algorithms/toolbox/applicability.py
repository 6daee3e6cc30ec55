"""quantimap:applicability"""

from __future__ import annotations

from typing import Any

from ...core.errors import InputError
from ...core.jobs.applicability import PACKAGES, ApplicabilitySettings, map_applicability
from ...core.jobs.workspace import Workspace
from ..framework.base import Algorithm, Group
from ..framework.translation import tr
from ..framework.values import Values
from ..inputs.samples import has_covariates, survey_settings
from ..mapping import shared_parameters as common
from ..mapping.folds import check_folds, fold_settings, plan_of
from ..outputs import report as reporting
from ..outputs.destinations import Outputs
from ..outputs.files import OutputFiles
from ..outputs.maps import draw_settings, present_maps


class ApplicabilityAlgorithm(Algorithm):
    algorithm_id = "applicability"
    title = tr("Area of applicability")
    section = Group.VALIDATE
    keywords = ("aoa", "dissimilarity", "extrapolation")
    help_text = tr(
        "Maps where the covariates are unlike those of every sample. There any model "
        "extrapolates, and its cross-validated scores do not hold.\n"
        "Covariates count by how well they predict the field. The threshold is the largest "
        "dissimilarity, outliers aside, that cross-validation tests, so use the same folds as for "
        "the map. Every mapping algorithm can write the same two rasters.\n"
        "Meyer and Pebesma (2021)."
    )

    def definitions(self) -> list[Any]:
        return [
            *common.samples(),
            *common.covariates(),
            *common.grid(),
            *fold_settings(repeats=False),
            common.seed(),
            common.threads(),
            common.cloud_optimised(),
            *common.applicability_outputs(by_default=True),
            reporting.report_output(),
            reporting.metrics_output(),
        ]

    def number_outputs(self) -> dict[str, str]:
        return {
            **reporting.SAMPLES_USED,
            "INDEX_THRESHOLD": tr("Largest dissimilarity inside the area"),
            "SHARE_OUTSIDE": tr("Share of the map outside the area"),
        }

    def packages(self) -> tuple[str, ...]:
        return PACKAGES

    def check(self, values: Values, outputs: Outputs) -> None:
        if not has_covariates(values):
            raise InputError(tr("The area of applicability compares covariates. Choose some."))
        check_folds(values)

    def execute(self, values: Values, outputs: Outputs, work: Workspace) -> dict[str, Any]:
        settings = ApplicabilitySettings(
            survey_settings(values, work), draw_settings(values, outputs), plan_of(values)
        )
        result = map_applicability(settings, OutputFiles(outputs), work)
        outputs.arrival.group = f"{result.survey.response}: {self.title}"
        present_maps(result.drawn, result.survey.response, outputs, work)
        return {
            "SAMPLES_USED": len(result.survey.samples),
            "INDEX_THRESHOLD": result.reach.applicability.threshold,
            "SHARE_OUTSIDE": result.reach.outside,
        }
