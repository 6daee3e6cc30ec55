"""Which covariates matter, by three measures (Haan, section 3)."""

from __future__ import annotations

import warnings
from dataclasses import dataclass, replace
from typing import cast

import numpy as np

from ..context import Context
from ..data import Samples
from ..forest.encoding import Encoding
from ..forest.growing import Growth, bags_if_repeated, grow_forest
from ..methods.quantile_forest import QuantileForest
from ..validation.cross_validation import Folds, Plan, Validation, cross_validate
from ..validation.neighbours import some_rows
from ..validation.permutation import Permutation

#: The size of the forest that weights the dissimilarity index.
_WEIGHT_CLASSES = 4
_WEIGHT_SAMPLES, _WEIGHT_TREES = 1000, 200
_SHUFFLES, _SHUFFLED_SAMPLES = 5, 2000
#: A covariate's rarer classes share one dummy variable.
_DUMMIES = 100


@dataclass(frozen=True, eq=False)
class Importance:
    """Each measure for each covariate, (p,), and the cross-validation of the forest behind them.

    impurity: shares of the squared error that the forest's splits removed.
    ridge, ridge_power: see `ridge_significance`.
    """

    validation: Validation
    permutation: Permutation
    impurity: np.ndarray
    ridge: np.ndarray
    ridge_power: np.ndarray


def rank_covariates(
    forest: QuantileForest,
    samples: Samples,
    plan: Plan | None = None,
    context: Context | None = None,
    split: Folds | None = None,
) -> Importance:
    """All three measures."""
    plan, context = plan or Plan(), context or Context()
    plan = replace(
        plan,
        shuffles=plan.shuffles or _SHUFFLES,
        shuffled_samples=plan.shuffled_samples or _SHUFFLED_SAMPLES,
    )
    (validation,) = cross_validate([forest], samples, plan, context.part(0, 0.85), split)
    target = forest.transform.forward(samples.values)
    features = Encoding.learn(samples, target).apply(samples.sites.covariates)
    growth = Growth(forest.trees, forest.mtry, forest.node_size, seed=forest.seed)
    impurity = grow_forest(features, target, growth, context.part(0.85, 0.95)).impurity
    return Importance(
        validation,
        cast(Permutation, validation.importance),
        impurity / (impurity.sum() or 1),
        *(ridge_significance(samples, target, power, context) for power in (False, True)),
    )


def ridge_significance(
    samples: Samples, target: np.ndarray, power: bool, context: Context
) -> np.ndarray:
    """(p,) each Bayesian ridge coefficient's size over its standard deviation (Haan, 3.1).

    With `power`, numbers and `target` (n,) first pass through Yeo and Johnson's transform. A
    covariate of classes gets the root mean square of that ratio over its decorrelated dummies.
    """
    from sklearn.linear_model import BayesianRidge
    from sklearn.preprocessing import power_transform

    def scaled(values: np.ndarray, power: bool) -> np.ndarray:
        context.check()
        values = (values - values.mean(axis=0)) / np.where(np.ptp(values, 0), values.std(axis=0), 1)
        if not power or not values.any():
            return values
        with warnings.catch_warnings():  # The search for the power overflows on its way.
            warnings.simplefilter("ignore", RuntimeWarning)
            return power_transform(values)

    blocks = []
    for covariate, values in zip(samples.covariates, samples.sites.covariates.T):
        if covariate.categorical and np.ptp(values):
            others = common_classes(values)[1:]
            blocks.append(scaled((values[:, None] == others).astype(float), False))
        else:
            blocks.append(scaled(values[:, None].astype(float), power))
    ridge = BayesianRidge().fit(np.hstack(blocks), scaled(target[:, None], power)[:, 0])
    ends = np.cumsum([0, *(block.shape[1] for block in blocks)])
    ratios = []
    for own in map(slice, ends[:-1], ends[1:]):
        coefficients = ridge.coef_[own]
        wald = coefficients @ np.linalg.pinv(ridge.sigma_[own, own]) @ coefficients
        ratios.append(np.sqrt(wald / len(coefficients)))
    return np.array(ratios)


def common_classes(values: np.ndarray) -> np.ndarray:
    """The codes among `values` (n,) that get a dummy variable, the commonest first."""
    codes, counts = np.unique(values, return_counts=True)
    return codes[np.argsort(-counts, kind="stable")[:_DUMMIES]]


def out_of_bag_importance(samples: Samples, seed: int, context: Context) -> np.ndarray:
    """(p,) the rise in a small forest's trees' out-of-bag squared error, with each shuffled."""
    rng = np.random.default_rng(seed)
    samples = samples[some_rows(len(samples), _WEIGHT_SAMPLES, rng)]
    if samples.classes:  # The commonest classes' indicators stand in for a number.
        commonest = np.argsort(-np.bincount(samples.values.astype(int)))[:_WEIGHT_CLASSES]
        parts = (
            replace(samples, values=1.0 * (samples.values == c), classes=()) for c in commonest
        )
        return np.sum(
            [out_of_bag_importance(part, seed, context.muted()) for part in parts], axis=0
        )
    target = samples.values.astype(float)
    encoding, table = Encoding.learn(samples, target), samples.sites.covariates
    depths = [] if samples.sites.depths is None else [samples.sites.depths.mean(axis=1)]
    growth = Growth(_WEIGHT_TREES, seed=seed)
    features = np.column_stack([encoding.apply(table), *depths])
    bags = bags_if_repeated(samples.units, growth)
    forest = grow_forest(features, target, growth, context.part(0, 0.5), bags)
    unseen = forest.out_of_bag(samples.units)

    def error(table: np.ndarray) -> float:
        context.check()
        held_out = encoding.apply_held_out(samples, target, covariates=table)
        predictions = forest.tree_predictions(np.column_stack([held_out, *depths]), context)
        return float(((predictions - target)[unseen] ** 2).mean())

    baseline, donors = error(table), rng.permutation(len(samples))
    errors = np.empty(len(samples.covariates))
    for column in range(len(errors)):
        shuffled = table.copy()
        shuffled[:, column] = table[donors, column]
        errors[column] = error(shuffled)
    return errors - baseline
