"""The report of a map of classes, and its verdict."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ..analysis.applicability import MEYER_2021
from ..classes.assessment import ClassAssessment
from ..classes.validation import ClassValidation
from ..data import Sites
from ..findings import Note, Table
from ..map_summary import DrawnMap
from ..saved_model.predictor import Predictor
from ..tables.class_fields import listed
from ..translation import joined, tr
from . import citations, verdict
from .class_plots import class_pictures, class_tables, probability_pictures
from .document import Report, Section, Subject
from .headline import MUCH_OUTSIDE, VAGUE, Headline, Trust, headline
from .metrics import fold_figures
from .reports import (
    AreaShare,
    doubt_maps,
    findings_section,
    fold_parts,
    permutation_ranking,
    reach_figures,
)
from .wording import REGIONS, level_percent, number, percent


def class_report(
    subject: Subject,
    predictor: Predictor,
    level: float,
    validation: ClassValidation | None = None,
    reach: AreaShare | None = None,
    overview: Sites | None = None,
    drawn: DrawnMap | None = None,
) -> Report:
    """`overview` is a thin selection of the map's places."""
    method, layers = predictor.method, drawn.layers if drawn else {}
    hectares = {
        name: layers[name].hectares for name in ("probabilities", "class") if name in layers
    }
    assessment = validation.assessment if validation else None
    doubts = [*subject.doubts, *(verdict.judge_folds(validation.split) if validation else ())]
    outside = reach.outside if reach else 0.0
    notes = [*doubts, *(_judge(assessment) if assessment else [verdict.NOT_VALIDATED])]
    panels = probability_pictures(drawn, subject.samples.classes) if subject.maps else ()
    sections = [Section(tr("Maps"), (*subject.maps[2:], *panels, *_area_tables(subject, hectares)))]
    methods = [citations.describe_samples(subject), method.describe_fit(predictor.model)]
    references = list(method.references())
    if validation and assessment and assessment.null:
        design, *charts = fold_parts(validation)
        tables = class_tables(assessment, assessment.null)
        evidence = (design, *class_pictures(assessment), *charts, *tables)
        sections.append(Section(tr("The evidence"), evidence))
        methods += [citations.describe_folds(validation), _describe(assessment, assessment.null)]
        references += citations.fold_references(validation)
    permutation = validation.importance if validation else None
    if permutation:
        sections.append(Section(tr("Covariates"), (permutation_ranking(subject, permutation),)))
    if reach:
        notes.append(verdict.judge_applicability(outside))
        methods.append(reach.applicability.describe())
        references.append(MEYER_2021)
    figures = {
        "level": level,
        "classes": subject.samples.classes,
        "hectares": {"expected": hectares.get("probabilities"), "likeliest": hectares.get("class")},
        "cross_validation": validation and fold_figures(validation),
        **_figures(assessment),
        "importance": permutation and {"permutation": permutation},
        "applicability": reach and reach_figures(reach),
    }
    first = class_headline(assessment, bool(doubts), outside) if assessment else headline(None)
    glance = (*subject.maps[:2], *doubt_maps(subject, overview, reach))
    sections.append(findings_section(subject))
    return Report(subject, notes, sections, methods, references, figures, first, glance)


def class_headline(
    assessment: ClassAssessment, undermined: bool = False, outside: float = 0
) -> Headline:
    """The gravest thing that there is to say."""
    scores, level = assessment.scores, level_percent(assessment.level)
    if assessment.too_small:
        text = tr("Do not rely on the {level} sets of classes: they are too small.")
        return Headline(Trust.FAILED, text.format(level=level))
    limits = (
        (
            undermined,
            tr("The {level} sets are not confirmed: their test may not hold for this map."),
        ),
        (_failing(assessment), tr("The {level} sets hold on average, but fail in places.")),
        (
            scores.coverage_high - scores.coverage_low > VAGUE,
            tr("There are too few independent samples to confirm the {level} sets."),
        ),
        (not assessment.has_skill, tr("The {level} sets hold, but the map's pattern says little.")),
        (
            outside >= MUCH_OUTSIDE,
            tr("The {level} sets are confirmed only where the land is like that at the samples."),
        ),
        (
            assessment.reliability and assessment.reliability.failing,
            tr("The {level} sets hold, but some of the probabilities are off."),
        ),
        (scores.coverage_high < assessment.level, tr("The {level} sets are a little small.")),
    )
    for applies, text in limits:
        if applies:
            return Headline(Trust.LIMITED, text.format(level=level))
    text = tr("The {level} sets of classes can be trusted: they held in testing.")
    return Headline(Trust.APPROVED, text.format(level=level))


