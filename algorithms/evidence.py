"""The evidence beside every map: cross-validation, the area of applicability, and the report."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from ..core.companion import Companion
from ..core.context import Context
from ..core.drawn import DrawnMap
from ..core.errors import InputError
from ..core.model import Method, Model
from ..core.predictor import MAIN_PRODUCTS, Predictor
from ..core.report.document import Picture, Report, Subject
from ..core.report.maps import point_pictures
from ..core.report.reports import Reach, mapping_report
from ..core.survey import Survey
from ..core.validation.applicability import Applicability
from ..core.validation.cross_validation import Validation, cross_validate
from . import parameters as make
from .folding import check_folds, fold_settings, folds_of, plan_of
from .maps import requested
from .outliers import validation_output, write_outliers
from .packages.status import problem
from .reporting import (
    NUMBERS,
    map_pictures,
    metrics_output,
    report_output,
    reported,
    score_numbers,
    write_report,
)
from .run import Run
from .surveying import Inputs
from .translation import tr

__all__ = ["NUMBERS"]

_AREA_OUTPUTS = ("OUTPUT_APPLICABILITY", "OUTPUT_DISSIMILARITY")


def settings() -> list[Any]:
    return fold_settings(optional=True)


def main_outputs() -> list[Any]:
    """Those listed right after the four main rasters."""
    help_text = tr(
        "Each sample with the prediction made without it, and how far it fell outside its interval."
    )
    return [report_output(), validation_output(help_text)]


def further_outputs() -> list[Any]:
    return [*companion_outputs(), metrics_output()]


def companion_outputs(by_default: bool = False) -> list[Any]:
    return [
        make.raster_output(
            "OUTPUT_APPLICABILITY",
            tr("Area of applicability"),
            tr("1 where the covariates are like some sample's, so that the scores hold; else 0."),
            by_default,
        ),
        make.raster_output(
            "OUTPUT_DISSIMILARITY",
            tr("Dissimilarity index"),
            tr("How unlike the most similar sample a cell is: 0 for the same covariates."),
            by_default,
        ),
    ]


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
    if any(map(run.outputs.wanted, _AREA_OUTPUTS)):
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
    left = len(survey.samples) - max(np.bincount(row).max() for row in split.numbers)
    if left < method.min_samples:
        text = tr(
            "The map is not validated: with a fold held out, {left} samples would be left, and "
            "the method needs {least}. Add samples before you rely on its intervals."
        )
        run.log.warn(text.format(left=left, least=method.min_samples))
        return None
    (validation,) = cross_validate([method], survey.samples, plan, context, split)
    write_outliers(run, survey, inputs.features, validation.assessment, split.numbers[0], False)
    return validation


def companions(
    run: Run, inputs: Inputs, model: Model, validation: Validation | None, context: Context
) -> tuple[Companion, ...]:
    """The area of applicability, if it is an output or the verdict or a saved model can use it."""
    survey = inputs.survey
    folds = None if validation is None else validation.folds[0]
    if any(map(run.outputs.wanted, _AREA_OUTPUTS)):
        return (learn_area(run, survey, folds, context),)
    useful = run.outputs.wanted("OUTPUT_MODEL") or (reported(run) and survey.overview is not None)
    if useful and survey.samples.covariates and not problem(("sklearn",)):
        with run.dispensable(tr("The area of applicability")):
            return (learn_area(run, survey, folds, context),)
    return ()


def learn_area(
    run: Run, survey: Survey, folds: np.ndarray | None, context: Context
) -> Applicability:
    """Without `folds` (n,), it makes those that the run's settings ask for."""
    run.log.step(tr("Finding the area of applicability"))
    if folds is None:
        folds = folds_of(run, survey, context).numbers[0]
    return Applicability.learn(survey.samples, folds, context, seed=run.integer("SEED"))


def reach_of(
    area: Applicability, survey: Survey, drawn: DrawnMap | None, context: Context
) -> Reach | None:
    """Counted on the raster if there is one, and otherwise on a few thousand of the targets."""
    if drawn is not None and "applicability" in drawn.layers:
        return Reach(area, 1 - float(drawn.layers["applicability"].statistics[0, 2]))
    if survey.overview is None:
        return None
    return Reach(area, area.share_outside(survey.overview.covariates, context))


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
        reach = reach_of(areas[0], survey, drawn, context) if areas else None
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
