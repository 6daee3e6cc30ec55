"""The verdict's first sentence: how far the map can be trusted."""

from __future__ import annotations

from dataclasses import dataclass
from enum import Enum

from ..translation import tr
from ..validation.assessment import Assessment
from ..validation.faults import Fault, find_faults
from .wording import level_percent

#: From this share of the map, places unlike any sample are a warning. With samples that suit the
#: map, the threshold's rule alone leaves a few per cent outside.
MUCH_OUTSIDE = 0.1
#: A range of coverage wider than this cannot confirm an interval.
VAGUE = 0.2


class Trust(Enum):
    """The values are those of the metrics file."""

    APPROVED = "approved"
    LIMITED = "limited"
    FAILED = "failed"
    UNTESTED = "untested"


@dataclass(frozen=True)
class Headline:
    trust: Trust
    text: str


def headline(
    assessment: Assessment | None, undermined: bool = False, outside: float = 0
) -> Headline:
    """The gravest thing that there is to say.

    undermined: some warning says that the test may not hold for the map.
    outside: the share of the map that is unlike any sample.
    """
    if assessment is None:
        return Headline(Trust.UNTESTED, tr("This map has not been tested."))
    faults, scores = set(find_faults(assessment)), assessment.scores
    if not assessment.has_interval:
        if Fault.NO_SKILL in faults:
            return Headline(Trust.FAILED, tr("Do not rely on this map's pattern."))
        text = tr("Only the prediction was tested. No interval says where a new sample will fall.")
        return Headline(Trust.LIMITED, text)
    level = level_percent(assessment.level)
    if Fault.TOO_NARROW in faults:
        text = tr("Do not rely on the {level} interval: it is too narrow.")
        return Headline(Trust.FAILED, text.format(level=level))
    limits = (
        (
            undermined,
            tr("The {level} interval is not confirmed: its test may not hold for this map."),
        ),
        (Fault.UNEVEN in faults, tr("The {level} interval holds on average, but fails in places.")),
        (
            scores.coverage_high - scores.coverage_low > VAGUE,
            tr("There are too few independent samples to confirm the {level} interval."),
        ),
        (
            outside >= MUCH_OUTSIDE,
            tr(
                "The {level} interval is confirmed only where the land is like that at the samples."
            ),
        ),
        (
            faults - {Fault.TOO_WIDE, Fault.NO_SKILL},
            tr("The {level} interval holds enough samples, but the map has other faults."),
        ),
        (scores.coverage_high < assessment.level, tr("The {level} interval is a little narrow.")),
        (
            Fault.NO_SKILL in faults,
            tr("The {level} interval holds, but the map's pattern says little."),
        ),
        (Fault.TOO_WIDE in faults, tr("The {level} interval is safe, but wider than it need be.")),
    )
    for applies, text in limits:
        if applies:
            return Headline(Trust.LIMITED, text.format(level=level))
    text = tr(
        "The {level} interval can be trusted: it held in testing, and clearly failed nowhere."
    )
    return Headline(Trust.APPROVED, text.format(level=level))
