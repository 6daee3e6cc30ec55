"""The report of each kind of run, put together from verdicts, tables and figures."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..analysis.applicability import MEYER_2021, Applicability
from ..analysis.importance import Importance
from ..findings import Chart, Note, Ranking
from ..model import Method
from ..references import HAAN
from ..transform import Transform
from ..validation.assessment import Assessment
from ..validation.comparison import Comparison
from ..validation.cross_validation import Validation
from ..validation.permutation import Permutation
from . import citations, plots, tables, verdict
from .document import ABOUT, Part, Report, Section, Subject
from .metrics import assessment_figures, fold_figures
from .wording import counted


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
) -> Report:
    """Of a map made with any method."""
    assessment = validation.assessment if validation else None
    notes = [verdict.CONFIDENCE_ONLY] if method.interval == "confidence" else []
    notes += verdict.judge_folds(validation.split) if validation else []
    notes += verdict.judge(assessment) if assessment else [verdict.NOT_VALIDATED]
    notes += verdict.remedies(assessment, method) if assessment else []
    sections = [Section("Maps", subject.maps)]
    methods = [citations.describe_samples(subject), *_describe(method)]
    references = list(method.references())
    if validation:
        sections.append(_evidence(validation.assessment, subject, _folds(validation)))
        methods.append(citations.describe_folds(validation))
        methods.append(citations.describe_scores(validation.assessment))
        references += citations.fold_references(validation)
        references += citations.score_references(validation.assessment)
    permutation = validation.importance if validation else None
    covariates: list[Part] = [_permutation(subject, permutation)] if permutation else []
    if reach:
        notes.append(verdict.judge_applicability(reach.outside))
        covariates += [] if permutation else [_weights(subject, reach)]
        methods.append(reach.applicability.describe())
        references.append(MEYER_2021)
    sections += [Section("Covariates", tuple(covariates)), _findings(subject)]
    figures = {
        "level": level,
        "interval": method.interval,
        "cross_validation": validation and fold_figures(validation),
        **assessment_figures(assessment),
        "importance": permutation and {"permutation": permutation},
        "applicability": reach and _reach_figures(reach),
    }
    return Report(subject, notes, sections, methods, references, figures)


def check_report(subject: Subject, assessment: Assessment) -> Report:
    """Of any map, against independent samples."""
    caveat = Note(
        "These figures hold only if the samples were not used to make the map, and are spread "
        "over it fairly."
    )
    methods = [
        f"The map was compared with {counted(len(subject.samples), 'independent sample')} of "
        f"{subject.field}, each with the cell that holds it.",
        citations.describe_scores(assessment),
    ]
    sections = [
        Section("Maps", subject.maps),
        _evidence(assessment, subject, ()),
        _findings(subject),
    ]
    figures = {"level": assessment.level, **assessment_figures(assessment)}
    return Report(
        subject,
        [*verdict.judge_units(assessment), *verdict.judge(assessment), caveat],
        sections,
        methods,
        (),
        figures,
    )


def comparison_report(
    subject: Subject, validations: Mapping[str, Validation], comparison: Comparison
) -> Report:
    """Of several methods, by name, on the same folds."""
    first = next(iter(validations.values()))
    assessments = {one.name: one.assessment for one in comparison.standings}
    sections = [
        Section("Side by side", (*_folds(first)[:1], *tables.comparison_tables(comparison))),
        Section("Figures", (*plots.compared_pictures(assessments), *_folds(first)[1:])),
        _findings(subject),
    ]
    methods = [citations.describe_samples(subject)]
    references = list(citations.fold_references(first))
    for one in validations.values():
        methods.append(one.method.describe())
        references += one.method.references()
    methods += [
        *_describe(first.method)[1:],
        citations.describe_folds(first),
        f"All methods had the same folds, and were ranked by {comparison.criterion}. Each was "
        "set against the best by a paired t-test, with Bonferroni's correction for all pairs.",
    ]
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
    notes = (*verdict.judge_comparison(comparison), *verdict.judge_folds(first.split))
    return Report(subject, notes, sections, methods, references, figures)


def importance_report(subject: Subject, importance: Importance) -> Report:
    """Of the three measures of importance."""
    validation = importance.validation
    ratio = "Coefficient over its standard deviation"
    rankings = (
        _permutation(subject, importance.permutation),
        _ranking(
            subject,
            "Impurity importance",
            "Share of the error that the forest's splits removed (%)",
            100 * importance.impurity,
            "Measured on the training samples, this favours covariates with many values, and "
            "gives even noise a share.",
        ),
        _ranking(
            subject,
            "Significance in a Bayesian ridge regression",
            ratio,
            importance.ridge,
            "Below about 2, a straight-line effect cannot be told from chance.",
        ),
        _ranking(
            subject,
            "The same, after a power transform",
            ratio,
            importance.ridge_power,
            "Covariates and response were first made more nearly normal.",
        ),
    )
    sections = [
        Section("Covariates", rankings),
        Section(
            "The forest", (*_folds(validation)[:1], tables.score_tables(validation.assessment)[0])
        ),
        _findings(subject),
    ]
    methods = [
        citations.describe_samples(subject),
        *_describe(validation.method),
        citations.describe_folds(validation),
        "Covariates were ranked by the rise in held-out squared error when each was shuffled, by "
        "the forest's decrease in impurity, and by their coefficients over the standard "
        "deviations in a Bayesian ridge regression, with and without a Yeo-Johnson transform "
        "(Haan).",
    ]
    references = (HAAN, *validation.method.references(), *citations.fold_references(validation))
    measures = ("permutation", "impurity", "ridge", "ridge_power")
    figures = {
        "level": validation.plan.level,
        "cross_validation": fold_figures(validation),
        **assessment_figures(validation.assessment),
        "importance": {name: getattr(importance, name) for name in measures},
    }
    notes = verdict.judge_importance(subject.samples.covariates, importance)
    return Report(subject, notes, sections, methods, references, figures)


def applicability_report(subject: Subject, reach: AreaShare) -> Report:
    """Of an area of applicability alone."""
    area = reach.applicability
    sections = [
        Section("Maps", subject.maps),
        Section("Covariates", (_weights(subject, reach),)),
        _findings(subject),
    ]
    return Report(
        subject,
        [verdict.judge_applicability(reach.outside)],
        sections,
        [citations.describe_samples(subject), area.describe()],
        [MEYER_2021],
        {"applicability": _reach_figures(reach)},
    )


def _findings(subject: Subject) -> Section:
    """Charts go last, where they fall into pairs."""
    findings = (finding for finding in subject.findings if finding is not subject.dropped)
    return Section(ABOUT, tuple(sorted(findings, key=lambda finding: isinstance(finding, Chart))))


def _describe(method: Method) -> list[str]:
    if method.transform is Transform.NONE:
        return [method.describe()]
    scale = f"Fitting was on the {method.transform.title} scale"
    return [method.describe(), f"{scale}; all results are in the original unit."]


def _folds(validation: Validation) -> tuple[Part, ...]:
    """A note on the design, then its charts."""
    split, repeats = validation.split, len(validation.folds)
    note = Note(
        f"Each sample was predicted by a model fitted without it, in {split.count} "
        f"{split.design.title} folds{f', {repeats} times over' * (repeats > 1)}. {split.reason}"
    )
    return (note, *plots.distance_charts(split))


def _evidence(assessment: Assessment, subject: Subject, folds: tuple[Part, ...]) -> Section:
    parts = (
        *folds[:1],
        plots.observed_against_predicted(assessment, subject.field),
        *plots.interval_pictures(assessment),
        *folds[1:],
        *tables.score_tables(assessment),
    )
    return Section("The evidence", parts)


def _ranking(subject: Subject, title: str, unit: str, values: np.ndarray, caption: str) -> Ranking:
    names = tuple(covariate.name for covariate in subject.samples.covariates)
    return Ranking(title, unit, names, tuple(values.tolist()), caption)


def _permutation(subject: Subject, permutation: Permutation) -> Ranking:
    return _ranking(
        subject,
        "Permutation importance",
        "Rise in the held-out squared error when the covariate is shuffled (%)",
        permutation.percent,
        "Covariates that resemble each other share their importance. None of this shows a cause.",
    )


def _weights(subject: Subject, reach: AreaShare) -> Ranking:
    return _ranking(
        subject,
        "Importance, as weights in the dissimilarity index",
        "Share of a random forest's out-of-bag permutation importance (%)",
        100 * reach.applicability.weights,
        "",
    )


def _reach_figures(reach: AreaShare) -> dict[str, Any]:
    area = reach.applicability
    return {"threshold": area.threshold, "share_outside": reach.outside, "weights": area.weights}
