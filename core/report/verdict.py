"""The verdict, in words for a reader who knows no statistics."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..analysis.importance import Importance
from ..data import Covariate
from ..findings import Note
from ..model import Method
from ..translation import joined, tr
from ..validation.assessment import Assessment
from ..validation.breakdown import By, Subset
from ..validation.calibration import calibrated
from ..validation.comparison import Comparison
from ..validation.designs import Folds
from ..validation.faults import Fault, failing_subsets, find_faults
from .headline import MUCH_OUTSIDE, VAGUE, Trust, headline
from .wording import REGIONS, level_percent, number, percent

#: Held-out samples this much nearer to the rest than the map is make too easy a test.
_EASY = 0.5
_NAMED, _NAMED_REGIONS = 8, 3
_OF_THE_INTERVAL = {Fault.TOO_NARROW, Fault.TOO_WIDE, Fault.ONE_SIDED, Fault.WRONG_SHAPE}
_OTHER_UNIT = 5

NOT_VALIDATED = Note(
    tr("Cross-validation was skipped. Run it with 10 folds to learn whether to believe the map."),
    warning=True,
)
CONFIDENCE_ONLY = Note(
    tr(
        "The bounds are a confidence interval for the model's average prediction. They do not say "
        "where a new sample will fall, and most samples may lie outside. So they were not scored: "
        "only the prediction was."
    ),
    warning=True,
)
_SHORT = {
    Fault.TOO_NARROW: tr("the interval is too narrow"),
    Fault.TOO_WIDE: tr("the interval is too wide"),
    Fault.TOO_HIGH: tr("predictions are too high"),
    Fault.TOO_LOW: tr("predictions are too low"),
    Fault.ONE_SIDED: tr("the interval misses mostly on one side"),
    Fault.WRONG_SHAPE: tr("intervals at other levels are off"),
    Fault.NO_SKILL: tr("predictions are hardly better than the samples' average"),
    Fault.UNEVEN: tr("the interval fails in places"),
    Fault.WRONG_PROBABILITIES: tr("probabilities of exceeding the threshold are off"),
}


def judge(assessment: Assessment, doubted: bool = False) -> tuple[Note, ...]:
    """How many samples fall inside, how wide the interval is, and how good the prediction.

    doubted: something beside these scores stands in the way of approving the interval.
    """
    faults, notes = find_faults(assessment), []
    if assessment.has_interval:
        notes += [_coverage(assessment, faults, doubted), _width(assessment)]
    notes.append(_skill(assessment, faults))
    texts = (_fault(assessment, fault, doubted) for fault in faults)
    notes += [Note(text, warning=True) for text in texts if text]
    if censored := int(assessment.samples.censored.sum()):
        text = tr(
            "Samples known only by a limit: {count}. Each counts as the whole range that its "
            "limit allows, so the true errors may be much larger than those given."
        )
        notes.append(Note(text.format(count=number(censored))))
    return tuple(notes)


def remedies(assessment: Assessment, method: Method) -> tuple[Note, ...]:
    """What to do about an interval of ours that is off."""
    if not set(find_faults(assessment)) & _OF_THE_INTERVAL:
        return ()
    if calibrated(method, False) != method:
        text = tr(
            "The interval is off although it was calibrated. Try a transform, see in "
            "“Compare methods” whether another method does better, or add samples."
        )
    else:
        text = tr(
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
    if 1 / _OTHER_UNIT < ratio < _OTHER_UNIT:
        return ()
    text = tr(
        "The map's values are {ratio} times the samples'. Are they in the same unit? If not, give "
        "the factor that converts the map."
    )
    return (Note(text.format(ratio=number(ratio, 2)), warning=True, undermines=True),)


def judge_folds(split: Folds) -> tuple[Note, ...]:
    """A warning where the test was much easier than the map."""
    if split.map_distances is None or split.fold_distances is None:
        return ()
    tested, mapped = np.median(split.fold_distances), np.median(split.map_distances)
    if tested >= _EASY * mapped:
        return ()
    text = tr(
        "The scores flatter the map. A held-out sample typically lay {tested} map units from the "
        "nearest one used, but the map's places lie {mapped} from theirs."
    ).format(tested=number(tested), mapped=number(mapped))
    return (Note(text, warning=True, undermines=True),)


def judge_applicability(outside: float) -> Note:
    """Of the share of the map that is unlike any sample."""
    if outside == 0:
        return Note(tr("All of the map that was checked is like the land at some sample."))
    if outside < 0.01:
        text = tr("Less than 1% of the map is unlike any sample in the layers used to predict.")
    else:
        text = tr("About {share} of the map is unlike any sample in the layers used to predict.")
        text = text.format(share=percent(outside, 0))
    text += " " + tr("The map could not be tested there.")
    return Note(text, warning=outside >= MUCH_OUTSIDE)


def judge_comparison(comparison: Comparison) -> tuple[Note, ...]:
    """Which method did best, and which cannot be told from it."""
    best, *others = comparison.standings
    if best.assessment.has_interval:
        scores = best.assessment.scores
        first = tr(
            "Best by CRPS: {name}. Its {level} interval held {held} of the samples, and was "
            "{width} wide on average. The CRPS judges prediction and interval together."
        ).format(
            name=best.name,
            level=level_percent(best.assessment.level),
            held=percent(scores.coverage, 0),
            width=number(scores.mean_width),
        )
    else:
        first = tr("Best by mean squared error: {name}.").format(name=best.name)
    notes = [Note(first)]
    for within_noise, text in (
        (True, tr("Within noise of it, so as good a choice: {names}.")),
        (False, tr("Worse by more than noise: {names}.")),
        (
            None,
            tr(
                "Not ranked, because a confidence interval does not say where a sample will "
                "fall: {names}. The table scores the prediction alone."
            ),
        ),
    ):
        if names := [one.name for one in others if one.within_noise is within_noise]:
            notes.append(Note(text.format(names=joined("; ", names))))
    for one in comparison.standings:
        if faults := find_faults(one.assessment):
            listed = joined(", ", (_SHORT[fault] for fault in faults))
            notes.append(Note(one.name + ": " + listed + ".", warning=True))
    return tuple(notes)


def judge_importance(covariates: Sequence[Covariate], importance: Importance) -> tuple[Note, ...]:
    """Which covariates the forest cannot do without."""
    found, assessment = importance.permutation, importance.validation.assessment
    names = [covariates[i].name for i in np.argsort(-found.rise) if found.rise[i] > found.margin[i]]
    text = tr("No single covariate makes predictions better by more than chance.")
    if names:
        text = tr(
            "Predictions get worse by more than chance without {count} of the {total} covariates. "
            "The most important first: {names}."
        ).format(
            count=len(names),
            total=len(covariates),
            names=joined(", ", names[:_NAMED]) + ", …" * (len(names) > _NAMED),
        )
    return Note(text), _skill(assessment, find_faults(assessment))


def _coverage(assessment: Assessment, faults: tuple[Fault, ...], doubted: bool) -> Note:
    scores, level = assessment.scores, assessment.level
    decimals = int(level > 0.97 or scores.coverage_high - scores.coverage_low < 0.02)
    about, low, high = (
        f"{100 * share:.{decimals}f}"
        for share in (scores.coverage, scores.coverage_low, scores.coverage_high)
    )
    if doubted:
        text = tr(
            "Of 100 new samples like those tested, about {about} should fall inside the {level} "
            "interval (between {low} and {high}, allowing for chance). Elsewhere it may be fewer."
        )
    else:
        text = tr(
            "Of 100 new samples, about {about} should fall inside the {level} interval (between "
            "{low} and {high}, allowing for chance)."
        )
    text = text.format(about=about, level=level_percent(level), low=low, high=high)
    warning = True
    if Fault.TOO_NARROW in faults:
        end = tr("The interval is too narrow: the map is less sure than it claims.")
    elif Fault.TOO_WIDE in faults:
        end = tr("The interval is too wide: it is safe, but wider than need be.")
    elif scores.coverage_high - scores.coverage_low > VAGUE:
        end = tr("There are too few independent samples to be surer than that.")
    elif scores.coverage_high < level:
        end, warning = tr("That is a little fewer than it promises."), False
    elif headline(assessment, doubted).trust is Trust.APPROVED:
        end, warning = tr("As far as can be told, it keeps its promise."), False
    else:
        return Note(text)
    return Note(text + " " + end, warning)


def _width(assessment: Assessment) -> Note:
    scores = assessment.scores
    text = tr("The interval is {mean} wide on average.")
    if scores.width_p90 > 1.1 * scores.width_p10:
        text = tr("The interval is {mean} wide on average, and mostly between {low} and {high}.")
    text = text.format(
        mean=number(scores.mean_width), low=number(scores.width_p10), high=number(scores.width_p90)
    )
    # The null model stops at a detection limit, which makes it look narrow.
    if assessment.null is not None and not assessment.samples.censored.any():
        alone = tr("With the samples alone and no map, it would be {width} wide.")
        text += " " + alone.format(width=number(assessment.null.scores.mean_width))
    return Note(text)


def _skill(assessment: Assessment, faults: tuple[Fault, ...]) -> Note:
    scores = assessment.scores
    error = number(scores.mae)
    if Fault.NO_SKILL in faults:
        text = tr(
            "The prediction is off by {error} on average, which is hardly better, or worse, than "
            "giving the samples' average everywhere. Do not rely on the map's pattern."
        )
        return Note(text.format(error=error), warning=True)
    if not scores.r2 > 0:
        return Note(tr("The prediction is off by {error} on average.").format(error=error))
    text = tr(
        "The prediction is off by {error} on average, and explains {share} of the variation "
        "between samples."
    ).format(error=error, share=percent(scores.r2, 0 if scores.r2 < 0.99 else 2))
    # Depth alone often explains most of it, and says nothing of the map's pattern.
    within = [max(row.scores.r2, 0) for row in assessment.by_depth if np.isfinite(row.scores.r2)]
    if len(within) > 1:
        text += " " + tr("Of that within one depth, it explains {least} to {most}.").format(
            least=percent(min(within), 0), most=percent(max(within), 0)
        )
    return Note(text)


def _fault(assessment: Assessment, fault: Fault, doubted: bool) -> str:
    """The faults that have no place in the other sentences."""
    scores = assessment.scores
    if fault in (Fault.TOO_HIGH, Fault.TOO_LOW):
        if assessment.samples.censored.any():
            return tr("The map is biased: {fault} on average.").format(fault=_SHORT[fault])
        text = tr("The map is biased: {fault} by {size} on average.")
        if doubted:  # A map that is corrected for preferential sampling runs low at its samples.
            text = tr("At the samples, {fault} by {size} on average. Elsewhere that may differ.")
        return text.format(fault=_SHORT[fault], size=number(abs(scores.me)))
    if fault is Fault.ONE_SIDED:
        return tr(
            "The interval is lopsided: of 100 samples, {below} fall below it and {above} above. "
            "The two should be equal."
        ).format(below=round(100 * scores.below), above=round(100 * scores.above))
    if fault is Fault.WRONG_SHAPE:
        return tr(
            "Intervals at other levels are off by {count} samples in 100 on average, so take care "
            "with other quantiles and with probabilities."
        ).format(count=round(100 * scores.ad))
    if fault is Fault.UNEVEN:
        failing = failing_subsets(assessment)
        regions = [one for one in failing if one.by is By.REGION][:_NAMED_REGIONS]
        worst = {one.by: one for one in reversed(failing) if one.by is not By.REGION}
        return joined(" ", map(_failure, (*regions, *reversed(worst.values()))))
    checked = assessment.reliability
    if fault is Fault.WRONG_PROBABILITIES and checked and (off := checked.failing):
        return tr(
            "Do not rely on the probability of exceeding {threshold}. Among {count} samples that "
            "were given {stated} on average, {observed} exceeded it."
        ).format(
            threshold=f"{checked.threshold:g}",
            count=number(off.samples),
            stated=percent(off.probability, 0),
            observed=percent(off.observed, 0),
        )
    return ""


def _failure(subset: Subset) -> str:
    if subset.by is By.REGION:
        text = tr("In the {region} of the sampled area, the interval held only {held} in 100.")
    elif subset.by is By.PREDICTION:
        text = tr("Where the prediction is {low} to {high}, the interval held only {held} in 100.")
    elif subset.by is By.WIDTH:
        text = tr("Where the interval is {low} to {high} wide, it held only {held} in 100.")
    elif subset.name == "highest":
        text = tr(
            "Where the covariates are least like the samples', the interval held only {held} in "
            "100."
        )
    else:
        text = tr(
            "Where the dissimilarity index is {low} to {high}, the interval held only {held} in "
            "100."
        )
    return text.format(
        region=REGIONS.get(subset.name),
        low=number(subset.limits[0]),
        high=number(subset.limits[1]),
        held=round(100 * subset.coverage),
    )
