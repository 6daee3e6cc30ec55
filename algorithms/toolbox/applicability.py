"""quantimap:applicability"""

from __future__ import annotations

from typing import Any

from ...core.errors import InputError
from ...core.report.reports import applicability_report
from ...core.saved_model.predictor import Predictor
from ...core.validation.null import Null
from ..framework.base import Algorithm, Group
from ..framework.run import Run
from ..framework.translation import tr
from ..inputs.samples import read_inputs
from ..mapping import applicability
from ..mapping import shared_parameters as common
from ..mapping.folds import check_folds, fold_settings
from ..outputs import report as reporting
from ..outputs.maps import write_maps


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
            *applicability.outputs(by_default=True),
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
        return ("sklearn",)

    def check(self, run: Run) -> None:
        if not (run.given("COVARIATES") or run.given("CATEGORICAL")):
            raise InputError(tr("The area of applicability compares covariates. Choose some."))
        check_folds(run)

    def execute(self, run: Run) -> dict[str, Any]:
        inputs, context, method = read_inputs(run), run.fast, Null()
        survey = inputs.survey
        model = method.fit(survey.samples)
        area = applicability.learn(run, survey, None, context.part(0.02, 0.1))
        run.tell(area.findings())
        predictor = Predictor(
            survey.response, method, model, survey.samples, survey.plane, companions=(area,)
        )
        drawn = write_maps(run, predictor, inputs.stack, context.part(0.1, 0.95))
        run.outputs.arrival.group = f"{survey.response}: {self.title}"
        reach = applicability.share_outside(area, survey, drawn, context)
        if reach is None:
            raise InputError(tr("No cell has every covariate. Check the mask, and the nodata."))
        reporting.write_report(
            run,
            survey,
            lambda subject: applicability_report(subject, reach),
            context,
            lambda: reporting.map_pictures(drawn, survey) if drawn else (),
        )
        return {
            "SAMPLES_USED": len(survey.samples),
            "INDEX_THRESHOLD": area.threshold,
            "SHARE_OUTSIDE": reach.outside,
        }
