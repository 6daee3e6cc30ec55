"""The verdict, in words for a reader who knows no statistics."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..analysis.importance import Importance
from ..data import Covariate
from ..findings import Note
from ..model import Method
from ..validation.assessment import Assessment
from ..validation.calibration import calibrated
from ..validation.comparison import Comparison
from ..validation.designs import Folds
from ..validation.faults import Fault, find_faults
from .wording import counted, level_percent, number, percent

#: From this share of the map, places unlike any sample are a warning. With samples that suit the
#: map, the threshold's rule alone leaves a few per cent outside.
_MUCH_OUTSIDE = 0.1
#: A range of coverage wider than this cannot confirm an interval.
_VAGUE = 0.2
#: Held-out samples this much nearer to the rest than the map is make too easy a test.
_EASY = 0.5
_NAMED = 8
_OF_THE_INTERVAL = {Fault.TOO_NARROW, Fault.TOO_WIDE, Fault.ONE_SIDED, Fault.WRONG_SHAPE}
_OTHER_UNIT = 5

NOT_VALIDATED = Note(
    "This map has not been tested, because cross-validation was skipped. Run it with 10 folds to "
    "learn whether it can be believed.",
    warning=True,
)
CONFIDENCE_ONLY = Note(
    "The bounds are a confidence interval for the model's average prediction. They do not say "
    "where a new sample will fall, and most samples may lie outside. So they were not scored: "
    "only the prediction was.",
    warning=True,
)


def judge(assessment: Assessment) -> tuple[Note, ...]:
    """How many samples fall inside, how wide the interval is, and how good the prediction."""
    faults = find_faults(assessment)
    notes = [_coverage(assessment, faults), _width(assessment)] if assessment.has_interval else []
    notes.append(_skill(assessment, faults))
    notes += [Note(text, warning=True) for fault in faults if (text := _fault(assessment, fault))]
    if censored := int(assessment.samples.censored.sum()):
        notes.append(
            Note(
                f"For {counted(censored, 'sample')} only a limit is known. Each counts as the "
                "whole range that its limit allows, so the true errors may be much larger than "
                "those given."
            )
        )
    return tuple(notes)


def remedies(assessment: Assessment, method: Method) -> tuple[Note, ...]:
    """What to do about an interval of ours that is off."""
    if not set(find_faults(assessment)) & _OF_THE_INTERVAL:
        return ()
    if calibrated(method, False) != method:
        text = (
            "The interval is off although it was calibrated. Try a transform, see in "
            "“Compare methods” whether another method does better, or add samples."
        )
    else:
        text = (
            "To mend the interval, tick “Calibrate the intervals” under Advanced and run again. "
            "The Spatial forest does that by default."
        )
    return (Note(text),)


def judge_units(assessment: Assessment) -> tuple[Note, ...]:
    """A warning where a map of a positive property seems to be in another unit than the samples."""
    mapped, measured = assessment.each.mean, assessment.samples.values
    if min(mapped.min(), measured.min()) < 0 or not mapped.any() or not measured.any():
        return ()
    ratio = mapped.mean() / measured.mean()
    text = (
        f"The map's values are {number(ratio, 2)} times the samples'. Are they in the same unit? "
        "If not, give the factor that converts the map."
    )
    return () if 1 / _OTHER_UNIT < ratio < _OTHER_UNIT else (Note(text, warning=True),)


def judge_folds(split: Folds) -> tuple[Note, ...]:
    """A warning where the test was much easier than the map."""
    if split.map_distances is None or split.fold_distances is None:
        return ()
    tested, mapped = np.median(split.fold_distances), np.median(split.map_distances)
    if tested >= _EASY * mapped:
        return ()
    text = (
        f"The scores flatter the map. A held-out sample typically lay {number(tested)} map "
        f"units from the nearest one used, but the map's places lie {number(mapped)} from theirs."
    )
    return (Note(text, warning=True),)


def judge_applicability(outside: float) -> Note:
    """Of the share of the map that is unlike any sample."""
    if outside == 0:
        return Note("All of the map that was checked has covariates like those of some sample.")
    share = "Less than 1%" if outside < 0.01 else f"About {percent(outside, 0)}"
    return Note(
        f"{share} of the map is unlike any sample in its covariates. The scores do not hold "
        "there: errors may be larger than the interval says.",
        warning=outside >= _MUCH_OUTSIDE,
    )


def judge_comparison(comparison: Comparison) -> tuple[Note, ...]:
    """Which method did best, and which cannot be told from it."""
    best, *others = comparison.standings
    rivals = [one.name for one in others if one.within_noise]
    beaten = [one.name for one in others if one.within_noise is False]
    unranked = [one.name for one in others if one.rank is None]
    notes = [Note(f"Best by {comparison.criterion}: {best.name}.")]
    if best.assessment.has_interval:
        scores = best.assessment.scores
        notes[0] = Note(
            f"{notes[0].text} Its {level_percent(best.assessment.level)} interval held "
            f"{percent(scores.coverage, 0)} of the samples, and was {number(scores.mean_width)} "
            "wide on average. The CRPS judges prediction and interval together."
        )
    if rivals:
        notes.append(Note(f"Within noise of it, so as good a choice: {'; '.join(rivals)}."))
    if beaten:
        notes.append(Note(f"Worse by more than noise: {'; '.join(beaten)}."))
    if unranked:
        notes.append(
            Note(
                "Not ranked, because a confidence interval does not say where a sample will "
                f"fall: {'; '.join(unranked)}. The table scores the prediction alone."
            )
        )
    for one in comparison.standings:
        if faults := find_faults(one.assessment):
            notes.append(Note(f"{one.name}: {', '.join(map(_SHORT.__getitem__, faults))}.", True))
    return tuple(notes)


def judge_importance(covariates: Sequence[Covariate], importance: Importance) -> tuple[Note, ...]:
    """Which covariates the forest cannot do without."""
    found, assessment = importance.permutation, importance.validation.assessment
    names = [covariates[i].name for i in np.argsort(-found.rise) if found.rise[i] > found.margin[i]]
    text = "No single covariate makes predictions better by more than chance."
    if names:
        text = (
            f"Predictions get worse by more than chance without {len(names)} of the "
            f"{counted(len(covariates), 'covariate')}. The most important first: "
            f"{', '.join(names[:_NAMED])}{' and others' * (len(names) > _NAMED)}."
        )
    return Note(text), _skill(assessment, find_faults(assessment))


_SHORT = {
    Fault.TOO_NARROW: "the interval is too narrow",
    Fault.TOO_WIDE: "the interval is too wide",
    Fault.TOO_HIGH: "predictions are too high",
    Fault.TOO_LOW: "predictions are too low",
    Fault.ONE_SIDED: "the interval misses mostly on one side",
    Fault.WRONG_SHAPE: "intervals at other levels are off",
    Fault.NO_SKILL: "predictions are hardly better than the samples' average",
}


def _coverage(assessment: Assessment, faults: tuple[Fault, ...]) -> Note:
    scores, level = assessment.scores, assessment.level
    decimals = int(level > 0.97 or scores.coverage_high - scores.coverage_low < 0.02)
    about, low, high = (
        f"{100 * share:.{decimals}f}"
        for share in (scores.coverage, scores.coverage_low, scores.coverage_high)
    )
    text = (
        f"Of 100 new samples, about {about} should fall inside the {level_percent(level)} interval "
        f"(between {low} and {high}, allowing for chance)."
    )
    if Fault.TOO_NARROW in faults:
        return Note(
            f"{text} The interval is too narrow: the map is less sure than it claims.", True
        )
    if Fault.TOO_WIDE in faults:
        return Note(f"{text} The interval is too wide: it is safe, but wider than need be.", True)
    if scores.coverage_high - scores.coverage_low > _VAGUE:
        return Note(f"{text} There are too few independent samples to be surer than that.", True)
    if scores.coverage_high < level:
        return Note(f"{text} That is a little fewer than it promises.")
    kept = "" if set(faults) - {Fault.NO_SKILL} else " As far as can be told, it keeps its promise."
    return Note(text + kept)


def _width(assessment: Assessment) -> Note:
    scores = assessment.scores
    text = f"The interval is {number(scores.mean_width)} wide on average"
    if scores.width_p90 > 1.1 * scores.width_p10:
        text += f", and mostly between {number(scores.width_p10)} and {number(scores.width_p90)}"
    # The null model stops at a detection limit, which makes it look narrow.
    if assessment.null is not None and not assessment.samples.censored.any():
        text += (
            ". With the samples alone and no map, it would be "
            f"{number(assessment.null.scores.mean_width)} wide"
        )
    return Note(f"{text}.")


def _skill(assessment: Assessment, faults: tuple[Fault, ...]) -> Note:
    scores = assessment.scores
    text = f"The prediction is off by {number(scores.mae)} on average"
    if Fault.NO_SKILL in faults:
        return Note(
            f"{text}, which is hardly better, or worse, than giving the samples' average "
            "everywhere. Do not rely on the map's pattern.",
            warning=True,
        )
    if scores.r2 > 0:
        explained = percent(scores.r2, 0 if scores.r2 < 0.99 else 2)
        text += f", and explains {explained} of the variation between samples"
        # Depth alone often explains most of it, and says nothing of the map's pattern.
        within = [
            max(row.scores.r2, 0) for row in assessment.by_depth if np.isfinite(row.scores.r2)
        ]
        if len(within) > 1:
            text += f"; within one depth, {percent(min(within), 0)} to {percent(max(within), 0)}"
    return Note(f"{text}.")


def _fault(assessment: Assessment, fault: Fault) -> str:
    """The faults that have no place in the other sentences."""
    scores = assessment.scores
    if fault in (Fault.TOO_HIGH, Fault.TOO_LOW):
        size = "" if assessment.samples.censored.any() else f" by {number(abs(scores.me))}"
        return f"The map is biased: {_SHORT[fault]}{size} on average."
    if fault is Fault.ONE_SIDED:
        return (
            f"The interval is lopsided: of 100 samples, {100 * scores.below:.0f} fall below it and "
            f"{100 * scores.above:.0f} above. The two should be equal."
        )
    if fault is Fault.WRONG_SHAPE:
        return (
            f"Intervals at other levels are off by {100 * scores.ad:.0f} samples in 100 on "
            "average, so take care with other quantiles and with probabilities."
        )
    return ""
