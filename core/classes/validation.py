"""Cross-validation of a method that maps classes, on the folds of any other."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..class_answers import class_prediction, frequencies, set_names
from ..context import Context
from ..data import Samples
from ..model import Method, Prediction
from ..validation.cross_validation import HeldOutAnswers, hold_out
from ..validation.designs import Folds, Plan
from ..validation.permutation import Permutation
from .assessment import ClassAssessment


@dataclass(frozen=True, eq=False)
class ClassValidation(HeldOutAnswers):
    assessment: ClassAssessment
    importance: Permutation | None = None

    def sample_table(self) -> dict[str, np.ndarray]:
        """Columns (n,) by name, of the first repeat. Text has the type `object`."""
        samples, level, first = self.samples, self.plan.level, self.predictions[:1]
        each = ClassAssessment(samples, level, self.split.clusters, first).each
        names = np.array(samples.classes, object)
        return {
            "observed": names[self.assessment.labels],
            "class": names[first[0].mean.astype(int)],
            "classes": set_names(first[0], level, samples.classes),
            "set_size": each.set_size,
            "probability": np.exp(-each.log_loss),
            "right": each.right,
            "inside": each.inside,
        }


def cross_validate_classes(
    method: Method,
    samples: Samples,
    plan: Plan | None = None,
    context: Context | None = None,
    split: Folds | None = None,
) -> ClassValidation:
    """Refits the method in each fold. `split` saves making the plan's folds again."""
    ((held, importance),) = hold_out([method], samples, plan or Plan(), context or Context(), split)
    samples, level, split = held.samples, held.plan.level, held.split
    nulls = tuple(_frequencies_alone(samples, folds) for folds in split.numbers)
    null = ClassAssessment(samples, level, split.clusters, nulls)
    assessment = ClassAssessment(samples, level, split.clusters, held.predictions, null)
    return ClassValidation(**vars(held), assessment=assessment, importance=importance)


def _frequencies_alone(samples: Samples, folds: np.ndarray) -> Prediction:
    """The null model: the classes' shares in the other `folds` (n,), the commonest first."""
    numbers, index = np.unique(folds, return_inverse=True)
    labels, count = samples.values.astype(int), len(samples.classes)
    shares = np.array([frequencies(labels[folds != number], count) for number in numbers])
    commoner = (shares[:, None, :] * (shares[:, None, :] > shares[:, :, None])).sum(axis=2)
    return class_prediction(shares, commoner)[index]
