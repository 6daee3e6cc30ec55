"""Looking at a survey before any fit."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..analysis.exploration import Exploration, explore
from ..context import single_threaded_blas
from ..findings import Note
from ..report.exploration import exploration_report, listed_suspects, recommended
from ..tables.class_fields import code_notes
from ..tables.numbers import read_column
from ..tables.survey import Points, Response, Survey
from ..tables.suspects import sample_names
from ..translation import tr
from .design import recognise_design
from .files import Files
from .reading import SurveySettings, read_survey
from .reporting import write_report
from .response import ClassField, LimitFields
from .workspace import Workspace


@dataclass(frozen=True)
class AnyField:
    """Measurements, with or without detection limits; or classes, given as text or as codes."""

    field: str
    limits: LimitFields = LimitFields()

    def read(self, points: Points) -> Response:
        column = read_column(points.column(self.field), self.field)
        if column.unreadable.sum() > np.isfinite(column.values).sum():
            return ClassField(self.field).read(points)
        known = column.values[np.isfinite(column.values)]
        if any(note.undermines for note in code_notes(self.field, known)):
            text = tr(
                'The numbers in "{field}" look like codes of classes, and are explored as those. '
                "If they are amounts, use the Spatial forest."
            )
            note = Note(text.format(field=self.field), warning=True)
            return replace(ClassField(self.field).read(points), findings=(note,))
        response = self.limits.read(points, self.field)
        if response.limits is not None and (response.limits[:, 0] < response.limits[:, 1]).any():
            return response
        return replace(response, limits=None, findings=())


@dataclass(frozen=True, eq=False)
class ExploreResult:
    """recommended: the id of the algorithm to run next."""

    survey: Survey
    found: Exploration
    recommended: str


def explore_samples(settings: SurveySettings, files: Files, work: Workspace) -> ExploreResult:
    survey, context = read_survey(settings, work).survey, work.context
    work.log.step(tr("Exploring the samples"))
    with single_threaded_blas():
        samples = recognise_design(survey.samples, work, context.part(0.1, 0.4))
        survey = replace(survey, samples=samples)
        found = explore(samples, survey.overview, context)
    context.advance(0.6)
    names = sample_names(survey.points, survey.kept[listed_suspects(found)])
    write_report(
        survey,
        lambda about: exploration_report(about, found, names),
        files,
        work,
        context,
    )
    return ExploreResult(survey, found, recommended(samples))
