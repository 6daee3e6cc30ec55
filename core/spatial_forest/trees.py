"""Extremely randomised trees (Geurts et al. 2006) on a table of covariates."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..context import Context
from ..data import Samples
from ..forest.flat import FlatForest
from ..forest.growing import Growth, grow_forest
from ..forest.weights import WeightedForest
from ..stored import stored

GEURTS_2006 = (
    "Geurts, P., Ernst, D. and Wehenkel, L. (2006). Extremely randomized trees. Machine Learning "
    "63, 3-42."
)

_MOST_CLASSES = 32
#: A tree is grown on about this many samples at most: beyond it, memory buys little accuracy.
_MOST_DRAWN = 32_000
#: A leaf's mean is kept to one part in this many of the range of all leaves.
_STEPS = 2**20


@stored
@dataclass(frozen=True, eq=False)
class Indicators:
    """Turns covariates into a table of numbers, with a column of 0 and 1 for each common class.

    Unlike an order of classes by their mean, this uses no response, so it cannot flatter the
    out-of-bag errors that everything after it learns from.

    columns: (k,) the covariate behind each column. codes: (k,) its class, or NaN for a number.
    """

    columns: np.ndarray
    codes: np.ndarray

    @classmethod
    def learn(cls, samples: Samples) -> Indicators:
        columns: list[int] = []
        codes: list[float] = []
        table = samples.sites.covariates
        for column in np.flatnonzero(table.min(axis=0) < table.max(axis=0)).tolist():
            kept = np.array([np.nan])
            if samples.covariates[column].categorical:
                values, counts = np.unique(table[:, column], return_counts=True)
                commonest = np.argsort(-counts, kind="stable")[:_MOST_CLASSES]
                kept = values[commonest[counts[commonest] > 1]]
            columns += [column] * len(kept)
            codes += map(float, kept)
        return cls(np.array(columns, int), np.array(codes, float))

    def apply(self, covariates: np.ndarray) -> np.ndarray:
        """(n, k) float32 from covariates (n, p)."""
        table = np.empty((len(covariates), len(self.columns)), np.float32)
        number = np.isnan(self.codes)
        table[:, number] = covariates[:, self.columns[number]]
        table[:, ~number] = covariates[:, self.columns[~number]] == self.codes[~number]
        return table


def rank_knots(table: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """(k, count) values of each column, from least to greatest, and their mid-ranks within 0 to 1.

    A common value comes up several times.
    """
    ordered = np.sort(np.ascontiguousarray(table.T), axis=1)
    places, steps = np.arange(len(table), dtype=np.int32), ordered[:, 1:] > ordered[:, :-1]
    before = np.maximum.accumulate(np.pad(steps, ((0, 0), (1, 0))) * places, axis=1)
    after = np.maximum.accumulate(np.pad(steps[:, ::-1], ((0, 0), (1, 0))) * places, axis=1)
    chosen = np.linspace(0, len(table) - 1, count).round().astype(int)
    ranks = before[:, chosen] + len(table) - after[:, ::-1][:, chosen]
    return ordered[:, chosen].astype(float), ranks / (2 * len(table))


def grow_on_ranks(
    table: np.ndarray, target: np.ndarray, units: np.ndarray, growth: Growth, context: Context,
    *, weights: np.ndarray | None = None, classes: bool = False,
) -> FlatForest:  # fmt: skip
    """Draws thresholds evenly over ranks, or a skewed covariate would spend them on its tail.

    They are then turned back, so that the forest reads the table as it is. Whole `units` (n,) are
    drawn into the bags, so that each is out of bag for a third of the trees whatever its size.
    """
    if len(table) > _MOST_DRAWN and growth.most_drawn is None:
        leaf_size = max(round(growth.leaf_size * (_MOST_DRAWN / len(table)) ** 0.5), 1)
        growth = replace(growth, leaf_size=leaf_size, most_drawn=_MOST_DRAWN)
    knots, ranks = rank_knots(table, 33)
    ranked = np.empty(table.shape, np.float32)
    for column, scale in enumerate(zip(knots, ranks)):
        ranked[:, column] = np.interp(table[:, column], *scale)
    forest = grow_forest(
        ranked, target, growth, context, units=units, weights=weights, classes=classes
    )
    # With the columns' ranks laid end to end, one interpolation serves them all.
    feature, laid_out = forest.feature, np.arange(len(ranks))[:, None] + ranks
    place = feature + forest.threshold.clip(ranks[:, 0].take(feature), ranks[:, -1].take(feature))
    threshold = np.interp(place, laid_out.ravel(), knots.ravel())
    return replace(forest, threshold=threshold.astype(np.float32))


def for_means(forest: FlatForest) -> WeightedForest:
    """The forest with nothing but its mean, at a cost free of the samples' number.

    Each leaf gets two members, the least and the greatest mean, in the shares that give its own.
    """
    means = forest.leaf_means
    ends = np.array([means.min(), means.max()])
    high = np.rint((means - ends[0]) / (np.ptp(ends) or 1) * _STEPS).clip(1, _STEPS - 1)
    reduced = replace(
        forest,
        first_member=2 * np.arange(len(means) + 1),
        member=np.tile(np.array([0, 1], np.int32), len(means)),
        count=np.column_stack([_STEPS - high, high]).astype(np.int32).ravel(),
        target=ends,
    )
    return WeightedForest(reduced, ends)
