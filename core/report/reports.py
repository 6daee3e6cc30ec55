"""The report of each kind of run, put together from verdicts, tables and figures."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..analysis.applicability import MEYER_2021, Applicability
from ..analysis.importance import Importance
from ..data import Sites
from ..findings import Chart, Note, Ranking
from ..model import Method, Model, Query
from ..references import HAAN
from ..translation import tr
from ..validation.assessment import Assessment
from ..validation.breakdown import By
from ..validation.comparison import Comparison
from ..validation.cross_validation import HeldOutAnswers, Validation
from ..validation.faults import failing_subsets
from ..validation.permutation import Permutation
from ..validation.scores import interval_ends
from . import citations, plots, tables, verdict
from .comparison_plots import method_pictures, width_boxes
from .document import ABOUT, Part, Picture, Report, Section, Subject
from .doubt_map import doubt_picture, failing_places
from .headline import MUCH_OUTSIDE, headline
from .metrics import assessment_figures, fold_figures
from .response_plots import response_pictures
from .untried import untried_ranges
from .wording import DESIGNS, number

_MAPS, _COVARIATES = tr("Maps"), tr("Covariates")


@dataclass(frozen=True)
class AreaShare:
    """An area of applicability, and the share of the map that lies outside it."""

    applicability: Applicability
    outside: float


def mapping_report(
    subject: Subject,
    method: Method,
    level: float,
    validation: Validation | None = None,
    reach: AreaShare | None = None,
    model: Model | None = None,
    overview: Sites | None = None,
) -> Report:
    """Of a map made with any method. `overview` is a thin selection of the map's places."""
    assessment = _assessment(validation, reach)
    doubts = [*subject.doubts, *(verdict.judge_folds(validation.split) if validation else ())]
    outside = reach.outside if reach else 0.0
    if overview is not None and outside < MUCH_OUTSIDE:
        doubts += untried_ranges(subject.samples, overview)
    notes = [verdict.CONFIDENCE_ONLY] if method.interval == "confidence" else []
    notes += doubts
    sections = [Section(_MAPS, subject.maps[2:])]
    methods = [citations.describe_samples(subject), *citations.describe_method(method, model)]
    references = list(method.references())
    if validation and assessment:
        notes += verdict.judge(assessment, bool(doubts) or outside >= MUCH_OUTSIDE)
        notes += verdict.remedies(assessment, method)
        sections.append(_evidence(assessment, fold_parts(validation)))
        methods += [citations.describe_folds(validation), citations.describe_scores(assessment)]
        references += citations.fold_references(validation)
        references += citations.score_references(assessment)
    else:
        notes.append(verdict.NOT_VALIDATED)
    permutation = validation.importance if validation else None
    covariates: list[Part] = [permutation_ranking(subject, permutation)] if permutation else []
    covariates += _responses(subject, permutation) if permutation else ()
    if reach:
        notes.append(verdict.judge_applicability(outside))
        covariates += [] if permutation else [_weights(subject, reach)]
        methods.append(reach.applicability.describe())
        references.append(MEYER_2021)
    sections += [Section(_COVARIATES, tuple(covariates)), findings_section(subject)]
    figures = {
        "level": level,
        "interval": method.interval,
        "cross_validation": validation and fold_figures(validation),
        **assessment_figures(assessment),
        "importance": permutation and {"permutation": permutation},
        "applicability": reach and reach_figures(reach),
    }
    glance = (*subject.maps[:2], *doubt_maps(subject, overview, reach, assessment, model))
    first = headline(assessment, bool(doubts), outside)
    return Report(subject, notes, sections, methods, references, figures, first, glance)


def check_report(subject: Subject, assessment: Assessment) -> Report:
    """Of any map, against independent samples."""
    caveat = tr(
        "These figures hold only if the samples were not used to make the map, and are spread "
        "over it fairly."
    )
    if assessment.design is not None:
        caveat = tr(
            "The samples were weighted by their design. If it was a random one, and they were not "
            "used to make the map, these figures are unbiased for the whole area."
        )
    compared = tr(
        "The map was compared with {count} independent samples of {field}, each with the cell "
        "that holds it."
    ).format(count=number(len(subject.samples)), field=subject.field)
    doubts = (*subject.doubts, *verdict.judge_units(assessment))
    return Report(
        subject,
        [*doubts, *verdict.judge(assessment, bool(doubts)), Note(caveat)],
        [
            Section(_MAPS, subject.maps[2:]),
            _evidence(assessment, ()),
            findings_section(subject),
        ],
        [compared, citations.describe_scores(assessment)],
        (),
        {"level": assessment.level, **assessment_figures(assessment)},
        headline(assessment, bool(doubts)),
        subject.maps[:2],
    )


