"""quantimap:importance"""

from __future__ import annotations

from typing import Any

import numpy as np

from ...core.errors import InputError
from ...core.jobs.importance import ImportanceSettings, find_importance
from ...core.jobs.workspace import Workspace
from ...core.methods.quantile_forest import QuantileForest
from ...core.transform import Transform
from ..framework import builders as make
from ..framework.base import Algorithm, Group
from ..framework.translation import tr
from ..framework.values import Values
from ..inputs.samples import has_covariates, survey_settings
from ..mapping import shared_parameters as common
from ..mapping.folds import check_folds, fold_settings, plan_of
from ..outputs import report as reporting
from ..outputs.destinations import Outputs
from ..outputs.files import OutputFiles


class ImportanceAlgorithm(Algorithm):
    algorithm_id = "importance"
    title = tr("Covariate importance")
    section = Group.VALIDATE
    keywords = ("feature importance", "permutation", "variable selection", "bayesian ridge")
    help_text = tr(
        "Ranks the covariates in three ways. Permutation importance, the one to trust, is how "
        "much worse a forest predicts held-out samples when a covariate is shuffled. Impurity "
        "importance is how much the forest's splits used it. Significance is the size of its "
        "coefficient in a Bayesian ridge regression, over that coefficient's uncertainty.\n"
        "Covariates that resemble each other share their importance, and none of it shows a "
        "cause.\n"
        "Breiman (2001); Haan."
    )

    def definitions(self) -> list[Any]:
        return [
            *common.samples(),
            *common.covariates(),
            common.covariate_fields(),
            common.transform(),
            *common.grid(),
            common.trees(500),
            make.integer(
                "SHUFFLES",
                tr("Shuffles of each covariate"),
                tr("More give a steadier permutation importance."),
                5,
                1,
                1000,
            ),
            *fold_settings(repeats=False),
            common.seed(),
            common.threads(),
            make.layer_output(
                "OUTPUT", tr("Importance"), tr("A row for each covariate, best first."), True
            ),
            reporting.report_output(),
            reporting.metrics_output(),
        ]

    def number_outputs(self) -> dict[str, str]:
        return {**reporting.SAMPLES_USED, **{n: reporting.NUMBERS[n] for n in ("RMSE", "R2")}}

    def packages(self) -> tuple[str, ...]:
        return QuantileForest.packages

    def check(self, values: Values, outputs: Outputs) -> None:
        if not has_covariates(values):
            raise InputError(tr("There is nothing to rank. Choose some covariates."))
        check_folds(values)

    def execute(self, values: Values, outputs: Outputs, work: Workspace) -> dict[str, Any]:
        transform = Transform(values.choice("TRANSFORM"))
        settings = ImportanceSettings(
            survey_settings(values, work),
            QuantileForest(transform, values.integer("SEED"), values.integer("TREES")),
            plan_of(values, values.integer("SHUFFLES")),
        )
        survey, found = find_importance(settings, OutputFiles(outputs), work)
        samples = survey.samples
        measures = {
            "perm_rise": found.permutation.rise,
            "perm_error": found.permutation.margin,
            "perm_pct": found.permutation.percent,
            "impurity": found.impurity,
            "ridge": found.ridge,
            "ridge_yj": found.ridge_power,
        }
        order = np.argsort(-found.permutation.rise, kind="stable")
        reporting.write_table(
            outputs,
            tr("{response}: importance").format(response=survey.response),
            {"rank": int, "covariate": str, **dict.fromkeys(measures, float)},
            [
                [rank, samples.covariates[i].name, *(column[i] for column in measures.values())]
                for rank, i in enumerate(order, 1)
            ],
        )
        numbers = reporting.score_numbers(found.validation.scores, ("RMSE", "R2"))
        return {"SAMPLES_USED": len(samples), **numbers}
