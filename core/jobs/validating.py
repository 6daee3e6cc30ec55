"""Cross-validation as a step of a job."""

from __future__ import annotations

from ..context import Context
from ..data import Samples
from ..errors import InputError
from ..model import Method
from ..translation import tr
from ..validation.cross_validation import Validation, cross_validate
from ..validation.designs import Folds, Plan, make_folds
from .workspace import Workspace


def folds_of(samples: Samples, plan: Plan, work: Workspace, context: Context) -> Folds:
    """Logs the design that was used, and why."""
    split = make_folds(samples, plan, context)
    text = tr("{count} {design} folds. {reason}")
    work.log.info(text.format(count=split.count, design=split.design.title, reason=split.reason))
    return split


def validate(
    method: Method, samples: Samples, plan: Plan, work: Workspace, context: Context
) -> Validation | None:
    """None, with a warning, if the samples are too few to be fitted without a fold."""
    work.log.step(tr("Cross-validating"))
    split = folds_of(samples, plan, work, context)
    try:
        return cross_validate([method], samples, plan, context, split)[0]
    except InputError as error:
        text = tr("The map is not validated, so do not rely on its intervals. {reason}")
        work.log.warn(text.format(reason=error))
        return None