def comparison_report(
    subject: Subject, validations: Mapping[str, Validation], comparison: Comparison
) -> Report:
    """Of several methods, by name, on the same folds."""
    first = next(iter(validations.values()))
    assessments = {one.name: one.assessment for one in comparison.standings}
    design, *charts = fold_parts(first)
    sections = [
        Section(tr("Side by side"), (design, *tables.comparison_tables(comparison))),
        Section(
            tr("Figures"),
            (*plots.compared_pictures(assessments), *width_boxes(assessments), *charts),
        ),
        Section(tr("Method by method"), method_pictures(assessments)),
        findings_section(subject),
    ]
    methods = [citations.describe_samples(subject)]
    references = list(citations.fold_references(first))
    for one in validations.values():
        methods.append(one.method.describe())
        references += one.method.references()
    ranked = tr(
        "All methods had the same folds, and were ranked by {criterion}. Each was set against the "
        "best by a paired t-test, with Bonferroni's correction for all pairs."
    ).format(criterion=tables.criterion(comparison))
    methods += [*citations.describe_scale(first.method), citations.describe_folds(first), ranked]
    standings = [
        {
            "name": one.name,
            "interval": validations[one.name].method.interval,
            **{key: getattr(one, key) for key in ("rank", "behind", "margin", "within_noise")},
            **assessment_figures(one.assessment),
        }
        for one in comparison.standings
    ]
    figures = {
        "level": first.plan.level,
        "cross_validation": fold_figures(first),
        "criterion": comparison.criterion,
        "methods": standings,
    }
    doubts = (*subject.doubts, *verdict.judge_folds(first.split))
    notes = (*verdict.judge_comparison(comparison), *doubts)
    return Report(subject, notes, sections, methods, references, figures)


def importance_report(subject: Subject, importance: Importance) -> Report:
    """Of the three measures of importance."""
    validation = importance.validation
    ratio = tr("Coefficient over its standard deviation")
    rankings = (
        permutation_ranking(subject, importance.permutation),
        _ranking(
            subject,
            tr("Impurity importance"),
            tr("Share of the error that the forest's splits removed (%)"),
            100 * importance.impurity,
            tr(
                "Measured on the training samples, this favours covariates with many values, and "
                "gives even noise a share."
            ),
        ),
        _ranking(
            subject,
            tr("Significance in a Bayesian ridge regression"),
            ratio,
            importance.ridge,
            tr("Below about 2, a straight-line effect cannot be told from chance."),
        ),
        _ranking(
            subject,
            tr("The same, after a power transform"),
            ratio,
            importance.ridge_power,
            tr("Covariates and response were first made more nearly normal."),
        ),
    )
    forest = (fold_parts(validation)[0], tables.score_tables(validation.assessment)[0])
    sections = [
        Section(_COVARIATES, rankings),
        Section(tr("The forest"), forest),
        findings_section(subject),
    ]
    methods = [
        citations.describe_samples(subject),
        *citations.describe_method(validation.method),
        citations.describe_folds(validation),
        tr(
            "Covariates were ranked by the rise in held-out squared error when each was shuffled, "
            "by the forest's decrease in impurity, and by their coefficients over the standard "
            "deviations in a Bayesian ridge regression, with and without a Yeo-Johnson transform "
            "(Haan)."
        ),
    ]
    references = (HAAN, *validation.method.references(), *citations.fold_references(validation))
    measures = ("permutation", "impurity", "ridge", "ridge_power")
    figures = {
        "level": validation.plan.level,
        "cross_validation": fold_figures(validation),
        **assessment_figures(validation.assessment),
        "importance": {name: getattr(importance, name) for name in measures},
    }
    notes = (*verdict.judge_importance(subject.samples.covariates, importance), *subject.doubts)
    return Report(subject, notes, sections, methods, references, figures)


def applicability_report(subject: Subject, reach: AreaShare) -> Report:
    """Of an area of applicability alone."""
    return Report(
        subject,
        [verdict.judge_applicability(reach.outside), *subject.doubts],
        [Section(_COVARIATES, (_weights(subject, reach),)), findings_section(subject)],
        [citations.describe_samples(subject), reach.applicability.describe()],
        [MEYER_2021],
        {"applicability": reach_figures(reach)},
        glance=subject.maps,
    )


