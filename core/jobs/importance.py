"""Ranking the covariates."""

from __future__ import annotations

from dataclasses import dataclass

from ..analysis.importance import Importance, rank_covariates
from ..context import single_threaded_blas
from ..methods.quantile_forest import QuantileForest
from ..report.reports import importance_report
from ..tables.survey import Survey
from ..translation import tr
from ..validation.designs import Plan
from .files import Files
from .reading import SurveySettings, read_survey
from .reporting import write_report
from .validating import folds_of
from .workspace import Workspace


@dataclass(frozen=True)
class ImportanceSettings:
    survey: SurveySettings
    forest: QuantileForest
    plan: Plan = Plan(shuffles=5)


def find_importance(
    settings: ImportanceSettings, files: Files, work: Workspace
) -> tuple[Survey, Importance]:
    survey = read_survey(settings.survey, work).survey
    samples, forest, plan, context = survey.samples, settings.forest, settings.plan, work.fast
    forest.check(samples)
    work.log.step(tr("Shuffling the covariates"))
    split = folds_of(survey, plan, work, context)
    with single_threaded_blas():
        found = rank_covariates(forest, samples, plan, context.part(0.02, 0.97), split)
    write_report(survey, lambda about: importance_report(about, found), files, work, context)
    return survey, found
