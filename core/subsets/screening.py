"""Quick forests that tell which covariates are worth having."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..context import Context
from ..data import Samples
from ..forest.class_shares import class_probabilities, leaf_shares
from ..forest.flat import FlatForest
from ..forest.growing import Growth, grow_forest
from ..ranks import normal_scores
from ..spatial_forest.trees import Indicators
from ..validation.neighbours import some_rows

_ROUNDS, _TREES, _MOST_TRIED, _MOST_SAMPLES = 10, 50, 20, 3000
#: A covariate wins a round by beating this share of the shuffled copies, of which there are
#: at least so many. It stays while it has won this share of the rounds.
_BEATEN, _FEWEST_COPIES, _WON = 0.9, 10, 1 / 3


def relevant_columns(samples: Samples, seed: int, context: Context) -> np.ndarray:
    """The covariates that forests find more use for than for shuffled copies: one at least.

    This is Boruta (Kursa and Rudnicki 2010), made lenient: its own test, against the best of the
    copies, also drops weak covariates that help.
    """
    rng = np.random.default_rng(seed)
    samples = samples[some_rows(len(samples), _MOST_SAMPLES, rng)]
    indicators, target = Indicators.learn(samples), _target(samples)
    table, owners = indicators.apply(samples.sites.covariates), indicators.columns
    kept, wins = np.unique(owners), np.zeros(len(samples.covariates))
    if len(kept) < 2:
        return np.arange(len(samples.covariates))
    for played in range(1, _ROUNDS + 1):
        context.advance(played / _ROUNDS)
        copied = np.resize(kept, max(len(kept), _FEWEST_COPIES))
        blocks = [table[:, owners == column] for column in kept]
        blocks += [rng.permutation(table[:, owners == column]) for column in copied]
        forest = _grow(np.hstack(blocks), target, samples, _TREES, seed + played, context)
        starts = np.cumsum([0, *(block.shape[1] for block in blocks[:-1])])
        real, shuffled = np.split(np.add.reduceat(forest.impurity, starts), [len(kept)])
        wins[kept] += real > np.quantile(shuffled, _BEATEN)
        if played * _WON >= 1:
            stays = wins[kept] >= played * _WON
            kept = kept[stays] if stays.any() else kept[[real.argmax()]]
    return kept


def worth_fewer_samples(
    samples: Samples, rows: np.ndarray, columns: np.ndarray, fewer: np.ndarray, seed: int,
    context: Context,
) -> bool:  # fmt: skip
    """Whether the samples of `rows` are better predicted from each other, with these `columns`,
    than from all samples with the `fewer` columns.
    """
    target = _target(samples)

    def errors(samples: Samples, target: np.ndarray, columns: np.ndarray) -> np.ndarray:
        indicators = Indicators.learn(samples)
        table = indicators.apply(samples.sites.covariates)[:, np.isin(indicators.columns, columns)]
        place = samples.sites.xy - samples.sites.xy.mean(axis=0)
        features = np.hstack([table, place]).astype(np.float32)
        forest = _grow(features, target, samples, 2 * _TREES, seed, context)
        unseen = forest.out_of_bag(samples.units)
        if not samples.classes:
            sums = (forest.tree_predictions(features, context) * unseen).sum(axis=0)
            return np.square(sums / unseen.sum(axis=0).clip(min=1) - target)
        shares = leaf_shares(forest, len(samples.classes))
        chances = class_probabilities(forest, shares, features, context, unseen)
        return np.square(chances - np.eye(len(samples.classes))[target.astype(int)]).sum(axis=1)

    richer = errors(samples[rows], target[rows], columns)
    return bool(richer.mean() < errors(samples, target, fewer)[rows].mean())


def _target(samples: Samples) -> np.ndarray:
    """Classes as they are, and numbers as normal scores, so that no outlier decides."""
    values = samples.values
    return values if samples.classes else normal_scores(values)


def _grow(
    features: np.ndarray, target: np.ndarray, samples: Samples, trees: int, seed: int,
    context: Context,
) -> FlatForest:  # fmt: skip
    tried = int(np.clip(features.shape[1] // 3, 1, _MOST_TRIED))
    growth = Growth(trees, tried, seed=seed, most_drawn=_MOST_SAMPLES)
    quiet = replace(context.muted(context.threads), shared=None)
    return grow_forest(
        features, target, growth, quiet, units=samples.units, classes=bool(samples.classes)
    )