def findings_section(subject: Subject) -> Section:
    """All that the verdict does not repeat. Charts go last, where they fall into pairs."""
    elsewhere = {id(finding) for finding in (subject.dropped, *subject.doubts)}
    findings = (finding for finding in subject.findings if id(finding) not in elsewhere)
    return Section(ABOUT, tuple(sorted(findings, key=lambda finding: isinstance(finding, Chart))))


def fold_parts(validation: HeldOutAnswers) -> tuple[Part, ...]:
    """A note on the design, then its charts."""
    split, repeats = validation.split, len(validation.split.numbers)
    text = tr("Each sample was predicted by a model fitted without it, in {count} {design}.")
    text = text.format(count=split.count, design=DESIGNS[split.design])
    if repeats > 1:
        text += " " + tr("It was repeated {count} times.").format(count=repeats)
    return (Note(text + " " + split.reason), *plots.distance_charts(split))


def doubt_maps(
    subject: Subject,
    overview: Sites | None,
    reach: AreaShare | None,
    assessment: Assessment | None = None,
    model: Model | None = None,
) -> tuple[Picture, ...]:
    """Where the map is unlike the samples or its interval failed, if either was looked into."""
    if overview is None or not (reach or (assessment and assessment.subsets)):
        return ()
    subsets = failing_subsets(assessment) if assessment else ()
    amounts, unlike = {}, np.zeros(len(overview), bool)
    if reach:
        amounts[By.DISSIMILARITY] = reach.applicability.index(overview.covariates)
        unlike = amounts[By.DISSIMILARITY] > reach.applicability.threshold
    by_answer = any(one.by in (By.PREDICTION, By.WIDTH) for one in subsets)
    if by_answer and assessment and model and subject.samples.sites.depths is None:
        answer = model.predict(overview, Query(interval_ends(assessment.level)))
        amounts.update({By.PREDICTION: answer.mean, By.WIDTH: np.ptp(answer.quantiles, axis=1)})
    failing = failing_places(subsets, overview.xy, amounts)
    return (doubt_picture(overview.xy, unlike, failing, subject.samples.sites.xy),)


def _assessment(validation: Validation | None, reach: AreaShare | None) -> Assessment | None:
    """With each sample's dissimilarity, where there is an index of it."""
    if validation is None or reach is None:
        return validation.assessment if validation else None
    table, folds = validation.samples.sites.covariates, validation.folds[0]
    index = reach.applicability.held_out_index(table, folds)
    return replace(validation.assessment, dissimilarity=index)


def _evidence(assessment: Assessment, folds: tuple[Part, ...]) -> Section:
    parts = (
        *folds[:1],
        plots.observed_against_predicted(assessment),
        *plots.interval_pictures(assessment),
        *folds[1:],
        *tables.score_tables(assessment),
    )
    return Section(tr("The evidence"), parts)


def _ranking(subject: Subject, title: str, unit: str, values: np.ndarray, caption: str) -> Ranking:
    names = tuple(covariate.name for covariate in subject.samples.covariates)
    return Ranking(title, unit, names, tuple(values.tolist()), caption)


def permutation_ranking(subject: Subject, permutation: Permutation) -> Ranking:
    return _ranking(
        subject,
        tr("Permutation importance"),
        tr("Rise in the held-out squared error when the covariate is shuffled (%)"),
        permutation.percent,
        tr(
            "Covariates that resemble each other share their importance. None of this shows a "
            "cause."
        ),
    )


def _responses(subject: Subject, permutation: Permutation) -> list[Picture]:
    """Fox et al. (2020), Figure 2."""
    leading = np.argsort(-permutation.rise, kind="stable")[:4].tolist()
    title = tr("{field} against the main covariates").format(field=subject.field)
    caption = tr("Each dot is a sample, and the lines follow their median.")
    pictures = response_pictures(subject.samples, leading)
    return [replace(picture, title=title, caption=caption) for picture in pictures]


def _weights(subject: Subject, reach: AreaShare) -> Ranking:
    return _ranking(
        subject,
        tr("Importance, as weights in the dissimilarity index"),
        tr("Share of a random forest's out-of-bag permutation importance (%)"),
        100 * reach.applicability.weights,
        "",
    )


def reach_figures(reach: AreaShare) -> dict[str, Any]:
    area = reach.applicability
    return {"threshold": area.threshold, "share_outside": reach.outside, "weights": area.weights}
