"""What a paper's methods section should say of a run, and cite."""

from __future__ import annotations

from ..model import Method, Model
from ..references import BAAKE_2018
from ..transform import Transform
from ..translation import joined, tr
from ..validation.assessment import Assessment
from ..validation.cross_validation import Design, HeldOutAnswers
from .document import Subject
from .wording import DESIGNS, level_percent, number, percent

LINNENBRINK_2024 = (
    "Linnenbrink, J., Milà, C., Ludwig, M. and Meyer, H. (2024). kNNDM CV: k-fold nearest-"
    "neighbour distance matching cross-validation for map accuracy estimation. Geoscientific "
    "Model Development 17, 5897-5912."
)
SCHMIDINGER_2023 = (
    "Schmidinger, J. and Heuvelink, G. B. M. (2023). Validation of uncertainty predictions in "
    "digital soil mapping. Geoderma 437, 116585."
)
_SCALES = {
    Transform.LOG: tr("Fitting was on the log scale; all results are in the original unit."),
    Transform.SQUARE_ROOT: tr(
        "Fitting was on the square root scale; all results are in the original unit."
    ),
}


def describe_samples(subject: Subject) -> str:
    covariates = len(subject.samples.covariates)
    text = (
        tr("The data were {count} samples of {field}."),
        tr("The data were {count} samples of {field} and one covariate."),
        tr("The data were {count} samples of {field} and {covariates} covariates."),
    )[min(covariates, 2)]
    count = number(len(subject.samples))
    return text.format(count=count, field=subject.field, covariates=number(covariates))


def describe_method(method: Method, model: Model | None = None) -> list[str]:
    """What the fit did, or without a `model` what the method does."""
    text = method.describe() if model is None else method.describe_fit(model)
    return [text, *describe_scale(method)]


def describe_scale(method: Method) -> list[str]:
    return [_SCALES[method.transform]] if method.transform in _SCALES else []


def describe_folds(validation: HeldOutAnswers) -> str:
    split, repeats = validation.split, len(validation.split.numbers)
    text = tr("Accuracy was estimated by {count}-fold cross-validation with {design}.")
    sentences = [text.format(count=split.count, design=DESIGNS[split.design])]
    if _tried_knndm(validation):
        sentences.append(tr("The folds were chosen by kNNDM (Linnenbrink et al. 2024)."))
    if repeats > 1:
        sentences.append(tr("It was repeated {count} times.").format(count=repeats))
    sentences.append(tr("Every step was refitted in each fold."))
    if split.grouped:
        sentences.append(tr("Samples at one location or in one group shared a fold."))
    elif validation.samples.units.max() + 1 < len(validation.samples):
        sentences.append(tr("Samples at one location shared a fold."))
    return joined(" ", sentences)


def describe_scores(assessment: Assessment) -> str:
    scores = assessment.scores
    text = tr("The RMSE was {rmse} and R² was {r2}.")
    sentences = [text.format(rmse=number(scores.rmse), r2=number(scores.r2, 2))]
    if assessment.has_interval:
        text = tr(
            "The {level} prediction interval held {held} of the samples (95% confidence interval "
            "{low} to {high}), with a mean width of {width}."
        ).format(
            level=level_percent(assessment.level),
            held=percent(scores.coverage),
            low=percent(scores.coverage_low),
            high=percent(scores.coverage_high),
            width=number(scores.mean_width),
        )
        sentences.append(text)
    if subsets := assessment.subsets:
        text = tr(
            "In {count} subsets of the samples it held from {least} to {most}, and {failing} of "
            "them fell clearly short after Bonferroni's correction."
        ).format(
            count=len(subsets),
            least=percent(min(one.coverage for one in subsets), 0),
            most=percent(max(one.coverage for one in subsets), 0),
            failing=sum(one.fails for one in subsets),
        )
        sentences.append(text)
    if assessment.curves is not None and assessment.null is not None:
        text = tr(
            "The accuracy plot's absolute deviation (Baake 2018) was {ad}, and the CRPS was "
            "{crps}, against {null} for a null model (Schmidinger and Heuvelink 2023)."
        )
        null = number(assessment.null.scores.crps)
        sentences.append(text.format(ad=percent(scores.ad), crps=number(scores.crps), null=null))
    if checked := assessment.reliability:
        text = tr(
            "The Brier score of the probability of exceeding {threshold} was {brier}, against "
            "{null} for the samples' overall share."
        ).format(
            threshold=f"{checked.threshold:g}",
            brier=number(checked.brier),
            null=number(checked.null_brier),
        )
        sentences.append(text)
    if assessment.samples.censored.any():
        sentences.append(
            tr("Errors at censored samples were measured to the nearest value within the limits.")
        )
    return joined(" ", sentences)


def fold_references(validation: HeldOutAnswers) -> tuple[str, ...]:
    return (LINNENBRINK_2024,) if _tried_knndm(validation) else ()


def score_references(assessment: Assessment) -> tuple[str, ...]:
    return () if assessment.curves is None else (BAAKE_2018, SCHMIDINGER_2023)


def _tried_knndm(validation: HeldOutAnswers) -> bool:
    return validation.plan.design is Design.KNNDM and validation.split.map_distances is not None
