"""Cross-validation as a step of a job."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import Callable, TypeVar

from ..classes.validation import ClassValidation, cross_validate_classes
from ..context import Context
from ..data import Samples
from ..errors import InputError
from ..model import Method
from ..translation import tr
from ..validation.cross_validation import Validation, cross_validate
from ..validation.designs import Folds, Plan, make_folds
from .workspace import Workspace

Result = TypeVar("Result")

#: Three folds cost two fits, where ten cost nine.
_MANY_SAMPLES, _FEW_FOLDS = 100_000, 3


def folds_of(samples: Samples, plan: Plan, work: Workspace, context: Context) -> Folds:
    """Logs the design that was used, and why."""
    if len(samples) > _MANY_SAMPLES and plan.folds > _FEW_FOLDS:
        text = tr(
            "With more than {samples:,} samples, {count} folds are used in place of {asked}, "
            "to save time. Each sample is still held out once."
        )
        work.log.info(text.format(samples=_MANY_SAMPLES, count=_FEW_FOLDS, asked=plan.folds))
        plan = replace(plan, folds=_FEW_FOLDS)
    split = make_folds(samples, plan, context)
    text = tr("{count} {design} folds. {reason}")
    work.log.info(text.format(count=split.count, design=split.design.title, reason=split.reason))
    return split


def validate(
    method: Method, samples: Samples, plan: Plan, work: Workspace, context: Context
) -> Validation | None:
    """None, with a warning, if the samples are too few to be fitted without a fold."""
    return _attempt(
        lambda split: cross_validate([method], samples, plan, context, split)[0],
        samples,
        plan,
        work,
        context,
    )


def validate_classes(
    method: Method, samples: Samples, plan: Plan, work: Workspace, context: Context
) -> ClassValidation | None:
    """`validate`, for a method that maps classes."""
    return _attempt(
        partial(cross_validate_classes, method, samples, plan, context),
        samples,
        plan,
        work,
        context,
    )


def _attempt(
    run: Callable[[Folds], Result], samples: Samples, plan: Plan, work: Workspace, context: Context
) -> Result | None:
    work.log.step(tr("Cross-validating"))
    split = folds_of(samples, plan, work, context)
    try:
        return run(split)
    except InputError as error:
        text = tr("The map is not validated, so do not rely on its intervals. {reason}")
        work.log.warn(text.format(reason=error))
        return None