def _failing(assessment: ClassAssessment) -> list[str]:
    """Sentences on the parts of the map where the sets fail."""
    in_region = tr("In the {name}, the sets held only {held} of the samples.")
    in_class = tr("Where {name} is the likeliest class, the sets held only {held} of the samples.")
    return [
        text.format(name=names.get(part.name, part.name), held=percent(part.coverage, 0))
        for parts, text, names in (
            (assessment.by_region, in_region, REGIONS),
            (assessment.by_likeliest, in_class, {}),
        )
        for part in parts
        if part.fails
    ]


def _judge(assessment: ClassAssessment) -> list[Note]:
    scores, null = assessment.scores, (assessment.null or assessment).scores
    held = tr(
        "The {level} set held the true class at {held} of the samples (between {low} and {high}, "
        "allowing for chance). On average it lists {size} of the {count} classes."
    ).format(
        level=level_percent(assessment.level),
        held=percent(scores.coverage, 0),
        low=percent(scores.coverage_low, 0),
        high=percent(scores.coverage_high, 0),
        size=f"{scores.mean_set_size:.1f}",
        count=len(assessment.samples.classes),
    )
    right = tr(
        "The likeliest class was right at {right} of the samples. Always naming the commonest "
        "class would be right at {null}."
    ).format(right=percent(scores.accuracy, 0), null=percent(null.accuracy, 0))
    notes = [Note(held, assessment.too_small), Note(right)]
    if not assessment.has_skill:
        text = tr(
            "The probabilities are not clearly better than the classes' frequencies alone. Add "
            "samples, or covariates that tell the classes apart."
        )
        notes.append(Note(text, True))
    if failing := _failing(assessment):
        notes.append(Note(joined(" ", failing[:3]), True))
    if assessment.reliability and (off := assessment.reliability.failing):
        text = tr("Where the likeliest class was given about {stated}, it was right at {right}.")
        stated, right = percent(off.probability, 0), percent(off.observed, 0)
        notes.append(Note(text.format(stated=stated, right=right), True))
    parts = assessment.by_observed
    if missed := [one for one in parts if one.fails or one.coverage < 0.5 and one.samples >= 10]:
        text = tr(
            "The sets often miss these classes, of whose samples they held the share in brackets: "
            "{names}. To look for one of them, use its own band of the probabilities."
        )
        names = [
            tr("{name} ({coverage})").format(name=part.name, coverage=percent(part.coverage, 0))
            for part in missed
        ]
        notes.append(Note(text.format(names=listed(names)), True))
    return notes


def _describe(assessment: ClassAssessment, null: ClassAssessment) -> str:
    scores = assessment.scores
    return tr(
        "The overall accuracy was {accuracy}. The log loss was {log_loss} and the Brier score "
        "{brier}, against {null_log_loss} and {null_brier} for the classes' frequencies alone. The "
        "{level} sets held {held} of the samples (95% confidence interval {low} to {high}), with "
        "a mean size of {size}."
    ).format(
        accuracy=percent(scores.accuracy),
        log_loss=number(scores.log_loss),
        brier=number(scores.brier),
        null_log_loss=number(null.scores.log_loss),
        null_brier=number(null.scores.brier),
        level=level_percent(assessment.level),
        held=percent(scores.coverage),
        low=percent(scores.coverage_low),
        high=percent(scores.coverage_high),
        size=number(scores.mean_set_size),
    )


def _area_tables(subject: Subject, hectares: Mapping[str, np.ndarray]) -> Sequence[Table]:
    if len(hectares) < 2:
        return ()
    names = subject.samples.classes
    counts = np.bincount(subject.samples.values.astype(int), minlength=len(names))
    rows = zip(
        names, counts.tolist(), hectares["probabilities"].tolist(), hectares["class"].tolist()
    )
    caption = tr(
        "The expected area adds up a class's probabilities, and is the better estimate: a rare "
        "class is seldom the likeliest. For areas with an interval, give the saved model to "
        "zonalmean or simulate."
    )
    columns = (tr("Class"), tr("Samples"), tr("Expected area (ha)"), tr("Likeliest on (ha)"))
    return (Table(tr("How much there is of each class"), columns, tuple(rows), caption),)


def _figures(assessment: ClassAssessment | None) -> dict[str, Any]:
    """The same keys with or without an assessment."""
    names = ("scores", "confusion", "reliability", "by_observed", "by_likeliest", "by_region")
    figures = {name: assessment and getattr(assessment, name) for name in names}
    return {**figures, "null_scores": assessment and assessment.null and assessment.null.scores}
