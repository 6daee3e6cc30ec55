"""The job of every mapping method: read, fit, validate, map, report."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..analysis.applicability import Applicability
from ..bounds import share_hints
from ..classes.validation import ClassValidation
from ..conditioning.anchors import cell_groups
from ..context import Context, single_threaded_blas
from ..model import Method
from ..report.class_report import class_report
from ..report.decision import with_decision
from ..report.document import Picture, Report, Subject
from ..report.maps import point_pictures
from ..report.reports import mapping_report
from ..saved_model.predictor import HeldOutErrors, Predictor
from ..subsets.selection import selecting
from ..tables.survey import Survey
from ..translation import tr
from ..validation.cross_validation import HeldOutAnswers, Validation
from ..validation.designs import Plan
from ..validation.scores import interval_ends
from . import applicability, explaining, gaps
from .design import recognise_design
from .doubts import doubts_of
from .drawing import Drawn, DrawSettings, draw_maps
from .files import Files
from .predicting import save_model
from .reading import Inputs, SurveySettings, read_survey
from .remembering import remembered
from .reporting import map_pictures, reported, write_report
from .validating import validate, validate_classes, with_groups
from .workspace import Workspace


@dataclass(frozen=True, eq=False)
class MapSettings:
    """plan: also without `validate`, for the folds that the area of applicability needs.

    depths: (k, 2) the intervals of a cube, for a method that reads depths.
    label: see `Predictor`. select: the method gets only the covariates that beat chance.
    """

    survey: SurveySettings
    method: Method
    draw: DrawSettings = DrawSettings()
    plan: Plan = Plan()
    validate: bool = True
    depths: np.ndarray | None = None
    label: str = ""
    select: bool = False


@dataclass(frozen=True, eq=False)
class Fitted:
    """`validation` is None if it was skipped, or if the samples are too few for it.

    A map of classes has `class_validation` in its place.
    """

    inputs: Inputs
    predictor: Predictor
    validation: Validation | None
    class_validation: ClassValidation | None = None


@dataclass(frozen=True, eq=False)
class MapResult:
    fitted: Fitted
    drawn: Drawn
    report: Report | None


def map_samples(settings: MapSettings, files: Files, work: Workspace) -> MapResult:
    inputs = read_survey(settings.survey, work)
    settings.method.check(inputs.survey.samples)
    context = work.fast
    fitted = fit(settings, inputs, files, work, context.part(0.02, 0.5))
    predictor, stack = fitted.predictor, fitted.inputs.stack
    save_model(predictor, files, work)
    drawn = draw_maps(predictor, stack, settings.draw, files, work, context.part(0.5, 0.97))
    report = report_map(settings, fitted, drawn, files, work, context.part(0.97, 1))
    return MapResult(fitted, drawn, report)


def fit(
    settings: MapSettings, inputs: Inputs, files: Files, work: Workspace, context: Context
) -> Fitted:
    """The model, its cross-validation, and the companions that the outputs call for."""
    method, request = settings.method, settings.draw.request
    survey = examined(inputs.survey, method, work, context)
    samples = survey.samples
    method = selecting(method) if settings.select and len(samples.covariates) > 1 else method
    method = gaps.through_gaps(method, samples, inputs.gaps)
    # BLAS rounds differently on several threads, and results must not depend on them.
    with single_threaded_blas():
        work.log.step(tr("Fitting"))
        model = method.fit(samples, context.part(0, 0.17))
        work.tell(model.findings())
        validation = of_classes = None
        if settings.validate:
            plan = replace(
                settings.plan, shuffles=int(reported(files)), threshold=request.threshold
            )
            if method.maps_classes:
                of_classes = validate_classes(method, survey, plan, work, context.part(0.17, 0.9))
            else:
                validation = validate(method, survey, plan, work, context.part(0.17, 0.9))
        tested = validation or of_classes
        companions = (
            *_applicability(settings, survey, tested, files, work, context.part(0.9, 0.94)),
            *explaining.companions(survey, model, request, work, context.part(0.94, 0.98)),
        )
        held_out = None if validation is None else HeldOutErrors.of(validation)
        predictor = Predictor(
            survey.response, method, model, samples, survey.plane, settings.depths, companions,
            held_out, inputs.stack.grid, inputs.fields, inputs.unused, label=settings.label,
            rasters=remembered(inputs.stack),
        )  # fmt: skip
        work.tell(finding for companion in companions for finding in companion.findings())
        if not samples.classes:
            work.tell(share_hints(model, samples, interval_ends(request.level)[1], context))
        work.tell(explaining.distance_notes(survey, method))
        if inputs.gaps is None:
            work.tell(inputs.stack.once("holes", lambda: gaps.holes_note(inputs.stack, context)))
        else:
            work.tell(
                gaps.costs(predictor, inputs.gaps, survey, validation, request.level, context)
            )
        if reported(files):
            last = context.part(0.98, 1)
            work.tell(explaining.for_report(survey, predictor, validation, request, work, last))
    predictor = replace(predictor, doubts=doubts_of(validation or of_classes, work))
    return Fitted(replace(inputs, survey=survey), predictor, validation, of_classes)


def examined(survey: Survey, method: Method, work: Workspace, context: Context) -> Survey:
    """The samples as they are fitted and validated. Checks of them, and groupings, belong here."""
    survey = with_groups(survey, [method], work)
    samples = replace(survey.samples, possible=method.possible)
    if method.honours_cells:
        samples = replace(samples, groups=cell_groups(samples))
    samples = recognise_design(samples, work, context)
    return replace(survey, samples=samples)


def report_map(
    settings: MapSettings, fitted: Fitted, drawn: Drawn, files: Files, work: Workspace,
    context: Context,
) -> Report | None:  # fmt: skip
    survey, predictor, request = fitted.inputs.survey, fitted.predictor, settings.draw.request

    def build(subject: Subject) -> Report:
        subject = replace(subject, label=predictor.label)
        area = predictor.companion(Applicability)
        reach = applicability.share_outside(area, survey, drawn.map, context) if area else None
        if predictor.method.maps_classes:
            return class_report(
                subject, predictor, request.level, fitted.class_validation, reach,
                survey.overview, drawn.map,
            )  # fmt: skip
        report = mapping_report(
            subject, predictor.method, request.level, fitted.validation, reach, predictor.model,
            survey.overview,
        )  # fmt: skip
        if drawn.map is None or request.threshold is None:
            return report
        return with_decision(report, drawn.map, request.threshold, request.level)

    def maps() -> tuple[Picture, ...]:
        if drawn.map is not None:
            return map_pictures(drawn.map, survey)
        if survey.overview is None or settings.survey.predict_at is None:
            return ()
        main = replace(request, products=predictor.main_products)
        values = predictor.evaluate(survey.overview, main, context)
        return point_pictures(predictor.products(main), values, survey.overview.xy)

    return write_report(survey, build, files, work, context, maps)


def _applicability(
    settings: MapSettings, survey: Survey, validation: HeldOutAnswers | None, files: Files,
    work: Workspace, context: Context,
) -> tuple[Applicability, ...]:  # fmt: skip
    """If it is an output, or if the verdict or a saved model can use it."""
    samples, folds = survey.samples, None if validation is None else validation.split.numbers[0]
    if set(applicability.PRODUCTS) & set(settings.draw.request.products):
        return (applicability.learn(survey, settings.plan, folds, work, context),)
    useful = files.wants("model") or (reported(files) and survey.overview is not None)
    if useful and samples.covariates and not work.package_problem(applicability.PACKAGES):
        with work.dispensable(tr("The area of applicability")):
            return (applicability.learn(survey, settings.plan, folds, work, context),)
    return ()
