"""The evidence beside every map: cross-validation, its numbers, and the report."""

from __future__ import annotations

from typing import Any

from ..core.companion import Companion
from ..core.context import Context
from ..core.drawn import DrawnMap
from ..core.errors import InputError
from ..core.model import Method, Model
from ..core.predictor import Predictor
from ..core.validation.cross_validation import Plan, Validation, cross_validate
from . import parameters as make
from .maps import requested
from .run import Run
from .surveying import Inputs
from .translation import tr

NUMBERS = {
    "RMSE": tr("Root mean squared error"),
    "R2": tr("Share of variance explained"),
    "COVERAGE": tr("Share of samples inside their interval"),
    "MEAN_WIDTH": tr("Mean width of the interval"),
    "CRPS": tr("Continuous ranked probability score"),
}


def settings() -> list[Any]:
    return [
        make.integer(
            "FOLDS",
            tr("Folds of cross-validation"),
            tr("Each fold is predicted by a model fitted without it. 0 skips validation."),
            10,
        ),
        make.integer(
            "REPEATS", tr("Repeats of cross-validation"), tr("More give steadier scores."), 1, 1
        ),
    ]


def main_outputs() -> list[Any]:
    """Those listed right after the four main rasters."""
    return []


def further_outputs() -> list[Any]:
    return []


def check(run: Run) -> None:
    if run.integer("FOLDS") == 1:
        raise InputError(tr("One fold holds nothing out. Give 2 or more, or 0 to skip."))


def validate(run: Run, method: Method, inputs: Inputs, context: Context) -> Validation | None:
    if not run.integer("FOLDS"):
        return None
    run.log.step(tr("Cross-validating"))
    plan = Plan(run.integer("FOLDS"), run.integer("REPEATS"), requested(run).level, method.seed)
    return cross_validate([method], inputs.survey.samples, plan, context)[0]


def companions(
    run: Run, inputs: Inputs, model: Model, validation: Validation | None, context: Context
) -> tuple[Companion, ...]:
    return ()


def publish(
    run: Run,
    inputs: Inputs,
    predictor: Predictor,
    validation: Validation | None,
    drawn: DrawnMap | None,
    context: Context,
) -> dict[str, Any]:
    """Writes the wanted outputs, and returns `NUMBERS`."""
    if validation is None:
        return {}
    scores = validation.scores
    return {name: getattr(scores, name.lower()) for name in NUMBERS}
