"""Repeated k-fold cross-validation of any methods on the same folds."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..context import Context
from ..data import Samples
from ..model import Method, Prediction
from .folds import random_folds
from .held_out import predict_held_out
from .scores import Scores, score, scoring_query


@dataclass(frozen=True)
class Plan:
    folds: int = 10
    repeats: int = 1
    level: float = 0.9
    seed: int = 1


@dataclass(frozen=True, eq=False)
class Validation:
    """One method's held-out answers to `scoring_query`, for each row of `folds` (repeats, n)."""

    samples: Samples
    plan: Plan
    folds: np.ndarray
    predictions: tuple[Prediction, ...]

    @property
    def scores(self) -> Scores:
        """Over all repeats."""
        values = np.tile(self.samples.values, len(self.predictions))
        return score(values, Prediction.join(self.predictions))


def cross_validate(
    methods: Sequence[Method],
    samples: Samples,
    plan: Plan | None = None,
    context: Context | None = None,
) -> list[Validation]:
    """Refits each method in each fold."""
    plan, context = plan or Plan(), context or Context()
    rng = np.random.default_rng(plan.seed)
    folds = np.array([random_folds(samples.units, plan.folds, rng) for _ in range(plan.repeats)])
    repeats = [
        predict_held_out(
            methods,
            samples,
            row,
            scoring_query(plan.level),
            context.part(repeat / plan.repeats, (repeat + 1) / plan.repeats),
        )
        for repeat, row in enumerate(folds)
    ]
    return [Validation(samples, plan, folds, predictions) for predictions in zip(*repeats)]
