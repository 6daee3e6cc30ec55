"""A quantile forest on covariates and place, for patches with sharp edges."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..context import Context
from ..forest.growing import Growth
from ..forest.weights import WeightedForest
from ..model import Prediction, Query
from ..stored import stored
from .centre import Training
from .trees import grow_on_ranks

#: Coordinates along several directions, so that splits leave no stripes along x and y (Møller et
#: al. 2020).
_ANGLES = np.pi * np.arange(4) / 4
_MOST_TRIED = 16


@stored
@dataclass(frozen=True, eq=False)
class LocalForest:
    """origin: (2,) taken off the coordinates, which single precision could not hold."""

    forest: WeightedForest
    origin: np.ndarray

    @classmethod
    def grow(
        cls, data: Training, target: np.ndarray, query: Query, trees: int, seed: int,
        context: Context,
    ) -> tuple[LocalForest, Prediction]:  # fmt: skip
        """Also answers `query` at each sample, without its unit."""
        origin = data.xy.mean(axis=0)
        features = _features(data.table, data.xy - origin)
        tried = min(max(features.shape[1] // 3, 2), _MOST_TRIED)
        growth = Growth(trees, tried, seed=seed + 4)
        grown = grow_on_ranks(features, target, data.units, growth, context)
        forest = WeightedForest(grown, target, coarse=True)
        return cls(forest, origin), forest.predict_out_of_bag(features, data.units, query, context)

    def predict(
        self, table: np.ndarray, xy: np.ndarray, query: Query, context: Context
    ) -> Prediction:
        return self.forest.predict(_features(table, xy - self.origin), query, context)


def _features(table: np.ndarray, xy: np.ndarray) -> np.ndarray:
    along = xy[:, :1] * np.cos(_ANGLES) + xy[:, 1:] * np.sin(_ANGLES)
    return np.hstack([table, along.astype(np.float32)])
