"""The area of applicability, as a job of its own and as a step of mapping."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..analysis.applicability import Applicability
from ..context import Context
from ..errors import InputError
from ..map_summary import DrawnMap
from ..report.reports import AreaShare, applicability_report
from ..saved_model.predictor import Predictor
from ..tables.survey import Survey
from ..translation import tr
from ..validation.designs import Plan
from ..validation.null import Null
from .drawing import Drawn, DrawSettings, draw_maps
from .files import Files
from .reading import SurveySettings, read_survey
from .reporting import map_pictures, write_report
from .validating import folds_of
from .workspace import Workspace

PRODUCTS = ("applicability", "dissimilarity")
#: The modules that learning it imports.
PACKAGES: tuple[str, ...] = ()


@dataclass(frozen=True)
class ApplicabilitySettings:
    survey: SurveySettings
    draw: DrawSettings
    plan: Plan = Plan()


@dataclass(frozen=True, eq=False)
class ApplicabilityResult:
    survey: Survey
    reach: AreaShare
    drawn: Drawn


def map_applicability(
    settings: ApplicabilitySettings, files: Files, work: Workspace
) -> ApplicabilityResult:
    inputs, method = read_survey(settings.survey, work), Null()
    survey, context = inputs.survey, work.fast
    model = method.fit(survey.samples)
    area = learn(survey, settings.plan, None, work, context.part(0.02, 0.1))
    work.tell(area.findings())
    predictor = Predictor(
        survey.response, method, model, survey.samples, survey.plane, companions=(area,)
    )
    drawn = draw_maps(predictor, inputs.stack, settings.draw, files, work, context.part(0.1, 0.95))
    reach = share_outside(area, survey, drawn.map, context)
    if reach is None:
        raise InputError(tr("No cell has every covariate. Check the mask, and the nodata."))
    write_report(
        survey,
        lambda subject: applicability_report(subject, reach),
        files,
        work,
        context,
        lambda: map_pictures(drawn.map, survey) if drawn.map else (),
    )
    return ApplicabilityResult(survey, reach, drawn)


def learn(
    survey: Survey, plan: Plan, folds: np.ndarray | None, work: Workspace, context: Context
) -> Applicability:
    """Without `folds` (n,), it makes those of the plan."""
    work.log.step(tr("Finding the area of applicability"))
    if folds is None:
        folds = folds_of(survey, plan, work, context).numbers[0]
    return Applicability.learn(survey.samples, folds, context, seed=plan.seed)


def share_outside(
    area: Applicability, survey: Survey, drawn: DrawnMap | None, context: Context
) -> AreaShare | None:
    """Counted on the raster if there is one, and otherwise on a few thousand of the targets."""
    if drawn is not None and "applicability" in drawn.layers:
        return AreaShare(area, 1 - float(drawn.layers["applicability"].statistics[0, 2]))
    if survey.overview is None:
        return None
    return AreaShare(area, area.share_outside(survey.overview.covariates, context))
