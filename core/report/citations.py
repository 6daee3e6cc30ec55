"""What a paper's methods section should say of a validation, and cite."""

from __future__ import annotations

from ..references import BAAKE_2018
from ..validation.assessment import Assessment
from ..validation.cross_validation import Design, Validation
from .document import Subject
from .wording import counted, level_percent, number, percent

LINNENBRINK_2024 = (
    "Linnenbrink, J., Milà, C., Ludwig, M. and Meyer, H. (2024). kNNDM CV: k-fold nearest-"
    "neighbour distance matching cross-validation for map accuracy estimation. Geoscientific "
    "Model Development 17, 5897-5912."
)
SCHMIDINGER_2023 = (
    "Schmidinger, J. and Heuvelink, G. B. M. (2023). Validation of uncertainty predictions in "
    "digital soil mapping. Geoderma 437, 116585."
)


def describe_samples(subject: Subject) -> str:
    samples = subject.samples
    covariates = f" and {counted(len(samples.covariates), 'covariate')}" * bool(samples.covariates)
    return f"The data were {counted(len(samples), 'sample')} of {subject.field}{covariates}."


def describe_folds(validation: Validation) -> str:
    split, repeats = validation.split, len(validation.folds)
    design = f"{split.design.title} folds"
    if split.design is Design.KNNDM:
        design += " (Linnenbrink et al. 2024)"
    elif _tried_knndm(validation):
        design += ", which kNNDM (Linnenbrink et al. 2024) chose"
    repeated = f", repeated {repeats} times" if repeats > 1 else ""
    together = "at one location" + " or in one group" * split.grouped
    return (
        f"Accuracy was estimated by {split.count}-fold cross-validation with {design}{repeated}. "
        f"Every step was refitted in each fold, and samples {together} shared a fold."
    )


def describe_scores(assessment: Assessment) -> str:
    scores = assessment.scores
    text = f"The RMSE was {number(scores.rmse)} and R² was {number(scores.r2, 2)}."
    if assessment.has_interval:
        text += (
            f" The {level_percent(assessment.level)} prediction interval held "
            f"{percent(scores.coverage)} of the samples (95% confidence interval "
            f"{percent(scores.coverage_low)} to {percent(scores.coverage_high)}), with a mean "
            f"width of {number(scores.mean_width)}."
        )
    if assessment.curves is not None and assessment.null is not None:
        text += (
            f" The accuracy plot's absolute deviation (Baake 2018) was {percent(scores.ad)}, and "
            f"the CRPS was {number(scores.crps)}, against {number(assessment.null.scores.crps)} "
            "for a null model (Schmidinger and Heuvelink 2023)."
        )
    if assessment.samples.censored.any():
        text += " Errors at censored samples were measured to the nearest value within the limits."
    return text


def fold_references(validation: Validation) -> tuple[str, ...]:
    return (LINNENBRINK_2024,) if _tried_knndm(validation) else ()


def score_references(assessment: Assessment) -> tuple[str, ...]:
    return () if assessment.curves is None else (BAAKE_2018, SCHMIDINGER_2023)


def _tried_knndm(validation: Validation) -> bool:
    return validation.plan.design is Design.KNNDM and validation.split.map_distances is not None
