"""What is wrong with a set of predictions.

A fault must be both more than chance and large enough to matter: with many samples any forecaster
is measurably off, and with few a good one often looks bad.
"""

from __future__ import annotations

from enum import Enum

import numpy as np

from .assessment import Assessment
from .breakdown import Subset
from .sample_scores import LEVELS, PROBABILITIES

#: Coverage matters when it is off by this part of the share that should fall outside.
_COVERAGE_SLACK = 0.25
#: A mean error matters from this part of the RMSE, where it costs about 0.5% of coverage at 90%.
_SHIFT_SLACK = 0.2
#: Baake's bar for the accuracy plot.
_AD_LIMIT = 0.05
_LEAST_R2 = 0.05
#: Several checks are made, so all but that of coverage ask for more than the usual 95%.
_CONFIDENCE = 0.99


class Fault(Enum):
    """The values are those of the metrics file."""

    TOO_NARROW = "too_narrow"
    TOO_WIDE = "too_wide"
    TOO_HIGH = "too_high"
    TOO_LOW = "too_low"
    ONE_SIDED = "one_sided"
    WRONG_SHAPE = "wrong_shape"
    NO_SKILL = "no_skill"
    UNEVEN = "uneven"
    WRONG_PROBABILITIES = "wrong_probabilities"


def find_faults(assessment: Assessment) -> tuple[Fault, ...]:
    """Each fault once: one that follows from another is left out."""
    faults = [*_coverage(assessment), *(_shift(assessment) or _one_sided(assessment))]
    faults = faults or _shape(assessment)
    if failing_subsets(assessment):
        faults.append(Fault.UNEVEN)
    if assessment.reliability is not None and assessment.reliability.failing:
        faults.append(Fault.WRONG_PROBABILITIES)
    return (*faults, Fault.NO_SKILL) if assessment.scores.r2 <= _LEAST_R2 else tuple(faults)


def failing_subsets(assessment: Assessment) -> tuple[Subset, ...]:
    """Where the interval fails, from the worst. If it fails on average, where it is worse still."""
    failing = [one for one in assessment.subsets if one.fails]
    if Fault.TOO_NARROW in _coverage(assessment):
        failing = [one for one in failing if one.stands_out]
    return tuple(sorted(failing, key=lambda one: one.coverage))


def _beyond(terms: np.ndarray, slack: float, assessment: Assessment) -> bool:
    size = abs(assessment.mean(terms))
    return bool(size > slack and size > assessment.margin(terms, _CONFIDENCE))


def _coverage(assessment: Assessment) -> list[Fault]:
    scores, level = assessment.scores, assessment.level
    slack = _COVERAGE_SLACK * (1 - level)
    if scores.coverage_high < level and scores.coverage < level - slack:
        return [Fault.TOO_NARROW]
    if not (scores.coverage_low > level and scores.coverage > level + slack):
        return []
    # Samples tied with an end are inside, and lift the coverage of an interval that is right.
    nearest, curves = np.abs(LEVELS - level).argmin(), assessment.curves
    tied = curves is not None and curves.accuracy_range[nearest, 0] <= LEVELS[nearest]
    return [] if tied else [Fault.TOO_WIDE]


def _shift(assessment: Assessment) -> list[Fault]:
    each = assessment.each
    if not assessment.samples.censored.any():
        terms, slack = each.error, _SHIFT_SLACK * assessment.scores.rmse
    elif each.pit is not None:
        # The same shift of a normal distribution, as a share of samples below the median.
        terms, slack = each.pit[:, len(LEVELS)] - 0.5, _SHIFT_SLACK / np.sqrt(2 * np.pi)
    else:
        return []
    if not _beyond(terms, slack, assessment):
        return []
    return [Fault.TOO_HIGH if assessment.mean(terms) > 0 else Fault.TOO_LOW]


def _one_sided(assessment: Assessment) -> list[Fault]:
    each, tail = assessment.each, (1 - assessment.level) / 2
    # Detection limits hide the misses on one side.
    if assessment.samples.censored.any() or not _beyond(each.bias, tail, assessment):
        return []
    if each.pit is not None:  # Again, ties at one end are no fault.
        end = np.abs(PROBABILITIES - tail).argmin()
        if not _beyond(1 - each.pit[:, -1 - end] - each.pit[:, end], tail, assessment):
            return []
    return [Fault.ONE_SIDED]


def _shape(assessment: Assessment) -> list[Fault]:
    if assessment.curves is None or assessment.scores.ad <= _AD_LIMIT:
        return []
    low, high = assessment.curves.accuracy_range.T
    return [Fault.WRONG_SHAPE] if np.mean((low > LEVELS) | (high < LEVELS)) > 0.5 else []
