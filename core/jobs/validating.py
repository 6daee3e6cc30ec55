"""Cross-validation as a step of a job."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Callable, TypeVar

from ..classes.validation import ClassValidation, cross_validate_classes
from ..context import Context
from ..errors import InputError
from ..findings import Note
from ..model import Method
from ..tables.survey import Survey
from ..translation import tr
from ..validation.cross_validation import Validation, cross_validate
from ..validation.designs import Folds, Plan, make_folds, regrouped
from .workspace import Workspace

Result = TypeVar("Result")

#: Three folds cost two fits, where ten cost nine.
_MANY_SAMPLES, _FEW_FOLDS = 100_000, 3
#: For most methods, and for those that themselves demand ten separate locations or five profiles.
_LEAST_GROUPS = 5, 12


def with_groups(survey: Survey, methods: Sequence[Method], work: Workspace) -> Survey:
    """With the group field's groups in its samples, for fitting, if each fold leaves enough."""
    if survey.groups is None:
        return survey
    samples = regrouped(survey.samples, survey.groups)
    exacting = any(one.interval == "confidence" or one.reads_depths for one in methods)
    least, count = _LEAST_GROUPS[exacting], samples.units.max() + 1
    if count >= least:
        return replace(survey, samples=samples)
    text = tr(
        "The group field has too few groups to fit and calibrate by them: {count}, where that "
        "takes {least}. They shape only the folds, so see in the scores whether the interval "
        "holds in a new group."
    )
    work.tell([Note(text.format(count=count, least=least), True)])
    return survey


def folds_of(survey: Survey, plan: Plan, work: Workspace, context: Context) -> Folds:
    """Logs the design that was used, and why."""
    if len(survey.samples) > _MANY_SAMPLES and plan.folds > _FEW_FOLDS:
        text = tr(
            "With more than {samples:,} samples, {count} folds are used in place of {asked}, "
            "to save time. Each sample is still held out once."
        )
        work.log.info(text.format(samples=_MANY_SAMPLES, count=_FEW_FOLDS, asked=plan.folds))
        plan = replace(plan, folds=_FEW_FOLDS)
    split = make_folds(survey.samples, plan, context, survey.groups)
    text = tr("{count} {design} folds. {reason}")
    work.log.info(text.format(count=split.count, design=split.design.title, reason=split.reason))
    return split


def validate(
    method: Method, survey: Survey, plan: Plan, work: Workspace, context: Context
) -> Validation | None:
    """None, with a warning, if the samples are too few to be fitted without a fold."""
    return _attempt(
        lambda split: cross_validate([method], survey.samples, plan, context, split)[0],
        survey,
        plan,
        work,
        context,
    )


def validate_classes(
    method: Method, survey: Survey, plan: Plan, work: Workspace, context: Context
) -> ClassValidation | None:
    """`validate`, for a method that maps classes."""
    return _attempt(
        partial(cross_validate_classes, method, survey.samples, plan, context),
        survey,
        plan,
        work,
        context,
    )


def _attempt(
    run: Callable[[Folds], Result], survey: Survey, plan: Plan, work: Workspace, context: Context
) -> Result | None:
    work.log.step(tr("Cross-validating"))
    split = folds_of(survey, plan, work, context)
    try:
        return run(split)
    except InputError as error:
        text = tr("The map is not validated, so do not rely on its intervals. {reason}")
        work.log.warn(text.format(reason=error))
        return None
