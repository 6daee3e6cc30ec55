"""The evidence beside every map: cross-validation, and the report."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from ...core.analysis.applicability import Applicability
from ...core.context import Context
from ...core.errors import InputError
from ...core.map_summary import DrawnMap
from ...core.model import Method
from ...core.report.document import Picture, Report, Subject
from ...core.report.maps import point_pictures
from ...core.report.reports import mapping_report
from ...core.saved_model.predictor import MAIN_PRODUCTS, Predictor
from ...core.validation.cross_validation import Validation, cross_validate
from ..framework.run import Run
from ..framework.translation import tr
from ..inputs.samples import Inputs
from ..outputs.maps import requested
from ..outputs.report import (
    map_pictures,
    metrics_output,
    report_output,
    reported,
    score_numbers,
    write_report,
)
from ..outputs.validation_points import validation_output, write_outliers
from . import applicability
from .folds import check_folds, fold_settings, folds_of, plan_of


def settings() -> list[Any]:
    return fold_settings(optional=True)


def main_outputs() -> list[Any]:
    """Those listed right after the four main rasters."""
    help_text = tr(
        "Each sample with the prediction made without it, and how far it fell outside its interval."
    )
    return [report_output(), validation_output(help_text)]


def further_outputs() -> list[Any]:
    return [*applicability.outputs(), metrics_output()]


def has_covariates(run: Run) -> bool:
    """Whether any were chosen. The field to map is refused as one."""
    if run.text("FIELD") in run.fields("COVARIATE_FIELDS"):
        text = tr('"{field}" cannot predict itself. Take it out of the covariates from fields.')
        raise InputError(text.format(field=run.text("FIELD")))
    return any(map(run.given, ("COVARIATES", "CATEGORICAL", "COVARIATE_FIELDS")))


def check(run: Run) -> None:
    check_folds(run)
    if not run.integer("FOLDS") and run.outputs.named("OUTPUT_VALIDATION"):
        raise InputError(
            tr("The samples' errors come from cross-validation. Give 2 or more folds, not 0.")
        )
    if any(map(run.outputs.wanted, applicability.OUTPUTS)):
        if not has_covariates(run):
            raise InputError(
                tr("The area of applicability compares covariates. Choose some, or skip it.")
            )
        run.algorithm.require(("sklearn",))


def validate(run: Run, method: Method, inputs: Inputs, context: Context) -> Validation | None:
    """Also writes OUTPUT_VALIDATION, now, so that it is listed above the rasters."""
    if not run.integer("FOLDS"):
        return None
    run.log.step(tr("Cross-validating"))
    survey, plan = inputs.survey, plan_of(run, shuffles=int(reported(run)))
    split = folds_of(run, survey, context)
    try:
        (validation,) = cross_validate([method], survey.samples, plan, context, split)
    except InputError as error:
        text = tr("The map is not validated, so do not rely on its intervals. {reason}")
        run.log.warn(text.format(reason=error))
        return None
    write_outliers(run, survey, inputs.features, validation.assessment, split.numbers[0], False)
    return validation


def publish(
    run: Run,
    inputs: Inputs,
    predictor: Predictor,
    validation: Validation | None,
    drawn: DrawnMap | None,
    context: Context,
) -> dict[str, Any]:
    """Writes the wanted outputs, and returns `NUMBERS`."""
    survey, request = inputs.survey, requested(run)

    def build(subject: Subject) -> Report:
        areas = [one for one in predictor.companions if isinstance(one, Applicability)]
        reach = applicability.share_outside(areas[0], survey, drawn, context) if areas else None
        return mapping_report(subject, predictor.method, request.level, validation, reach)

    def maps() -> tuple[Picture, ...]:
        if drawn is not None:
            return map_pictures(drawn, survey)
        if survey.overview is None or not run.given("PREDICT_AT"):
            return ()
        main = replace(request, products=MAIN_PRODUCTS)
        values = predictor.evaluate(survey.overview, main, context)
        return point_pictures(predictor.products(main), values, survey.overview.xy)

    write_report(run, survey, build, context, maps)
    return {} if validation is None else score_numbers(validation.scores)
