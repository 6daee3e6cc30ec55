"""The area of applicability, as an output of any algorithm with covariates."""

from __future__ import annotations

from typing import Any

import numpy as np

from ...core.analysis.applicability import Applicability
from ...core.context import Context
from ...core.map_summary import DrawnMap
from ...core.report.reports import AreaShare
from ...core.saved_model.companion import Companion
from ...core.tables.survey import Survey
from ...core.validation.cross_validation import Validation
from ..framework import builders as make
from ..framework.run import Run
from ..framework.translation import tr
from ..inputs.samples import Inputs
from ..outputs.report import reported
from ..packages.status import problem
from .folds import folds_of

OUTPUTS = ("OUTPUT_APPLICABILITY", "OUTPUT_DISSIMILARITY")


def outputs(by_default: bool = False) -> list[Any]:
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


def companions(
    run: Run, inputs: Inputs, validation: Validation | None, context: Context
) -> tuple[Companion, ...]:
    """The area of applicability, if it is an output or the verdict or a saved model can use it."""
    survey = inputs.survey
    folds = None if validation is None else validation.folds[0]
    if any(map(run.outputs.wanted, OUTPUTS)):
        return (learn(run, survey, folds, context),)
    useful = run.outputs.wanted("OUTPUT_MODEL") or (reported(run) and survey.overview is not None)
    if useful and survey.samples.covariates and not problem(("sklearn",)):
        with run.dispensable(tr("The area of applicability")):
            return (learn(run, survey, folds, context),)
    return ()


def learn(run: Run, survey: Survey, folds: np.ndarray | None, context: Context) -> Applicability:
    """Without `folds` (n,), it makes those that the run's settings ask for."""
    run.log.step(tr("Finding the area of applicability"))
    if folds is None:
        folds = folds_of(run, survey, context).numbers[0]
    return Applicability.learn(survey.samples, folds, context, seed=run.integer("SEED"))


def share_outside(
    area: Applicability, survey: Survey, drawn: DrawnMap | None, context: Context
) -> AreaShare | None:
    """Counted on the raster if there is one, and otherwise on a few thousand of the targets."""
    if drawn is not None and "applicability" in drawn.layers:
        return AreaShare(area, 1 - float(drawn.layers["applicability"].statistics[0, 2]))
    if survey.overview is None:
        return None
    return AreaShare(area, area.share_outside(survey.overview.covariates, context))
