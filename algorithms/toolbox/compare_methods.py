"""quantimap:comparemethods"""

from __future__ import annotations

from dataclasses import fields, replace
from typing import Any

from qgis.core import QgsProcessingOutputString

from ...core.errors import InputError
from ...core.jobs.comparing import CompareSettings, compare_methods
from ...core.jobs.response import NumberField
from ...core.jobs.workspace import Workspace
from ...core.methods import REGISTRY, method_class
from ...core.methods.gaussian_process import GaussianProcess3D, MeanKind
from ...core.model import Method
from ...core.transform import Transform
from ...core.validation.comparison import Comparison
from ...core.validation.scores import Scores
from ..framework import builders as make
from ..framework.base import Algorithm, Group
from ..framework.translation import tr
from ..framework.values import Values
from ..inputs.samples import has_covariates, survey_settings
from ..mapping import shared_parameters as common
from ..mapping.detection_limits import limit_fields, limit_settings
from ..mapping.folds import check_folds, fold_settings, plan_of
from ..mapping.profiles import horizon_fields, profile_fields
from ..outputs import report as reporting
from ..outputs.destinations import Outputs
from ..outputs.files import OutputFiles

_DEFAULTS = ("spatialforest", "quantileforest", "regressionkriging", "ordinarykriging")


class CompareMethodsAlgorithm(Algorithm):
    algorithm_id = "comparemethods"
    title = tr("Compare methods")
    section = Group.VALIDATE
    keywords = ("cross-validation", "ranking", "benchmark", "model selection")
    help_text = tr(
        "Cross-validates several methods on the same folds, each with its default settings, and "
        "ranks them by the CRPS, which judges the prediction and its uncertainty together. The "
        "ranking says when a difference is within noise. No map is made.\n"
        "For soil profiles, choose the depth fields under Advanced, and there the mean functions "
        "of the 3D Gaussian process to compare. Other methods then get depth as a covariate.\n"
        "Baake (2018); Fox et al. (2020)."
    )

    def definitions(self) -> list[Any]:
        methods = make.choice(
            "METHODS",
            tr("Methods"),
            tr("Those with a confidence interval are scored on their prediction, and not ranked."),
            [method_class(name).title for name in REGISTRY],
            [list(REGISTRY).index(name) for name in _DEFAULTS],
            advanced=False,
        )
        means = make.choice(
            "MEAN_FUNCTIONS",
            tr("Mean functions of the 3D Gaussian process"),
            tr("Each adds a 3D Gaussian process with that mean to the comparison."),
            [mean.title for mean in MeanKind],
            [],
        )
        return [
            *common.samples(),
            *common.covariates(),
            _optional(methods),
            common.level(),
            common.transform(),
            *common.grid(),
            common.covariate_fields(),
            make.features(
                "PREDICT_AT",
                tr("Features that will be predicted at"),
                tr("Without rasters, the folds are matched to these."),
                "AnyGeometry",
                optional=True,
                advanced=True,
            ),
            *profile_fields(optional=True),
            _optional(means),
            *limit_settings(),
            make.integer(
                "TREES", tr("Trees"), tr("Not set, each method has its own number."), None, 1
            ),
            *fold_settings(),
            common.seed(),
            common.threads(),
            make.layer_output(
                "OUTPUT", tr("Ranking"), tr("A row for each method, with every score."), True
            ),
            reporting.report_output(),
            reporting.metrics_output(),
        ]

    def number_outputs(self) -> dict[str, str]:
        best = tr("{score}, of the best method")
        scores = {name: best.format(score=title) for name, title in reporting.NUMBERS.items()}
        return {**reporting.SAMPLES_USED, **scores}

    def initAlgorithm(self, configuration: Any = None) -> None:
        super().initAlgorithm(configuration)
        best = tr('Algorithm id of the best method, or "ordinarykriging"')
        self.addOutput(QgsProcessingOutputString("BEST_METHOD", best))

    def check(self, values: Values, outputs: Outputs) -> None:
        methods = _methods(values).values()
        if not methods:
            raise InputError(tr("There is nothing to compare. Choose some methods."))
        needy = [method.title for method in methods if method.needs_covariates]
        if not has_covariates(values) and not values.given("TOP_FIELD") and needy:
            text = tr("These methods need covariates: {names}. Choose some, or leave them out.")
            raise InputError(text.format(names=", ".join(needy)))
        check_folds(values)

    def execute(self, values: Values, outputs: Outputs, work: Workspace) -> dict[str, Any]:
        methods = _methods(values)
        limited = any(m.reads_limits for m in methods.values()) and not values.given("TOP_FIELD")
        response = (
            NumberField(values.text("FIELD"), limit_fields(values))
            if limited
            else NumberField(values.text("FIELD"), horizons=horizon_fields(values))
        )
        survey = survey_settings(values, work, response)
        settings = CompareSettings(survey, methods, plan_of(values))
        result = compare_methods(settings, OutputFiles(outputs), work)
        _write_ranking(outputs, result.survey.response, result.comparison)
        best = result.best
        return {
            "SAMPLES_USED": len(result.survey.samples),
            "BEST_METHOD": next(n for n in REGISTRY if method_class(n) is type(best.method)),
            **reporting.score_numbers(best.scores),
        }


def _optional(parameter: Any) -> Any:
    parameter.setFlags(parameter.flags() | parameter.Flag.FlagOptional)
    return parameter


def _methods(values: Values) -> dict[str, Method]:
    """By the names that the report gives them."""
    shared = {"transform": Transform(values.choice("TRANSFORM")), "seed": values.integer("SEED")}
    methods = [method_class(list(REGISTRY)[index])() for index in values.choices("METHODS")]
    methods += [
        GaussianProcess3D(mean=MeanKind(index)) for index in values.choices("MEAN_FUNCTIONS")
    ]
    named = {}
    for method in methods:
        settings: dict[str, Any] = dict(shared)
        if values.given("TREES") and "trees" in method.defaults():
            settings["trees"] = values.integer("TREES")
        named[method.label] = replace(method, **settings)
    return named


def _write_ranking(outputs: Outputs, response: str, comparison: Comparison) -> None:
    scores = [field.name for field in fields(Scores)]
    columns = {"rank": int, "method": str, "behind": float, "margin": float, "tied": int}
    rows = [
        [
            *(one.rank, one.name, one.behind, one.margin),
            None if one.within_noise is None else int(one.within_noise),
            *(getattr(one.assessment.scores, name) for name in scores),
        ]
        for one in comparison.standings
    ]
    title = tr("{response}: ranking of methods").format(response=response)
    reporting.write_table(outputs, title, {**columns, **dict.fromkeys(scores, float)}, rows)
