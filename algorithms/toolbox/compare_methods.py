"""quantimap:comparemethods"""

from __future__ import annotations

from dataclasses import fields, replace
from typing import Any

from qgis.core import QgsProcessingOutputString

from ...core.context import Context
from ...core.data import Samples
from ...core.errors import InputError
from ...core.findings import Note
from ...core.methods import REGISTRY, method_class
from ...core.methods.gaussian_process import GaussianProcess3D, MeanKind
from ...core.model import Method
from ...core.report.reports import comparison_report
from ...core.transform import Transform
from ...core.validation.comparison import Comparison, compare, with_depth_as_covariate
from ...core.validation.cross_validation import Folds, Validation, cross_validate
from ...core.validation.scores import Scores
from ..framework import builders as make
from ..framework.base import Algorithm, Group
from ..framework.run import Run
from ..framework.translation import tr
from ..inputs.samples import read_inputs
from ..mapping import shared_parameters as common
from ..mapping.detection_limits import limit_settings, limited_response
from ..mapping.folds import check_folds, fold_settings, folds_of, plan_of
from ..mapping.profiles import horizon_response, profile_fields
from ..mapping.validation import has_covariates
from ..outputs import report as reporting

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

    def check(self, run: Run) -> None:
        methods = _methods(run).values()
        if not methods:
            raise InputError(tr("There is nothing to compare. Choose some methods."))
        needy = [method.title for method in methods if method.needs_covariates]
        if not has_covariates(run) and not run.given("TOP_FIELD") and needy:
            text = tr("These methods need covariates: {names}. Choose some, or leave them out.")
            raise InputError(text.format(names=", ".join(needy)))
        check_folds(run)

    def execute(self, run: Run) -> dict[str, Any]:
        methods = _methods(run)
        self.require(sorted({name for method in methods.values() for name in method.packages}))
        limited = any(m.reads_limits for m in methods.values()) and not run.given("TOP_FIELD")
        survey = read_inputs(run, limited_response if limited else horizon_response).survey
        context = run.fast
        split = folds_of(run, survey, context)
        validations = _validate(run, methods, survey.samples, split, context.part(0.02, 0.97))
        comparison = compare({name: one.assessment for name, one in validations.items()})
        _write_ranking(run, survey.response, comparison)
        reporting.write_report(
            run, survey, lambda about: comparison_report(about, validations, comparison), context
        )
        best = validations[comparison.standings[0].name]
        return {
            "SAMPLES_USED": len(survey.samples),
            "BEST_METHOD": next(n for n in REGISTRY if method_class(n) is type(best.method)),
            **reporting.score_numbers(best.scores),
        }


def _optional(parameter: Any) -> Any:
    parameter.setFlags(parameter.flags() | parameter.Flag.FlagOptional)
    return parameter


def _methods(run: Run) -> dict[str, Method]:
    """By the names that the report gives them."""
    shared = {"transform": Transform(run.choice("TRANSFORM")), "seed": run.integer("SEED")}
    methods = [method_class(list(REGISTRY)[index])() for index in run.choices("METHODS")]
    methods += [GaussianProcess3D(mean=MeanKind(index)) for index in run.choices("MEAN_FUNCTIONS")]
    named = {}
    for method in methods:
        settings: dict[str, Any] = dict(shared)
        if run.given("TREES") and hasattr(method, "trees"):
            settings["trees"] = run.integer("TREES")
        named[getattr(method, "label", method.title)] = replace(method, **settings)
    return named


def _validate(
    run: Run, methods: dict[str, Method], samples: Samples, split: Folds, context: Context
) -> dict[str, Validation]:
    """Methods that see the same samples run together, so that they can share a fold's forest."""
    flat = with_depth_as_covariate(samples)
    given = {
        name: samples if isinstance(method, GaussianProcess3D) else flat
        for name, method in methods.items()
    }
    methods = _able(run, methods, given)
    given = {name: given[name] for name in methods}
    if any(own is not samples for own in given.values()):
        run.tell([Note(tr("Methods that know no depth had the mid-depth as a covariate."))])
    run.log.step(tr("Cross-validating"))
    validations: dict[str, Validation] = {}
    for own in dict.fromkeys(given.values()):
        names = [name for name in methods if given[name] is own]
        start, end = len(validations), len(validations) + len(names)
        part = context.part(start / len(methods), end / len(methods))
        found = cross_validate([methods[name] for name in names], own, plan_of(run), part, split)
        validations.update(zip(names, found))
    return validations


def _able(run: Run, methods: dict[str, Method], given: dict[str, Samples]) -> dict[str, Method]:
    """Those that can fit these samples. Each of the others gets a warning."""
    refusals = {}
    for name, method in methods.items():
        try:
            method.check(given[name])
        except InputError as error:
            refusals[name] = error
    if len(refusals) == len(methods):
        raise next(iter(refusals.values()))
    for name, reason in refusals.items():
        run.log.warn(tr("{method} was left out. {reason}").format(method=name, reason=reason))
    return {name: method for name, method in methods.items() if name not in refusals}


def _write_ranking(run: Run, response: str, comparison: Comparison) -> None:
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
    reporting.write_table(run, title, {**columns, **dict.fromkeys(scores, float)}, rows)
