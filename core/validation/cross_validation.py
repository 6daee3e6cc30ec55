"""Repeated k-fold cross-validation of any methods on the same folds."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..context import Context
from ..data import Samples
from ..errors import InputError
from ..model import Method, Model, Prediction, Query
from ..translation import tr
from .assessment import Assessment
from .designs import Design, Folds, Plan, make_folds
from .held_out import ask_held_out, in_sample_order, predict_held_out
from .null import Null, null_prediction
from .permutation import Permutation, Shuffler
from .reliability import reliability
from .sample_scores import SampleScores
from .scores import Scores, scoring_query
from .shared_errors import with_shared_errors

__all__ = ["Design", "Folds", "Plan", "Validation", "cross_validate"]


@dataclass(frozen=True, eq=False)
class HeldOutAnswers:
    """One method's held-out answers to `scoring_query`, for each repeat of `split`."""

    method: Method
    samples: Samples
    plan: Plan
    split: Folds
    predictions: tuple[Prediction, ...]


@dataclass(frozen=True, eq=False)
class Validation(HeldOutAnswers):
    """`importance` comes from the first repeat, if the plan has shuffles."""

    assessment: Assessment
    importance: Permutation | None = None

    @property
    def folds(self) -> np.ndarray:
        """(repeats, n) fold numbers."""
        return self.split.numbers

    @property
    def scores(self) -> Scores:
        """Over all repeats. A confidence interval is not scored: its scores are NaN."""
        return self.assessment.scores


def cross_validate(
    methods: Sequence[Method],
    samples: Samples,
    plan: Plan | None = None,
    context: Context | None = None,
    split: Folds | None = None,
) -> list[Validation]:
    """Refits each method in each fold. `split` saves making the plan's folds again.

    >>> from quantimap.core.methods.spatial_regression import OrdinaryKriging
    >>> xy = np.random.default_rng(0).uniform(0, 100, (40, 2))
    >>> samples = Samples.from_arrays(xy, np.sin(xy[:, 0] / 30))
    >>> (validation,) = cross_validate([OrdinaryKriging()], samples, Plan(folds=4))
    >>> bool(validation.scores.r2 > 0.9)
    True
    """
    plan, context = plan or Plan(), context or Context()
    if any(method.maps_classes for method in methods):
        raise InputError(tr("These scores are for numbers. Validate classes with make_map."))
    held_out = hold_out(methods, samples, plan, context, split)
    samples, split = held_out[0][0].samples, held_out[0][0].split

    def assessed(method: Method, answers: Iterable[Prediction]) -> tuple[SampleScores, ...]:
        scored = []
        for answer in answers:
            context.check()
            if method.interval == "confidence":
                scored.append(SampleScores.of_points(samples.bounds, answer.mean))
            else:
                scored.append(SampleScores.of_distributions(samples.bounds, answer, plan.level))
        return tuple(scored)

    nulls = (null_prediction(samples.values, folds, plan.level) for folds in split.numbers)
    null = Assessment(samples, plan.level, split.clusters, assessed(Null(), nulls))
    validations = []
    for held, importance in held_out:
        method, answers = held.method, held.predictions
        assessment = replace(null, repeats=assessed(method, answers), null=null)
        if plan.threshold is not None and method.interval == "prediction":
            stated = np.array([answer.exceedance for answer in answers])
            checked = reliability(samples.bounds, stated, plan.threshold, split.clusters)
            assessment = replace(assessment, reliability=checked)
        validations.append(
            Validation(method, samples, plan, split, answers, assessment, importance)
        )
    return validations


def hold_out(
    methods: Sequence[Method], samples: Samples, plan: Plan, context: Context, split: Folds | None
) -> list[tuple[HeldOutAnswers, Permutation | None]]:
    """Each method's answers, not yet scored, and the importance if the plan has shuffles."""
    for method in methods:
        method.check(samples)
    samples = with_shared_errors(samples)
    split = split or make_folds(samples, plan, context)
    query = scoring_query(plan.level, samples.steps.between(plan.threshold))
    repeats = []
    importances: Sequence[Permutation | None] = [None] * len(methods)
    for repeat, folds in enumerate(split.numbers):
        part = context.part(repeat / len(split.numbers), (repeat + 1) / len(split.numbers))
        if repeat == 0 and plan.shuffles and samples.covariates:
            predictions, importances = _with_importance(methods, samples, plan, split, query, part)
        else:
            predictions = predict_held_out(methods, samples, folds, query, part)
        repeats.append(predictions)
    return [
        (HeldOutAnswers(method, samples, plan, split, answers), importance)
        for method, answers, importance in zip(methods, zip(*repeats), importances)
    ]


def _with_importance(
    methods: Sequence[Method], samples: Samples, plan: Plan, split: Folds, query: Query,
    context: Context,
) -> tuple[list[Prediction], list[Permutation]]:  # fmt: skip
    """The first repeat, in which each fold's model also predicts from shuffled covariates."""
    shuffler, folds = Shuffler(samples, plan), split.numbers[0]

    def ask(model: Model, test: np.ndarray, inner: Context) -> tuple[Prediction, np.ndarray]:
        return model.predict(samples.sites[test], query, inner), shuffler.losses(model, test, inner)

    predictions, importances = [], []
    for answers in ask_held_out(methods, samples, folds, ask, context):
        parts, losses = zip(*answers)
        predictions.append(in_sample_order(parts, folds))
        importances.append(shuffler.importance(np.concatenate(losses), folds, split.clusters))
    return predictions, importances
