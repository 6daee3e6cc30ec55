"""A random forest as a mean function, with the spread of its trees (Haan, 2.2.4)."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..context import Context
from ..data import Samples
from ..forest.encoding import Encoding
from ..forest.flat import FlatForest
from ..forest.growing import Growth, grow_forest, unit_bags
from ..stored import stored
from .mean_functions import HeldOut, MeanFunction

#: Trees times sites in one table of predictions.
_TABLE = 1_000_000


@stored
@dataclass(frozen=True, eq=False)
class ForestMean(MeanFunction):
    encoding: Encoding
    forest: FlatForest

    @classmethod
    def fit(
        cls,
        samples: Samples,
        features: np.ndarray,
        target: np.ndarray,
        trees: int,
        seed: int,
        context: Context,
    ) -> tuple[ForestMean, HeldOut]:
        """Each tree draws whole profiles, so that every profile is out of some trees' bags."""
        growth = Growth(trees, mtry=-(-features.shape[1] // 3), leaf_size=3, seed=seed)
        encoding = Encoding.learn(samples, target)
        bags = unit_bags(samples.units, trees, seed)
        fitted = cls(encoding, grow_forest(encoding.apply(features), target, growth, context, bags))
        unseen = bags == 0
        unseen[:, ~unseen.any(axis=0)] = True

        def held_out(rows: np.ndarray, asked: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            table = encoding.apply_held_out(samples, target, rows, asked)
            return fitted._moments(table, context, unseen[:, rows])

        return fitted, held_out

    def at(self, features: np.ndarray, context: Context) -> tuple[np.ndarray, np.ndarray]:
        return self._moments(self.encoding.apply(features), context)

    def _moments(
        self, table: np.ndarray, context: Context, allowed: np.ndarray | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """The mean and variance over the trees, or over those `allowed` (trees, sites)."""
        mean, variance = np.empty((2, len(table)))
        step = max(_TABLE // self.forest.trees, 1)
        for start in range(0, len(table), step):
            context.check()
            rows = slice(start, start + step)
            trees = self.forest.tree_predictions(table[rows], context)
            where = True if allowed is None else allowed[:, rows]
            mean[rows], variance[rows] = trees.mean(0, where=where), trees.var(0, where=where)
        return mean, variance
